"""Every figure in the manual. Usage: run.py [CASE ...].

Sweeps run on whatever device JAX offers. Set TROPOLIS_BENCH_MAP to a large map for `real_map`,
and TROPOLIS_BENCH_RELEASE to the `src` of an earlier release to time that in `microscopic` too.
"""

import contextlib
import os
import platform
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
from timing import in_turns, new_process, seconds

import tropolis as tp

HERE = Path(__file__).parent
CAMPO_GRANDE = HERE.parents[1] / "shared/maps/osm-campo-grande/campo-grande.osm.gz"
MONACO = HERE.parents[1] / "shared/maps/osm-monaco/monaco.osm.gz"
HELSINKI = HERE.parents[1] / "shared/maps/osm-helsinki/Helsinki.osm.pbf"
DENSITIES = np.linspace(0.02, 0.98, 64)
PRELUDE = "import numpy as np, tropolis as tp\n"


def script(name, *arguments):
    command = [sys.executable, HERE / name, *map(str, arguments)]
    return subprocess.check_output(command, text=True).strip().splitlines()


def sweeping(town, densities=DENSITIES, steps=4000, **options):
    return lambda: tp.sweep(town, densities, steps=steps, progress=False, **options)


def yardstick():
    for sections in (20, 60):
        print(f"{sections} sections a road", *script("compare.py", 16, sections), sep="\n  ")


def signals():
    towns = [tp.grid(16, 16, 20, control=policy) for policy in ("priority", "fixed", "pressure")]
    plain, *others = in_turns(*map(sweeping, [*towns, tp.grid(16, 16, 60)]), rounds=15)
    names = ("fixed signals", "pressure control", "60 sections a road")
    ratios = (f"{name} {own / plain:.2f}" for name, own in zip(names, others, strict=True))
    print("over the plain town:", ", ".join(ratios))


def placement():
    town = tp.grid(16, 16, 20)
    uniform, by_density, by_seed = in_turns(
        sweeping(town),
        sweeping(town, placement="random", seeds=1),
        sweeping(town, DENSITIES[::8], placement="random", seeds=8),
    )
    print(
        f"random over uniform: {by_density / uniform:.2f} with 1 seed, "
        f"{by_seed / uniform:.2f} with 8"
    )


def real_map():
    path = Path(os.environ.get("TROPOLIS_BENCH_MAP", CAMPO_GRANDE))
    if not path.exists():
        print("skipped: set TROPOLIS_BENCH_MAP to a map")
        return
    for kind in ("street", "paper"):
        start, town = time.perf_counter(), tp.read_town(path, junctions=kind)
        took = time.perf_counter() - start
        print(f"{town.name}, {kind} junctions: {len(town.roads):,} roads, read in {took:.1f} s")
    side = 2 * round((len(town.roads) / 8) ** 0.5)
    towns = (town, tp.grid(side, side, 20))
    times = in_turns(*(sweeping(t, DENSITIES[::2], 1000) for t in towns), rounds=3)
    own, regular = (1e9 * s / (len(t.roads) * 32 * 1000) for s, t in zip(times, towns, strict=True))
    print(f"{own:.1f} ns a road and tick, against {regular:.1f} on a grid: {own / regular:.2f}")


def streets():
    if not MONACO.exists():
        print("skipped: there is no map of Monaco")
        return
    kinds = ({}, {"detour": 0}, {"junctions": "paper"})
    towns, densities = (tp.read_town(MONACO, **kind) for kind in kinds), np.linspace(0.02, 0.6, 64)
    avoiding, fixed, paper = in_turns(*(sweeping(town, densities, 1000) for town in towns))
    print(
        f"street junctions over the paper's: {avoiding / paper:.1f}, "
        f"and {fixed / paper:.1f} without detours"
    )


def district():
    if not HELSINKI.exists():
        print("skipped: there is no map of Helsinki")
        return
    code = PRELUDE + f"tp.sweep(tp.read_town({str(HELSINKI)!r}), 'auto')"
    took = statistics.median(new_process(code)[0] for _ in range(3))
    print(f"new process to Helsinki's default diagram: {took:.1f} s")


def microscopic():
    print(*script("against_sumo.py"), sep="\n")


def engines():
    print(*script("engines.py"), sep="\n")


def precision():
    town = tp.grid(16, 16, 20)
    double, single = in_turns(sweeping(town), sweeping(town, dtype="float32"), rounds=15)
    outside = np.concatenate([np.linspace(0.02, 0.48, 24), np.linspace(0.56, 0.98, 8)])
    flows = [sweeping(town, outside, 10**6, dtype=dtype)().flow for dtype in ("float64", "float32")]
    print(f"float32 is {double / single:.2f} times as fast; after a million ticks the flows")
    print(f"differ by at most {np.abs(flows[0] - flows[1]).max():.1e}")


def cores():
    if not hasattr(os, "sched_setaffinity") or len(allowed := sorted(os.sched_getaffinity(0))) < 2:
        print("skipped: needs Linux and two cores")
        return
    sweep = sweeping(tp.grid(16, 16, 20), device="cpu")

    def pin(cores):
        for thread in Path("/proc/self/task").iterdir():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), cores)

    def timed_on(cores):
        pin(cores)
        sweep()  # threads take a moment to spread over the cores they are given
        return seconds(sweep)

    choices = (allowed[:1], allowed[1:2], allowed[:2])
    *ones, two = np.median([[timed_on(cores) for cores in choices] for _ in range(15)], axis=0)
    pin(allowed)
    print(f"two cores are {np.mean(ones) / two:.2f} times as fast as one")


