"""Parts by name, users' blocks in their place, and towns that are joined."""

import json

import numpy as np
import pytest

import tropolis as tp
from tropolis.authoring import Leaf, Traffic, Way

DISTRICT = tp.example_district()


def plaza(offer="held + q(k-1)", entered="u(k)", *, declared=True, inputs=()):
    traffic = Traffic.section(Way("u", "q"), Way("offer", "v"), marking="held", capacity="room")
    return tp.System.from_equations(
        f"q(k) = min({entered}, room - held + v(k-1), pace + q(k-1)); offer(k) = min({offer})",
        inputs={"u": "minplus", "v": "minplus", **dict.fromkeys(inputs, "standard")},
        outputs={"in.count": "q", "out.offer": "offer"},
        parameters={"held": 0, "room": 1, "pace": 0.1},
        units={"pace": "per tick"},
        traffic=traffic if declared else Traffic(),
        name="plaza",
    ).rename(inputs={"u": "in.offer", "v": "out.count"})


def test_parts_go_by_label_or_path_and_have_their_own_ports():
    signal = DISTRICT["mill"]["signal"]
    assert signal.control == DISTRICT.junction_named("mill").control
    both = DISTRICT + tp.ring(3)
    assert both["mill/signal"] == both["invented district"]["mill/signal"] == signal
    assert both["invented district"] is DISTRICT
    assert DISTRICT["west to mill"].name == "west to mill"
    assert set(DISTRICT["mill to west"].ports.inputs) == {"in.offer", "out.count"}
    assert tp.road(3, marking=[0, 0.5, 0])["section[1]"].marking == 0.5
    with pytest.raises(tp.TropolisError, match=r"no part 'mil'. Did you mean 'mill'"):
        both["mil"]
    with pytest.raises(tp.TropolisError, match="go by name"):
        both[0]


class Copy(Leaf):
    """A user's class with the rows of one of the library's, made of the public pieces alone."""

    original: str

    @property
    def definition(self):
        return tp.from_json(self.original).definition

    @property
    def given_values(self):
        original = tp.from_json(self.original)
        return dict(zip(original.definition.parameters, original.values, strict=True))


def with_copies(block, labels):
    for label in labels:
        block = block.with_block(label, Copy(original=tp.to_json(block[label])))
    return block


@pytest.mark.parametrize(
    ("town", "road", "junction", "labels"),
    [
        (tp.figure_eight(3, 5, control="fixed"), "priority", "crossing", ["entry", "signal"]),
        (DISTRICT, "west to mill", "mill", ["entry", "signal", "right of way", "exit"]),
    ],
    ids=["paper", "street"],
)
def test_a_users_copy_of_the_librarys_blocks_gives_the_same_results(town, road, junction, labels):
    own = next(item for item in town.roads if item.name == road)
    section = tp.System.from_equations(
        f"q(k) = min(u(k), room - held + v(k-{own.reaction})); offer(k) = min(held + q(k-1))",
        inputs={"u": "minplus", "v": "minplus"},
        outputs={"in.count": "q", "out.offer": "offer"},
        parameters={"held": 0, "room": own.capacity},
        traffic=Traffic.section(Way("u", "q"), Way("offer", "v"), marking="held", capacity="room"),
    ).rename(inputs={"u": "in.offer", "v": "out.count"})
    changed = town.with_block(road, tp.drive(*[section] * own.sections))
    changed = changed.with_block(junction, with_copies(town[junction], labels))
    assert isinstance(changed, tp.Town)
    assert tp.from_json(tp.to_json(changed)) == changed
    ours, theirs = (tp.simulate(block, 300, density=0.3) for block in (town, changed))
    assert np.allclose(theirs.counters, ours.counters, rtol=0, atol=1e-9)
    for name, column in ours.by_road().columns.items():
        assert theirs.by_road()[name].tolist() == pytest.approx(column.tolist())


def test_a_road_that_shows_drivers_how_full_it_is_can_be_replaced():
    town = DISTRICT.model_copy(update={"detour": 1.0})
    changed = town.with_block("mill to market", town["mill to market"])
    ours, theirs = (tp.simulate(block, 200, density=0.6) for block in (town, changed))
    assert np.allclose(theirs.counters, ours.counters, rtol=0, atol=1e-8)


def test_a_toll_plaza_holds_its_road_to_its_pace_which_can_be_swept():
    town = DISTRICT.with_block("west_to_mill", plaza() >> DISTRICT["west to mill"])
    assert np.isclose(np.diff(tp.simulate(town, 600)["west to mill/plaza/q"]).max(), 0.1)
    found = tp.sweep(town, parameters={"pace": [90, 180]}, steps=1800, warmup=0)
    assert np.isclose(found["waiting"][0] - found["waiting"][1], 90 / 2, rtol=0.05)


