"""The native engine against the scan, which defines the results."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import samples

import tropolis as tp
from tropolis.authoring import (
    Definition,
    Leaf,
    Parameter,
    Symbol,
    follow,
    k,
    maximum,
    minimum,
    port,
)
from tropolis.blocks.rows import TimedRow
from tropolis.engine import devices
from tropolis.native import schedule, tiles

ENGINES = ("native", "scan")


class Rows(Leaf):
    """Signals with every kind of row. All but `x0` stay near it, so rounding cannot grow."""

    seed: int
    has_input: bool = False
    a: float = 0.5

    @property
    def definition(self):
        if "_rows" not in self.__dict__:
            self.__dict__["_rows"] = random_rows(np.random.default_rng(self.seed), self.has_input)
        return self.__dict__["_rows"]

    @property
    def given_values(self):
        return {"a": self.a}

    @property
    def declared_settings(self):
        return {"a": tp.authoring.Setting(("a",))}


def swap(tick, pair, part):
    return jnp.where(tick % 3 == 0, pair, pair[::-1]) + jnp.tanh(part)


def random_rows(random, has_input, count=24):
    x = [Symbol(f"x{n}") for n in range(count)]
    a = Parameter("a")
    changes = tuple((int(t), random.random()) for t in np.unique(random.integers(0, 90, 6)))
    rows = [TimedRow("pace", 0.25, changes), x[0].equals(x[0](k - 1) + a * Symbol("pace")(k))]

    def read(own):
        other = random.integers(count + has_input)
        lag = int(random.choice([0, 0, 1, 1, 2, 7, 40]))
        return Symbol("u")(k - lag) if other == count else x[other](k - max(lag, other >= own))

    def number():
        return [0.0, float(random.normal()), a * float(random.normal())][random.integers(3)]

    n = 1
    while n < count:
        sort = random.integers(5)
        width = random.choice([1, 2, 3, 11])
        if sort < 2:
            terms = [read(n) + number() for _ in range(width)]
            rows.append(x[n].equals([minimum, maximum][sort](*terms)))
        elif sort == 2:
            mean = sum(float(part) * read(n) for part in random.dirichlet(np.ones(width)))
            rows.append(x[n].equals(mean + number()))
        elif sort == 3 or n == count - 1:
            rows.append(x[n].equals(a * read(n) + (1 - a) * x[0](k) + x[0](k - 1) - x[0](k - 3)))
        else:
            pair = np.array([read(n), read(n)])
            rows += follow(x[n : n + 2], swap, pair, number(), initial=random.normal(size=2))
            n += 1
        n += 1
    inputs = [port("u", "standard")] * has_input
    return Definition("rows", rows=rows, inputs=inputs, parameters=["a"], counters=x)


@pytest.fixture
def small_tiles(monkeypatch):
    """Small systems then have many tiles, and their memory slides often."""
    monkeypatch.setattr(tiles, "_LARGE_TILE", 6)
    monkeypatch.setattr(tiles, "_SMALL_TILE", 8)
    monkeypatch.setattr(schedule, "_LEAST_SLACK", 600)


def assert_same_results(found, expected, tolerance=1e-9):
    assert found.columns.keys() == expected.columns.keys()
    for name in found.columns.keys() - {"error", "settled"}:
        scale = np.abs(expected[name]).max()
        np.testing.assert_allclose(
            found[name], expected[name], 0, tolerance * max(scale, 1), err_msg=name
        )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.usefixtures("small_tiles")
def test_random_rows_give_the_same_run(seed):
    random = np.random.default_rng(seed)
    block = tp.parallel(*(Rows(seed=10 * seed + n, has_input=True, name=f"b{n}") for n in range(2)))
    options = {"inputs": {"u": random.normal(size=1501)}, "every": [1, 7, 700][seed % 3]}
    if seed % 2:
        options["initial"] = {"b0/x3": random.normal(size=5), "b1/x0": 2}
    runs = []
    for engine in ENGINES:
        run = tp.simulate(block, 1500, engine=engine, **options)
        runs.append((run, tp.simulate(block, 50, inputs={"u": 1}, start=run, every=9)))
    for found, expected in zip(*runs, strict=True):
        assert np.array_equal(found.ticks, expected.ticks)
        np.testing.assert_allclose(found.values, expected.values, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("seed", range(4))
def test_infinities_meet_in_the_same_way(seed):
    random = np.random.default_rng(seed)
    block = samples.system(random)
    inputs = samples.signals(random, 12)
    for values in inputs.values():
        values[random.integers(12, size=3)] = random.choice([np.inf, -np.inf], 3)
    found, expected = (
        tp.simulate(block, 12, inputs=inputs, record="all", engine=x) for x in ENGINES
    )
    assert np.isinf(expected.values).any()
    np.testing.assert_allclose(found.values, expected.values)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-11), ("float32", 1e-4)])
@pytest.mark.usefixtures("small_tiles")
def test_every_width_of_batch_gives_the_same_sweep(dtype, tolerance, monkeypatch):
    block = tp.parallel(*(Rows(seed=100 + n) for n in range(3)))
    options = {"parameters": {"a": np.linspace(0.1, 0.9, 11)}, "steps": 4500, "dtype": dtype}
    expected = tp.sweep(block, engine="scan", **options)
    flows = []
    for width in (1, 2, 4, 8, 16):
        monkeypatch.setattr(devices.Workload, "native_width", lambda *_, width=width: width)
        found = tp.sweep(block, engine="native", **options)
        assert_same_results(found, expected, tolerance)
        flows.append(found.flow.tolist())
    assert flows == flows[:1] * len(flows)


@pytest.mark.parametrize(("sections", "block"), [(3, 1), (9, 8), (16, 16), (21, 16), (140, 32)])
@pytest.mark.usefixtures("small_tiles")
def test_tiles_that_run_ahead_of_each_other_change_nothing(sections, block):
    town = tp.grid(6, 8 if sections < 100 else 4, sections)
    densities = [0.05, 0.2, 0.3, 0.4, 0.7]
    found, expected = (tp.sweep(town, densities, steps=1400, engine=x) for x in ENGINES)
    assert_same_results(found, expected, 1e-12)
    (plan,) = (v[0] for key, v in town._memo.items() if key[:2] == ("folded", "native"))
    assert plan.schedule.block == block
    assert len(plan.schedule.visits) > 8 * 5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("small_tiles")
def test_random_towns_settle_alike(seed):
    town = samples.town(np.random.default_rng(seed), junctions=6, longest=12)
    options = {"densities": np.linspace(0.02, 0.2, 40), "max_steps": 8192, "tolerance": 1e-5}
    found, expected = (tp.sweep(town, engine=engine, **options) for engine in ENGINES)
    assert_same_results(found, expected)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-9), ("float32", 1e-3)])
def test_an_open_district_with_unused_parts_agrees(dtype, tolerance):
    town = tp.example_district()
    quiet = [road.name for road in town.roads if isinstance(road.start, tp.Source)][2:]
    town = town.with_demand(dict.fromkeys(quiet, 0))
    town = town.with_counts({"mill to market": {"market to station": 1}})
    options = {"parameters": {"green": [20, 30, 40]}, "steps": 2500, "warmup": 0, "dtype": dtype}
    found, expected = (tp.sweep(town, engine=engine, **options) for engine in ENGINES)
    assert_same_results(found, expected, tolerance)


def test_rows_that_stay_zero_are_dropped():
    def town(share):
        turns = [tp.Turn(approach="in", exit=name) for name in ("main", "side")]
        shares = {"in": {"main": 1 - share, "side": share}}
        roads = [
            tp.Road(name="in", start=tp.Source(demand=0.3), end="fork", sections=2),
            tp.Road(name="main", start="fork", end=tp.Sink(), sections=2),
            tp.Road(name="side", start="fork", end=tp.Sink(), sections=50),
        ]
        return tp.Town(
            roads=roads, junctions=[tp.Junction(name="fork", turns=turns, shares=shares)]
        )

    used, unused = (tp.simulate(town(share), 99, engine="native") for share in (0.1, 0))
    assert len(used._plan.schedule.offsets) - len(unused._plan.schedule.offsets) > 3 * 50
    np.testing.assert_allclose(unused.values, tp.simulate(town(0), 99, engine="scan").values)
    for start in ({"density": 0.5}, {"initial": {"side/section[7]/q": 0.5}}):
        found, expected = (tp.simulate(unused.block, 99, engine=x, **start) for x in ENGINES)
        np.testing.assert_allclose(found.values, expected.values, atol=1e-12)
        assert found["side/section[9]/q"].any()


@pytest.mark.parametrize(
    "name", ["maps/osm-helsinki/Helsinki.osm.pbf", "scenarios/ingolstadt7/ingolstadt7.sumocfg"]
)
def test_real_towns_agree(maps, name):
    town = tp.read_town(maps.parent / name)
    runs = (
        {"densities": [0.05, 0.3, 0.6]} if "osm" in name else {"parameters": {"scale": [0.5, 1, 2]}}
    )
    found, expected = (tp.sweep(town, steps=480, warmup=0, engine=x, **runs) for x in ENGINES)
    assert_same_results(found, expected, 1e-6)


MATRIX = np.arange(12.0).reshape(3, 4) / 7 - 0.8
OPERATIONS = [
    lambda x: jnp.tanh(MATRIX @ x) @ MATRIX,
    lambda x: jnp.einsum("ij,ik,j->k", MATRIX, MATRIX * x, x),
    lambda x: jax.nn.softmax(x) + jax.nn.sigmoid(x) * jax.nn.relu(x) + jax.nn.softplus(x),
    lambda x: jnp.sqrt(jnp.abs(x)) * jnp.sign(x) + jax.lax.rsqrt(1 + x**2) + (2 + x * x) ** -3,
    lambda x: jnp.sin(x) + jnp.cos(x) * jnp.arctan2(x, 2.0) + jnp.log(1 + jnp.exp(x)) + 2.0**x,
    lambda x: jnp.floor(x) + jnp.ceil(x) * jnp.round(3 * x) + x % 0.7 + x // 0.3,
    lambda x: jnp.cumsum(x) + jax.lax.cummax(x, reverse=True) + x.prod() + x.mean() + x.min(),
    lambda x: (
        x.argmax() + 10.0 * x.argmin() + x[x.argmax()] + jnp.asarray(MATRIX)[1, x.argmin()] + x
    ),
    lambda x: x[np.array([3, 0, 0, 1])] + x.at[2].set(5) + jnp.pad(x[1:3], 1) + jnp.roll(x, 1),
    lambda x: jnp.outer(x, x).T.reshape(2, 8)[:, ::2].sum(0) + jnp.tile(x[:2], 2) + jnp.arange(4),
    lambda x: jnp.where((x > 0) & ~(x >= 1) | (x == x[0]), jnp.clip(x, -1, 0.5), jnp.isfinite(x)),
    lambda x: (
        (9 * x).astype(int) % 4 + (9 * x).astype(jnp.int32) // -2 + jnp.any(x > 1) + (x < 0).sum()
    ),
    lambda x: jax.lax.div((9 * x).astype(int), x.astype(int)) + jax.lax.clamp(-0.5, x, 0.5),
    lambda x: (
        jnp.interp(x, MATRIX[1], MATRIX[2] ** 2)
        + jnp.take(MATRIX[0], (2 * x).astype(int), fill_value=7)
    ),
    lambda x: (
        x.at[np.array([1, 1, 9])].add(x[:3]).at[0].max(0.5) + x.at[(3 * x[0]).astype(int)].set(9)
    ),
    lambda x: jax.lax.fori_loop(0, 3, lambda n, y: y * x + n, x) + jnp.diag(jnp.diag(x)),
    lambda x: jax.grad(lambda y: (y * y.sum()).sum())(x) + jnp.concatenate([x[:0].cumsum() % 2, x]),
    lambda x: jnp.arctan2(0.0, -1.0 * abs(x)) + jnp.arctan2(jnp.abs(-0.0 * x), -1.0),
    lambda x: jax.lax.switch((2 * x[0]).astype(int), [jnp.negative, jnp.square, jnp.exp], x),
]


def test_ordinary_array_operations_give_the_same():
    def step(state, inputs, _):
        return state, {"y": jnp.stack([operation(inputs["x"]) for operation in OPERATIONS])}

    with jax.numpy_rank_promotion("allow"):
        block = tp.Function(step=step, inputs={"x": 4}, outputs={"y": (len(OPERATIONS), 4)})
    given = np.random.default_rng(0).normal(size=(200, 4))
    found, expected = (tp.simulate(block, 200, inputs=given, engine=x) for x in ENGINES)
    for port_ in block.ports.outputs:
        np.testing.assert_allclose(found[port_], expected[port_], 1e-12, 1e-12, err_msg=port_)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-11), ("float32", 1e-4)])
def test_a_function_of_arrays_gives_the_same_in_a_batch(dtype, tolerance):
    def step(state, _, parameters):
        x = jnp.sin(state["n"] * parameters["gain"] * jnp.arange(1, 5))
        total = state["total"] + sum(operation(x).sum() for operation in OPERATIONS[:5])
        return {"n": state["n"] + 1, "total": total}, {"y": total}

    with jax.numpy_rank_promotion("allow"):
        block = tp.Function(
            step=step, outputs="y", state={"n": 1, "total": 0}, parameters={"gain": 1}, every=3
        )
    options = {"parameters": {"gain": np.linspace(0.1, 1, 9)}, "steps": 40, "dtype": dtype}
    assert_same_results(*(tp.sweep(block, engine=x, **options) for x in ENGINES), tolerance)


def test_a_nan_passes_through_a_users_minimum_and_is_reported():
    def step(state, inputs, _):
        ratio = inputs["u"] / inputs["u"]
        return state, {"y": jnp.stack([jnp.minimum(1.0, ratio), jnp.maximum(ratio, 0.0)])}

    block = tp.Function(step=step, inputs="u", outputs={"y": 2})
    with pytest.warns(UserWarning, match="gave NaN"):
        run = tp.simulate(block, 1, inputs={"u": 0}, engine="native")
    assert np.isnan([run["y[0]"][1], run["y[1]"][1]]).all()


def test_a_count_that_a_users_block_makes_fall_is_not_taken_for_zero():
    overfull = tp.System.from_equations(
        "u(k) = min(0 * left(k)); held(k) = 2; left(k) = 0",
        outputs={"in0.offer": "u", "out.marking": "held", "out.left": "left"},
    )
    block = (tp.Entry(approaches=1) + overfull).feedback(close=True)
    assert [tp.simulate(block, 3, engine=x)["entry/e0"][-1] for x in ENGINES] == [-1, -1]


def test_each_offset_is_checked_before_any_code_runs():
    from tropolis.native.machine import Machine

    town = tp.grid(2, 2, 4)
    tp.sweep(town, [0.3], steps=20, engine="native")
    (plan,) = (v[0] for key, v in town._memo.items() if key[:2] == ("folded", "native"))
    good = plan.schedule
    longer = good.segments.copy()
    longer[-1, 1] += 1
    preludes = good.preludes
    for change in (
        {"offsets": np.append(good.offsets[1:], good.rows)},
        {"offsets": np.append(good.offsets[1:], -1)},
        {"offsets": good.offsets[1:]},
        {"shared": good.shared[1:]},
        {"segments": longer},
        {"wave": good.slack},
        {"visits": good.visits + 1},
        {"preludes": preludes._replace(offsets=preludes.offsets + good.slack)},
        {"preludes": preludes._replace(operands=preludes.operands + len(good.offsets))},
    ):
        damaged = dataclasses.replace(plan, schedule=dataclasses.replace(good, **change))
        with pytest.raises(RuntimeError, match="would overrun"):
            Machine(damaged, np.zeros((len(good.varied), 1)), 0, from_rest=True)
    machine = Machine(plan, np.zeros((len(good.varied), 1)), 0, from_rest=True)
    for ticks, after, row in ((1, 1, good.rows), (1, 2, 0), (good.slack + 1, 1, 0)):
        with pytest.raises(RuntimeError, match="beyond its memory"):
            machine.advance(ticks, np.array([after]), np.array([row]))
