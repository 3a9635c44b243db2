"""The paper's closed form for two roads and one junction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tropolis.arrays import Floats, floats
from tropolis.errors import TropolisError, check_whole
from tropolis.spectral.eigen import Eigenpair

_ROUNDING = 1e-13


@dataclass(frozen=True)
class EightTheory:
    """The theory of `figure_eight(priority, yielding)`: n = priority + 1, m = yielding + 1."""

    priority: int
    yielding: int

    def __post_init__(self) -> None:
        check_whole("priority", self.priority, 1)
        check_whole("yielding", self.yielding, 1)

    @property
    def r(self) -> float:
        """m / (n + m)."""
        return (self.yielding + 1) / (self._capacity + 1)

    @property
    def alpha(self) -> float:
        """The density at which free flow ends."""
        return (self._capacity + 1) / (4 * self._capacity)

    @property
    def beta(self) -> float:
        """The density at which saturation ends."""
        return (self.yielding + 1 - self._slope / 4) / self._capacity

    @property
    def gamma(self) -> float:
        """The density from which the road without priority can be full."""
        return (self.yielding + 1) / self._capacity

    def eigenvalues(self, density: float) -> list[float]:
        """The distinct eigenvalues ≥ 0 of the paper's table, the largest first.

        The table leaves out a λ = 0 that `eigenvalues` finds once the priority road can be full.
        """
        if floats(density, "density").ndim or not 0 <= density <= 1:
            raise TropolisError(f"density is one number in [0, 1], not {density!r}.")
        return [value for value, _ in self._branches(density)]

    def approximation(self, density: ArrayLike) -> Floats:
        """`max(min(d, 1/4, (r − d) / (2r − 1)), 0)`, for r > ½ and many sections."""
        if self.r <= 0.5:
            raise TropolisError(
                f"The approximation needs r > 1/2, but r is {self.r:g}. Use eigenvalues."
            )
        d = floats(density, "density")
        return np.clip(np.minimum(d, (self.r - d) / (2 * self.r - 1)), 0, 0.25)

    def eigenpairs(self, marking: ArrayLike) -> list[Eigenpair]:
        """Each eigenvalue with its full eigenvector, for a marking a₁ … aₙ₊ₘ."""
        a, n = floats(marking, "The marking"), self.priority + 1
        if a.shape != (self._capacity + 1,) or np.any((a < 0) | (a > 1)) or a[n - 1] + a[-1] > 1:
            raise TropolisError(
                f"The marking needs {self._capacity + 1} numbers in [0, 1], with at most one "
                "vehicle in the junction."
            )
        return [self._pair(a, *branch) for branch in self._branches(a.sum() / self._capacity)]

    @property
    def _capacity(self) -> int:
        return self.priority + self.yielding + 1

    @property
    def _slope(self) -> int:
        """m − n + 2. Where it is 0, β equals γ and there is no recession."""
        return self.yielding - self.priority + 2

    def _branches(self, d: float) -> list[tuple[float, str]]:
        vehicles, found = d * self._capacity, []
        if d >= self.gamma - _ROUNDING:
            found.append((0.0, "freeze"))
        if min(self.beta, self.gamma) + _ROUNDING < d < max(self.beta, self.gamma) - _ROUNDING:
            found.append(((self.yielding + 1 - vehicles) / self._slope, "recession"))
        if d <= self.beta + _ROUNDING:
            found.append((min(vehicles / (self._capacity + 1), 0.25), "moving"))
        return found[::-1]

    def _pair(self, a: Floats, value: float, phase: str) -> Eigenpair:
        n = self.priority + 1
        major, minor, to_major, to_minor = a[: n - 1], a[n:-1], a[n - 1], a[-1]
        free = 1 - to_major - to_minor
        if phase == "freeze":
            major_end, minor_start = free + (1 - minor).sum(), -2 * to_major - free
        else:
            major_end = major.sum() - (n - 1) * value
            minor_start = to_minor - to_major + (4 * value - 1 if phase == "recession" else 0)
        minor_end = 2 * (value - to_major) - major_end
        q = np.concatenate(
            [_along(major, 0, major_end, value), _along(minor, minor_start, minor_end, value)]
        )

        image = np.minimum(np.roll(a + q, 1), 1 - a + np.roll(q, -1))
        half, room = (q[n - 1] + q[-1]) / 2, free + q[0] + q[n]
        image[0] = min(to_major + half, 1 - a[0] + q[1])
        image[n] = min(to_minor + half, 1 - a[n] + q[n + 1])
        image[n - 1] = min(room - q[-1], a[n - 2] + q[n - 2])
        image[-1] = min(room - image[n - 1], a[-2] + q[-2])
        return Eigenpair(value, q, float(np.abs(image - value - q).max()))


def _along(a: Floats, start: float, end: float, value: float) -> Floats:
    """A road's counters from its two ends."""
    forward = start + np.cumsum(a - value)[:-1]
    backward = end + np.cumsum((1 - a - value)[::-1])[::-1][1:]
    return np.concatenate([[start], np.minimum(forward, backward), [end]])
