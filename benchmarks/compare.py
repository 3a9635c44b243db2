#!/usr/bin/env python3
"""Time `tropolis.sweep` beside two hand-written C kernels, in turns, on the same town.

Usage: compare.py [SIZE [SECTIONS]]. The kernels take their vector width from the processor.
"""

import ctypes
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import tropolis as tp

DENSITIES = np.linspace(0.02, 0.98, 64)
STEPS = 4000
ROUNDS = 15
FLAGS = ["-O3", "-march=native", "-ffinite-math-only", "-fno-signed-zeros", "-fopenmp"]


def wiring(size: int) -> np.ndarray:
    """Each junction's priority road, yielding road and two exits."""
    row, col = np.divmod(np.arange(size * size), size)
    east, south = 1 - 2 * (row % 2), 1 - 2 * (col % 2)
    along_row = 2 * (row * size + col)
    column_first = east != south
    exits = 2 * (row * size + (col + east) % size), 2 * ((row + south) % size * size + col) + 1
    return np.stack([along_row + column_first, along_row + ~column_first, *exits], axis=1)


def c_sweep(name: str, size: int, sections: int, steps: int) -> Callable[[], np.ndarray]:
    """Build a kernel and bind it to one town."""
    with tempfile.TemporaryDirectory() as folder:
        source, binary = Path(__file__).with_name(f"{name}_kernel.c"), Path(folder, "kernel.so")
        command = ["cc", *FLAGS, "-shared", "-fPIC", "-Wno-psabi", source, "-o", binary]
        subprocess.run(command, check=True)
        kernel = ctypes.CDLL(str(binary)).sweep
    roads = wiring(size).astype(np.int64)

    def run() -> np.ndarray:
        flow = np.empty_like(DENSITIES)
        pointers = (ctypes.c_void_p(a.ctypes.data) for a in (roads, DENSITIES, flow))
        kernel(size * size, sections, len(DENSITIES), steps, *pointers)
        return flow

    return run


def seconds(run: Callable[[], np.ndarray]) -> float:
    time.sleep(0.05)  # let the other side's threads stop spinning
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def main(size: int = 16, sections: int = 20) -> None:
    # The folded kernel advances a road's length at a time, in both halves of the run.
    steps = -(-STEPS // (2 * sections)) * 2 * sections
    town = tp.grid(rows=size, cols=size, sections=sections)
    sweeps = {
        "tropolis": lambda: tp.sweep(town, DENSITIES, steps=steps, progress=False).flow,
        "C, section by section": c_sweep("grid", size, sections, steps),
        "C, folded": c_sweep("folded", size, sections, steps),
    }
    ours, plain, folded = (sweep() for sweep in sweeps.values())
    settled = abs(DENSITIES - 0.52) > 0.03  # recession is chaotic: its digits do not repeat
    np.testing.assert_allclose(ours[settled], plain[settled], atol=1e-6)
    # The folded kernel measures only at the start of each road.
    np.testing.assert_allclose(ours[settled], folded[settled], atol=sections / steps)

    times = np.array([[seconds(sweep) for sweep in sweeps.values()] for _ in range(ROUNDS)])
    updates = 2 * size * size * (sections + 1) * len(DENSITIES) * steps
    for name, own in zip(sweeps, times.T, strict=True):
        rate, ratio = updates / np.median(own) / 1e9, np.median(own / times[:, 0])
        print(f"{name}: {rate:.1f} G updates/s; Tropolis runs at {ratio:.2f} times that")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
