#!/usr/bin/env python3
"""Time `tropolis.sweep` beside the hand-written C kernel, in turns, on the same town.

Usage: compare.py [SIZE [SECTIONS [LANES]]]. The last line is our speed over the kernel's.
LANES is the kernel's vector width in doubles: 8 suits AVX-512, and 4 suits AVX2.
"""

import ctypes
import statistics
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
ROUNDS = 7
FLAGS = ["-O3", "-march=native", "-ffinite-math-only", "-fno-signed-zeros", "-fopenmp"]


def wiring(size: int) -> np.ndarray:
    """Each junction's priority road, yielding road and two exits."""
    row, col = np.divmod(np.arange(size * size), size)
    east, south = 1 - 2 * (row % 2), 1 - 2 * (col % 2)
    along_row = 2 * (row * size + col)
    column_first = east != south
    exits = 2 * (row * size + (col + east) % size), 2 * ((row + south) % size * size + col) + 1
    return np.stack([along_row + column_first, along_row + ~column_first, *exits], axis=1)


def c_sweep(size: int, sections: int, width: int) -> Callable[[], np.ndarray]:
    """Build the kernel and bind it to one town."""
    with tempfile.TemporaryDirectory() as folder:
        source, binary = Path(__file__).with_name("grid_kernel.c"), Path(folder, "kernel.so")
        subprocess.run(
            [
                "cc",
                *FLAGS,
                "-shared",
                "-fPIC",
                "-Wno-psabi",
                f"-DLANES={width}",
                source,
                "-o",
                binary,
            ],
            check=True,
        )
        kernel = ctypes.CDLL(str(binary)).sweep
    roads = wiring(size).astype(np.int64)

    def run() -> np.ndarray:
        flow = np.empty_like(DENSITIES)
        pointers = (ctypes.c_void_p(a.ctypes.data) for a in (roads, DENSITIES, flow))
        kernel(size * size, sections, len(DENSITIES), STEPS, *pointers)
        return flow

    return run


def seconds(run: Callable[[], np.ndarray]) -> float:
    time.sleep(0.05)  # let the other side's threads stop spinning
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def main(size: int = 16, sections: int = 20, width: int = 8) -> None:
    town = tp.grid(rows=size, cols=size, sections=sections)
    theirs = c_sweep(size, sections, width)

    def ours() -> np.ndarray:
        diagram = tp.sweep(town, DENSITIES, steps=STEPS, warmup=STEPS // 2, dtype="float64")
        return np.asarray(diagram.flow)

    settled = abs(DENSITIES - 0.52) > 0.03  # recession is chaotic: its digits do not repeat
    np.testing.assert_allclose(ours()[settled], theirs()[settled], atol=1e-6)

    pairs = [(seconds(ours), seconds(theirs)) for _ in range(ROUNDS)]
    updates = 2 * size * size * (sections + 1) * len(DENSITIES) * STEPS
    for name, times in zip(("tropolis", "C kernel"), zip(*pairs, strict=True), strict=True):
        median = statistics.median(times)
        print(f"{name}: {median:.3f} s, {updates / median / 1e9:.1f} G updates/s")
    print(f"{statistics.median(c / own for own, c in pairs):.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
