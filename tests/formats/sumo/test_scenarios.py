"""SUMO's demand: vehicles, trips, flows, types and turning counts."""

import gzip
import tracemalloc

import numpy as np
import pytest
from support import sumo

import tropolis as tp
from tropolis.formats.xml import stream_elements

# From a to z by the short but slow road through s, or the long but fast one through f.
PLACES = {"a": (0, 0), "b": (100, 0), "s": (200, 0), "f": (200, 150), "y": (300, 0), "z": (400, 0)}
EDGES = {"ab": {}, "bs": {"speed": 3}, "sy": {}, "bf": {}, "fy": {"speed": 12}, "yz": {}}
DIAMOND = sumo.graph(PLACES, EDGES)


@pytest.fixture
def read(tmp_path):
    def read(routes, net=None, additional="", time="", **options):
        return tp.read_town(sumo.write(tmp_path, net, routes, additional, time), **options)

    return read


def departures(town, steps=2000):
    """By road, the vehicles that have departed by each tick, worked out from the sources alone."""
    found = {}
    for road in town.roads:
        if (source := road.departures or road.start) and getattr(source, "demand", 0):
            ticks, factors = np.transpose(source.profile)
            rates = factors[np.searchsorted(ticks, np.arange(steps), side="right") - 1]
            found[road.name] = np.cumsum(rates * source.demand * source.lanes * source.scale)
    return found


def shares(town, approach):
    return next(j.shares[approach] for j in town.junctions if approach in j.shares)


def trips(*times, route='from="WC" to="CE"'):
    return "".join(f'<trip id="t{n}" depart="{time}" {route}/>' for n, time in enumerate(times))


def test_the_window_is_the_files_unless_given(read):
    routes, time = (
        trips(90, 100, 107.6, "0:03:20", 300),
        '<begin value="100"/><end value="0:05:00"/>',
    )
    town = read(routes, time=time)
    assert (town.begin, town.steps) == (100, 200)
    np.testing.assert_allclose(
        np.flatnonzero(np.diff(departures(town)["WC"], prepend=0) > 0.5), [0, 7, 100]
    )
    # The program began at time 0, so it is 40 s into its cycle of 60 at the beginning.
    assert town.junctions[0].control.offset == 20
    assert departures(read(routes, time=time, begin=0, end=101, scale=3))["WC"][
        -1
    ] == pytest.approx(6)


@pytest.mark.parametrize(
    ("flow", "by_100", "in_all"),
    [
        ('begin="0" end="1000" number="50"', 5, 50),
        ('begin="0" end="1000" vehsPerHour="180"', 5, 50),
        ('begin="0" end="1000" period="20"', 5, 50),
        ('begin="0" period="20" number="7"', 5, 7),
        ('begin="0" end="1000" probability="0.05"', 5, 50),
        ('begin="0" end="1000" period="exp(0.05)"', 5, 50),
        ('begin="50" period="10"', 5, 145),
        ('begin="-100" end="100" number="20"', 10, 10),
    ],
)
def test_flows(read, flow, by_100, in_all):
    counts = departures(read(f'<flow id="f" from="WC" to="CE" {flow}/>', end=1500))["WC"]
    assert (counts[99], counts[-1]) == pytest.approx((by_100, in_all))


def test_trips_take_the_quickest_route_by_way_of_via_and_the_lanes_open_to_them(read):
    routes = trips(0, 1, 2, route='from="ab" to="yz"') + trips(
        3, route='from="ab" to="yz" via="bs"'
    )
    assert shares(read(routes, DIAMOND), "ab") == pytest.approx({"bs": 0.25, "bf": 0.75}, 1e-14)
    for_buses = sumo.graph(PLACES, EDGES | {"bf": {"allow": "bus"}})
    routes += '<vType id="b" vClass="bus"/><trip id="b" type="b" depart="0" from="ab" to="yz"/>'
    assert shares(read(routes, for_buses), "ab") == pytest.approx({"bs": 0.8, "bf": 0.2}, 1e-14)


def test_distributions_count_by_their_probabilities(read):
    additional = """
        <vTypeDistribution id="mix">
            <vType id="small" length="4" minGap="2" probability="3"/>
            <vType id="lorry" vClass="truck" probability="1"/>
        </vTypeDistribution>
        <route id="ahead" edges="WC CE"/>
        <routeDistribution id="fan">
            <route refId="ahead" probability="6"/><route id="right" edges="WC CS" probability="2"/>
        </routeDistribution>"""
    routes = """
        <flow id="f" type="mix" route="fan" begin="0" end="80" number="8"/>
        <vehicle id="v" type="mix" depart="5"><routeDistribution>
            <route edges="WC CN" probability="0.5"/><route edges="WC CE" probability="0.5"/>
        </routeDistribution></vehicle>"""
    town = read(routes, additional=additional)
    assert shares(town, "WC") == pytest.approx({"CE": 6.5 / 9, "CS": 2 / 9, "CN": 0.5 / 9})
    assert "6.9 m for each queued vehicle" in town.summary()  # (3 × 6 + 9.6) / 4
    assert "9 m for each queued" in read(routes, additional=additional, jam_spacing=9).summary()


