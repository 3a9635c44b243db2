"""What OpenStreetMap's tags mean for cars."""

import pytest

from tropolis.formats.osm import access
from tropolis.formats.osm.speeds import speed_limit
from tropolis.formats.osm.tags import attributes, is_signal
from tropolis.maps.streets import StreetMap


def tags_in(text):
    return dict(pair.split("=") for pair in text.split(","))


def lanes(text, **options):
    tags, street_map = tags_in(text), StreetMap("map", **options)
    found = {way: attributes(tags, way, street_map) for way in access.directions(tags, street_map)}
    return tuple((found.get(way) or {}).get("lanes", 0) for way in ("forward", "backward"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lanes=3,oneway=yes,bus:lanes=yes|yes|designated,motor_vehicle:lanes=yes|yes|no", (2, 0)),
        ("lanes=3,oneway=yes,psv:lanes=||designated", (2, 0)),
        ("lanes=3,oneway=yes,psv:lanes=||designated,motorcar:lanes=||yes", (3, 0)),
        ("lanes=3,oneway=yes,access:lanes=no||,lanes:bus=1", (2, 0)),
        ("lanes=2,oneway=yes,bicycle:lanes=no|designated|no,vehicle:lanes=yes|no|yes", (2, 0)),
        ("lanes=4,vehicle:lanes:backward=yes|no", (2, 1)),
        ("lanes=2,oneway=yes,busway:right=lane", (1, 0)),
        ("lanes=4,busway=lane", (1, 1)),
        ("lanes=4,busway:left=lane", (2, 1)),
        ("lanes=1,oneway=yes,busway=lane", (1, 0)),
        ("lanes=6,lanes:psv=2", (2, 2)),
        ("lanes=3,lanes:bus:backward=1", (1, 1)),
        ("lanes=3,lanes:forward=2,lanes:backward=1,lanes:bus:backward=1", (2, 0)),
        ("lanes=2,oneway=yes,oneway:bus=no,lanes:bus:backward=1", (1, 0)),
        ("lanes=3,oneway=yes,busway:left=opposite_lane,lanes:psv=1", (2, 0)),
        ("lanes=3,oneway=-1,oneway:psv=no", (0, 2)),
        ("lanes=2,oneway=yes,oneway:bicycle=no", (2, 0)),
        ("lanes=2,motor_vehicle:backward=no", (1, 0)),
        ("oneway:motorcar=yes", (1, 0)),
        ("oneway=yes,oneway:vehicle=no", (1, 1)),
        ("access:forward=no", (0, 1)),
        ("access:backward=no,motorcar=yes", (1, 1)),
        ("vehicle=no,motor_vehicle:forward=yes", (1, 0)),
        ("junction=circular", (1, 0)),
    ],
)
def test_the_lanes_open_to_cars(text, expected):
    assert lanes(text) == expected


def test_a_bus_lane_on_the_left_runs_forward_where_traffic_keeps_left():
    assert lanes("lanes=4,busway:left=lane", keeps_left=True) == (1, 2)


def test_arrows_are_those_of_the_open_lanes():
    tags = tags_in("oneway=yes,lanes=3,turn:lanes=left|through|right,bus:lanes=|designated|")
    assert attributes(tags, "forward", StreetMap("map"))["arrows"] == ("left", "right")


@pytest.mark.parametrize(
    ("text", "km_h"),
    [
        ("maxspeed=DE:rural", 100),
        ("maxspeed=FR:rural", 80),
        ("maxspeed=RU:urban", 60),
        ("maxspeed=BE-BRU:urban", 30),
        ("maxspeed=BE-WAL:motorway", 120),
        ("maxspeed=DE:living_street", 7),
        ("maxspeed=GB:nsl_single", 96.56),
        ("maxspeed=GB:zone20", 32.19),
        ("maxspeed:type=DE:zone:30", 30),
        ("maxspeed=signals,source:maxspeed=AT:rural", 100),
        ("zone:maxspeed=FR:30,zone:traffic=FR:urban", 30),
        ("maxspeed=70,maxspeed:type=DE:rural", 70),
        ("maxspeed=50,maxspeed:backward=30,maxspeed:forward=40", 40),
        ("maxspeed=50,maxspeed:hgv=30", 50),
        ("maxspeed=variable,speed_kph=42.5", 42.5),
        ("source:maxspeed=sign", 0),
    ],
)
def test_speed_limits(text, km_h):
    assert 3.6 * (speed_limit(tags_in(text), "forward") or 0) == pytest.approx(km_h, abs=0.01)


def test_barriers():
    solid = ["barrier=stile", "barrier=gate,locked=yes", "barrier=lift_gate,access=private"]
    passable = ["barrier=gate", "barrier=toll_booth", "barrier=bollard,motor_vehicle=yes"]
    assert [access.blocks_cars(tags_in(x)) for x in solid + passable] == [True] * 3 + [False] * 3


def test_a_signal_that_runs_no_cycle_is_listed_and_left_out():
    street_map = StreetMap("map")
    kinds = ("signal", "blink_mode", "blinker", "emergency", "tram_priority", "bus_priority")
    nodes = ({"highway": "traffic_signals", "traffic_signals": kind} for kind in kinds)
    assert [is_signal(tags, street_map) for tags in nodes] == [True] + [False] * 5
    assert street_map.dropped.total() == 5