def test_a_block_that_declares_nothing_still_feeds_its_junction_and_sensors():
    town = DISTRICT.with_sensor("n", "mill-south to mill")
    counts = []
    for declared in (True, False):
        changed = town.with_block("mill-south to mill", plaza(declared=declared))
        run = tp.simulate(changed, 300, record=["n", "mill/entry/e2", "mill/entry/e3"])
        counts.append(run.values)
    assert counts[0][-1].min() > 0
    assert np.allclose(*counts)
    with pytest.warns(UserWarning, match="do not declare their traffic"):
        tp.simulate(changed, 10).report()


def test_a_blocks_further_ports_become_the_towns():
    booths = plaza(entered="u(k), open(k) + q(k-1)", inputs=["open"])
    town = tp.figure_eight(3, 5).with_block("priority", booths)
    assert town.ports.inputs == {"open": "standard"}
    run = tp.simulate(town, 400, density=0.3, inputs={"open": 0.05})
    assert np.isclose(np.diff(run["priority/plaza/q"])[-1], 0.05)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        ({"offer": "0.99 * q(k-1)"}, "it lost vehicles"),
        ({"offer": "0 * q(k-1)"}, "it lost vehicles"),
        ({"offer": "1.01 * q(k-1)"}, "it created vehicles"),
        ({"offer": "0.5 + q(k-1)"}, "it created vehicles"),
        ({"entered": "1 + u(k)"}, "it created vehicles"),
    ],
)
def test_a_block_that_loses_or_creates_vehicles_is_refused(faulty, words, declared):
    block = plaza(**faulty, declared=declared)
    with pytest.raises(tp.TropolisError, match=f"cannot take the place of 'priority'.*{words}"):
        tp.figure_eight(3, 5).with_block("priority", block)
    assert tp.figure_eight(3, 5).with_block("priority", block, check=False)["priority"]


def test_a_junction_whose_shares_fall_short_is_refused():
    class Leaky(Copy):
        @property
        def given_values(self):
            return super().given_values | {"share1_1": 0.49}

    with pytest.raises(tp.TropolisError, match=r"'crossing'.*it lost vehicles"):
        tp.figure_eight(3, 5).with_block("crossing/exit", Leaky(original=tp.to_json(tp.Exit())))


def test_a_part_of_any_composite_can_be_replaced():
    street = tp.Source(demand=0.5) >> tp.road(3, name="high").declare(length=30) >> tp.Sink()
    run = tp.simulate(street.with_block("high", plaza()).declare(tick=1), 100)
    assert np.isclose(run.flow(), 0.1)
    assert (run.by_road()["road"], run.by_road()["length"]) == (["high"], [30])
    inside = (tp.figure_eight(3, 5) + street).with_block("yielding", tp.road(2))
    assert inside["yielding"].interface.size == 4


def test_a_light_in_a_users_junction_is_retimed():
    own = tp.junction(control=tp.FixedTime(green=[40, 6]), capacity=2)
    town = tp.grid(2, 2, 6, control="fixed").with_block("0,1", own)
    found = tp.retime(town, density=0.2, budget=64, steps=400, progress=False)
    assert found.town["0,1/signal"].control != own["signal"].control
    flows = [tp.sweep(block, [0.2], steps=400).flow for block in (town, found.town)]
    assert flows[1] > flows[0]


