"""Where runs execute, and how many go into one batch."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from tropolis.arrays import Array
from tropolis.errors import TropolisError
from tropolis.memory import available_bytes, require_memory

Device: TypeAlias = Any  # None, a platform such as "gpu", a jax.Device, or a list of them

_TILE_ROW_BYTES = 128  # two cache lines: narrower rows waste their addresses, wider ones the cache
_TILE_BYTES = 2**31
_WIDE_ROW = 32
_MEMORY_SHARE = 0.6


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Target:
    """One CPU device runs small tiles on a thread per core. Anything else runs wide batches."""

    devices: tuple[Any, ...]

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
        return str(self.devices[0].platform)

    @property
    def tiled(self) -> bool:
        return self.platform == "cpu" and len(self.devices) == 1

    def batching(self, runs: int, bytes_per_run: int, itemsize: int) -> tuple[int, int]:
        """The runs in a batch, and how many batches may run at once.

        A tile's width depends on the system alone, so every machine computes the same digits.
        """
        require_memory(bytes_per_run, "One run of this system", "Use a smaller system.")
        in_host = int(_MEMORY_SHARE * available_bytes() // bytes_per_run)
        if self.tiled:
            width = _TILE_ROW_BYTES // itemsize
            while width > 1 and width * bytes_per_run > _TILE_BYTES:
                width //= 2
            require_memory(
                width * bytes_per_run, f"A tile of {width} runs", "Use a smaller system."
            )
            return width, max(1, min(usable_cores(), in_host // width))
        count = len(self.devices)
        each = min(-(-runs // (count * _WIDE_ROW)) * _WIDE_ROW, in_host // count)
        for device in self.devices:
            if limit := (device.memory_stats() or {}).get("bytes_limit"):
                each = min(each, int(_MEMORY_SHARE * limit // bytes_per_run))
        return max(each, 1) * count, 1

    def put(self, arrays: Any, *, by_run: bool = False) -> Array:
        """Copy arrays to the devices: whole, or `by_run` with their last axis shared out."""
        if len(self.devices) == 1:
            return jax.device_put(arrays, self.devices[0])
        spec = PartitionSpec(*((None, "runs") if by_run else ()))  # type: ignore[no-untyped-call]
        return jax.device_put(arrays, NamedSharding(Mesh(np.array(self.devices), ("runs",)), spec))
