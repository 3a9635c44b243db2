"""What ⊞, ⊠ and feedback have in common: the same ports are always wired the same way.

A town has thousands of junctions whose parts differ only in their numbers. So the wires that an
operator lays are remembered, by its options and the outlines of its operands.
"""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from tropolis.blocks.composite import Composite
from tropolis.blocks.interface import Interface, outline_of
from tropolis.blocks.wiring import Wiring

_MOST_PORTS = 512  # of operands whose wires are remembered, so that those of a town are not


@dataclass(frozen=True)
class _Patch:
    """What an operator adds to its operands. It holds none of them."""

    wiring: Wiring
    """Its members are only the joins."""
    feedthrough: Sequence[tuple[int, ...]]

    @cached_property
    def outline(self) -> str:
        return outline_of(self.wiring.ports, self.feedthrough)


@lru_cache(maxsize=4096)
def _shelf(_key: Hashable) -> list[_Patch]:
    """Empty until a patch is put on it."""
    return []


class Operator(Composite):
    @abstractmethod
    def _wire(self) -> Wiring:
        """Check and wire the parts, going only by their ports and by `_options`."""

    def _options(self) -> Hashable:
        return None

    @cached_property
    def wiring(self) -> Wiring:
        ports, joins, feeds, results = self._patch.wiring
        # With joins of its own, the order of a netlist does not depend on what is remembered.
        return Wiring(ports, (*self.parts, *(join.model_copy() for join in joins)), feeds, results)

    @cached_property
    def interface(self) -> Interface:
        return self.wiring.interface(self._patch.feedthrough)

    @property
    def _outline(self) -> str:
        return self._patch.outline

    @cached_property
    def _patch(self) -> _Patch:
        shelf = []
        if sum(len(side) for part in self.parts for side in part.ports) <= _MOST_PORTS:
            shelf = _shelf((type(self), self._options(), *(part._outline for part in self.parts)))
        if not shelf:
            wiring = self._wire()
            joins = wiring.members[len(self.parts) :]
            shelf.append(_Patch(wiring._replace(members=joins), self._feedthrough(wiring)))
        return shelf[0]
