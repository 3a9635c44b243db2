"""A checkpoint knows its sweep on any processor, and loses no result."""

import contextlib
import os
import platform
import shutil
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import maps

import tropolis as tp
from tropolis.engine import devices
from tropolis.sweeps import checkpoint
from tropolis.sweeps.cohort import Cohort
from tropolis.sweeps.job import Job

EIGHT = tp.figure_eight(3, 5)


def eight_with_share(share):
    shares = {"priority": {"priority": share, "yielding": 1 - share}}
    return EIGHT.with_junction("crossing", shares=shares)


def test_a_checkpoint_of_format_1_still_opens(tmp_path, saved_runs):
    released = Path(__file__).parents[1] / "data" / "checkpoint-1.db"
    path = Path(shutil.copy(released, tmp_path))
    diagram = tp.sweep(EIGHT, [0.1, 0.4], steps=1000, checkpoint=path)
    np.testing.assert_allclose(diagram.flow, [0.09, 0.25])
    assert (saved_runs, path.read_bytes()) == ([], released.read_bytes())


def test_another_sweeps_checkpoint_is_refused_and_left_whole(tmp_path):
    def town(phase):
        return tp.figure_eight(2, 2, control=tp.Controller(function=lambda view: phase))

    path = tmp_path / "sweep.db"
    tp.sweep(town(0), [0.1], steps=10, checkpoint=path)
    before = path.read_bytes()
    tp.sweep(town(0), [0.1], steps=10, checkpoint=path)
    for other, densities, steps, what in [
        (1, [0.1], 10, "town"),
        (0, [0.2], 10, "densities"),
        (0, [0.1], 12, "steps"),
    ]:
        with pytest.raises(tp.TropolisError, match=f"differs in its {what}"):
            tp.sweep(town(other), densities, steps=steps, checkpoint=path)
    assert path.read_bytes() == before

    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(tp.TropolisError, match="format version 3, newer"):
        tp.sweep(town(0), [0.1], steps=10, checkpoint=path)
    path.write_text("my notes, which are not a checkpoint")
    with pytest.raises(tp.TropolisError, match=r"Cannot use .* as a checkpoint"):
        tp.sweep(town(0), [0.1], steps=10, checkpoint=path)
    assert path.read_text().startswith("my notes")


def test_rounding_and_notes_do_not_make_another_sweep(tmp_path, monkeypatch):
    options = {"steps": 1000, "checkpoint": tmp_path / "sweep.db"}
    first = tp.sweep(eight_with_share(0.3), [0.3], **options)
    monkeypatch.delattr(Job, "start")
    same = eight_with_share(0.1 + 0.2).model_copy(update={"assumed": ["a new note"]})
    assert tp.sweep(same, [0.1 + 0.2], **options).flow == first.flow
    with pytest.raises(tp.TropolisError, match="differs in its town"):
        tp.sweep(eight_with_share(0.3 + 1e-8), [0.3], **options)


