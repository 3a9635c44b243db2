import jax
import numpy as np
import pytest
from support import loops, samples

import tropolis as tp
from tropolis.engine.batch import Batch
from tropolis.engine.devices import Target
from tropolis.engine.plan import Plan, Request
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.tabulate import table_of
from tropolis.measure.find_layout import layout_of
from tropolis.native.batch import NativeBatch
from tropolis.native.choice import with_first_that_can
from tropolis.runs.engines import plan_with

pytestmark = pytest.mark.usefixtures("either_engine")


def folded(block, ticks, longest, marking=None, dtype="float64"):
    """The counters at some ticks from the folded kernel, and how many it eliminated."""
    layout, parameters = layout_of(block), netlist_of(block).parameters
    values = (parameters[layout.marking] if marking is None else marking)[:, None]
    table = table_of(block).restricted(parameters, layout.marking)
    request = Request(layout.counters, samples=values, longest=longest, dtype=dtype)
    plan = with_first_that_can(("native", "scan"), lambda x: plan_with(x, table, request))
    if isinstance(plan, Plan):
        batch = Batch.start(plan, values, dtype, Target.of("cpu"))
    else:
        batch = NativeBatch.start(plan, values)
    rows = []
    for tick in ticks:
        list(batch.run_until(tick))
        rows.append(batch.read()[:, 0])
    return np.array(rows), len(plan.lines.links)


@pytest.mark.parametrize(("seed", "longest"), [(seed, 2 + 3 * seed) for seed in range(10)])
def test_folded_towns_equal_the_plain_loop_bit_for_bit(seed, longest):
    random = np.random.default_rng(seed)
    town = samples.town(random, longest=14)
    marking = samples.marking(random, town)
    counters, links = folded(town, range(longest, 36), longest, marking)
    assert links > 0
    assert np.array_equal(counters, loops.town(town, marking, 35)[longest:])


@pytest.mark.parametrize(("sections", "reaction"), [(1, 1), (2, 2), (3, 1), (7, 3), (50, 2)])
def test_a_ring_folds_although_it_has_no_end(sections, reaction):
    marking = np.random.default_rng(0).integers(0, 9, sections) / 4
    ring = tp.ring(sections, capacity=2, reaction=reaction)
    counters, links = folded(ring, range(24, 90), 24, marking)
    assert links >= 0.8 * (sections - 2)
    assert np.array_equal(counters, loops.ring(marking, 89, 2, reaction)[24:])


@pytest.mark.parametrize(("seed", "best"), list(enumerate(["min"] * 4 + ["max"] * 3)))
def test_chains_in_a_users_own_rows_fold_only_where_that_is_exact(seed, best):
    """Uneven round trips, uneven lags and negative weights each cut the chain."""
    random, size = np.random.default_rng(seed), 24
    ahead = random.choice([0, 0.25, 1, -0.25], size, p=[0.3, 0.3, 0.3, 0.1])
    back = random.choice([1, 1.5], size, p=[0.9, 0.1]) - ahead
    lag = random.choice([2, 3], size, p=[0.9, 0.1])
    ahead, back = (ahead, back) if best == "min" else (-ahead, -back)
    system = tp.System.from_equations(
        "\n".join(
            f"x{i} = {best}({ahead[i - 1]} + x{(i - 1) % size}(k-{lag[i - 1]}), "
            f"{back[i]} + x{(i + 1) % size}(k-1))"
            for i in range(size)
        )
    )
    counters, links = folded(system, range(16, 60), 16)
    assert 0 < links < size - 2
    assert np.array_equal(counters.T, [x[16:] for x in loops.run_rows(system, 59).values()])


def test_a_folded_ring_of_maxima_has_the_mirrored_eigenvalue():
    rows = (f"x{i} = max(x{(i - 1) % 9}(k-1) - 0.25, x{(i + 1) % 9}(k-1) - 0.75)" for i in range(9))
    assert [pair.value for pair in tp.eigenvalues(tp.System.from_equations([*rows]))] == [-0.25]


def test_measured_roads_with_a_reaction_time_still_fold():
    town = tp.grid(2, 2, 12, reaction=3, control="pressure")
    marking = samples.marking(np.random.default_rng(0), town)
    counters, links = folded(town, [40, 41], 40, marking)
    assert links == 8 * 11
    assert np.array_equal(counters, tp.simulate(town, 41, marking=marking).counters[40:])


@pytest.mark.parametrize("control", [None, tp.FixedTime(green=7, clearance=2)])
def test_rebasing_keeps_float32_flows_and_occupancies_accurate(control):
    """Such towns are not homogeneous, so no single constant could be subtracted."""
    town = samples.town(np.random.default_rng(3), control=control)
    marking = 0.05 * tp.simulate(town, 0).capacity
    assert not tp.is_homogeneous(town)
    single, double = (
        folded(town, [200_000], 32, marking, dtype)[0] for dtype in ("float32", "float64")
    )
    assert double.max() > 5000
    np.testing.assert_allclose(single / 200_000, double / 200_000, atol=1e-6)
    assert np.abs(np.diff(single) - np.diff(double))[0, : town.roads[0].sections].max() < 1e-3
    assert not jax.config.jax_enable_x64
