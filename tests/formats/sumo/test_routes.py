"""The ways that SUMO's vehicles take. SUMO 1.28 confirms what each file should do."""

import itertools

import pyproj
import pytest
from support import sumo

import tropolis as tp

# From a to z by the quick road through u, or the long one through l.
PLACES = {"a": (0, 0), "b": (200, 0), "u": (350, 100), "l": (350, -300), "y": (500, 0)}
PLACES["z"] = (700, 0)
EDGES = {name: {} for name in ("ab", "bu", "uy", "bl", "ly", "yz")}
FORK = sumo.graph(PLACES, EDGES)
UPPER = "ab bu uy yz"
LOWER = "ab bl ly yz"


@pytest.fixture
def read(tmp_path):
    def read(routes, net=FORK, time="", **options):
        return tp.read_town(sumo.write(tmp_path, net, routes, time=time), **options)

    return read


def lower_share(town):
    return next(j.shares["ab"]["bl"] for j in town.junctions if "ab" in j.shares)


def trip(attributes="", inside="", ends='from="ab" to="yz"'):
    return f'<trip id="t" depart="0" {ends} {attributes}>{inside}</trip>'


def vehicle(edges, attributes=""):
    return f'<vehicle id="v" depart="0" {attributes}><route edges="{edges}"/></vehicle>'


def assert_same_traffic(town, other):
    assert town.roads == other.roads
    assert town.junctions == other.junctions


@pytest.mark.parametrize(
    ("first", "last"), list(itertools.combinations_with_replacement(range(4), 2))
)
def test_depart_edge_and_arrival_edge_count_from_0_and_are_both_driven(read, first, last):
    town = read(vehicle(LOWER, f'departEdge="{first}" arrivalEdge="{last}"'))
    driven = [edge for n, edge in enumerate(LOWER.split()) if first <= n <= last]
    assert_same_traffic(town, read(vehicle(" ".join(driven))))
    assert not town.dropped


@pytest.mark.parametrize("index", ['departEdge="random"', 'departEdge="4"', 'arrivalEdge="4"'])
def test_an_index_that_is_no_place_in_the_route_is_counted(read, index):
    town = read(vehicle(LOWER, index))
    assert_same_traffic(town, read(vehicle(LOWER)))
    assert town.dropped[0].endswith("no place in the route: 1")


@pytest.mark.parametrize(
    ("distribution", "share"),
    [
        ('routes="upper lower">', 1 / 2),
        ('routes="upper lower" probabilities="3">', 1 / 4),
        ('><route refId="upper"/><route refId="lower" probability="4"/>', 4 / 5),
        ('routes="mixed lower">', 5 / 8),
        ('><route refId="mixed#1"/>', 1),
        (f'><route edges="ab yz" probability="0"/><route edges="{LOWER}"/>', 1),
    ],
)
def test_route_distributions(read, distribution, share):
    routes = f"""
        <route id="upper" edges="{UPPER}" probability="0.1"/>
        <route id="lower" edges="{LOWER}" probability="0.9"/>
        <routeDistribution id="mixed">
            <route refId="upper" probability="3"/><route refId="lower"/>
        </routeDistribution>
        <routeDistribution id="r" {distribution}</routeDistribution>
        <flow id="f" route="r" begin="0" end="100" number="10"/>"""
    assert lower_share(read(routes)) == pytest.approx(share)


def test_a_distribution_divides_its_departures_among_its_first_edges(read):
    town = read("""<flow id="f" begin="0" end="100" probability="0.4"><routeDistribution>
        <route edges="ab bu" probability="3"/><route edges="ly yz"/></routeDistribution></flow>""")
    roads = {road.name: road for road in town.roads}
    assert roads["ab"].start.demand == pytest.approx(0.3)
    assert roads["ly"].departures.demand == pytest.approx(0.1)


