"""The steps of a JAX program that move items about.

They rearrange positions on the tape. So they cost nothing in the loop, unless an index has to be
worked out there.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from tropolis.arrays import Ints
from tropolis.native.formula import NotNativeError
from tropolis.native.tape import Settings, Tape


def _broadcast(x: Ints, *, shape: Sequence[int], broadcast_dimensions: Any, **_: Any) -> Ints:
    new_axes = [axis for axis in range(len(shape)) if axis not in broadcast_dimensions]
    return np.broadcast_to(np.expand_dims(x, new_axes), shape)


def _slice(x: Ints, *, start_indices: Any, limit_indices: Any, strides: Any) -> Ints:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


MOVES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["copy", "copy_p", "stop_gradient", "device_put"], lambda x, **_: x),
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *xs, dimension: np.concatenate(xs, dimension),
    "reshape": lambda x, new_sizes, dimensions, **_: x.transpose(
        dimensions or range(x.ndim)
    ).reshape(new_sizes),
    "rev": lambda x, dimensions: np.flip(x, dimensions),
    "slice": _slice,
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda x, dimensions: np.squeeze(x, dimensions),
    "stack": lambda *xs, axis: np.stack(xs, axis),
    "tile": lambda x, reps: np.tile(x, reps),
    "transpose": lambda x, permutation: np.transpose(x, permutation),
    "unstack": lambda x, axis: list(np.moveaxis(x, axis, 0)),
}


def _unless_beyond(tape: Tape, index: Ints, count: int, inside: Ints, beyond: Ints) -> Ints:
    low, high = tape.constants([0, count], tape.dtype(index))
    tests = tape.each("ge", "bool", index, low), tape.each("lt", "bool", index, high)
    return tape.each("select", tape.dtype(inside), tape.each("and", "bool", *tests), inside, beyond)


def _scattered(
    name: str, tape: Tape, dtype: str, settings: Settings, x: Ints, indices: Ints, new: Ints
) -> Ints:
    layout = settings["dimension_numbers"]

    def at(fixed: Ints) -> Ints:
        def spread(updates: Any) -> Any:
            return jax.lax.scatter_add(
                np.zeros(x.shape), fixed, updates, layout, mode=settings["mode"]
            )

        # The transpose tells where each new item goes, counted from 1, or 0 if it is dropped.
        with jax.enable_x64(True), jax.ensure_compile_time_eval():
            numbers = np.arange(1.0, x.size + 1).reshape(x.shape)
            (places,) = jax.vjp(spread, np.zeros(new.shape))[1](numbers)
        result = x.flatten()
        for place, item in zip(np.asarray(places, np.int64).flat, new.flat, strict=True):
            if place:
                old = result[place - 1]
                result[place - 1] = item if name == "set" else tape.each(name, dtype, old, item)
        return result.reshape(x.shape)

    if (fixed := tape.fixed(indices)) is not None:
        return at(fixed)
    axis = layout.scatter_dims_to_operand_dims[0]
    if indices.size > 1 or axis not in layout.inserted_window_dims:
        raise NotNativeError("changes an array at several places that it works out")
    index = indices.reshape(())
    found = tape.chosen(index, [at(np.full(indices.shape, n)) for n in range(x.shape[axis])])
    is_clipped = settings["mode"] == jax.lax.GatherScatterMode.CLIP
    return found if is_clipped else _unless_beyond(tape, index, x.shape[axis], found, x)


def _gather(tape: Tape, dtype: str, settings: Settings, x: Ints, indices: Ints) -> Ints:
    """JAX moves the positions as it would the items."""
    fills = settings["mode"] == jax.lax.GatherScatterMode.FILL_OR_DROP
    filler = tape.constants(settings["fill_value"] if fills else 0, dtype)

    def at(fixed: Ints) -> Ints:
        with jax.ensure_compile_time_eval():
            own = settings | {"fill_value": int(filler)}
            return np.asarray(jax.lax.gather_p.bind(x.astype(np.int32), fixed, **own), np.int64)

    if (fixed := tape.fixed(indices)) is not None:
        return at(fixed)
    layout = settings["dimension_numbers"]
    if indices.shape[-1] > 1:
        raise NotNativeError("works out the indices for several axes at once")
    (axis,) = layout.start_index_map
    count = x.shape[axis] - settings["slice_sizes"][axis] + 1
    index = np.expand_dims(indices[..., 0], layout.offset_dims)
    found = tape.chosen(index, [at(np.full(indices.shape, n, np.int32)) for n in range(count)])
    return _unless_beyond(tape, index, count, found, filler) if fills else found


def _pad(tape: Tape, _: str, settings: Settings, x: Ints, filler: Ints) -> Ints:
    with jax.ensure_compile_time_eval():
        padded = jax.lax.pad(
            x.astype(np.int32), filler.astype(np.int32), settings["padding_config"]
        )
    return np.asarray(padded, np.int64)


def _dynamic_slice(tape: Tape, _: str, settings: Settings, x: Ints, *starts: Ints) -> Ints:
    for axis, (start, size) in enumerate(zip(starts, settings["slice_sizes"], strict=True)):
        firsts = range(x.shape[axis] - size + 1)
        x = tape.chosen(start, [x.take(range(first, first + size), axis) for first in firsts])
    return x


INDEXING: dict[str, Callable[..., Ints]] = {
    "dynamic_slice": _dynamic_slice,
    "gather": _gather,
    "pad": _pad,
    "scatter": partial(_scattered, "set"),
    **{f"scatter-{name}": partial(_scattered, name) for name in ("add", "mul", "min", "max")},
}
