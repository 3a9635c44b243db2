"""Refuse work that cannot fit in memory, and keep the collector out of large builds."""

import contextlib
import gc
from collections.abc import Iterator
from pathlib import Path

import psutil

from tropolis.errors import TropolisError

_MANY_OBJECTS = 200_000
_ALWAYS_FITS = 2**26
_RUNTIME_SPACE = 2**29  # of addresses, which JAX's threads and compiler may yet claim
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    available = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            available = min(available, int(Path(path).read_text()))
    return min([available, *_room_under_process_limits()])


def _room_under_process_limits() -> Iterator[int]:
    """What is left under `ulimit -v` and `ulimit -d`, on systems that enforce them."""
    process = psutil.Process()
    if not hasattr(process, "rlimit"):
        return
    used = process.memory_info()
    for limit, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        if (most := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
            yield max(most - taken - _RUNTIME_SPACE, 0)


def require_memory(size: float, what: str, cure: str) -> None:
    if size > _ALWAYS_FITS and size > (available := available_bytes()):
        gibibytes = min(size, 1e300) / 2**30
        raise TropolisError(
            f"{what} needs about {gibibytes:,.1f} GiB of memory, "
            f"but {available / 2**30:,.1f} GiB is available. {cure}"
        )


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """Building a large town makes millions of objects that all stay.

    Python's collector would search them again and again, which takes a third of the time.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def collect_after_much_work() -> None:
    """Within `without_collection`, free the towns that were dropped, if they are large."""
    if gc.get_count()[0] > _MANY_OBJECTS:
        gc.collect()
