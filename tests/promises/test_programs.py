"""A program written against a release keeps working in every later one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.released_programs import PROGRAMS
from support.surface import surface

import tropolis as tp

DATA = Path(__file__).parents[1] / "data"
RELEASES = sorted(DATA.glob("release-*"))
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


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.__name__)
def test_a_released_program_finds_what_it_found(program, tmp_path):
    folder = shutil.copytree(DATA / "release-c13e220", tmp_path / "files")
    expected = json.loads((folder / "results.json").read_text())[program.__name__]
    found = program(folder)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        if np.asarray(values).dtype.kind == "U":
            assert list(found[name]) == values
        else:
            np.testing.assert_allclose(found[name], values, rtol=1e-9, atol=1e-9, err_msg=name)
