"""The fractions that floats stand for, and arrays of fractions and infinities."""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Floats, floats
from tropolis.errors import TropolisError, warn

Exact: TypeAlias = Fraction | float
"""A float here is always +∞ or −∞."""
Exacts: TypeAlias = NDArray[Any]

_SIMPLE_DIGITS = 14  # two fractions as short as this never share a float
_LAST_BITS = 4


@lru_cache(maxsize=2**14)
def fraction_of(number: float) -> Exact:
    """The shortest way to write a number that rounds to this float: 2/9, 2/5 or 1.2345e-20.

    That is the fraction with the least denominator, unless a short decimal has no more digits.
    """
    if not math.isfinite(number):
        return number
    if number < 0:
        return -fraction_of(-number)
    exact = Fraction(number)
    decimal = Fraction(repr(number))
    if number.is_integer():
        return decimal if _decimal_digits(number) <= _SIMPLE_DIGITS else exact
    below = Fraction(math.nextafter(number, 0))
    above = Fraction(math.nextafter(number, math.inf))
    simplest = _simplest_between((below + exact) / 2, (exact + above) / 2)
    shortest = min(exact, simplest, key=_digits)
    if _decimal_digits(number) <= min(_digits(shortest), _SIMPLE_DIGITS):
        return decimal
    return shortest


def _simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The fraction with the least denominator from `low` to `high`, by continued fractions."""
    if math.ceil(low) <= high:
        return Fraction(math.ceil(low))
    whole = math.floor(low)
    return whole + 1 / _simplest_between(1 / (high - whole), 1 / (low - whole))


def _digits(fraction: Fraction) -> int:
    return len(f"{abs(fraction.numerator)}{fraction.denominator}")


def _decimal_digits(number: float) -> int:
    return len(repr(abs(number)).partition("e")[0].replace(".", "").strip("0"))


def _is_simple(number: float) -> bool:
    fraction = fraction_of(number)
    if isinstance(fraction, float) or (number.is_integer() and abs(number) <= 2**53):
        return True
    return min(_digits(fraction), _decimal_digits(number)) <= _SIMPLE_DIGITS


@lru_cache(maxsize=2**14)
def unspoilt(number: float) -> float:
    """The float of a simple fraction that lies within a few last bits, or else the number itself.

    It undoes the arithmetic of a block, such as dividing its shares by their sum.
    """
    if _is_simple(number):
        return number
    margin = _LAST_BITS * Fraction(math.ulp(number))
    near = _simplest_between(Fraction(number) - margin, Fraction(number) + margin)
    return float(near) if _digits(near) < _SIMPLE_DIGITS else number


def fractions(values: Any, what: str) -> Exacts:
    """The user's numbers, exactly. Whole numbers and fractions are kept, and floats are read."""
    given = np.array(values, dtype=object)
    found = np.empty(given.shape, dtype=object)
    doubtful = None
    for index, value in np.ndenumerate(given):
        if isinstance(value, numbers.Rational):
            found[index] = Fraction(int(value.numerator), int(value.denominator))
        elif isinstance(value, Decimal) and value.is_finite():
            found[index] = Fraction(value)
        else:
            number = floats(value, what)
            if number.ndim:
                raise TropolisError(f"{what} must be numbers in a regular array.")
            found[index] = fraction_of(float(number))
            if not _is_simple(float(number)):
                doubtful = float(number)
    if doubtful is not None:
        warn(
            f"{what}: the float {doubtful!r} is no simple fraction, so it may have been rounded. "
            f"The exact run takes it for {fraction_of(doubtful)}."
        )
    return found


def rounded(values: Any) -> Floats:
    """The nearest floats, which are infinite where a fraction is too large."""
    try:
        return np.array(values, dtype=np.float64)
    except OverflowError:
        return np.asarray(np.vectorize(_nearest_float, otypes=[np.float64])(values))


def _nearest_float(value: Exact) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
