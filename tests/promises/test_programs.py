"""A program written against a release keeps working in every later one."""

from pathlib import Path

import pytest
from support.surface import surface

import tropolis as tp

RELEASES = sorted((Path(__file__).parents[1] / "data").glob("release-*"))
MAP_OPTIONS = {
    "tick": 1,
    "jam_spacing": 7,
    "reaction_time": 1,
    "control": "map",
    "signals": "all",
    "green": 20,
    "clearance": 2,
    "turns": "equal",
    "shares": {},
    "demand": None,
    "length_unit": "metre",
    "speed_unit": "km/h",
    "crs": 4326,
    "encoding": "utf-8",
    "decimal": ".",
}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_no_released_name_argument_or_flag_has_gone(release):
    released = set((release / "surface.txt").read_text().splitlines())
    assert len(released) > 1000
    assert released - surface() == set()


def test_read_town_takes_every_released_option():
    from support import maps

    assert tp.read_town(maps.graph(), **MAP_OPTIONS).roads
