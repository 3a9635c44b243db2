"""Results follow from what blocks declare, and from nothing about how they were put together."""

import json
import warnings
from typing import Any

import jax
import numpy as np
import pytest
from support.streets import district

import tropolis as tp
from tropolis.authoring import Leaf, Setting, Traffic, Way
from tropolis.compose.parallel import Parallel
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.settings import vary
from tropolis.measure.geography import geography_of
from tropolis.plot.sketch import sketch_of
from tropolis.sweeps.fingerprint import Fingerprint

# Its parameter has the name of one of a town's, but no unit.
CLOCK = tp.System.from_equations("x(k) = min(demand + x(k-1))", parameters={"demand": 1}, name="AB")
IDLE_LIGHT = tp.Signal(phases=[[0]]).feedback({"in0.offer": "in0.count"}, close=True)
DISGUISES = [
    lambda block: block.rename(name="a/b"),
    lambda block: tp.parallel(block, name="outer"),
    lambda block: tp.series(block),
    lambda block: block + CLOCK,
    lambda block: IDLE_LIGHT + block,
    lambda block: tp.from_json(tp.to_json(block)),
]


def disguised(block, random):
    for number in random.permutation(len(DISGUISES)):
        block = DISGUISES[number](block)
    return block


def mapped_town(random):
    """An open town with every fact that a map would give it."""
    town = district(random, tp.FixedTime(green=(9, 3, 7, 2)))
    points = {junction.name: tuple(random.uniform(0, 300, 2)) for junction in town.junctions}
    roads = []
    for road in town.roads:
        facts = {
            "section_length": random.uniform(15, 30),
            "street": "".join(sorted(road.name)) + " Street",
            "ids": [f"way {road.name}"],
            "path": [points[road.start], points[road.end]],
            "departures": tp.Source(demand=0.05),
            "ending": 0.3,
        }
        roads.append(road.model_copy(update=facts))
    junctions = [
        item.model_copy(update={"position": points[item.name], "nodes": [f"node {item.name}"]})
        for item in town.junctions
    ]
    place = {"crs": "EPSG:32632", "origin": (5e5, 5e6), "credit": "Us", "driving_side": "left"}
    return tp.Town(name="old town", roads=roads, junctions=junctions, tick=2, **place)


def results(block, folder):
    found = {}
    settings = {"demand": [200, 700], "green0": [11], "detour": [0.4]}
    diagram = tp.sweep(block, parameters=settings, roads=["AB Street", "way BC"], steps=120)
    found |= {f"sweep {name}": values for name, values in diagram.columns.items()}
    run = tp.simulate(block, 120, density="20/km")
    table = run.by_road()
    found |= dict(table.columns)
    found |= {"report": run.report().describe(), "flow": run.flow(), "density": run.density}
    table.to_geojson(folder / "roads.geojson")
    features = json.loads((folder / "roads.geojson").read_text())["features"]
    found["lines"] = [feature["geometry"]["coordinates"] for feature in features]
    found["picture"] = sketch_of(block).segments + sketch_of(block).sideways[:, None]
    geography = geography_of(block)
    found["junctions"] = [geography.junction_label(number) for number in geography.signalled]
    found["notes"] = block.summary().splitlines()[1:]
    return found


@pytest.mark.parametrize("seed", range(2))
def test_no_result_changes_when_a_town_is_renamed_nested_or_set_beside_others(seed, tmp_path):
    random = np.random.default_rng(seed)
    town = mapped_town(random)
    alone = results(town, tmp_path)
    within = results(disguised(town, random), tmp_path)
    assert within.keys() == alone.keys()
    assert "sweep speed_km_h" in alone
    assert len(alone["junctions"]) == 3
    for name, wanted in alone.items():
        if np.asarray(wanted).dtype.kind == "f":
            np.testing.assert_allclose(within[name], wanted, rtol=1e-9, atol=1e-9, err_msg=name)
        else:
            np.testing.assert_equal(within[name], wanted, err_msg=name)


def lane(tick=None, name="lane"):
    road = tp.Road(name="lane", start=tp.Source(demand=0.1), end=tp.Sink(), length=100)
    return tp.Town(name=name, roads=[road], tick=tick)


def swept(block, **case):
    parameters = netlist_of(block).parameters.copy()
    positions, values, _ = vary(block, [case])
    parameters[positions] = values[:, 0]
    return parameters


def test_each_leaf_converts_a_setting_by_its_own_unit():
    timer = CLOCK.model_copy(update={"units": {"demand": "ticks"}})
    whole = CLOCK + timer + lane(tick=2)
    assert swept(whole, demand=901)[:3].tolist() == pytest.approx([901, 450.5, 901 / 1800])


