"""Which engine runs, what happens where the native one cannot, and its cache on disk."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pytest

import tropolis as tp
from tropolis.cli import main
from tropolis.native.cache import cached
from tropolis.native.plan import NativePlan

RING = tp.ring(4, marking=[1, 0, 0, 0])


def is_native(run):
    return isinstance(run._plan, NativePlan)


def in_new_process(code, **environment):
    command = [sys.executable, "-c", f"import sys, tropolis as tp\n{code}"]
    return subprocess.check_output(command, text=True, env=os.environ | environment).strip()


def test_the_default_is_native_and_a_run_goes_on_with_its_engine():
    assert is_native(tp.simulate(RING, 4))
    assert is_native(tp.simulate(RING, 4, device="cpu"))
    scanned = tp.simulate(RING, 4, engine="scan")
    assert not is_native(tp.simulate(RING, 4, start=scanned))
    with pytest.raises(tp.TropolisError, match="start is a run of the scan engine"):
        tp.simulate(RING, 4, start=scanned, engine="native")


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: jnp.sort(x)[0], "uses the operation 'sort'"),
        (lambda x: x.at[x.astype(int)].add(1).sum(), "changes an array at several places"),
        (lambda x: (x[0] * jnp.arange(15_000)).sum(), "has more than 20,000 operations"),
    ],
)
def test_what_native_code_cannot_do_goes_to_the_scan(function, cause):
    def step(state, *_):
        return state, {"y": function(state["x"])}

    block = tp.Function(step=step, outputs="y", state={"x": [1, 0]}, name="odd")
    run = tp.simulate(block, 2)
    assert not is_native(run)
    assert run["y"][-1] == pytest.approx(function(jnp.array([1.0, 0.0])))
    with pytest.raises(tp.TropolisError, match=f"cannot run this: the function behind 'y' {cause}"):
        tp.sweep(block, steps=2, engine="native")


def test_the_scan_is_the_default_where_a_large_function_is_most_of_the_work():
    def step(state, *_):
        return {"x": jnp.tanh(state["x"])}, {"y": state["x"].sum()}

    block = tp.Function(step=step, outputs="y", state={"x": np.ones(128)})
    assert not is_native(tp.simulate(block, 1))
    assert is_native(tp.simulate(block + tp.grid(8, 8, 9), 1, density=0.5))


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: tp.simulate(RING, 1, engine="llvm"), r"engine must be one of \(scan, native\)"),
        (lambda: tp.sweep(RING, engine="native", device="gpu"), "runs on one CPU, not on 'gpu'"),
        (lambda: tp.simulate(RING, 1, engine="scan", exact=True), "by neither engine"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(tp.TropolisError, match=words):
        mistake()


@pytest.mark.parametrize(
    ("lack", "cause"),
    [
        ("sys.modules['llvmlite'] = None", "it needs the package 'llvmlite'"),
        ("import platform; platform.machine = lambda: 'riscv64'", "on riscv64"),
    ],
)
def test_without_native_code_the_scan_still_runs(lack, cause):
    code = f"""{lack}
print(tp.sweep(tp.ring(4), [0.25], steps=8).flow)
try:
    tp.simulate(tp.ring(4), 1, engine="native")
except tp.TropolisError as error:
    print(error)"""
    flow, message = in_new_process(code).splitlines()
    assert flow == "[0.25]"
    assert cause in message


def test_a_worker_that_cannot_run_native_code_takes_the_scan(monkeypatch):
    from tropolis.native.formula import NotNativeError

    def refuse():
        raise NotNativeError("it needs the package 'llvmlite'")

    monkeypatch.setattr("tropolis.sweeps.job.vector_bytes", refuse)
    with ThreadPoolExecutor(1) as pool:
        assert tp.sweep(RING, [0.25], steps=8, executor=pool).flow == 0.25
        with pytest.raises(tp.TropolisError, match="needs the package"):
            tp.sweep(RING, [0.25], steps=8, executor=pool, engine="native")


@pytest.mark.parametrize("engines", [("scan", "native"), ("native", "scan")])
def test_a_checkpoint_resumes_under_the_other_engine(engines, tmp_path, saved_runs):
    import sqlite3

    densities = np.linspace(0, 1, 80)
    options = {"steps": 40, "checkpoint": tmp_path / "runs"}
    tp.sweep(RING, densities, engine=engines[0], **options)
    with sqlite3.connect(options["checkpoint"]) as database:
        database.execute("DELETE FROM batches WHERE rowid > 1")
    database.close()
    saved_runs.clear()
    found = tp.sweep(RING, densities, engine=engines[1], **options)
    assert 0 < len(saved_runs) < 80
    assert np.allclose(found.flow, np.minimum(densities, 1 - densities))


def test_the_commands_take_an_engine(capsys, compilations):
    printed = []
    for engine in ("native", "scan"):
        with compilations(xla_only=True) as count:
            main(["run", "eight:2,37", "--density", "0.3", "--steps", "50", "--engine", engine])
            main(["sweep", "ring:37", "--densities", "0.25", "--steps", "50", "--engine", engine])
        assert bool(count()) == (engine == "scan")
        printed.append(capsys.readouterr().out.splitlines()[:8])
    assert printed[0] == printed[1]


def test_a_second_process_needs_no_jax_and_mends_a_damaged_cache(tmp_path):
    code = """town = tp.figure_eight(3, 5, control="pressure")
print(tp.simulate(town, 50, density=0.3).counters.sum().round(6), "jax" in sys.modules)"""
    total, used_jax = in_new_process(code, TROPOLIS_CACHE=str(tmp_path)).split()
    assert used_jax == "True"
    assert in_new_process(code, TROPOLIS_CACHE=str(tmp_path)) == f"{total} False"

    entries = {path: path.read_bytes() for path in (tmp_path / "native").iterdir()}
    for number, (path, content) in enumerate(entries.items()):
        other = next(own for own in entries.values() if own != content)
        path.write_bytes([content[:-9], b"", content[:-1] + b"\xcc", other][number % 4])
    assert in_new_process(code, TROPOLIS_CACHE=str(tmp_path)) == f"{total} True"
    assert {path: path.read_bytes() for path in entries} == entries


def test_a_cache_that_is_off_or_open_to_others_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("TROPOLIS_CACHE", str(tmp_path))
    assert cached("key", lambda: b"first") == cached("key", lambda: b"second") == b"first"
    (tmp_path / "native").chmod(0o777)
    assert cached("key", lambda: b"third") == b"third"
    (tmp_path / "file").touch()
    for folder in ("", str(tmp_path / "file")):
        monkeypatch.setenv("TROPOLIS_CACHE", folder)
        assert [cached("key", lambda own=own: own) for own in (b"a", b"b")] == [b"a", b"b"]
