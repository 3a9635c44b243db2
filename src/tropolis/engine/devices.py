"""Where runs execute, and how many go into one batch."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tropolis.arrays import Array
from tropolis.errors import TropolisError
from tropolis.lazy import jax
from tropolis.memory import available_bytes, require_memory

Device: TypeAlias = Any  # None, a platform such as "gpu", a jax.Device, or a list of them

_CACHE_LINE = 64
_CPU_ROW_BYTES = 2 * _CACHE_LINE  # narrower rows waste their addresses, wider ones the cache
_CPU_BATCH_BYTES = 2**31
_WIDE_ROW = 32
_MEMORY_SHARE = 0.6
# An accelerator needs this many reads in a tick to be busy at all, and gains nothing beyond that.
_BUSY_READS, _SATURATING_READS = 2**21, 2**25
_READS_IN_A_MINUTE = 2**40  # on a modest card, which moves 150 GB a second


class Workload(NamedTuple):
    """What one run asks of a device."""

    size: int
    """In bytes."""
    itemsize: int
    reads: int
    """In each tick."""
    ticks: int
    """The most that pass before it gives a result."""
    is_tiled: bool = False
    """Whether parts of it advance by themselves, each while it stays in the cache."""

    @property
    def cpu_width(self) -> int:
        """It depends on the system alone, so that every machine computes the same digits."""
        width = _CPU_ROW_BYTES // self.itemsize
        while width > 1 and width * self.size > _CPU_BATCH_BYTES:
            width //= 2
        return width

    def native_width(self, runs: int, vector_bytes: int) -> int:
        """One register's worth of runs, or two if that still leaves a batch for each core."""
        if runs <= usable_cores():
            return 1
        width = vector_bytes // self.itemsize
        if runs >= 2 * width * usable_cores():
            width *= 2
        if self.is_tiled:  # wider rows would push the tiles out of the cache
            width = min(width, _CACHE_LINE // self.itemsize)
        return min(width, self.cpu_width)

    @property
    def wide_width(self) -> int:
        """The runs that keep an accelerator busy, for about a minute at most where possible."""
        reads = min(max(_READS_IN_A_MINUTE // self.ticks, _BUSY_READS), _SATURATING_READS)
        return max(_power_of_two_within(reads // max(self.reads, 1)), _WIDE_ROW)


class Batching(NamedTuple):
    width: int
    """The runs in a batch."""
    threads: int
    """How many batches may run at once."""
    room: int
    """How many fit in memory, running or not."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Target:
    """One CPU device runs narrow batches on a thread per core. Anything else runs wide batches."""

    devices: tuple[Any, ...]
    """Those of JAX, or none for native code."""
    vector_bytes: int = 0
    """For native code, those of the processor's widest registers."""

    @classmethod
    def of(cls, device: Device) -> "Target":
        if device is None or isinstance(device, str):
            try:
                found = jax.local_devices(backend=device)
            except RuntimeError:
                raise TropolisError(
                    f"JAX finds no {device!r} device here, only {jax.default_backend()!r}. "
                    'For an NVIDIA GPU install the extra: pip install ".[cuda]".'
                ) from None
            return cls(tuple(found[:1] if found[0].platform == "cpu" else found))
        listed = tuple(device) if isinstance(device, Sequence) else (device,)
        if not listed or not all(isinstance(item, jax.Device) for item in listed):
            raise TropolisError(f"device must be a platform name or JAX devices, not {device!r}.")
        return cls(listed)

    @property
    def platform(self) -> str:
        return str(self.devices[0].platform) if self.devices else "cpu"

    @property
    def is_one_cpu(self) -> bool:
        return self.platform == "cpu" and len(self.devices) <= 1

    def batching(self, runs: int, work: Workload, sharers: int = 1) -> Batching:
        """How to divide some runs, while so many threads in all share the memory."""
        require_memory(work.size, "One run of this system", "Use a smaller system.")
        in_host = int(_MEMORY_SHARE * available_bytes() // work.size) // sharers
        if self.is_one_cpu:
            width = (
                work.native_width(runs, self.vector_bytes) if self.vector_bytes else work.cpu_width
            )
            require_memory(width * work.size, f"A batch of {width} runs", "Use a smaller system.")
            room = max(1, in_host // width)
            return Batching(width, min(usable_cores(), room), room)
        count = len(self.devices)
        fitting = max(1, min(in_host // count, self._runs_that_fit(work.size) // sharers))
        needed = -(-runs // (count * _WIDE_ROW)) * _WIDE_ROW
        # Free memory comes and goes, and each new width would be compiled anew.
        each = min(needed, work.wide_width, _power_of_two_within(fitting))
        return Batching(each * count, 1, fitting // each)

    def _runs_that_fit(self, size: int) -> int:
        """On the device with the least free memory. One that does not say sets no limit."""
        known = filter(None, (device.memory_stats() for device in self.devices))
        frees = [x["bytes_limit"] - x.get("bytes_in_use", 0) for x in known if "bytes_limit" in x]
        if (free := min(frees, default=sys.maxsize)) < size:
            raise TropolisError(
                f"One run of this system needs about {size / 2**20:,.0f} MiB, but the "
                f"{self.platform} has {free / 2**20:,.0f} MiB free. "
                'Use device="cpu", or a smaller system.'
            )
        return int(_MEMORY_SHARE * free // size)

    def put(self, arrays: Any, *, by_run: bool = False) -> Array:
        """Copy arrays to the devices: whole, or `by_run` with their last axis shared out."""
        if len(self.devices) == 1:
            return jax.device_put(arrays, self.devices[0])
        from jax.sharding import Mesh, NamedSharding, PartitionSpec

        spec = PartitionSpec(*((None, "runs") if by_run else ()))  # type: ignore[no-untyped-call]
        return jax.device_put(arrays, NamedSharding(Mesh(np.array(self.devices), ("runs",)), spec))


def _power_of_two_within(count: int) -> int:
    return 1 << max(count.bit_length() - 1, 0)
