"""Renaming of a block and its ports."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any, final

from pydantic import Field

from tropolis.algebra.scalars import Kind
from tropolis.blocks.block import Block
from tropolis.blocks.composite import Composite
from tropolis.blocks.definition import check_distinct
from tropolis.blocks.facts import Context, Footprint
from tropolis.blocks.frozen import Name, added
from tropolis.blocks.interface import Interface, Ports
from tropolis.blocks.wiring import Wiring
from tropolis.compose.board import check_blocks
from tropolis.errors import TropolisError, suggestion


@final
class Renamed(Composite):
    """One block under other names, or with facts that `declare` gave it."""

    inputs: dict[str, Name] = Field(default_factory=dict)
    outputs: dict[str, Name | None] = Field(default_factory=dict)
    own_context: Context | None = added(None)
    own_footprint: Footprint | None = added(None)

    def _check(self) -> None:
        if len(self.parts) != 1 or type(self.parts[0]) is Renamed:
            raise TropolisError("Renamed wraps one block that is not itself renamed. Use rename().")

    @cached_property
    def interface(self) -> Interface:
        (inputs, outputs), size, taps, feedthrough = self.core.interface
        ports = Ports(
            self._renamed("input", inputs, self.inputs),
            self._renamed("output", outputs, self.outputs),
        )
        if len(ports.outputs) < len(outputs):
            shown = self._shown()
            taps, feedthrough = [taps[n] for n in shown], [feedthrough[n] for n in shown]
        return Interface(ports, size, taps, feedthrough)

    @property
    def wiring(self) -> Wiring:
        return Wiring.around(self.core, self.ports)._replace(results=self._shown())

    @property
    def core(self) -> Block:
        return self.parts[0]

    @property
    def label(self) -> str:
        return self.name or self.core.label

    @property
    def contexts(self) -> tuple[Context, ...]:
        inner = self.core.contexts
        if self.own_context is None:
            return inner
        return tuple(map(self.own_context.over, inner)) or (self.own_context,)

    @property
    def footprint(self) -> Footprint | None:
        return self.own_footprint

    def _shown(self) -> list[int]:
        return [n for n, port in enumerate(self.core.ports.outputs) if self.outputs.get(port, port)]

    def _renamed(
        self, what: str, ports: Mapping[str, Kind], changes: Mapping[str, str | None]
    ) -> Mapping[str, Kind]:
        if not changes:
            return ports
        renamed = {changes.get(port, port): kind for port, kind in ports.items()}
        # A town renames every road and junction, so the slow checks wait for a sign of a fault.
        if len(renamed) < len(ports) or not changes.keys() <= ports.keys():
            _check_known(self, what, changes, ports)
            names = (changes.get(port, port) for port in ports)
            check_distinct(self.label, f"{what}s", list(filter(None, names)))
        renamed.pop(None, None)  # the hidden outputs
        return renamed  # type: ignore[return-value]


def rename(
    block: Block,
    ports: Mapping[str, str] | None = None,
    *,
    inputs: Mapping[str, str] | None = None,
    outputs: Mapping[str, str | None] | None = None,
    name: str = "",
) -> Block:
    """Give new names to a block, to its ports or to whole sides of it.

    Args:
        block: Any block.
        ports: `{old: new}` for inputs and outputs alike. It also renames sides: `{"out": "east"}`
            turns `out.offer` and `out.count` into `east.offer` and `east.count`.
        inputs: `{old: new}` for inputs alone.
        outputs: `{old: new}` for outputs alone. An output renamed to None is hidden.
        name: A new name for the block. By default it keeps its own.

    Returns:
        The same equations under the new names.

    Example:
        >>> list(tp.rename(tp.Section(), {"out": "east"}).ports.outputs)
        ['in.count', 'east.offer']
    """
    check_blocks("rename", [block])
    for changes in (ports, inputs, outputs):
        if changes and not isinstance(changes, Mapping):
            raise TropolisError(
                f"Cannot rename {block.label!r} with {changes!r}. Give ports as {{old: new}}, "
                'and a new name for the block as name="...".'
            )
    if inputs or outputs:
        _check_known(block, "input", inputs or (), block.ports.inputs)
        _check_known(block, "output", outputs or (), block.ports.outputs)
    return wrapped(block, ports, inputs, outputs, name=name)


def wrapped(
    block: Block,
    ports: Mapping[str, str] | None = None,
    inputs: Mapping[str, str] | None = None,
    outputs: Mapping[str, str | None] | None = None,
    *,
    name: str = "",
    context: Context | None = None,
    footprint: Footprint | None = None,
) -> Block:
    """`rename` and `declare` in one step. A block that is wrapped already keeps one wrapper."""
    both = _with_sides(block, ports) if ports else {}
    earlier_inputs: Mapping[str, str] = {}
    earlier_outputs: Mapping[str, str | None] = {}
    if type(block) is Renamed:
        earlier_inputs = block.inputs
        earlier_outputs = block.outputs
        context = context.over(block.own_context) if context else block.own_context
        footprint = footprint.over(block.own_footprint) if footprint else block.own_footprint
    own = block.core.ports
    return Renamed(
        parts=(block.core,),
        inputs=_chained(own.inputs, earlier_inputs, {**both, **(inputs or {})}),  # type: ignore[arg-type]
        outputs=_chained(own.outputs, earlier_outputs, {**both, **(outputs or {})}),
        name=name or block.name,
        own_context=context,
        own_footprint=footprint,
    )


def rewrapped(old: Block, new: Block, *, name: str) -> Block:
    """A new block under the names of ports and the facts that an old one's core was given."""
    if type(old) is not Renamed:
        return wrapped(new, name=name) if name != new.name else new
    facts: dict[str, Any] = {"context": old.own_context, "footprint": old.own_footprint}
    return wrapped(new, None, old.inputs, old.outputs, name=name, **facts)


def _with_sides(block: Block, changes: Mapping[str, str]) -> dict[str, str]:
    """The new name of each port that is named in `changes`, or whose side is."""
    found = {}
    used = set()
    parted = _parted(*block.ports.inputs, *block.ports.outputs)
    for port, side, signal in parted:
        if side in changes:
            found[port] = f"{changes[side]}.{signal}"
            used.add(side)
        if port in changes:
            found[port] = changes[port]
            used.add(port)
    if len(used) < len(changes):
        _check_known(block, "port", changes, {name for own in parted for name in own[:2]})
    return found


@lru_cache(maxsize=1024)
def _parted(*ports: str) -> list[tuple[str, str, str]]:
    """Each port with its side and its signal. A town's roads all have the same few."""
    return [(port, *port.rpartition(".")[::2]) for port in ports]


def _chained(
    ports: Iterable[str], first: Mapping[str, str | None], then: Mapping[str, str | None]
) -> dict[str, str | None]:
    changes = {}
    for port in ports:
        old = first.get(port, port)
        if (new := old and then.get(old, old)) != port:
            changes[port] = new
    return changes


def _check_known(block: Block, what: str, names: Iterable[str], known: Collection[str]) -> None:
    for port in names:
        if port not in known:
            hint = suggestion(port, sorted(filter(None, known)))
            raise TropolisError(f"{block.label!r} has no {what} {port!r}. {hint}")
