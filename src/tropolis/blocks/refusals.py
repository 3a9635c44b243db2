"""Turn pydantic's report on a model's fields into the thing, the fault and the cure."""

import math
import reprlib
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from pydantic import BaseModel, ValidationError

from tropolis.errors import TropolisError, sort_of, suggestion

Cures: TypeAlias = Mapping[str, str]
"""How to write a field, or what to write in place of one that users expect but do not find."""

_Detail: TypeAlias = Mapping[str, Any]
_WHOLE = "should be a whole number"
_PLAIN_FAULTS = {
    "tuple_type": "should be a list",
    "dict_type": "should be a dict",
    "string_type": "should be text",
    "string_too_short": "is empty",
    "string_pattern_mismatch": "has a character that is not allowed",
    "float_type": "should be a number",
    "float_parsing": "should be a number",
    "int_type": _WHOLE,
    "int_parsing": _WHOLE,
    "int_from_float": _WHOLE,
    "callable_type": "should be a function",
}


def refusal(subject: str, error: ValidationError, fields: Collection[str], cures: Cures) -> str:
    """The message for the one fault that is most likely the cause of the others."""
    detail = min(error.errors(), key=_precedence)
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, TropolisError):
        return str(cause)
    place, given = _place(detail), detail["input"]
    cure = cures.get(str(detail["loc"][0]), "") if detail["loc"] else ""
    if detail["type"] == "extra_forbidden":
        return f"{subject} has no field {place!r}. {cure or suggestion(place, fields)}"
    if detail["type"] == "missing":
        return f"{subject} needs {place!r}. {cure}".strip()
    if isinstance(given, float) and math.isnan(given):
        return f"{subject}: {place} is NaN. Give a number in its place."
    if isinstance(given, type):
        cure = f"Call it, as in {given.__name__}(...)."
    shown = sort_of(given) if isinstance(given, BaseModel) or callable(given) else None
    fault = f"{subject}: {place} {_fault(detail)}; got {shown or reprlib.repr(given)}."
    return f"{fault} {cure}".strip()


def _precedence(detail: _Detail) -> tuple[bool, bool, bool]:
    """Pydantic reports a fault's consequences too. These come after the fault itself."""
    return (
        # A misspelt field also leaves the right one missing.
        detail["type"] != "extra_forbidden",
        # A list is too short once its bad items are dropped.
        detail["type"] == "too_short",
        # A union reports every branch, and the one that got past the type check is the one meant.
        detail["type"].endswith("_type"),
    )


def _place(detail: _Detail) -> str:
    """A field, or an item of one such as `shares[0]`, without the names of a union's branches."""
    field, *steps = detail["loc"] or ("",)
    items = (
        step
        for step in steps
        if isinstance(step, int) or (step.isidentifier() and step not in ("float", "int", "str"))
    )
    return str(field) + "".join(f"[{item!r}]" for item in items)


def _fault(detail: _Detail) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    if kind == "model_type":
        return f"should be built with {context['class_name']}(...)"
    if kind == "too_short":
        return f"should have {context['min_length']} or more items"
    if kind == "too_long":
        return f"should have at most {context['max_length']} items"
    words: str = detail["msg"].removeprefix("Input ").removeprefix("Value error, ")
    return _PLAIN_FAULTS.get(kind, words[0].lower() + words[1:])