@pytest.mark.parametrize("junctions", ["street", "paper"])
def test_trips_start_and_end_on_any_road_and_each_is_counted_there(read, junctions):
    routes = trips(0, 9, route='from="ab" to="yz"') + trips(5, route='from="ab" to="bf"')
    routes += trips(0, 7, 20, 31, route='from="fy" to="yz"') + trips(3, route='from="bs" to="bs"')
    run = tp.simulate(read(routes, DIAMOND, junctions=junctions), 200)
    table, report = run.by_road(), run.report()
    counted = dict(zip(table["ids"], table["vehicles"], strict=True))
    assert counted == pytest.approx({"ab": 3, "bs": 1, "sy": 0, "bf": 3, "fy": 6, "yz": 6})
    assert (report.arrived, report.delivered, report.remaining) == pytest.approx(
        (8, 8, 0), abs=1e-6
    )


def test_a_sweep_of_scale_reports_what_single_runs_do(read):
    routes = '<flow id="f" from="WC" to="CE" begin="0" end="500" probability="0.15"/>'
    swept = tp.sweep(read(routes, tick=0.5), parameters={"scale": [0.5, 2]}, steps=1200, warmup=0)
    report = tp.simulate(read(routes, tick=0.5, scale=2), 1200).report()
    assert swept["total_travel_time"][1] == pytest.approx(report.total_travel_time)
    assert swept["total_delay"][1] == pytest.approx(report.total_delay)
    # In light traffic a trip takes its 400 m at 93% of the limit, and Webster's delay at the light.
    each = swept["total_travel_time"][0] / 37.5, swept["total_delay"][0] / 37.5
    assert each[0] - each[1] == pytest.approx(400 / (0.93 * 13.89), abs=0.5)
    assert each[1] == pytest.approx(31**2 / 120 / (1 - 0.075 / 0.505), rel=0.06)


def test_a_program_in_an_additional_file_overrides_the_nets(read):
    other = sumo.logic([(10, "G" * 12), (5, "r" * 12)], programID="other")
    assert read(trips(0), additional=other).junctions[0].control == tp.FixedTime(green=(10, 5))
    shifted = read(trips(0), additional=sumo.logic([], offset=7)).junctions[0].control
    assert shifted == tp.FixedTime(green=(30, 3, 24, 3), offset=7)


def test_turning_counts_steer_flows_or_are_the_demand_themselves(read, tmp_path):
    turns = (
        '<edgeRelation from="WC" to="CE" count="30"/><edgeRelation from="WC" to="CN" count="10"/>'
    )
    (tmp_path / "t.xml").write_text(
        f'<data><interval begin="0" end="400">{turns}</interval></data>'
    )
    town = read(
        '<flow id="f" from="WC" begin="0" end="100" number="8"/>', turn_counts=tmp_path / "t.xml"
    )
    assert shares(town, "WC") == {"CE": 0.75, "CN": 0.25, "CS": 0}
    assert departures(town)["WC"][-1] == pytest.approx(8)
    counted = tp.read_town(tmp_path / "town.net.xml", turn_counts=[tmp_path / "t.xml"], end=200)
    assert (shares(counted, "WC"), departures(counted)["WC"][-1]) == (
        shares(town, "WC"),
        pytest.approx(20),
    )


def test_pedestrians_and_trains_are_left_out_and_listed(read):
    others = """<vType id="train" vClass="rail"/>
        <trip id="s1" type="train" depart="0" from="x" to="y"/>
        <person id="p" depart="0"><walk edges="WC CE"/></person>"""
    town = read(others + trips(0))
    assert {"trains and trams: 1", "pedestrians, or flows of them: 1"} <= set(town.dropped)
    assert departures(town)["WC"][-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("routes", "options", "message"),
    [
        (
            trips(0, route='from="WC" to="CEE"'),
            {},
            r"rou\.xml: trip 't0': .* no edge 'CEE'. Did you mean 'CE'\?",
        ),
        (trips(0, route='from="CE" to="WC"'), {}, "trip 't0': there is no route from 'CE' to 'WC'"),
        (
            '<vehicle id="v" depart="0"><route edges="WC NC"/></vehicle>',
            {},
            "'v': no connection leads from edge 'WC'",
        ),
        ('<vehicle id="v" depart="0" route="r"/>', {}, "vehicle 'v': no route 'r'"),
        (trips(0, route='type="van" from="WC" to="CE"'), {}, "no vehicle type 'van'"),
        (trips("noon"), {}, "trip 't0': depart is 'noon'"),
        ('<flow id="f" from="WC" to="CE"/>', {}, "flow 'f': it needs a number"),
        ('<trip id="t" from="WC" to="CE"/>', {}, r"rou\.xml is not a valid .* lacks 'depart'"),
        ("<trip", {}, r"rou\.xml is cut short"),
        (trips(0), {"begin": 5}, "no road vehicle departs from 5 s on"),
        (trips(0), {"begin": 5, "end": 5}, "must come after"),
        (trips(0), {"demand": 100}, "has trips of its own"),
        (trips(0), {"turn_counts": "absent.xml"}, "Cannot read absent.xml"),
    ],
)
def test_faults_are_named(read, routes, options, message):
    with pytest.raises(tp.TropolisError, match=message):
        read(routes, **options)


