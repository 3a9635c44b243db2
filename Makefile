PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test pytest lint bench notebooks docs

demo: $(VENV)/.core
	mkdir -p out
	$(BIN)/tropolis sweep grid:4x4:20 --densities 0:1:101 --out out/diagram.csv --plot out/diagram.png

# Linting leaves a core idle, so the tests run beside it.
test: $(VENV)/.dev
	$(MAKE) --no-print-directory --jobs=2 lint pytest

# The tests mostly compile, which XLA's older emitters do sooner, where this JAX still has them.
# Many start a new interpreter, which is slow unless Python may keep its bytecode.
pytest: $(VENV)/.dev
	export PYTHONDONTWRITEBYTECODE= XLA_FLAGS=--xla_cpu_use_fusion_emitters=false; \
	$(BIN)/python -c "import jax; jax.devices()" 2>/dev/null || unset XLA_FLAGS; \
	$(BIN)/pytest -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/python benchmarks/run.py

notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/refresh.py

# Any warning fails, and a link to a missing page or heading is one. Open build/docs/index.html.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --conf-dir docs/site docs build/docs

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