def start():
    sweep = "tp.sweep(tp.grid(16, 16, 20), np.linspace(0.02, 0.98, 64), steps=2000)"
    cases = {"the first diagram": PRELUDE + sweep, "importing JAX, which it spares": "import jax"}
    for name, code in cases.items():
        print(
            f"new process, {name}: "
            f"{statistics.median(new_process(code)[0] for _ in range(7)):.1f} s"
        )
    command = [sys.executable, "-m", "tropolis", "--help"]
    print(f"--help: {in_turns(lambda: subprocess.check_output(command))[0]:.2f} s")


def scaling():
    def whole(rows=16, cols=16, sections=20, runs=64, steps=4000):
        return lambda: sweeping(tp.grid(rows, cols, sections), np.linspace(0, 1, runs), steps)()

    cases = {
        "sections a road": {"sections": 200},
        "roads": {"rows": 40, "cols": 64},
        "ticks": {"steps": 40_000},
        "runs": {"runs": 640},
    }
    works = [whole(), *(whole(**case) for case in cases.values())]
    towns = [tp.grid(16, 16, 20), tp.grid(16, 16, 200), tp.grid(40, 64, 20)]
    compiled = [sweeping(town, np.linspace(0, 1, 64)) for town in towns]
    compiled += [sweeping(towns[0], np.linspace(0, 1, 64), 40_000)]
    compiled += [sweeping(towns[0], np.linspace(0, 1, 640))]
    for title, timed in (("built and planned", works), ("already planned", compiled)):
        base, *times = in_turns(*timed, rounds=5)
        ratios = (f"{name} {t / base:.1f}" for name, t in zip(cases, times, strict=True))
        print(f"{title}; ten times the", ", ".join(ratios))
    code = PRELUDE + "tp.sweep(tp.grid(16, 16, 20), np.linspace(0, 1, 64), steps={})"
    print(
        "peak GiB at 4,000 and 400,000 ticks:",
        *(f"{new_process(code.format(n))[1]:.2f}" for n in (4000, 400_000)),
    )


def size():
    for side in (100, 310):
        code = PRELUDE + f"tp.sweep(tp.grid({side}, {side}, 20), np.linspace(0, 1, 16), steps=200)"
        time, peak = new_process(code)
        print(
            f"{42 * side**2:,} counters, built and swept (16 runs, 200 ticks): {time:.0f} s, "
            f"{peak:.1f} GiB"
        )


def interruption():
    code = "import signal as s, tropolis.cli as c; s.signal(2, s.default_int_handler); c.main()"
    delays = []
    for _ in range(3):
        with subprocess.Popen(
            [sys.executable, "-c", code, "sweep", "grid:32x32:20", "--steps", "100000000"],
            stderr=subprocess.DEVNULL,
        ) as process:
            time.sleep(8)
            process.send_signal(signal.SIGINT)
            delays.append(seconds(process.wait))
    print(f"Ctrl-C to exit: at most {max(delays):.1f} s")


def algebra():
    random, nodes, arcs = np.random.default_rng(0), 100_000, 500_000
    graph = (
        *random.integers(nodes, size=(2, arcs)),
        random.normal(size=arcs),
        random.integers(1, 5, arcs),
    )
    print(
        "min_cycle_ratio, 500,000 arcs: "
        f"{in_turns(lambda: tp.minplus.min_cycle_ratio(*graph), rounds=3)[0]:.1f} s"
    )
    times = [
        seconds(lambda d=d: tp.eigenvalues(tp.grid(16, 16, 20), density=d))
        for d in (0.1, 0.2, 0.3, 0.45)
    ]
    print(f"eigenvalues of grid(16, 16, 20), free and saturated: {statistics.median(times):.1f} s")


def peers():
    print(*script("peers.py"), sep="\n")


def corridor():
    print(*script("corridor.py"), sep="\n")


def junctions():
    print(*script("junctions.py"), sep="\n")


def vehicle_types():
    print(*script("vehicle_types.py"), sep="\n")


def agreement():
    print(*script("agreement.py"), sep="\n")


def closed_loop():
    print(*script("closed_loop.py"), sep="\n")


def actuation():
    print(*script("actuation.py"), sep="\n")


def learning():
    print(*script("learning.py"), sep="\n")


def calibration():
    print(*script("calibration.py"), sep="\n")


def route_choice():
    print(*script("route_choice.py"), sep="\n")


def what_if_speed():
    print(*script("what_if_speed.py"), sep="\n")


def retiming():
    print(*script("retiming.py"), sep="\n")


CASES = [
    engines,
    yardstick,
    signals,
    placement,
    real_map,
    streets,
    district,
    microscopic,
    peers,
    closed_loop,
    precision,
    cores,
    start,
    scaling,
    size,
    interruption,
    algebra,
    corridor,
    junctions,
    vehicle_types,
    agreement,
    actuation,
    route_choice,
    calibration,
    what_if_speed,
    retiming,
    learning,
]

if __name__ == "__main__":
    by_name = {case.__name__: case for case in CASES}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"Unknown cases {sorted(unknown)}. Choose from {list(by_name)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, JAX {jax.__version__} on {jax.devices()}")
    for name in sys.argv[1:] or by_name:
        print(f"\n[{name}]", flush=True)
        by_name[name]()