def test_a_file_that_the_configuration_names_must_exist(tmp_path):
    path = sumo.write(tmp_path, routes=trips(0))
    (tmp_path / "town.rou.xml").unlink()
    with pytest.raises(tp.TropolisError, match=r"names the file .*town\.rou\.xml, which does not"):
        tp.read_town(path)


def test_route_files_are_streamed_compressed_or_not(tmp_path):
    path, line = tmp_path / "many.xml.gz", f'<trip id="{"x" * 2000}" depart="0"/>'
    path.write_bytes(gzip.compress(f"<routes>{line * 10_000}</routes>".encode("utf-16")))
    tracemalloc.start()
    count = sum(element.name == "trip" for element in stream_elements(path, None))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 2 * 10_000
    assert peak < len(line) * 10_000 / 4


@pytest.mark.parametrize(
    ("name", "window", "vehicles"),
    [
        ("ingolstadt7/ingolstadt7.sumocfg", {}, 3031),
        ("bologna-acosta/run.sumocfg", {"end": 3600}, 8772),
        ("chattanooga/chatt.sumocfg", {"end": 32_400}, 4061),
    ],
)
def test_real_scenarios_have_the_vehicles_that_sumo_loads(maps, name, window, vehicles):
    town = tp.read_town(maps.parent / "scenarios" / name, **window)
    assert sum(counts[-1] for counts in departures(town, 3600).values()) == pytest.approx(
        vehicles, rel=1e-3
    )


def test_wildau_loads_without_its_trains(maps):
    town = tp.read_town(maps.parent / "scenarios/wildau/output_configuration.sumocfg")
    assert "trains and trams" in town.summary()


def test_one_real_signal_agrees_with_sumo(maps):
    """SUMO 1.28, seed 1: 32,255 vehicle-seconds at half demand and 83,126 at full."""
    town = tp.read_town(maps.parent / "scenarios/ingolstadt1/ingolstadt1.sumocfg")
    swept = tp.sweep(town, parameters={"scale": [0.5, 1]}, steps=3600, warmup=0)
    assert swept["total_travel_time"][0] == pytest.approx(32_255, rel=0.07)
    assert swept["total_travel_time"][1] == pytest.approx(83_126, rel=0.2)
    assert swept["throughput_veh_h"][1] == pytest.approx(1696, rel=0.05)


def test_turn_probabilities_weigh_as_the_traffic_of_their_intervals(read, tmp_path):
    intervals = [(0, 600, "CE", 10), (600, 1000, "CN", 90)]
    (tmp_path / "t.xml").write_text(
        "<data>"
        + "".join(
            f'<interval begin="{a}" end="{b}"><edgeRelation from="WC" to="{to}" probability="1"/>'
            "</interval>"
            for a, b, to, _ in intervals
        )
        + "</data>"
    )
    flows = "".join(
        f'<flow id="{to}" from="WC" begin="{a}" end="{b}" number="{n}"/>'
        for a, b, to, n in intervals
    )
    town = read(flows, turn_counts=tmp_path / "t.xml")
    assert shares(town, "WC") == pytest.approx({"CE": 0.1, "CN": 0.9, "CS": 0}, abs=1e-6)
    assert "split equally" not in town.summary()
    assert "no turn counts split equally: 1" in read(flows).summary()


def test_a_types_scale_and_a_trips_first_and_last_edges_count(read):
    routes = """<vType id="twice" scale="2"/>
        <vehicle id="v" type="twice" depart="0" departEdge="1" arrivalEdge="2" departPos="9">
        <route edges="ab bs sy yz"/></vehicle>"""
    town = read(routes, DIAMOND)
    assert {name: counts[-1] for name, counts in departures(town).items()} == {"bs": 2}
    table = tp.simulate(town, 200).by_road()
    assert dict(zip(table["road"], table["vehicles"], strict=True))["yz"] == 0
    assert "whatever their positions" in town.summary()


@pytest.mark.parametrize(
    ("program", "message"),
    [
        (sumo.logic(id="CC"), r"add\.xml: .*no signal 'CC'. Did you mean 'C'"),
        (sumo.logic([(30, "GGg")]), r"add\.xml: .*12 links, but the state 'GGg' has 3"),
    ],
)
def test_a_program_that_does_not_fit_the_network_is_refused(read, program, message):
    with pytest.raises(tp.TropolisError, match=message):
        read(trips(0), additional=program)