SWEEP_A_MAP = """
import sys, tropolis as tp
town = tp.read_town(sys.argv[1], junctions="paper")
tp.sweep(town, ["10/km"], steps=8, checkpoint=sys.argv[2])
print(tp.to_json(town))
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="these kernels are x86's")
def test_a_maps_checkpoint_resumes_under_other_blas_kernels(tmp_path):
    random = np.random.default_rng(0)
    places = 100 * (np.indices((5, 5)).reshape(2, -1).T + 0.4 * random.random((25, 2)))
    rows = np.arange(1, 26).reshape(5, 5)
    nodes = [maps.node(n + 1, x, y) for n, (x, y) in enumerate(places)]
    ways = []
    for number, along in enumerate([*rows, *rows.T]):
        ways.append(maps.way(number + 1, along, highway="residential", lanes=2 + number % 3 * 2))
    source, path = tmp_path / "grid.osm", tmp_path / "sweep.db"
    source.write_text(maps.osm_document(*nodes, *ways), encoding="utf-8")

    towns = set()
    for kernels in ("Prescott", "Nehalem", ""):
        command = [sys.executable, "-c", SWEEP_A_MAP, source, path]
        environment = os.environ | {"OPENBLAS_CORETYPE": kernels}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        towns.add(done.stdout)
        if len(towns) > 1:
            return
    pytest.skip("all BLAS kernels round alike here")


def as_format_1(path):
    """Make a checkpoint look like a released one, whose digest of its town is no longer met."""
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE settings SET numbers = NULL WHERE name = 'town'")
        database.execute("UPDATE batches SET release = NULL")


def test_chaos_alone_does_not_make_a_released_checkpoint_another_towns(tmp_path):
    def tent_map(top):
        """It is chaotic at a slope of 1.9, and comes to rest at one of 0.5."""
        equations = [
            f"x(k) = min(0.01 + slope * x(k-1), {top!r} - slope * x(k-1))",
            "total(k) = total(k-1) + x(k-1)",
        ]
        return tp.System.from_equations(equations, parameters={"slope": 1})

    options = {"parameters": {"slope": [0.5, 1.9]}, "steps": 400}
    options["checkpoint"] = tmp_path / "sweep.db"
    saved = tp.sweep(tent_map(2 / 3), **options)
    as_format_1(options["checkpoint"])
    with pytest.warns(UserWarning, match="Of 2 that were made again, 1 changed.*chaotic"):
        resumed = tp.sweep(tent_map(2 / 3 + 2e-16), **options)
    np.testing.assert_equal(resumed.flow, saved.flow)


def test_runs_in_which_nothing_moves_do_not_vouch_for_a_town(tmp_path):
    options = {"densities": [0, 1], "steps": 1000, "checkpoint": tmp_path / "sweep.db"}
    tp.sweep(eight_with_share(1 / 3), **options)
    as_format_1(options["checkpoint"])
    with pytest.raises(tp.TropolisError, match="differs in its town"):
        tp.sweep(eight_with_share(2 / 3), **options)


def test_a_town_of_typed_numbers_is_another_one_although_its_light_runs_agree(tmp_path):
    options = {"densities": [0.1], "steps": 40, "checkpoint": tmp_path / "sweep.db"}
    tp.sweep(tp.ring(10), **options)
    as_format_1(options["checkpoint"])
    with pytest.raises(tp.TropolisError, match="differs in its town"):
        tp.sweep(tp.ring(10, reaction=3), **options)


def test_runs_of_another_release_that_were_not_checked_are_named(tmp_path, monkeypatch):
    options = {"densities": np.linspace(0, 1, 20), "steps": 1000, "checkpoint": tmp_path / "a.db"}
    with monkeypatch.context() as earlier:
        earlier.setattr(checkpoint, "VERSION", "0.2.5")
        tp.sweep(EIGHT, **options)
    with pytest.warns(UserWarning, match="20 runs by another version.*16 that were made again"):
        tp.sweep(EIGHT, **options)


def test_automatic_densities_are_those_that_the_checkpoint_began_with(tmp_path, monkeypatch):
    options = {"steps": 1000, "checkpoint": tmp_path / "sweep.db"}
    first = tp.sweep(tp.figure_eight(40, 4), "auto", **options)
    monkeypatch.delattr(Job, "start")
    np.testing.assert_equal(tp.sweep(tp.figure_eight(40, 4), "auto", **options).flow, first.flow)


@pytest.mark.parametrize("fails_in", ["result", "submit"])
def test_tasks_that_finish_are_kept_when_another_fails(fails_in, tmp_path, saved_runs):
    class Pool(ThreadPoolExecutor):
        """The third task is lost at once, while the first two are still running."""

        tasks = 0
        started = threading.Semaphore(0)
        lost = threading.Event()

        def submit(self, function, *arguments):
            def slowly():
                self.started.release()
                self.lost.wait()
                return function(*arguments)

            self.tasks += 1
            if self.tasks != 3:
                return super().submit(slowly)
            self.started.acquire()
            self.started.acquire()
            self.lost.set()
            if fails_in == "submit":
                raise OSError("worker lost")
            failed = Future()
            failed.set_exception(OSError("worker lost"))
            return failed

    options = {"steps": 1000, "checkpoint": tmp_path / "sweep.db"}
    densities = np.linspace(0, 1, 128)
    with Pool(2) as pool, pytest.raises(OSError, match="worker lost"):
        tp.sweep(EIGHT, densities, executor=pool, **options)
    assert set(range(32)) <= set(saved_runs)
    tp.sweep(EIGHT, densities, **options)
    assert sorted(saved_runs) == list(range(128))


@pytest.mark.usefixtures("scan_by_default")  # its batches have one width on all processors
def test_batches_that_finish_are_kept_when_another_thread_fails(tmp_path, saved_runs, monkeypatch):
    failed, advance = threading.Event(), Cohort.advance

    def first_fails(cohort, tell):
        if cohort.runs[0] == 0:
            failed.set()
            raise MemoryError
        failed.wait()
        return advance(cohort, tell)

    monkeypatch.setattr(devices, "usable_cores", lambda: 2)
    monkeypatch.setattr(Cohort, "advance", first_fails)
    with pytest.raises(MemoryError):
        tp.sweep(EIGHT, np.linspace(0, 1, 32), steps=1000, checkpoint=tmp_path / "sweep.db")
    assert saved_runs == list(range(16, 32))
