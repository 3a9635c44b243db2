"""The steps of a JAX program that take several instructions, spelt out in those."""

import itertools
from collections.abc import Callable
from functools import partial

import jax
import numpy as np

from tropolis.arrays import Ints
from tropolis.native.tape import Settings, Tape


def _reduced(name: str, tape: Tape, dtype: str, settings: Settings, x: Ints) -> Ints:
    return tape.folded(name, dtype, x, settings["axes"])


def _running(name: str, tape: Tape, dtype: str, settings: Settings, array: Ints) -> Ints:
    order = slice(None, None, -1 if settings["reverse"] else 1)
    items = np.moveaxis(array, settings["axis"], 0)[order]
    totals = list(itertools.accumulate(items, partial(tape.each, name, dtype)))
    return np.stack(totals[order], settings["axis"])


def _convert_element_type(tape: Tape, dtype: str, _: Settings, x: Ints) -> Ints:
    return x if not x.size or tape.dtype(x) == dtype else tape.each("convert", dtype, x)


def _platform_index(tape: Tape, dtype: str, settings: Settings) -> Ints:
    serving = (n for n, own in enumerate(settings["platforms"]) if own is None or "cpu" in own)
    return tape.constants(next(serving), dtype)


def _select_n(tape: Tape, _: str, __: Settings, index: Ints, *cases: Ints) -> Ints:
    return tape.chosen(index, cases)


def _clamp(tape: Tape, dtype: str, _: Settings, low: Ints, x: Ints, high: Ints) -> Ints:
    return tape.each("min", dtype, tape.each("max", dtype, x, low), high)


def _iota(tape: Tape, dtype: str, settings: Settings) -> Ints:
    return tape.constants(np.indices(settings["shape"])[settings["dimension"]], dtype)


def _square(tape: Tape, dtype: str, _: Settings, x: Ints) -> Ints:
    return tape.each("mul", dtype, x, x)


def _integer_pow(tape: Tape, dtype: str, settings: Settings, x: Ints) -> Ints:
    one = np.broadcast_to(tape.constants(1, dtype), x.shape)
    power = tape.folded("mul", dtype, np.array([one, *[x] * abs(settings["y"])]), [0])
    return power if settings["y"] >= 0 else tape.each("div", dtype, one, power)


def _pow(tape: Tape, dtype: str, settings: Settings, x: Ints, y: Ints) -> Ints:
    return tape.each("pow", dtype, x, _convert_element_type(tape, dtype, settings, y))


def _rsqrt(tape: Tape, dtype: str, _: Settings, x: Ints) -> Ints:
    return tape.each("div", dtype, tape.constants(1, dtype), tape.each("sqrt", dtype, x))


def _lt_to(tape: Tape, _: str, __: Settings, x: Ints, y: Ints) -> Ints:
    """`x < y` in the order of sorting, in which NaN comes last."""
    only_last = tape.each(
        "and", "bool", tape.each("eq", "bool", x, x), tape.each("ne", "bool", y, y)
    )
    return tape.each("or", "bool", tape.each("lt", "bool", x, y), only_last)


def _le_to(tape: Tape, dtype: str, settings: Settings, x: Ints, y: Ints) -> Ints:
    return tape.each("not", "bool", _lt_to(tape, dtype, settings, y, x))


def _logistic(tape: Tape, dtype: str, _: Settings, x: Ints) -> Ints:
    one = tape.constants(1, dtype)
    falling = tape.each("exp", dtype, tape.each("neg", dtype, x))
    return tape.each("div", dtype, one, tape.each("add", dtype, one, falling))


def _abs(tape: Tape, dtype: str, _: Settings, x: Ints) -> Ints:
    if dtype.startswith("float"):
        return tape.each("fabs", dtype, x)
    return tape.each("max", dtype, x, tape.each("neg", dtype, x))


def _sign(tape: Tape, dtype: str, _: Settings, x: Ints) -> Ints:
    minus, zero, plus = tape.constants([-1, 0, 1], dtype)
    rest = tape.each("select", dtype, tape.each("lt", "bool", x, zero), minus, x)
    return tape.each("select", dtype, tape.each("gt", "bool", x, zero), plus, rest)


def _is_finite(tape: Tape, _: str, settings: Settings, x: Ints) -> Ints:
    size = _abs(tape, tape.dtype(x), settings, x)
    return tape.each("lt", "bool", size, tape.constants(np.inf, tape.dtype(x)))


def _round(tape: Tape, dtype: str, settings: Settings, x: Ints) -> Ints:
    is_to_even = settings["rounding_method"] == jax.lax.RoundingMethod.TO_NEAREST_EVEN
    return tape.each("rint" if is_to_even else "round", dtype, x)


def _argmax(tape: Tape, dtype: str, settings: Settings, x: Ints, beats: str = "gt") -> Ints:
    """The first of the best, where NaN counts as best."""
    best, *others = map(np.asarray, np.moveaxis(x, settings["axes"][0], 0))
    found = np.broadcast_to(tape.constants(0, dtype), best.shape)
    for number, item in enumerate(others, 1):
        is_first_nan = tape.each(
            "and",
            "bool",
            tape.each("ne", "bool", item, item),
            tape.each("eq", "bool", best, best),
        )
        wins = tape.each("or", "bool", tape.each(beats, "bool", item, best), is_first_nan)
        found = tape.each("select", dtype, wins, tape.constants(number, dtype), found)
        best = tape.each("select", tape.dtype(x), wins, item, best)
    return found


def _argmin(tape: Tape, dtype: str, settings: Settings, x: Ints) -> Ints:
    return _argmax(tape, dtype, settings, x, "lt")


def _dot_general(tape: Tape, dtype: str, settings: Settings, a: Ints, b: Ints) -> Ints:
    summed, shared = settings["dimension_numbers"]
    laid_out = []
    for x, own_summed, own_shared in zip((a, b), summed, shared, strict=True):
        first = [*own_summed, *own_shared]
        x = _convert_element_type(tape, dtype, settings, x)
        laid_out.append(np.moveaxis(x, first, range(len(first))))
    # Both get the axes: summed, shared, the rest of the first, and the rest of the second.
    common = len(summed[0]) + len(shared[0])
    a = np.expand_dims(laid_out[0], tuple(range(a.ndim, a.ndim + b.ndim - common)))
    b = np.expand_dims(laid_out[1], tuple(range(common, laid_out[0].ndim)))
    return tape.folded("add", dtype, tape.each("mul", dtype, a, b), range(len(summed[0])))


_FOLDS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
COMPOUND: dict[str, Callable[..., Ints]] = {
    **{f"reduce_{name}": partial(_reduced, each) for name, each in _FOLDS.items()},
    **{f"cum{name}": partial(_running, each) for name, each in _FOLDS.items()},
    "abs": _abs,
    "argmax": _argmax,
    "argmin": _argmin,
    "clamp": _clamp,
    "convert_element_type": _convert_element_type,
    "dot_general": _dot_general,
    "integer_pow": _integer_pow,
    "iota": _iota,
    "is_finite": _is_finite,
    "le_to": _le_to,
    "logistic": _logistic,
    "lt_to": _lt_to,
    "platform_index": _platform_index,
    "pow": _pow,
    "round": _round,
    "rsqrt": _rsqrt,
    "select_n": _select_n,
    "sign": _sign,
    "square": _square,
}
