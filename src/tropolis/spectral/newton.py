"""Newton's method, or policy iteration, for `λ ⊗ x = f(x)` on a table of fixed weights.

Along an eigenvector `x(k) = x + kλ`, so a form is `constant + Σ coefficient·(source − lag·λ)`.
Choosing the deciding form of each signal leaves a sparse linear system in x and λ.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tropolis.arrays import Floats, Groups, Ints, matrix, positions
from tropolis.flatten.table import ELIMINATED, MAXIMUM, Table

_DAMPING = 1e-7  # keeps the system regular where a queue could stand anywhere
_DENSE_SIZE = 100
_ITERATIONS = 60


class Equations:
    """The unknowns are the table's remaining `signals`."""

    def __init__(self, table: Table) -> None:
        self.signals = np.flatnonzero(table.operation != ELIMINATED)
        size = len(self.signals)
        unknown = positions(self.signals, table.size)
        forms = Groups(unknown[table.owner], size)
        weight = table.coefficient.offset
        shape = (len(table.owner), size)
        self._owner = unknown[table.owner][forms.order]
        self._starts = forms.starts
        # A maximum is the negated minimum of its negated forms.
        self._sign = np.where(table.operation[self.signals] == MAXIMUM, -1, 1)
        self._constant = table.constant.offset[forms.order]
        self._reads = matrix(weight, table.form, unknown[table.source], shape)[forms.order]
        self._delay = np.bincount(table.form, weight * table.lag, shape[0])[forms.order]
        self._anchor = int(np.argmax(table.remembered()[self.signals]))
        self._dense = self._reads.toarray() if size <= _DENSE_SIZE else None
        finite = self._constant[np.isfinite(self._constant)]
        self.scale = float(np.abs(finite).max(initial=0)) or 1.0

    def evaluate(self, value: float, x: Floats) -> tuple[Floats, Ints]:
        """`f(x) − λ − x`, and the form that attains each minimum or maximum."""
        forms = (self._constant + self._reads @ x - self._delay * value) * self._sign[self._owner]
        least = np.minimum.reduceat(forms, self._starts)
        attained = np.flatnonzero(forms <= least[self._owner])
        policy = self._starts.copy()
        policy[self._owner[attained]] = attained
        return self._sign * least - x, policy

    def random_start(self, random: np.random.Generator) -> tuple[float, Floats]:
        """The solution of a random policy, or else a random point."""
        x = self.scale * 10 ** random.uniform(-2, 1) * random.normal(size=len(self.signals))
        # A signal's own past would fix λ by itself, so two such choices would clash.
        own_past = self._reads[np.arange(len(self._owner)), self._owner] == 1
        draw = random.random(len(self._owner)) + own_past + np.isinf(self._constant)
        policy = np.lexsort((draw, self._owner))[self._starts]
        solution = self._step(policy, self._constant[policy]) if random.random() < 2 / 3 else None
        if solution is None:
            return self.scale * 10 ** random.uniform(-4, 0) * random.choice([1, 1, -1]), x
        return float(solution[-1]), solution[:-1]

    def solve(self, value: float, x: Floats) -> tuple[float, Floats]:
        """The best eigenvalue and vector reached from a start."""
        best = value, x
        seen: dict[bytes, float] = {}  # the residual that each policy last had
        for _ in range(_ITERATIONS):
            residual, policy = self.evaluate(value, x)
            size = float(np.abs(residual).max())
            if not np.isfinite(size) or size > seen.get(policy.tobytes(), np.inf) / 2:
                break
            if size < min(seen.values(), default=np.inf):
                best = value, x
            seen[policy.tobytes()] = size
            if size == 0 or (change := self._step(policy, residual)) is None:
                break
            value += float(change[-1])
            x = x + change[:-1]
        return best

    def _step(self, policy: Ints, residual: Floats) -> Floats | None:
        """The change in x and then in λ, with one signal held still. None if there is none."""
        size = len(policy)
        right = np.append(residual, 0)
        delay = self._delay[policy][:, None]
        anchor = np.eye(1, size, self._anchor)
        try:
            if self._dense is not None:
                jacobian = (1 + _DAMPING) * np.eye(size) - self._dense[policy]
                return np.linalg.solve(np.block([[jacobian, delay], [anchor, 0]]), right)
            jacobian = (1 + _DAMPING) * sparse.eye_array(size) - self._reads[policy]
            bordered = sparse.block_array([[jacobian, delay], [anchor, None]], format="csc")
            return np.asarray(splu(bordered).solve(right))
        except (np.linalg.LinAlgError, RuntimeError):
            return None
