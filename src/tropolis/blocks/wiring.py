"""How an assembly's members are wired to each other and to its own ports."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from tropolis.blocks.interface import Interface, Ports

if TYPE_CHECKING:
    from tropolis.blocks.block import Block


class Wiring(NamedTuple):
    """A source is an index into the members' outputs laid end to end, or `~i` for input `i`."""

    ports: Ports
    members: Sequence[Block]
    feeds: Sequence[int]
    """The source of each of the members' inputs, laid end to end."""
    results: Sequence[int]
    """The source of each output."""

    @classmethod
    def around(cls, member: Block, ports: Ports) -> Wiring:
        """One member whose ports are the assembly's own."""
        feeds = [~number for number in range(len(ports.inputs))]
        return cls(ports, (member,), feeds, range(len(ports.outputs)))

    def offsets(self) -> list[int]:
        """Where each member's signals begin, and last where they all end."""
        return [0, *itertools.accumulate(member.interface.size for member in self.members)]

    def source_signals(self) -> list[int]:
        placed = zip(self.members, self.offsets(), strict=False)
        return [offset + tap for member, offset in placed for tap in member.interface.taps]

    def interface(self, feedthrough: Sequence[tuple[int, ...]]) -> Interface:
        signals = self.source_signals()
        taps = [signals[source] for source in self.results]
        return Interface(self.ports, self.offsets()[-1], taps, feedthrough)

    def instant_reads(self) -> dict[int, list[int]]:
        """For each source, the sources that reach it through its member within one tick."""
        reads: dict[int, list[int]] = {}
        first_source = first_feed = 0
        for member in self.members:
            ports, _, _, feedthrough = member.interface
            for source, inputs in enumerate(feedthrough, first_source):
                if inputs:
                    reads[source] = [self.feeds[first_feed + port] for port in inputs]
            first_source += len(ports.outputs)
            first_feed += len(ports.inputs)
        return reads
