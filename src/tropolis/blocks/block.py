"""Blocks: leaves, which hold equations, and assemblies, which wire other blocks together."""

from __future__ import annotations

import graphlib
import itertools
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self, TypeVar

from pydantic import model_validator

from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Frozen
from tropolis.blocks.interface import Interface, Ports, inputs_reached, outline_of

if TYPE_CHECKING:
    from tropolis.flatten.matrices import Matrices
    from tropolis.plot.drawing import Drawing

T = TypeVar("T")
_MEMO_SIZE = 16


class Block(Frozen):
    """Any system: a leaf or a composite. Its methods are shorthand for the named operators."""

    name: str = ""
    types: ClassVar[dict[str, type[Block]]] = {}
    """Every block class by name, for reading saved blocks."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        Block.types.setdefault(cls.__name__, cls)

    @property
    @abstractmethod
    def interface(self) -> Interface: ...

    @model_validator(mode="after")
    def _derive_interface(self) -> Self:
        # Parts are built before wholes, so deriving it now reports faults early and never recurses.
        self._check()
        _ = self.interface
        return self

    def _check(self) -> None:
        """Raise TropolisError if the fields contradict each other."""

    @property
    def ports(self) -> Ports:
        return self.interface.ports

    @property
    def _outline(self) -> str:
        return outline_of(self.ports, self.interface.feedthrough)

    @property
    def label(self) -> str:
        """The name, or else the sort of block."""
        return self.name or type(self).__name__.lower()

    @property
    def core(self) -> Block:
        """The block behind any renaming."""
        return self

    def prepared_for(self, settings: Sequence[str]) -> Block:
        """An equivalent block that has the rows which these settings need."""
        return self

    def memo(self, key: Hashable, derive: Callable[[], T]) -> T:
        """`derive()`, remembered on this block among its most recently used results."""
        results: dict[Hashable, T] = self.__dict__.setdefault("_memo", {})
        results[key] = result = results.pop(key) if key in results else derive()
        for stale in list(results)[:-_MEMO_SIZE]:
            results.pop(stale, None)
        return result

    def __add__(self, other: Block) -> Block:
        from tropolis.compose.parallel import parallel

        return parallel(self, other)

    def __matmul__(self, other: Block) -> Block:
        from tropolis.compose.series import series

        return series(self, other)

    def __rshift__(self, other: Block | Sequence[Block]) -> Block:
        from tropolis.compose.drive import drive

        return drive(self, other)

    def __rrshift__(self, other: Sequence[Block]) -> Block:
        from tropolis.compose.drive import drive

        return drive(other, self)

    def feedback(
        self,
        ports: str | Sequence[str] | Mapping[str, str] | None = None,
        *,
        close: bool | Literal["inputs"] = False,
        name: str = "",
    ) -> Block:
        """See `tropolis.feedback`."""
        from tropolis.compose.feedback import feedback

        return feedback(self, ports, close=close, name=name)

    def rename(
        self,
        ports: Mapping[str, str] | None = None,
        *,
        inputs: Mapping[str, str] | None = None,
        outputs: Mapping[str, str | None] | None = None,
        name: str = "",
    ) -> Block:
        """See `tropolis.rename`."""
        from tropolis.compose.rename import rename

        return rename(self, ports, inputs=inputs, outputs=outputs, name=name)

    def matrices(self) -> Matrices:
        """The mixed matrices (A, B, C) of the paper, and those of any other lag."""
        from tropolis.flatten.matrices import matrices_of

        return matrices_of(self)

    def signals(self) -> list[str]:
        """The name of every signal, as a path such as `"main street/section[3]/q"`."""
        from tropolis.blocks.names import signal_name

        return [signal_name(self, number) for number in range(self.interface.size)]

    def draw(self, depth: int = 1) -> Drawing:
        """The block diagram, opening composites down to `depth`."""
        from tropolis.plot.blocks import draw_block

        return draw_block(self, depth)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        from tropolis.plot.notebook import display_block

        return display_block(self)

    def __reduce__(self) -> tuple[Any, ...]:
        from tropolis.blocks.records import from_records, to_records

        return from_records, (to_records(self),)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self


class Effect(NamedTuple):
    """What a setting does to a leaf's parameters, in a form that can be applied to JAX's values."""

    sets: tuple[str, ...]
    """The parameters that take its value."""
    shares: tuple[str, ...] = ()
    """The parameters that sum to 1, if it is one of them. The others keep their proportions."""
    stepwise: str = ""
    """Why it takes whole numbers only and has no gradient, if so."""


class Leaf(Block):
    """A block defined by its own rows."""

    @property
    @abstractmethod
    def definition(self) -> Definition: ...

    @property
    def values(self) -> Sequence[float]:
        """The value of each of the definition's parameters."""
        return ()

    def completed(self, values: Sequence[Any]) -> Sequence[Any]:
        """`values` with the parameters that follow from the others worked out anew.

        Rows are affine in the parameters, so a product or a quotient is a parameter of its own.
        The values may be JAX's, so this takes plain arithmetic and no `if` on them.
        """
        return values

    @property
    def interface(self) -> Interface:
        return self.definition.interface

    @property
    def _outline(self) -> str:
        return self.definition.outline

    @property
    def horizon(self) -> int:
        """The ticks that the block's own schedule takes to show all that it does."""
        return 0

    def settings(self) -> Sequence[str]:
        """The numbers that a sweep may vary."""
        return ()

    def varied(self, setting: str, value: float) -> Self:
        """A copy with one of `settings` changed, and the same rows."""
        return self.model_copy(update={setting: value})

    def effect(self, setting: str) -> Effect:
        """What `varied` does to `values`, before they are `completed`."""
        return Effect((setting,))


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


class Assembly(Block):
    """A block made of other blocks."""

    @property
    @abstractmethod
    def wiring(self) -> Wiring: ...

    @property
    def aliases(self) -> Mapping[str, str]:
        """Other labels by which paths may name some of the parts."""
        return {}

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