def test_a_path_reaches_a_junction_by_a_node_within_a_composition():
    town = mapped_town(np.random.default_rng(0))
    case = {"node B/green0": 30}
    for whole, prefix in (
        (town + CLOCK, "old town/"),
        (town.model_copy(update={"name": ""}) + CLOCK, ""),
    ):
        within = swept(whole, **{prefix + path: value for path, value in case.items()})
        np.testing.assert_allclose(within[:-1], swept(town, **case))


@pytest.mark.parametrize(
    "compose",
    [
        lambda: lane(2, "north") + lane(0.5, "south"),
        lambda: tp.parallel(
            CLOCK, tp.parallel(lane(2), name="north"), lane(0.5).rename(name="south")
        ),
        lambda: (
            tp.road(2, name="north").declare(tick=2)
            >> tp.street_junction([tp.Turn(approach=0, exit=0)], tick=0.5, name="south")
        ),
    ],
)
def test_blocks_with_different_ticks_are_refused_by_name(compose):
    with pytest.raises(tp.TropolisError, match=r"2 s in 'north' but 0\.5 s in 'south'"):
        compose()


def test_a_saved_composition_of_different_ticks_still_opens_and_has_no_tick():
    saved = tp.to_json(Parallel(parts=(lane(2), lane(1))))
    assert tp.from_json(saved).tick is None


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"lenght": 5}, "cannot declare 'lenght'. Did you mean 'length'"),
        ({"length": -5}, "length should be greater than 0"),
        ({"tick": 3}, "2 s in 'lane' but 3 s in the declaration"),
    ],
)
def test_a_wrong_declaration_is_refused(facts, message):
    with pytest.raises(tp.TropolisError, match=message):
        lane(2).declare(**facts)


def test_a_road_of_declared_pieces_has_their_length_and_path():
    first = tp.road(2).declare(length=10, path=[(0, 0), (10, 0)])
    second = tp.road(3).declare(length=60, path=[(10, 0), (10, 60)], lanes=3)
    street = (tp.Source(demand=0.1) >> first >> second >> tp.Sink()).declare(tick=1, lanes=2)
    table = tp.simulate(street, 20).by_road()
    assert (table["length"][0], table["lanes"][0]) == (pytest.approx(70), 2)
    assert geography_of(street).paths == [((0, 0), (10, 0), (10, 0), (10, 60))]


def test_roads_that_share_a_name_go_by_their_paths():
    geography = geography_of(lane(name="north") + lane(name="south"))
    assert geography.roads == ["north/lane", "south/lane"]
    assert geography.find_roads("lane").tolist() == [0, 1]
    assert geography_of(lane(name="north") + CLOCK).find_roads("north/lane").tolist() == [0]


def test_a_road_without_a_length_is_named():
    with pytest.warns(UserWarning, match=r"roads \(ring\) .* declare no length"):
        assert geography_of(lane() + tp.ring(3)).units is None


def between(equations, **options):
    """A block with one way in and one way out."""
    ports = {"inputs": {"u": "minplus", "v": "minplus"}}
    outputs = {"in.count": "q", "out.offer": "offer"}
    system = tp.System.from_equations(equations, **ports, outputs=outputs, name="mine", **options)
    return system.rename(inputs={"u": "in.offer", "v": "out.count"})


def own_section(**options):
    equations = "q(k) = min(u(k), room - held + v(k-1)); offer(k) = min(held + q(k-1))"
    return between(equations, parameters={"held": 0, "room": 1}, **options)


def test_a_declared_copy_of_a_section_gives_the_diagram_of_a_ring():
    traffic = Traffic.section(Way("u", "q"), Way("offer", "v"), marking="held", capacity="room")
    ring = tp.loop(tp.road(4) >> own_section(traffic=traffic))
    assert tp.from_json(tp.to_json(ring)) == ring
    densities = np.array([0.2, 0.4, 0.8, 1])
    with warnings.catch_warnings(action="error"):
        found = tp.sweep(ring, densities, steps=100)
    np.testing.assert_allclose(found.flow, np.minimum(densities, 1 - densities), atol=1e-12)


@pytest.mark.parametrize(
    "measure",
    [
        lambda ring: tp.sweep(ring, steps=8),
        lambda ring: tp.simulate(ring, 8, density=0.2),
        lambda ring: tp.simulate(ring, 8).report(),
        lambda ring: tp.simulate(ring, 8).by_road(),
        lambda ring: jax.eval_shape(lambda: tp.compile(ring).bind(density=0.2)),
    ],
)
def test_a_measure_names_the_block_that_holds_undeclared_vehicles(measure):
    with pytest.warns(UserWarning, match=r"\(mine\), which do not declare their traffic"):
        measure(tp.loop(tp.road(4) >> own_section()))


