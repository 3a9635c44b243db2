"""The closures in SUMO's rerouters, and turn counts that pass several edges."""

import pytest
from support import sumo, trips

import tropolis as tp

PLACES = {"a": (0, 0), "b": (100, 0), "s": (200, 0), "f": (200, 150), "y": (300, 0), "z": (400, 0)}
EDGES = {"ab": {}, "bs": {"lanes": 2}, "sy": {}, "bf": {}, "fy": {}, "yz": {}}
FLOW = '<flow id="f" from="ab" to="yz" begin="100" end="700" number="60"/>'
TIME = '<begin value="100"/><end value="700"/>'


@pytest.fixture
def read(tmp_path):
    def read(closing, interval="", rerouter=""):
        inside = f"<interval {interval}>{closing}</interval>"
        additional = f'<rerouter id="r" edges="ab" {rerouter}>{inside}</rerouter>'
        return tp.read_town(sumo.write(tmp_path, sumo.graph(PLACES, EDGES), FLOW, additional, TIME))

    return read


def going_round(town):
    run = trips.run(town, 700)
    assert run.report().delivered == pytest.approx(60)
    return trips.vehicles(run)["bf"]


def test_a_closed_edge_sends_traffic_round_on_the_scenarios_clock(read):
    closing = '<closingReroute id="bs"/>'
    assert going_round(read(closing)) == pytest.approx(60)
    town = read(closing, 'begin="400" end="600"')
    assert (town.closures[0].begin, town.closures[0].end) == (300, 500)
    assert going_round(town) == pytest.approx(20, abs=1)


def test_a_closed_lane_narrows_its_road_and_the_last_one_closes_it(read):
    lanes = [f'<closingLaneReroute id="bs_{lane}"/>' for lane in (0, 1)]
    narrowed = read(lanes[0])
    assert next(road.lanes for road in narrowed.roads if road.name == "bs") == 1
    assert going_round(narrowed) == 0
    assert going_round(read("".join(lanes))) == pytest.approx(60)


def test_what_does_not_close_a_road_to_cars(read):
    assert not read('<closingReroute id="bs"/>', rerouter='off="true"').closures
    for some in ('probability="0.1"', 'vTypes="bus"'):
        assert "only some vehicles" in read('<closingReroute id="bs"/>', rerouter=some).summary()
    assert "do not affect cars" in read('<closingReroute id="bs" disallow="truck"/>').summary()
    assert "outside the window" in read('<closingReroute id="bs"/>', 'begin="900"').summary()
    with pytest.raises(tp.TropolisError, match=r"town.add.xml.*no edge 'bz'"):
        read('<closingReroute id="bz"/>')


def test_a_turn_count_with_via_loads_each_turn_on_its_way(tmp_path):
    sumo.write(tmp_path, sumo.graph(PLACES, EDGES))
    (tmp_path / "turns.xml").write_text(
        """<data><interval begin="0" end="600">
        <edgeRelation from="ab" to="yz" via="bs sy" count="45"/>
        <edgeRelation from="ab" to="yz" via="bf fy" count="15"/></interval></data>"""
    )
    town = tp.read_town(tmp_path / "town.net.xml", turn_counts=tmp_path / "turns.xml")
    assert going_round(town) == pytest.approx(15)
