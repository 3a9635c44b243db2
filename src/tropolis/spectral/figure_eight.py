"""The paper's closed form for two roads and one junction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tropolis.arrays import Floats, floats
from tropolis.errors import TropolisError, check_whole
from tropolis.spectral.eigenvalues import Eigenpair

_ROUNDING = 1e-13


@dataclass(frozen=True)
class EightTheory:
    """The paper's closed form for the eigenvalues of `figure_eight(priority, yielding)`.

    As the density rises, the flow is free up to `alpha`, saturated at 1/4 up to `beta`, and then
    recedes until it freezes at `gamma`.

    Args:
        priority: The sections of the road with priority, the paper's n − 1.
        yielding: The sections of the road that gives way, the paper's m − 1.

    Example:
        >>> theory = tp.EightTheory(priority=9, yielding=49)
        >>> round(theory.gamma, 4), round(theory.eigenvalues(0.8)[0], 4)
        (0.8475, 0.0667)
    """

    priority: int
    yielding: int

    def __post_init__(self) -> None:
        check_whole("priority", self.priority, 1)
        check_whole("yielding", self.yielding, 1)

    @property
    def r(self) -> float:
        """The paper's `m / (n + m)`: the part of the counters on the road that gives way."""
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
        """The eigenvalues of the paper's table at one density.

        The table leaves out a λ = 0 that `tropolis.eigenvalues` finds once the priority road can
        be full.

        Args:
            density: The vehicles as a part of the total capacity, from 0 to 1.

        Returns:
            The distinct eigenvalues of at least 0, in vehicles a tick, the largest first.
        """
        if floats(density, "density").ndim or not 0 <= density <= 1:
            raise TropolisError(f"density is one number in [0, 1], not {density!r}.")
        return [value for value, _ in self._branches(density)]

    def approximation(self, density: ArrayLike) -> Floats:
        """The paper's simple form of the diagram, for many sections and `r` above ½.

            λ = max(min(d, 1/4, (r − d) / (2r − 1)), 0)

        Args:
            density: One density d or an array of them, from 0 to 1.

        Returns:
            The flow at each density, in vehicles a tick.
        """
        if self.r <= 0.5:
            raise TropolisError(
                f"The approximation needs r > 1/2, but r is {self.r:g}. Use eigenvalues."
            )
        d = floats(density, "density")
        return np.clip(np.minimum(d, (self.r - d) / (2 * self.r - 1)), 0, 0.25)

    def eigenpairs(self, marking: ArrayLike) -> list[Eigenpair]:
        """Each eigenvalue of the paper's table with its full eigenvector.

        Args:
            marking: The vehicles in each place, the paper's a₁ … aₙ₊ₘ.

        Returns:
            The pairs, the largest eigenvalue first.
        """
        a = floats(marking, "The marking")
        n = self.priority + 1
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
        vehicles = d * self._capacity
        found = []
        if d >= self.gamma - _ROUNDING:
            found.append((0.0, "freeze"))
        if min(self.beta, self.gamma) + _ROUNDING < d < max(self.beta, self.gamma) - _ROUNDING:
            found.append(((self.yielding + 1 - vehicles) / self._slope, "recession"))
        if d <= self.beta + _ROUNDING:
            found.append((min(vehicles / (self._capacity + 1), 0.25), "moving"))
        return found[::-1]

    def _pair(self, a: Floats, value: float, phase: str) -> Eigenpair:
        n = self.priority + 1
        major, minor = a[: n - 1], a[n:-1]
        to_major, to_minor = a[n - 1], a[-1]
        free = 1 - to_major - to_minor
        if phase == "freeze":
            major_end = free + (1 - minor).sum()
            minor_start = -2 * to_major - free
        else:
            major_end = major.sum() - (n - 1) * value
            minor_start = to_minor - to_major + (4 * value - 1 if phase == "recession" else 0)
        minor_end = 2 * (value - to_major) - major_end
        q = np.concatenate(
            [_along(major, 0, major_end, value), _along(minor, minor_start, minor_end, value)]
        )

        # One tick of the paper's equations gives the residual.
        image = np.minimum(np.roll(a + q, 1), 1 - a + np.roll(q, -1))
        half = (q[n - 1] + q[-1]) / 2
        room = free + q[0] + q[n]
        image[0] = min(to_major + half, 1 - a[0] + q[1])
        image[n] = min(to_minor + half, 1 - a[n] + q[n + 1])
        image[n - 1] = min(room - q[-1], a[n - 2] + q[n - 2])
        image[-1] = min(room - image[n - 1], a[-2] + q[-2])
        return Eigenpair(float(value), q, float(np.abs(image - value - q).max()))


def _along(a: Floats, start: float, end: float, value: float) -> Floats:
    """A road's counters from its two ends."""
    forward = start + np.cumsum(a - value)[:-1]
    backward = end + np.cumsum((1 - a - value)[::-1])[::-1][1:]
    return np.concatenate([[start], np.minimum(forward, backward), [end]])
