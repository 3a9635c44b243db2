"""What the fluid takes from SUMO's vehicle types."""

import pytest
from support import sumo

import tropolis as tp


@pytest.fixture
def read(tmp_path):
    def read(routes, net=None, **options):
        return tp.read_town(sumo.write(tmp_path, net, routes), **options)

    return read


def flow(kind="a", ends='from="WC" to="CE"', number=10):
    return f'<flow id="{kind}" type="{kind}" {ends} begin="0" end="100" number="{number}"/>'


def speeds(town):
    return {road.name: road.section_length / town.tick for road in town.roads}


def headway(town, approach, exit_):
    (turn,) = (t for t in town.junctions[0].turns if (t.approach, t.exit) == (approach, exit_))
    return town.tick / turn.capacity


@pytest.mark.parametrize(
    "types",
    [
        '<vType id="a" tau="1.8"/>',
        '<vType id="a"><carFollowing-Krauss tau="1.8"/></vType>',
        '<vType id="b" tau="1.8"/><vType id="a" refId="b"/>',
        '<vType id="DEFAULT_VEHTYPE" tau="1.8"/><vType id="a" refId="DEFAULT_VEHTYPE"/>',
        """<vType id="b" tau="2" probability="4"/><vType id="c" probability="9"/>
        <vTypeDistribution id="a"><vType refId="b"/><vType refId="c" probability="1"/>
        </vTypeDistribution>""",
        """<vType id="b" tau="2.6" probability="5"/><vType id="c"/>
        <vTypeDistribution id="d" vTypes="b"/><vTypeDistribution id="a" vTypes="c d"/>""",
    ],
)
def test_tau_adds_to_the_time_between_vehicles(read, types):
    town = read(types + flow())
    usual = read(flow("DEFAULT_VEHTYPE"))
    assert headway(town, "WC", "CE") == pytest.approx(headway(usual, "WC", "CE") + 0.8)
    assert "2.2 s to react" in town.summary()


def test_a_redefined_default_type_holds_for_vehicles_without_one(read):
    town = read('<vType id="DEFAULT_VEHTYPE" tau="2"/><trip id="t" depart="0" from="WC" to="CE"/>')
    assert "2.4 s to react" in town.summary()


@pytest.mark.parametrize("tick", [1, 0.5])
def test_each_road_has_the_tau_of_its_own_vehicles(read, tick):
    routes = '<vType id="a" tau="3"/><vType id="b"/>' + flow() + flow("b", 'from="NC" to="CS"')
    town = read(routes, tick=tick)
    for ends, reaction_time in ((("WC", "CE"), 3.4), (("NC", "CS"), 1.4), (("EC", "CW"), 2.4)):
        alike = read(routes, tick=tick, reaction_time=reaction_time)
        assert headway(town, *ends) == pytest.approx(headway(alike, *ends))
        own, other = ({road.name: road for road in x.roads}[ends[0]] for x in (town, alike))
        assert own.most_flow == pytest.approx(other.most_flow)


def test_tau_adds_to_the_reaction_at_the_papers_junctions(read):
    town = read('<vType id="a" tau="2"/>' + flow(), junctions="paper")
    assert "2.5 s to react" in town.summary()


@pytest.mark.parametrize(
    ("types", "speed"),
    [
        ('<vType id="a"/>', 40),
        ('<vType id="a" maxSpeed="10"/>', 10),
        ('<vType id="a" maxSpeed="10" desiredMaxSpeed="8"/>', 8),
        ('<vType id="a" vClass="moped"/>', 60 / 3.6),
        ('<vType id="a" vClass="bus"/>', 100 / 3.6),
        ('<vType id="b" vClass="truck"/><vType id="a" refId="b" vClass="bus"/>', 130 / 3.6),
        ('<vType id="a" maxSpeed="1e-9"/>', 1),
    ],
)
def test_a_top_speed_caps_the_limit(read, types, speed):
    town = read(types + flow(), sumo.crossroads().replace("13.89", "40"))
    assert speeds(town)["WC"] == pytest.approx(speed, abs=0.01)


def test_a_road_takes_the_mean_time_of_its_own_vehicles(read):
    routes = '<vType id="a" maxSpeed="5"/><vType id="b"/>'
    routes += flow("a", number=10) + flow("b", 'from="WC" to="CN"', number=30)
    found = speeds(read(routes))
    assert (found["CE"], found["CN"]) == pytest.approx((5, 13.89))
    assert 200 / found["WC"] == pytest.approx((200 / 5 + 3 * 200 / 13.89) / 4, rel=1e-3)


def test_a_slow_vehicle_takes_the_short_road_and_not_the_fast_one(read):
    places = {"a": (0, 0), "b": (99, 0), "s": (200, 0), "f": (200, 150), "y": (300, 0)}
    edges = {"ab": {}, "bs": {"speed": 4}, "sy": {}, "bf": {}, "fy": {}, "yz": {}}
    routes = '<vType id="a" maxSpeed="4"/><vType id="b"/>'
    routes += flow("a", 'from="ab" to="yz"', 10) + flow("b", 'from="ab" to="yz"', 30)
    town = read(routes, sumo.graph(places | {"z": (400, 0)}, edges))
    shares = next(j.shares["ab"] for j in town.junctions if "ab" in j.shares)
    assert shares == pytest.approx({"bs": 0.25, "bf": 0.75})


def test_a_type_keeps_what_it_refers_to_unless_it_says_otherwise(read):
    types = '<vType id="b" vClass="truck" minGap="1"/><vType id="a" refId="b" length="9"/>'
    assert "10 m for each queued vehicle" in read(types + flow()).summary()
    trams = '<vType id="b" vClass="tram"/><vType id="a" refId="b"/>' + flow()
    assert read(trams + flow("DEFAULT_VEHTYPE")).dropped == ("trains and trams: 10",)


def test_the_users_own_options_win(read):
    options = {"reaction_time": 1.4, "drivers": tp.Drivers(speed_factor=0.9)}
    town = read('<vType id="a" tau="2" maxSpeed="5"/>' + flow(), **options)
    usual = read('<vType id="a"/>' + flow(), **options)
    assert (town.roads, town.junctions) == (usual.roads, usual.junctions)
    assert "the place of the vehicles' tau" in town.summary()
    assert "the place of the vehicles' maxSpeed" in town.summary()
