"""A block that wires other blocks together."""

from __future__ import annotations

import graphlib
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar, Self

from tropolis.blocks.block import Block
from tropolis.blocks.facts import Context
from tropolis.blocks.interface import Interface, inputs_reached
from tropolis.blocks.wiring import Wiring


class Assembly(Block):
    """A block made of other blocks."""

    _derives_from: ClassVar[tuple[str, ...]] = ()
    """The settings of some of its parts from which it works out numbers of other parts."""

    def _rebuilt_for(self, settings: Mapping[str, float]) -> Self:
        """A copy with the same rows, built with these values. The paths start within it."""
        return self

    @property
    @abstractmethod
    def wiring(self) -> Wiring:
        """The blocks that this one is made of, and the source of each of their inputs."""

    @cached_property
    def contexts(self) -> tuple[Context, ...]:
        members = self.wiring.members
        return tuple(dict.fromkeys(context for member in members for context in member.contexts))

    @cached_property
    def interface(self) -> Interface:
        wiring = self.wiring
        return wiring.interface(self._feedthrough(wiring))

    def _feedthrough(self, wiring: Wiring) -> Sequence[tuple[int, ...]]:
        try:
            reached = inputs_reached(wiring.instant_reads())
        except graphlib.CycleError as error:
            from tropolis.blocks.cycles import report_cycle

            # Enough to name the signals.
            self.__dict__.update(wiring=wiring, interface=wiring.interface(()))
            report_cycle(self, error.args[1])
        return [reached.get(source, ()) for source in wiring.results]
