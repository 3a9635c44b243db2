"""Find the parts of a composition, and copy it with some of them changed.

Compositions may nest thousands deep, so nothing here recurses.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from tropolis.blocks.assembly import Assembly
from tropolis.blocks.block import Block
from tropolis.blocks.composite import Composite, is_described
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.names import (
    Reached,
    descend,
    labels_down_to,
    part_labels,
    signal_path,
    steps_from,
)
from tropolis.errors import TropolisError, listing, suggestion


class Part(NamedTuple):
    """One appearance of a block within a whole."""

    block: Block
    first_signal: int

    @property
    def end(self) -> int:
        return self.first_signal + self.block.interface.size


def find_parts(
    whole: Block, is_wanted: Callable[[Block], object], *, nested: bool = False
) -> list[Part]:
    """The wanted parts in order, the whole included. With `nested`, also those within them."""
    found: list[Part] = []
    # A long road repeats one stretch, and a town one road. Each is searched in vain only once.
    barren: set[int] = set()
    pending: list[tuple[Part, int | None]] = [(Part(whole, 0), None)]
    while pending:
        part, found_before = pending.pop()
        block = part.block
        if found_before is not None:  # all its members have been searched
            if len(found) == found_before:
                barren.add(id(block))
            continue
        if id(block) in barren:
            continue
        pending.append((part, len(found)))
        if is_wanted(block):
            found.append(part)
            if not nested:
                continue
        pending += [(member, None) for member in _members(part, barren)][::-1]
    return found


def _members(part: Part, barren: set[int]) -> list[Part]:
    block = part.block
    if block.core is not block:
        return [Part(block.core, part.first_signal)]
    if not isinstance(block, Assembly):
        return []
    placed = zip(block.wiring.members, block.wiring.offsets(), strict=False)
    return [Part(x, part.first_signal + offset) for x, offset in placed if id(x) not in barren]


def with_operands(
    whole: Block, change: Callable[[Part], Block], stop_at: Callable[[Part], bool] | None = None
) -> Block:
    """A copy in which each block that no operator made, such as a leaf or a town, is changed.

    So is any composite to `stop_at`, in place of the blocks within it.
    What `change` returns as it is stays the same object, and so does a whole of such parts.
    """
    stack: list[tuple[Block, list[Block]]] = [(whole, [])]
    first_signals = [0]
    while True:
        block, done = stack[-1]
        parts = block.parts if isinstance(block, Composite) else ()
        if stop_at and not done and stop_at(Part(block, first_signals[-1])):
            parts = ()
        if len(done) < len(parts):
            stack.append((parts[len(done)], []))
            first_signals.append(first_signals[-1])
            continue
        stack.pop()
        first_signal = first_signals.pop()
        size = block.interface.size
        if not parts:
            block = change(Part(block, first_signal))
        elif any(new is not old for new, old in zip(done, parts, strict=True)):
            block = block.model_copy(update={"parts": done})
        if not stack:
            return block
        stack[-1][1].append(block)
        first_signals[-1] += size


def with_leaves(whole: Block, leaves: Mapping[int, Leaf]) -> Block:
    """A copy with other leaves in the place of those that begin at these signals."""

    def changed(part: Part) -> Block:
        own = {}
        for first_signal, leaf in leaves.items():
            if part.first_signal <= first_signal < part.end:
                own[first_signal - part.first_signal] = leaf
        return part.block._with_leaves(own) if own else part.block

    return with_operands(whole, changed)


def path_within(whole: Block, path: str, part: Part) -> str | None:
    """What a part knows a setting by, or None if its path in the whole leads elsewhere."""
    reached, start, name = descend(whole, path)
    if start <= part.first_signal and part.end <= start + reached.interface.size:
        return name
    if not part.first_signal <= start < part.end:
        return None
    # Labels may hold slashes, and equal labels are numbered in the whole but not in the part.
    return "/".join([*labels_down_to(part.block, reached, start - part.first_signal), name])


class Step(NamedTuple):
    """The part that a path begins with."""

    part: Block
    """With its own ports, and under its label."""
    label: str
    rest: str
    found: Part
    """The block behind it, as it appears in the whole."""
    holder: Part | None
    """The town that it belongs to, if any."""


def first_step(whole: Block, path: str) -> Step:
    if not isinstance(path, str):
        raise TropolisError(f"The parts of {whole.label!r} go by name, and not by {path!r}.")
    steps = steps_from(Reached(whole.core, 0, f"{path}/"))
    if not steps:
        labels = part_labels(whole)
        hint = suggestion(path, labels, most=3)
        if numbered := [label for label in labels if label.startswith(f"{path}[")]:
            hint = f"Several have that name. In their order, they are ({listing(numbered)})."
        raise TropolisError(f"{whole.label!r} has no part {path!r}. {hint}")
    part, first_signal, rest = steps[-1]
    found = Part(part, first_signal)
    label = path[: len(path) - len(rest)]
    holder = None
    for town in find_parts(whole, is_described):
        if town.first_signal <= first_signal < town.end and town.block is not part:
            holder = town
            label = signal_path(town.block, first_signal - town.first_signal)[0]
            part = town.block._bare_parts.get(label, part)
    if part.label != label and not isinstance(part, Leaf):
        # A town has to stay one, so that it can be edited.
        is_town = is_described(part)
        part = part.model_copy(update={"name": label}) if is_town else part.rename(name=label)
    return Step(part, label, rest.removesuffix("/"), found, holder)