def test_a_block_that_only_caps_an_offer_needs_no_declaration():
    meter = between("q(k) = min(v(k)); offer(k) = min(u(k), 0.1 + v(k-1))")
    with warnings.catch_warnings(action="error"):
        found = tp.sweep(tp.loop(tp.road(4) >> meter), [0.5], steps=100)
    np.testing.assert_allclose(found.flow, 0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"traffic": Traffic(ways_in=[Way("uu", "q")])},
            "'uu', which is no row or input.*mean 'u'",
        ),
        ({"units": {"rom": "ticks"}}, "a unit for 'rom'.*mean 'room'"),
        ({"units": {"room": "metres"}}, "'ticks' or 'per tick'"),
    ],
)
def test_a_declaration_must_name_what_the_block_has(options, message):
    with pytest.raises(tp.TropolisError, match=message):
        own_section(**options)


def crossroads(name):
    roads = [
        tp.Road(name="a", start=tp.Source(demand=0.2), end=name, sections=4),
        tp.Road(name="b", start=tp.Source(demand=0.05), end=name, sections=4),
        tp.Road(name="c", start=name, end=tp.Sink(), sections=4),
    ]
    junction = tp.Junction(name=name, control=tp.FixedTime(green=20, clearance=2))
    return tp.Town(roads=roads, junctions=[junction])


def test_a_name_that_spells_another_part_hides_neither():
    plain, odd = crossroads("J"), crossroads("a/source")
    case = {"a/source/scale": 2}
    np.testing.assert_equal(
        swept(odd, **case, **{"a/source/green": 7}), swept(plain, **case, green=7)
    )
    assert tp.simulate(odd, 10, record="all")["a/source/arrived"][-1] == pytest.approx(2)
    gains = [tp.retime(town, steps=300, budget=8).gain for town in (plain, odd)]
    assert gains[0] == pytest.approx(gains[1]) != 0


def test_a_leaf_of_the_users_is_read_back_as_its_own_class_or_refused():
    def leaf(name):
        definition = property(lambda _: CLOCK.definition)
        return type(
            name, (tp.authoring.Leaf,), {"definition": definition, "__module__": __name__}
        )()

    leaf("Timer")
    redefined = leaf("Timer")
    assert type(tp.from_json(tp.to_json(redefined))) is type(redefined)
    tp.Section()
    with pytest.raises(tp.TropolisError, match=r"class Section .* same name\. Rename it"):
        tp.to_json(leaf("Section"))


@pytest.mark.parametrize(
    "block",
    [
        lambda: tp.loop(tp.road(4) >> between("q(k) = min(u(k)); offer(k) = min(q(k-1))")),
        lambda: tp.loop(
            tp.road(4) >> own_section(traffic=Traffic([Way("u", "q")], [Way("offer", "v")]))
        ),
    ],
)
def test_taking_all_that_is_offered_or_naming_only_the_ways_is_no_declaration(block):
    with pytest.warns(UserWarning, match="do not declare their traffic") as said:
        tp.simulate(block(), 0, density=0.5)
    assert said[0].filename == __file__


def test_a_town_takes_on_no_neighbours_map_or_torus():
    both = mapped_town(np.random.default_rng(0)) + tp.grid(2, 2, 3)
    assert (both.context.crs, both.context.period, both.tick) == (None, None, 2)
    with pytest.raises(tp.TropolisError, match="1 s in 'town' but 2 s in the declaration"):
        district(np.random.default_rng(0), tp.Pressure()).declare(tick=2)


def test_the_lanes_of_a_road_do_not_depend_on_which_piece_comes_first():
    wide = tp.road(4, capacity=3, name="wide").declare(length=40, lanes=3)
    thin = tp.road(4, name="thin").declare(length=120, lanes=1)
    for pieces in (wide >> thin, thin >> wide):
        geography = geography_of(tp.loop(pieces).declare(tick=1))
        assert geography.lanes == pytest.approx([1.5])
        assert geography.find_roads(["thin", "wide"]).tolist() == [0]


class Ramp(Leaf):
    position: float = 1
    setting: Any = Setting(("demand",))
    parameter: str = "demand"

    @property
    def definition(self):
        return CLOCK.definition

    @property
    def given_values(self):
        return {self.parameter: self.position}

    @property
    def declared_settings(self):
        return {"position": self.setting}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"parameter": "supply"}, "both a parameter and a value for: 'demand', 'supply'"),
        ({"setting": Setting(("demand",), unit="seconds")}, "unit of 'position' of 'ramp'"),
        ({"setting": Setting(("demand",), "ticks")}, r"tuple of the parameters .* not 'ticks'"),
        ({"setting": Setting(("demnad",))}, "tuple of the parameters"),
    ],
)
def test_a_leafs_declarations_are_checked(fields, message):
    with pytest.raises(tp.TropolisError, match=message):
        swept(Ramp(**fields), position=2)


def test_a_checkpoint_knows_a_users_leaf_by_every_field():
    assert not Fingerprint.of(Ramp(position=1)).matches(Ramp(position=5))
