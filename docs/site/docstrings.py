"""Show docstrings, which are written for `help()`, as pages: keep equations and link names."""

import functools
import inspect
import re

import tropolis

_CODE = re.compile(r"(?<![`:])`([^`]+)`(?!`)")
# Public functions, but in a docstring far more often a field or a column.
_COMMON_WORDS = {"road", "junction"}
# What blocks offer to the engine, and users have no call for.
_PLUMBING = {"core", "interface", "memo", "settings", "varied"}
_HIDDEN_COLON = "\N{MODIFIER LETTER COLON}"
_BEFORE_NAPOLEON, _AFTER_NAPOLEON = 400, 600


def keep_equations(app, what, name, thing, options, lines):
    """An indented paragraph in the description keeps its lines and its alignment."""
    for number in reversed(range(2, len(lines))):
        before, gap, line = lines[number - 2 : number + 1]
        follows_prose = before[:1].strip() and not before.endswith("::") and not gap
        if follows_prose and line.startswith("    ") and not line.lstrip().startswith(">>>"):
            lines[number:number] = [".. code-block:: text", ""]


def hide_colons(app, what, name, thing, options, lines):
    """Napoleon takes the words before a colon for a type, in a property and in a result."""
    for number, line in enumerate(lines):
        opens_result = number > 0 and lines[number - 1] in ("Returns:", "Yields:")
        if opens_result or (number == 0 and what == "property"):
            lines[number] = line.replace(":", _HIDDEN_COLON)


def restore_colons(app, what, name, thing, options, lines):
    lines[:] = [line.replace(_HIDDEN_COLON, ":") for line in lines]


def link_names(app, what, name, thing, options, lines):
    """A public name in backticks becomes a link, unless it is also an argument or a field."""
    own = {*getattr(thing, "model_fields", ()), *re.findall(r":param (\w+):", "\n".join(lines))}

    def link(match):
        path = re.sub(r"^(tp|tropolis)\.", "", match[1])
        if match[1] in own | _COMMON_WORDS or not _is_public(path):
            return match[0]
        return f":py:obj:`{match[1]} <tropolis.{path}>`"

    for number, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[number] = _CODE.sub(link, line)


def _is_public(path):
    try:
        functools.reduce(getattr, path.split("."), tropolis)
    except AttributeError:
        return False
    return path.split(".")[0] in tropolis.__all__


def skip_fields(app, what, name, thing, skip, options):
    """A class's own docstring describes its fields. What pydantic adds is left to pydantic."""
    is_member = inspect.isroutine(thing) or isinstance(thing, property | functools.cached_property)
    is_field = not is_member or type(thing).__name__ == "_tuplegetter"
    return True if is_field or name in _PLUMBING or name.startswith("model_") else None


def setup(app):
    # Of a class that is exported under another name, autodoc would only say that it is an alias.
    sparse = tropolis.maxplus.SparseMatrix
    sparse.__name__ = sparse.__qualname__ = "SparseMatrix"
    sparse.__module__ = "tropolis.maxplus"
    app.connect("autodoc-process-docstring", hide_colons, priority=_BEFORE_NAPOLEON)
    app.connect("autodoc-process-docstring", restore_colons, priority=_AFTER_NAPOLEON)
    app.connect("autodoc-process-docstring", keep_equations, priority=_BEFORE_NAPOLEON)
    app.connect("autodoc-process-docstring", link_names, priority=_AFTER_NAPOLEON)
    app.connect("autodoc-skip-member", skip_fields)
