"""What a release saved opens whole in every later one.

Release 0f28ffa wrote these files from the district of `support.maps`. Each checkpoint holds the
first 16 of its sweep's 20 runs.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import maps

import tropolis as tp
from tropolis.blocks.frozen import Frozen
from tropolis.sweeps.job import Job

SAVED = Path(__file__).parents[1] / "data" / "release-0f28ffa"
SWEEPS = {
    "closed": {"densities": np.arange(1, 21) / 100, "steps": 600},
    "open": {"parameters": {"demand": np.arange(1, 21) * 50}, "steps": 600},
}
READ_WITH = {"closed": {}, "open": {"demand": 300, "control": "pressure"}}


def assert_has_the_saved_results(diagram, name):
    for column, values in tp.read_diagram(SAVED / f"{name}.csv").columns.items():
        np.testing.assert_allclose(diagram[column], values, rtol=1e-9, atol=1e-12, err_msg=column)


@pytest.mark.parametrize("name", SWEEPS)
def test_a_saved_town_gives_its_saved_diagram(name):
    diagram = tp.sweep(tp.read_town(SAVED / f"{name}.json"), **SWEEPS[name])
    assert_has_the_saved_results(diagram, name)


@pytest.mark.parametrize("name", SWEEPS)
@pytest.mark.parametrize("source", ["saved town", "map"])
def test_a_half_finished_checkpoint_resumes(name, source, tmp_path, monkeypatch):
    town = tp.read_town(SAVED / f"{name}.json")
    if source == "map":
        (tmp_path / "district.osm").write_text(maps.osm(), encoding="utf-8")
        town = tp.read_town(tmp_path / "district.osm", junctions="paper", **READ_WITH[name])
    ran, run = [], Job.start
    monkeypatch.setattr(
        Job, "start", lambda job, runs, *rest: ran.extend(runs) or run(job, runs, *rest)
    )
    diagram = tp.sweep(town, **SWEEPS[name], checkpoint=shutil.copy(SAVED / f"{name}.db", tmp_path))
    assert ran == [16, 17, 18, 19]
    assert_has_the_saved_results(diagram, name)


def test_a_maps_checkpoint_says_how_to_get_its_town_back(tmp_path):
    (tmp_path / "district.osm").write_text(maps.osm(), encoding="utf-8")
    town, path = tp.read_town(tmp_path / "district.osm"), shutil.copy(SAVED / "closed.db", tmp_path)
    with pytest.raises(tp.TropolisError, match='junctions="paper"'):
        tp.sweep(town, **SWEEPS["closed"], checkpoint=path)


def test_a_field_added_to_a_released_model_stays_out_of_digests_at_its_default():
    released = set((SAVED / "surface.txt").read_text().splitlines())
    models = [getattr(tp, name) for name in tp.__all__ if f"tropolis.{name}" in released]
    for model in (m for m in models if isinstance(m, type) and issubclass(m, Frozen)):
        for name, field in model.model_fields.items():
            if f"tropolis.{model.__name__}({name}=)" not in released:
                assert field.exclude_if, f"declare {model.__name__}.{name} with added()"
                assert field.exclude_if(field.default)
