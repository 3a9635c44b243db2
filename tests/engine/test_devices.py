import functools
import os
import re
import subprocess
import sys

import jax
import numpy as np
import pytest
from support import maps

import tropolis as tp
from tropolis.engine import devices, kernel
from tropolis.sweeps.job import Job
from tropolis.sweeps.windows import Window

pytestmark = pytest.mark.usefixtures("scan_by_default")


def district(folder, **options):
    (folder / "district.osm").write_text(maps.osm(), encoding="utf-8")
    return tp.read_town(folder / "district.osm", **options)


def timetabled(_):
    return tp.Source(demand=0.2, profile={9: 2}) >> tp.road(9) >> tp.Sink(outflow=0.3)


TOWNS = {
    "priority": lambda _: tp.grid(4, 4, 20),
    "fixed": lambda _: tp.grid(4, 4, 20, control="fixed"),
    "pressure": lambda _: tp.grid(4, 4, 20, control="pressure"),
    "streets": lambda folder: district(folder, detour=0.5),
    "streets under pressure": lambda folder: district(folder, control="pressure"),
    "timetable": timetabled,
}


@pytest.mark.parametrize("town", TOWNS)
def test_the_scan_lowers_for_cuda_without_callback_or_scatter(town, tmp_path):
    job = Job(
        TOWNS[town](tmp_path),
        changed=np.arange(0),
        variants=np.empty((0, 1)),
        densities=np.zeros(1),
        windows=[Window(500, 1000)],
    )
    plan = job.plan
    arguments = (
        plan.routes,
        plan.numbers(np.zeros((len(job.varying), 64))),
        plan.state(np.zeros((plan.rows, 64)), True),
    )
    scan = functools.partial(kernel.advance, plan.program, ticks=512)
    with jax.enable_x64(True):
        assert "scan[" in str(jax.make_jaxpr(scan)(*arguments))
        exported = jax.export.export(jax.jit(scan), platforms=["cuda"])(*arguments)
    operations = set(re.findall(r"stablehlo\.(\w+)", exported.mlir_module()))
    assert exported.platforms == ("cuda",)
    assert {"while", "gather", "minimum"} <= operations
    assert not {"scatter", "custom_call", "send", "recv", "infeed", "outfeed"} & operations


SHARDED = """
import jax, numpy as np, tropolis as tp
from tropolis.engine.devices import Target
assert len(Target.of(jax.devices()).put(np.zeros((2, 6)), by_run=True).addressable_shards) == 3
town, densities = tp.grid(2, 2, 6, control="pressure"), np.linspace(0, 0.4, 7)
for dtype, tolerance in [("float64", 1e-12), ("float32", 1e-6)]:
    one, three = (
        tp.sweep(town, densities, steps=2176, warmup=128, dtype=dtype, device=device).flow
        for device in ("cpu", jax.devices())
    )
    np.testing.assert_allclose(three, one, atol=tolerance, rtol=0)
"""


def test_wide_batches_on_several_devices_give_the_same_results():
    environment = os.environ | {
        "XLA_FLAGS": "--xla_force_host_platform_device_count=3",
        "JAX_PLATFORMS": "cpu",
    }
    done = subprocess.run(
        [sys.executable, "-c", SHARDED], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


class Card:
    platform = "gpu"

    def __init__(self, in_use):
        self.in_use = in_use

    def memory_stats(self):
        return {"bytes_limit": 10**8, "bytes_in_use": self.in_use}


def test_an_accelerators_batch_is_sized_from_its_free_memory():
    def width(*in_use, runs=10**6, sharers=1, ticks=1000, reads=100):
        target = devices.Target(tuple(map(Card, in_use)))
        return target.batching(runs, devices.Workload(10**5, 8, reads, ticks), sharers).width

    assert (width(0), width(0, 0), width(0, 0, runs=70)) == (512, 2 * 512, 2 * 64)
    assert (width(0, 7 * 10**7), width(0, sharers=4)) == (2 * 128, 128)
    assert (width(0, reads=2**15), width(0, reads=2**15, ticks=10**6)) == (512, 64)
    assert width(10**8 - 10**5) == 1
    with pytest.raises(tp.TropolisError, match=r"One run .* the gpu has .* free"):
        width(0, 10**8 - 10**4)


def test_a_missing_device_says_what_to_install():
    with pytest.raises(tp.TropolisError, match=r"no 'tpu' device.*cuda"):
        tp.sweep(tp.ring(5), [0.5], device="tpu")
