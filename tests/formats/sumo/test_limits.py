"""A small route file cannot ask for endless work."""

import pytest
from support import sumo

import tropolis as tp
from tropolis.formats import limits
from tropolis.formats.sumo import schedule

RING = sumo.graph({"a": (0, 0), "b": (300, 0), "c": (0, 300)}, {"ab": {}, "bc": {}, "ca": {}})
TRIP = '<trip id="t" depart="0" from="ab" to="bc"/>'


@pytest.fixture
def read(tmp_path):
    def read(routes, time="", **options):
        return tp.read_town(sumo.write(tmp_path, RING, routes, time=time), **options)

    return read


def flow(attributes):
    return f'<flow id="f" from="ab" to="bc" {attributes}/>'


def vehicles(town):
    (source,) = (road.departures for road in town.roads if road.departures)
    return source.demand * source.lanes * source.profile[-1][0]


@pytest.mark.parametrize(
    ("routes", "limit"),
    [
        ('<route id="r" edges="ab bc ca" repeat="1000000000"/>', "2,000,000 edges"),
        ('<route id="r" edges="ab bc ca" repeat="1e308"/>', "2,000,000 edges"),
        ('<route id="r" edges="ab bc ca" repeat="300000"/>' * 3, "2,000,000 edges"),
        (flow('end="100" period="1e-320"'), "1,000 vehicles a second"),
        (flow('number="5" vehsPerHour="1e300"'), "1,000 vehicles a second"),
        (flow('end="100" period="exp(1e9)"'), "1,000 vehicles a second"),
        (flow('end="100" number="1e308"'), "100,000,000 vehicles"),
        (flow('end="0" number="1e9"'), "100,000,000 vehicles"),
        (flow('period="0.01"') * 12, "100,000,000 vehicles"),
        ('<vType id="DEFAULT_VEHTYPE" scale="1e300"/>' + TRIP, "100,000,000 vehicles"),
        (flow('end="1e9" vehsPerHour="360"'), "31 days"),
        (flow('number="2" period="1e300"'), "31 days"),
        (flow('number="2" vehsPerHour="1e-310"'), "31 days"),
        (TRIP.replace('"0"', '"1e300"'), "31 days"),
        ('<vType id="DEFAULT_VEHTYPE" tau="1e9"/>' + TRIP, "60"),
        ('<vType id="DEFAULT_VEHTYPE" length="1e-9" minGap="0"/>' + TRIP, "0.1 and 1,000"),
    ],
)
def test_a_file_past_a_limit_is_refused_in_one_line(read, routes, limit):
    with pytest.raises(tp.TropolisError, match=rf"town\.rou\.xml: .*limits? of {limit}") as error:
        read(routes)
    assert "\n" not in str(error.value)


def test_a_route_cannot_be_cut_in_endless_ways(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_COPIED_EDGES", 2000)
    routes = '<route id="r" edges="ab bc ca" repeat="99"/>'
    for n in range(9):
        routes += f'<vehicle id="{n}" depart="0" departEdge="{n}"><route refId="r"/></vehicle>'
    with pytest.raises(tp.TropolisError, match="limit of 2,000 edges"):
        read(routes)


def test_a_repeated_route_is_driven_once_more_than_its_repeats(read):
    town = read('<vehicle id="v" depart="0"><route edges="ab bc ca" repeat="99"/></vehicle>')
    assert max(road.ending for road in town.roads) == pytest.approx(1 / 100)


def test_only_what_departs_within_the_window_counts(read):
    endless = flow('end="1e15" vehsPerHour="360"')
    assert vehicles(read(endless, end=100)) == pytest.approx(10)
    assert read(flow('probability="0.1"'), end=40 * 86_400).steps == 40 * 86_400


def test_a_configurations_end_far_beyond_the_trips_is_no_end(read):
    town = read(TRIP, time='<end value="1000000000"/>')
    assert town.steps is None
    assert "is no end" in town.summary()


def test_many_flows_become_streams_and_lose_no_vehicle(read, monkeypatch):
    monkeypatch.setattr(schedule, "_MOST_SINGLE_VEHICLES_IN_ALL", 250)
    town = read(flow('end="1000" period="10"') * 50)
    assert vehicles(town) == pytest.approx(5000)
    assert "as steady streams: 48" in town.summary()


def test_distributions_that_double_at_each_level_stay_small(read):
    routes = '<route id="r0" edges="ab bc"/><vType id="t0"/>'
    for n in range(100):
        routes += f'<routeDistribution id="r{n + 1}" routes="r{n} r{n}"/>'
        routes += f'<vTypeDistribution id="t{n + 1}" vTypes="t{n} t{n}"/>'
    town = read(routes + '<vehicle id="v" depart="0" route="r100" type="t100"/>')
    assert vehicles(town) == pytest.approx(1)


def test_a_large_distribution_cannot_be_copied_without_end(read):
    routes = "".join(f'<vType id="t{n}" length="{n + 1}"/>' for n in range(900))
    routes += f'<vTypeDistribution id="d" vTypes="{" ".join(f"t{n}" for n in range(900))}"/>'
    with pytest.raises(tp.TropolisError, match="limit of 5,000,000 uses of the members"):
        read(routes + f'<vTypeDistribution id="e" vTypes="{"d " * 6000}"/>')


def test_departures_cannot_be_divided_without_end(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DIVIDED_DEPARTURES", 150)
    routes = '<route edges="ab"/><route edges="bc"/><route edges="ca"/>'
    inside = f"<routeDistribution>{routes}</routeDistribution>"
    with pytest.raises(tp.TropolisError, match=r"rou\.xml: .*limit of 150 departures"):
        read(f'<flow id="f" end="1000" period="10">{inside}</flow>')


@pytest.mark.parametrize(
    ("levels", "each", "last", "message"),
    [
        (3, 1, '<include href="1.xml"/>', r"1\.xml includes itself"),
        (3, 1, '<include href="absent.xml"/>', r"includes .*absent\.xml, which does not exist"),
        (25, 1, "", "limit of 20 levels"),
        (15, 9, "", "limit of 100 includes"),
        (1, 9, "<a/>" * 200, "limit of 1,000 elements"),
    ],
    ids=range(5),
)
def test_includes(read, tmp_path, monkeypatch, levels, each, last, message):
    monkeypatch.setattr(limits, "MAX_INCLUDES", 100)
    monkeypatch.setattr(limits, "MAX_ELEMENTS_READ_AGAIN", 1000)
    for n in range(levels):
        includes = f'<include href="{n + 1}.xml"/>' * each
        (tmp_path / f"{n}.xml").write_text(f"<routes>{includes}</routes>")
    (tmp_path / f"{levels}.xml").write_text(f"<routes>{last}</routes>")
    with pytest.raises(tp.TropolisError, match=message):
        read('<include href="0.xml"/>')


@pytest.mark.parametrize(("end", "count"), [(1e12, 5), (100, 1e300)])
def test_turn_counts_have_limits_too(tmp_path, end, count):
    turn = f'<edgeRelation from="WC" to="CE" count="{count}"/>'
    (tmp_path / "t.xml").write_text(f'<d><interval begin="0" end="{end}">{turn}</interval></d>')
    sumo.write(tmp_path)
    with pytest.raises(tp.TropolisError, match=r"t\.xml: .*past the limit"):
        tp.read_town(tmp_path / "town.net.xml", turn_counts=tmp_path / "t.xml")
