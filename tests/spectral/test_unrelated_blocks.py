"""A town's theory is the same under another name, and beside blocks that it is not wired to."""

import numpy as np
import pytest

import tropolis as tp
from tropolis.spectral.closed_forms import eigenvalue_curve

# It is not homogeneous, and grows faster than any town.
DOUBLING = tp.System.from_equations("x(k) = 1 + 2*x(k-1)")
IDLE_LIGHT = tp.Signal(phases=[[0]]).feedback({"in0.offer": "in0.count"}, close=True)


def disguised(town):
    return DOUBLING + tp.parallel(town.rename(name="a/b"), name="outer")


@pytest.mark.parametrize("town", [tp.ring(4), tp.figure_eight(2, 5)])
def test_the_closed_form_is_kept(town):
    alone = eigenvalue_curve(town)
    assert alone is not None
    np.testing.assert_equal(eigenvalue_curve(disguised(town) + IDLE_LIGHT), alone)


def test_a_block_that_is_wired_in_has_no_closed_form():
    assert eigenvalue_curve(tp.figure_eight(2, 5, control="fixed")) is None


def test_the_eigenvalue_is_that_of_the_paper():
    found = tp.eigenvalues(disguised(tp.figure_eight(2, 5)) + IDLE_LIGHT, density=0.2, starts=2)
    assert [pair.value for pair in found] == pytest.approx(tp.EightTheory(2, 5).eigenvalues(0.2))


def test_a_lone_vehicle_still_goes_round_in_three_ticks():
    assert tp.periodic_regime(disguised(tp.ring(3)), marking=[1, 0, 0]).period == 3
    with pytest.raises(tp.TropolisError, match="holds a rule in time"):
        tp.periodic_regime(tp.ring(3) + IDLE_LIGHT, marking=[1, 0, 0])
