"""Into and out of a folded run on its device: the preludes at the start, and links at any tick.

`weights` are `Lines.path_weights`, with a column for each run.
"""

import jax.numpy as jnp
from jax import lax

from tropolis.arrays import Array
from tropolis.engine.kernel import take
from tropolis.engine.program import InitialValues, Probes, State


def first_memory(weights: Array, row_hops: Array, initial: InitialValues, dtype: str) -> Array:
    """Zeros, and what the delay lines and the rules hold at tick 0."""
    return (0 - take(weights, row_hops)).at[initial.rows].set(initial.values).astype(dtype)


def read(probes: Probes, weights: Array, origin: Array, now: State) -> Array:
    """The observed signals in float64. `origin` is None unless the run is rebased."""
    arriving = []
    for slot, lag, hop, start, width, depth in zip(*probes[:-1], strict=True):
        value = take(
            now.memory, start + lax.rem(now.tick.astype(jnp.uint32) + depth - lag, depth) * width
        )
        value = take(weights, hop) + value.astype(weights.dtype)
        arriving.append(value if origin is None else value + take(origin, slot))
    return jnp.where(probes.is_maximum[:, None], lax.max(*arriving), lax.min(*arriving))
