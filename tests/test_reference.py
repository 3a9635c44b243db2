"""Every example in a docstring runs, and every public name is documented."""

import dataclasses
import doctest
import functools
import importlib
import inspect
import re
from pathlib import Path

import numpy as np
import pydantic
import pytest

import tropolis as tp

PACKAGE = Path(tp.__file__).parent
AUTHORING = Path(__file__).parents[1] / "docs" / "declarations.md"
NAMESPACES = (tp, tp.plot, tp.minplus, tp.maxplus, tp.authoring, tp.gym)
# Constants and the namespaces themselves have no arguments, and need no example.
PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in NAMESPACES
    for name in module.__all__
    if callable(thing := getattr(module, name))
}
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@functools.cache
def examples_in(module):
    found = doctest.DocTestFinder().find(importlib.import_module(module), globs={})
    return [test for test in found if test.examples]


def run_examples(tests, folder, monkeypatch):
    """Each docstring starts with nothing but `tp`, `np` and an empty folder."""
    runner, faults = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS, verbose=False), []
    for number, test in enumerate(tests):
        (folder / str(number)).mkdir()
        monkeypatch.chdir(folder / str(number))
        test.globs = {"tp": tp, "np": np, "__name__": "__main__"}
        runner.run(test, out=faults.append)
    if faults:
        pytest.fail("".join(faults), pytrace=False)


@pytest.mark.parametrize("module", MODULES_WITH_EXAMPLES)
def test_examples_run(module, tmp_path, monkeypatch):
    assert examples_in(module), "the examples are in a place where doctest does not look"
    run_examples(examples_in(module), tmp_path, monkeypatch)


def test_examples_that_are_made_at_import_run_too(tmp_path, monkeypatch):
    seen = {test.docstring for module in MODULES_WITH_EXAMPLES for test in examples_in(module)}
    rest = [
        doctest.DocTestParser().get_doctest(thing.__doc__, {}, name, None, None)
        for name, thing in PUBLIC.items()
        if thing.__doc__ and thing.__doc__ not in seen
    ]
    run_examples(rest, tmp_path, monkeypatch)


def described(thing):
    """The names that have an entry under `Args:` or `Attributes:`."""
    text = inspect.cleandoc(thing.__doc__ or "") + "\n"
    sections = re.findall(r"^(?:Args|Attributes):\n((?:(?: .*)?\n)+)", text, re.MULTILINE)
    entries = re.findall(r"^ {4}([\w*]+(?:, [\w*]+)*): \S", "".join(sections), re.MULTILINE)
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


def parameters(thing):
    """A function's arguments, or the fields or arguments of a class."""
    if not inspect.isclass(thing):
        names = inspect.signature(thing).parameters
    elif issubclass(thing, pydantic.BaseModel):
        names = thing.model_fields
    elif dataclasses.is_dataclass(thing):
        names = [field.name for field in dataclasses.fields(thing)]
    elif hasattr(thing, "_fields"):
        names = thing._fields
    else:
        names = inspect.signature(thing).parameters if inspect.isfunction(thing.__init__) else ()
    return {name for name in names if name not in ("self", "cls") and name[0] != "_"}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_and_describes_its_parameters(name):
    thing = PUBLIC[name]
    if name.startswith("tropolis.authoring."):
        # These make sense only together, so their examples are on one page, which is run too.
        assert re.search(rf"\b{thing.__name__}[()]", AUTHORING.read_text("utf-8"))
    else:
        assert ">>> " in (thing.__doc__ or "")
    # A field that a class inherits may be described where it is declared.
    inherited = map(described, thing.__mro__) if inspect.isclass(thing) else ()
    assert parameters(thing) <= described(thing).union(*inherited)
    if not inspect.isclass(thing):
        assert described(thing) <= parameters(thing)


def test_the_reference_pages_list_every_public_name():
    listed = set()
    for page in (Path(__file__).parents[1] / "docs" / "reference").glob("*.rst"):
        text = page.read_text("utf-8")
        (module,) = re.findall(r"^\.\. currentmodule:: (\S+)", text, re.MULTILINE)
        names = re.findall(r"^\.\. (?:auto\w+|class|data):: (\w+)$", text, re.MULTILINE)
        listed |= {f"{module}.{name}" for name in names}
    public = {f"{module.__name__}.{name}" for module in NAMESPACES for name in module.__all__}
    assert listed == public - {module.__name__ for module in NAMESPACES}
