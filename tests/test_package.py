import ast
import re
import subprocess
import sys
from pathlib import Path

import tropolis as tp

PACKAGE = Path(tp.__file__).parent
# From the bottom up. Rooms on one floor may use each other only in the order given.
ROOMS = [
    *(
        "algebra",
        "blocks",
        "compose",
        "flatten",
        "petri",
        "engine",
        "native",
        "signals",
        "library",
        "towns",
    ),
    *("measure", "maps", "runs", "editing", "spectral", "sweeps", "analysis", "studies"),
    *("gym", "formats", "plot", "cli"),
]
# Shorthand such as `+` and `.plot()` reaches upwards when it is called.
SHORTHAND = {
    "algebra": {"plot"},
    "blocks": {"compose", "flatten", "editing", "plot"},
    "petri": {"plot"},
    "runs": {"formats", "plot"},
    "sweeps": {"analysis", "formats", "plot"},
    "analysis": {"plot"},
    "studies": {"formats", "plot"},
}


def rooms_used(node):
    """The rooms that an import statement reaches, however it is spelt."""
    if isinstance(node, ast.Import):
        paths = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        paths = [f"{node.module}.{alias.name}" for alias in node.names]
    else:
        return set()
    names = {(*path.split("."), "")[1] for path in paths if path.split(".")[0] == "tropolis"}
    helpers = {path.stem for path in PACKAGE.glob("*.py")}
    # The package's public names can lead anywhere.
    return {name if name in ROOMS else "cli" for name in names - helpers}


def test_imports_point_down():
    assert set(ROOMS) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    for rank, room in enumerate(ROOMS):
        for path in (PACKAGE / room).rglob("*.py"):
            tree = ast.parse(path.read_text("utf-8"))
            at_once = set().union(*map(rooms_used, tree.body))
            ever = set().union(*map(rooms_used, ast.walk(tree)))
            assert at_once <= set(ROOMS[: rank + 1]), path
            assert ever <= set(ROOMS[: rank + 1]) | SHORTHAND.get(room, set()), path


def test_every_listed_name_loads():
    for module in (tp, tp.plot):
        assert all(getattr(module, name) for name in module.__all__)


UNTOUCHED = """
import os, jax, matplotlib, numpy
def settings():
    return *map(repr, (jax.config.values, os.environ, matplotlib.rcParams)), numpy.geterr()
jax.devices()
before = settings()
from tropolis import *
assert sweep(ring(4), [0.25], steps=8).flow.dtype == "float64"
assert settings() == before
"""


def test_using_the_package_changes_no_global_setting():
    done = subprocess.run([sys.executable, "-c", UNTOUCHED], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_no_room_above_towns_asks_whether_it_has_one():
    for room in ROOMS[ROOMS.index("towns") + 1 :]:
        for path in (PACKAGE / room).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                    assert not re.search(r"\bTown\b", ast.unparse(node.args[1])), path


def test_one_name_has_one_type():
    homes = {}
    for path in PACKAGE.rglob("*.py"):
        for name in re.findall(
            r"^(?:class ([A-Z]\w*)|([A-Z]\w*): TypeAlias)", path.read_text("utf-8"), re.M
        ):
            assert homes.setdefault("".join(name), path) == path, name
