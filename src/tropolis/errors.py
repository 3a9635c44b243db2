"""The one exception for bad input, and helpers that word it."""

import difflib
import importlib
import inspect
import itertools
import math
import numbers
import reprlib
import warnings
from collections.abc import Collection, Iterable
from typing import Any

_PASSED_OVER = {"tropolis", "pydantic", "functools", "contextlib"}


class TropolisError(ValueError):
    """The error for any bad input. Its message names the thing, the fault and the cure.

    It is a `ValueError`, and Tropolis's other errors derive from it.

    Example:
        >>> try:
        ...     tp.Section(capcity=2)
        ... except tp.TropolisError as error:
        ...     print(error)
        Section has no field 'capcity'. Did you mean 'capacity'?
    """


def warn(message: str) -> None:
    """Warn at the line of the user's own code, however deep within Tropolis the cause lies."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, so that an error never prints a whole town."""
    shown = [str(name) for name in itertools.islice(names, most + 1)]
    return ", ".join(shown[:most]) + (", …" if len(shown) > most else "")


def suggestion(name: str, known: Collection[str], most: int = 1) -> str:
    """A sentence that offers what the user may have meant, in up to so many guesses."""
    if close := difflib.get_close_matches(name, list(itertools.islice(known, 5000)), n=most):
        others = f" Or {' or '.join(map(repr, close[1:]))}?" if close[1:] else ""
        return f"Did you mean {close[0]!r}?{others}"
    return f"Choose from ({listing(known)})." if known else "There are none."


def sort_of(value: object) -> str:
    """What a value is, in words such as "an int" or "the class Section"."""
    if isinstance(value, type):
        return f"the class {value.__name__}"
    if inspect.isfunction(value):
        return f"the function {value.__name__}"
    if hasattr(value, "parts") and hasattr(value, "label"):  # a composite's class is private
        return f"the block {value.label!r}"
    name = type(value).__name__
    return f"{'an' if name[0].lower() in 'aeiou' else 'a'} {name}"


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise TropolisError(f"{what} must be one of ({listing(choices)}), not {value!r}.")


def check_whole(what: str, value: object, least: int, most: int = 2**31 - 2) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise TropolisError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise TropolisError(f"{what} is {int(value):,}, past the limit of {most:,}.")
    return int(value)


def check_shares(what: str, shares: Iterable[float]) -> None:
    if abs((total := math.fsum(shares)) - 1) > 1e-9:
        in_percent = " Divide percentages by 100." if math.isclose(total, 100) else ""
        raise TropolisError(f"{what} sum to {total:.10g}. They must sum to 1.{in_percent}")


def check_table(what: str, given: Any, form: str) -> None:
    """Refuse anything but a mapping of mappings, and show its `form`."""
    if not hasattr(given, "items") or not all(hasattr(row, "items") for _, row in given.items()):
        raise TropolisError(f"{what} takes {form}, not {reprlib.repr(given)}.")


def names_in(given: Any, what: str) -> list[str]:
    """One name, or any collection of names."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in names:
        if not isinstance(name, str):
            raise TropolisError(f"{what} takes text, not {name!r}.")
    return [str(name) for name in names]


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise TropolisError(
            f"{purpose} needs the package {module!r}. Install Tropolis with its {extra!r} extra: "
            f'in a clone, run pip install ".[{extra}]".'
        ) from None