REPLACED = tp.figure_eight(3, 5).with_block("crossing", tp.junction(), check=False)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: DISTRICT.with_block("mill", tp.junction()), r"ways in \(in0, in1, in2, in3\)"),
        (lambda: DISTRICT.with_block("High Street", tp.road(1)), "names several roads"),
        (lambda: DISTRICT.with_block("mil", tp.road(1)), "Did you mean 'mill'"),
        (lambda: DISTRICT.with_block("west to mill", tp.road), "Call it"),
        (lambda: DISTRICT.with_block("mill/signal", tp.Sink()), "needs the .* 'turn0.light'"),
        (lambda: DISTRICT.with_block("lock to mill", tp.road(1).declare(tick=2)), "A tick lasts"),
        (lambda: REPLACED.with_junction("crossing", capacity=2), "would change nothing"),
        (lambda: REPLACED.with_counts({"priority": {"yielding": 1}}), "would change nothing"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(tp.TropolisError, match=words):
        mistake()


def village(name, demand, outflow=None):
    roads = [
        tp.Road(name="in", start=tp.Source(demand=demand), end="square", sections=3),
        tp.Road(name="lane", start=tp.Source(demand=0.1), end="square", sections=2),
        tp.Road(name="out", start="square", end=tp.Sink(outflow=outflow), sections=4),
    ]
    return tp.Town(name=name, roads=roads, junctions=["square"])


def test_joined_towns_equal_one_town_with_a_junction_between():
    west = village("west", 0.2)
    east = village("east", 0.4, outflow=0.25)
    joined = (west + east).with_links({"west/out": "east/in"})
    roads = [
        *west.roads[:2],
        tp.Road(name="out", start="square", end="border", sections=4),
        tp.Road(name="in 2", start="border", end="square 2", sections=3),
        tp.Road(name="lane 2", start=tp.Source(demand=0.1), end="square 2", sections=2),
        tp.Road(name="out 2", start="square 2", end=tp.Sink(outflow=0.25), sections=4),
    ]
    whole = tp.Town(roads=roads, junctions=["square", "border", "square 2"])
    ours, theirs = (tp.simulate(block, 200).by_road() for block in (joined, whole))
    assert list(ours["road"]) == [
        f"{x}/{road.name}" for x in ("west", "east") for road in west.roads
    ]
    for column in ("vehicles", "delay", "waiting"):
        assert np.allclose(ours[column], theirs[column])
    assert ours["delay"][2] > 1  # the queue reaches back over the border
    assert tp.from_json(tp.to_json(joined)) == joined

    sensed = joined.with_sensor("full", ["west/out", "east/in"], measure="density")
    single = whole.with_sensor("full", ["out", "in 2"], measure="density")
    assert np.allclose(tp.simulate(sensed, 200)["full"], tp.simulate(single, 200)["full"])


def test_towns_on_different_maps_keep_their_places_on_earth(tmp_path):
    def lines(block):
        tp.simulate(block, 2).by_road().to_geojson(tmp_path / "roads.json")
        features = json.loads((tmp_path / "roads.json").read_text())["features"]
        return np.concatenate([feature["geometry"]["coordinates"] for feature in features])

    east = DISTRICT.model_copy(update={"crs": "EPSG:32631", "origin": (167_400, 0), "name": "east"})
    joined = (DISTRICT + east).with_links({"invented district/school to east": "east/west to mill"})
    assert np.allclose(lines(joined), np.vstack([lines(DISTRICT), lines(east)]), rtol=0, atol=1e-6)
    assert tp.simulate(joined, 2).plot().dataLim.width > 2500


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ({"out": "east/in"}, r"Several towns have 'out' \(west/out, east/out\)"),
        ({"west/in": "east/in"}, "'west/in' does not end at a Sink"),
        ({"west/out": "east/inn"}, "Did you mean 'east/in'"),
        ({"west/out": "east/in", "east/out": "east/in"}, "'in' has two links at one end"),
        ([("west/out", "east/in")], "{exit: entry}"),
    ],
)
def test_wrong_links_are_named(links, words):
    with pytest.raises(tp.TropolisError, match=words):
        (village("west", 0.2) + village("east", 0.2)).with_links(links)


def test_a_trial_is_fair_to_blocks_with_sources_inputs_or_little_pace():
    town = tp.figure_eight(3, 5)
    ramp = tp.drive([tp.road(1), tp.Source(demand=0.01)], tp.junction(2, 1))
    assert town.with_block("priority", plaza() >> ramp).replaced
    with pytest.raises(tp.TropolisError, match="it lost vehicles"):
        town.with_block("priority", plaza("0.5 * q(k-1)") >> ramp)
    barrier = plaza(entered="u(k), q(k-1) + 1 - shut(k)", inputs=["shut"])
    assert town.with_block("priority", barrier).replaced
    with pytest.raises(tp.TropolisError, match=r"its inputs \(shut\) at 1"):
        town.with_block("priority", plaza("0.5 * q(k-1)", inputs=["shut"]))
    with pytest.warns(UserWarning, match="had not drained"):
        town.with_block("priority", tp.road(1, capacity=0.002))


def test_changes_that_cannot_reach_a_replaced_junction_say_so():
    town = DISTRICT.with_block("market", DISTRICT["market"], check=False)
    with pytest.warns(UserWarning, match=r"'mill to market' does not reach .* \(market\)"):
        town.with_road("mill to market", lanes=1)
    with pytest.warns(UserWarning, match="detour does not reach"):
        town.prepared_for(["detour"])


def test_a_town_within_a_composition_can_be_edited():
    pair = village("a", 0.2).rename(name="west") + village("east", 0.2)
    city = pair.with_links({"west/out": "east/in"})
    wider = city.with_block("west", city["west"].with_road("lane", capacity=2))
    assert wider["west/lane/section[0]"].capacity == 2
    assert wider.plot().collections
    with pytest.raises(tp.TropolisError, match=r"Did you mean '(west|east)/square'"):
        city["square"]