KINDS = ["busStop", "containerStop", "parkingArea", "chargingStation", "overheadWireSegment"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_stopping_place_has_its_own_ids(read, kind):
    places = f'<{kind} id="1" lane="bl_0"/><{kind} id="2" lane="bu_0"/>'
    places += "".join(f'<{other} id="1" lane="bu_0"/>' for other in KINDS if other != kind)
    assert lower_share(read(places + trip(inside=f'<stop duration="2" {kind}="1"/>'))) == 1


@pytest.mark.parametrize(
    ("attributes", "inside"),
    [
        ('via="ly"', ""),
        ('viaJunctions="b l"', ""),
        ('viaXY="100,5 280,-150,2"', ""),
        ('via="bu" viaJunctions="l"', ""),
        ('viaJunctions="u" viaXY="280,-150"', ""),
        ("", '<stop edge="bl"/>'),
        ("", '<stop lane="ly_0"/>'),
        ("", '<stop x="280" y="-150"/>'),
        ("", '<stop trainStop="s"/>'),
    ],
)
def test_ways_to_say_where_a_trip_passes(read, attributes, inside):
    town = read('<busStop id="s" lane="bl_0"/>' + trip(attributes, inside))
    assert_same_traffic(town, read(vehicle(LOWER)))


def test_trips_by_longitude_and_latitude(read):
    crs = "+proj=utm +zone=32 +ellps=WGS84"
    location = f'<location netOffset="-680000,-5400000" projParameter="{crs}"/>'
    net = sumo.graph(PLACES, EDGES, extra=location)

    def degrees(x, y):
        return "{},{}".format(*pyproj.Proj(crs)(680_000 + x, 5_400_000 + y, inverse=True))

    ends = f'fromLonLat="{degrees(50, 9)}" toLonLat="{degrees(600, 9)}"'
    town = read(trip(f'viaLonLat="{degrees(280, -150)}"', ends=ends), net)
    assert_same_traffic(town, read(vehicle(LOWER), net))


def test_coordinates_match_only_open_lanes_within_reach(read):
    net = sumo.graph(PLACES, EDGES | {"bl": {"allow": "bus"}})
    routes = trip(ends='fromXY="240,-200" to="yz"')  # 54 m from bl, and 143 m from ly
    with pytest.raises(tp.TropolisError, match=r"no lane .* within 100 m"):
        read(routes, net)
    town = read(routes, net, time='<mapmatch.distance value="500"/>')
    assert_same_traffic(town, read(vehicle("ly yz"), net))


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        (trip(inside='<stop busStop="s"/>'), "trip 't': no busStop 's' comes before it"),
        (trip('viaJunctions="q"'), "no zone or junction 'q'"),
        (trip('viaXY="12"'), "'12' is no point"),
        (trip('viaLonLat="11,48"'), "the network has no projection"),
        ('<routeDistribution id="r"/><vehicle id="v" depart="0" route="r"/>', "has no member"),
    ],
)
def test_faults_are_named(read, routes, message):
    with pytest.raises(tp.TropolisError, match=message):
        read(routes)


def test_stops_are_counted_wherever_they_are_written(read):
    stop = '<stop busStop="elsewhere"/>'
    town = read(f"""
        <route id="twice" edges="{LOWER}">{stop}{stop}</route>
        <routeDistribution id="half"><route refId="twice"/><route edges="ab"/></routeDistribution>
        <flow id="f" route="twice" begin="0" end="9" number="100">{stop}</flow>
        <flow id="g" route="half" begin="0" end="9" number="10"/>
        <vehicle id="v" depart="0"><route edges="ab">{stop}</route></vehicle>""")
    assert town.dropped == ("stops of vehicles, as at bus stops: 311",)


def test_a_trip_departs_however_long_it_stays_inside_its_first_intersection(read):
    ring = {"a": (0, 0), "b": (200, 0), "c": (220, 0), "d": (210, 12), "z": (420, 0)}
    net = sumo.graph(ring, {name: {} for name in ("ab", "bc", "cd", "db", "cz")})
    town = read(vehicle("bc cd db " * 4 + "bc cz"), net)
    assert {road.name: bool(road.departures) for road in town.roads} == {"ab": False, "cz": True}


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        ('<vTypeDistribution id="D"><vType id="t" length="x"/></vTypeDistribution>', "vType 't'"),
        ('<routeDistribution id="D"><route id="r" edges=""/></routeDistribution>', "route 'r'"),
        ('<flow id="f" from="WC" number="1" end="9"><flow id="g"/></flow>', "'f': it holds a flow"),
    ],
)
def test_a_fault_within_an_element_is_named(routes, message, tmp_path):
    with pytest.raises(tp.TropolisError, match=message):
        tp.read_town(sumo.write(tmp_path, routes=routes))
