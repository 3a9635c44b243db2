"""What every block has and does, whether it is a leaf or an assembly."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeVar

from pydantic import model_validator

from tropolis.blocks.facts import Context, Footprint, joined
from tropolis.blocks.frozen import Frozen
from tropolis.blocks.interface import Interface, Ports, outline_of
from tropolis.errors import TropolisError

if TYPE_CHECKING:
    from tropolis.blocks.leaf import Leaf
    from tropolis.flatten.matrices import Matrices
    from tropolis.plot.drawing import Drawing

T = TypeVar("T")
_MEMO_SIZE = 16


class Block(Frozen):
    """Any system of signals, from one section to a whole town.

    A signal has a value at each tick, the model's step of time. A block defines some signals,
    and meets other blocks at its named inputs and outputs, its ports. It is immutable, and may
    be used many times. `a + b` is `parallel(a, b)`, `a @ b` is `series(a, b)`, and `a >> b` is
    `drive(a, b)`. This class is abstract: write a block of your own as a `System`.

    Args:
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> street = tp.Section(name="first") >> tp.Section(name="second")
        >>> street.signals()
        ['first/q', 'first/offer', 'second/q', 'second/offer']
    """

    name: str = ""
    types: ClassVar[dict[str, type[Block]]] = {}
    """Every block class by name, for reading saved blocks."""

    _labels: ClassVar[frozenset[str]] = frozenset()
    """The fields, its own or of its descriptions, on which no result depends."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        # A notebook may define a class anew, but no user's class displaces one of the library's.
        known = Block.types.get(cls.__name__)
        if known is None or not known.__module__.startswith("tropolis."):
            Block.types[cls.__name__] = cls

    @property
    @abstractmethod
    def interface(self) -> Interface:
        """What the block shows to those around it: its ports, and how many signals it has."""

    @model_validator(mode="after")
    def _derive_interface(self) -> Self:
        # Parts are built before wholes, so deriving it now reports faults early and never recurses.
        self._check()
        _ = self.interface, self.contexts
        return self

    def _check(self) -> None:
        """Raise TropolisError if the fields contradict each other."""

    @property
    def ports(self) -> Ports:
        """The block's `inputs` and `outputs`, each a mapping from name to kind of algebra."""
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

    @property
    def contexts(self) -> tuple[Context, ...]:
        """Each distinct context that the block or one of its parts declares."""
        return ()

    @cached_property
    def context(self) -> Context:
        """What it and its parts declare of the whole, such as `tick`; see `declare`."""
        return joined(self.contexts)

    @property
    def footprint(self) -> Footprint | None:
        """What it declares of itself as a road or a junction, such as `length`; see `declare`."""
        return None

    def declare(self, **facts: Any) -> Block:
        """Say what the block is beyond its equations, as `tropolis.declare` does.

        Args:
            **facts: Such as `tick`, `length` and `path`.

        Returns:
            The same equations, with those facts.
        """
        from tropolis.compose.declare import declare

        return declare(self, **facts)

    def summary(self) -> str:
        """The block's size, what was dropped from its map, and what was assumed."""
        context = self.context
        lines = [f"{self.label}: {self.core._size}"]
        for title, notes in (("Dropped:", context.dropped), ("Assumed:", context.assumed)):
            if notes:
                lines += [title, *(f"  {note}" for note in notes)]
        if context.credit:
            lines.append(f"Data: {context.credit}")
        return "\n".join(lines)

    @property
    def _size(self) -> str:
        return f"{self.interface.size:,} signals"

    @property
    def _way_to_close(self) -> str:
        """The cure for its unconnected inputs, if it knows a better one than the usual."""
        return ""

    def _with_leaves(self, leaves: Mapping[int, Leaf]) -> Block:
        """For a block that no operator made: a copy with other leaves at these first signals."""
        raise TropolisError(f"{self.label!r} cannot change its parts. Build it with the operators.")

    def prepared_for(self, settings: Sequence[str]) -> Block:
        """Add any rows that the block lacks for some settings, such as a `detour` that is off.

        Args:
            settings: Names of numbers to vary, as in the `parameters` of `sweep`.

        Returns:
            A block that behaves the same, in which those numbers can be varied.
        """
        return self

    def memo(self, key: Hashable, derive: Callable[[], T]) -> T:
        """Remember a result on this block, among those most recently used.

        Args:
            key: What identifies the result.
            derive: A function without arguments, called only if the result is not remembered.

        Returns:
            What `derive` returned.
        """
        results: dict[Hashable, T] = self.__dict__.setdefault("_memo", {})
        results[key] = result = results.pop(key) if key in results else derive()
        for stale in list(results)[:-_MEMO_SIZE]:
            results.pop(stale, None)
        return result

    def __add__(self, other: Block) -> Block:
        """The two blocks in `parallel`, the paper's ⊞."""
        from tropolis.compose.parallel import parallel

        return parallel(self, other)

    def __matmul__(self, other: Block) -> Block:
        """The two blocks in `series`, the paper's ⊠. The one on the right runs first."""
        from tropolis.compose.series import series

        return series(self, other)

    def __rshift__(self, other: Block | Sequence[Block]) -> Block:
        """Let traffic `drive` from this block into another, or into a list of them."""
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
        """Lead outputs back to inputs, as `tropolis.feedback` does.

        Args:
            ports: The ports to loop, or `{output: input}`. By default, all that share a name.
            close: True removes the looped ports, and `"inputs"` only the looped inputs.
            name: A name for the result.

        Returns:
            The block with its loops.
        """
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
        """Rename the block or its ports, as `tropolis.rename` does.

        Args:
            ports: `{old: new}` for inputs and outputs alike, or for whole sides.
            inputs: `{old: new}` for inputs alone.
            outputs: `{old: new}` for outputs alone. An output renamed to None is hidden.
            name: A new name for the block.

        Returns:
            The same equations under the new names.
        """
        from tropolis.compose.rename import rename

        return rename(self, ports, inputs=inputs, outputs=outputs, name=name)

    def matrices(self) -> Matrices:
        """The paper's mixed matrices `A`, `B` and `C`, with those of other lags under `lags`.

        The result's `states` names the rows of `A`. A composite has the states of its first
        operand, then those of its second, and so on.
        """
        from tropolis.flatten.matrices import matrices_of

        return matrices_of(self)

    def signals(self) -> list[str]:
        """The name of every signal, as a path such as `"main street/section[3]/q"`."""
        from tropolis.blocks.names import signal_name

        return [signal_name(self, number) for number in range(self.interface.size)]

    def draw(self, depth: int = 1) -> Drawing:
        """Draw the block diagram.

        Args:
            depth: How many levels of composites to open.

        Returns:
            A drawing, which a notebook shows.
        """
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
