"""Clusters and checkpoints: however the work is split or broken off, the digits are the same."""

import contextlib
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tropolis as tp
from tropolis.sweeps.job import Job

CHAOTIC = {"densities": np.linspace(0.49, 0.52, 16), "seeds": 8, "steps": 30_000}
COMMAND = [sys.executable, "-m", "tropolis", "sweep", "grid:4x4:20", "--densities", "0.49:0.52:16"]


# A background shell ignores Ctrl-C, and many cores would finish all batches at once.
INTERRUPTIBLE = """
import signal, tropolis.cli, tropolis.engine.devices
signal.signal(signal.SIGINT, signal.default_int_handler)
tropolis.engine.devices.usable_cores = lambda: 1
tropolis.cli.main()
"""


@pytest.fixture(scope="module")
def expected():
    return tp.sweep(tp.grid(4, 4, 20), **CHAOTIC).flow


def wait_for(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("gave up waiting")


def test_results_do_not_depend_on_their_companions_or_the_executor(expected):
    alone = tp.sweep(tp.grid(4, 4, 20), CHAOTIC["densities"][11], seeds=[5], steps=CHAOTIC["steps"])
    assert alone.flow[0, 0] == expected[11, 5]
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(tp.sweep(tp.grid(4, 4, 20), **CHAOTIC, executor=pool).flow, expected)


def test_a_cluster_survives_the_loss_of_a_worker(expected, tmp_path):
    from distributed import Client, LocalCluster

    def compiled():
        from tropolis.native import compiler

        return len(compiler._addresses)

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        address, victim = next(iter(client.run(os.getpid).items()))
        killed = threading.Event()

        def kill_when_busy():
            def busy():
                tasks = [t for t in list(cluster.scheduler.tasks.values()) if "on_worker" in t.key]
                running = any(t.processing_on and t.processing_on.address == address for t in tasks)
                return running and any(t.state == "memory" for t in tasks)

            wait_for(busy)
            os.kill(victim, signal.SIGKILL)
            killed.set()

        threading.Thread(target=kill_when_busy, daemon=True).start()
        found = tp.sweep(tp.grid(4, 4, 20), **CHAOTIC, executor=client)
        assert killed.is_set()
        assert np.array_equal(found.flow, expected)
        assert max(client.run(compiled).values()) > 0

        arguments = [
            "--steps",
            "500",
            "--scheduler",
            cluster.scheduler_address,
            "--out",
            tmp_path / "d.csv",
        ]
        subprocess.run([*COMMAND, *arguments], check=True)
        remote = tp.read_diagram(tmp_path / "d.csv")
        assert np.array_equal(
            remote.flow, tp.sweep(tp.grid(4, 4, 20), remote.density, steps=500).flow
        )


def batches_in(path):
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM batches").fetchone()[0]
    return 0


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_sweep_resumes(stop, code, tmp_path, monkeypatch):
    path, out, town = tmp_path / "sweep.db", tmp_path / "d.csv", tp.grid(4, 4, 20)
    out.write_text("earlier")
    arguments = ["--seeds", "8", "--steps", "60000", "--checkpoint", path, "--out", out]
    command = [sys.executable, "-c", INTERRUPTIBLE, *COMMAND[3:], *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: batches_in(path))
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    assert (process.returncode, out.read_text()) == (code, "earlier")

    options = {"densities": CHAOTIC["densities"].round(12), "seeds": 8, "steps": 60_000}
    whole, ran, run = tp.sweep(town, **options), [], Job.start
    monkeypatch.setattr(
        Job, "start", lambda job, runs, *rest: ran.extend(runs) or run(job, runs, *rest)
    )
    resumed = tp.sweep(town, **options, checkpoint=path)
    assert 0 < len(ran) < 128
    np.testing.assert_equal(dict(resumed.columns), dict(whole.columns))
