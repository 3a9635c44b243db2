"""Which engine runs a system."""

import importlib.util
import os
import sys
from collections.abc import Callable
from typing import Literal, TypeAlias, TypeVar

from tropolis.engine.devices import Device, Target
from tropolis.errors import TropolisError, check_choice
from tropolis.native.formula import NotNativeError
from tropolis.native.plan import NativePlan

Engine: TypeAlias = Literal["scan", "native"] | None
_Result = TypeVar("_Result")


def engines_for(engine: Engine, device: Device, *, is_batch: bool) -> tuple[str, ...]:
    """Those to try, the faster first. Only a batch of runs can keep an accelerator busy."""
    if engine is not None:
        check_choice("engine", engine, ("scan", "native"))
    is_cpu = device is None or (
        device == "cpu" if isinstance(device, str) else Target.of(device).is_one_cpu
    )
    if engine == "native" and not is_cpu:
        raise TropolisError(
            f"The native engine runs on one CPU, not on {device!r}. Leave out device or engine."
        )
    if engine is not None:
        return (engine,)
    if not is_cpu or (
        is_batch and device is None and _may_accelerate() and not Target.of(None).is_one_cpu
    ):
        return ("scan",)
    return "native", "scan"


def with_first_that_can(engines: tuple[str, ...], attempt: Callable[[str], _Result]) -> _Result:
    try:
        found = attempt(engines[0])
        if len(engines) == 1 or not (isinstance(found, NativePlan) and found.is_outrun):
            return found
    except NotNativeError as error:
        if len(engines) == 1:
            raise TropolisError(
                f'The native engine cannot run this: {error}. Leave out engine, or give "scan".'
            ) from None
    return attempt(engines[1])


def _may_accelerate() -> bool:
    """Whether JAX could have more than a CPU, as far as one can tell without importing it."""
    has_plugin = any(map(importlib.util.find_spec, ("jax_plugins", "libtpu")))
    return has_plugin or "jax" in sys.modules or "PJRT_NAMES_AND_LIBRARY_PATHS" in os.environ
