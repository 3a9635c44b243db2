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
from tropolis.errors import TropolisError, check_choice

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

    @property
    def _bare_parts(self) -> Mapping[str, Block]:
        """For a block that no operator made: the parts that `_with_part` replaces, by label."""
        return {}

    def _with_part(self, label: str, block: Block) -> Block:
        raise TropolisError(f"{self.label!r} cannot change its parts. Build it with the operators.")

    def __getitem__(self, name: str) -> Block:
        """A part, by its label or its path, with its own ports. See `with_block`."""
        from tropolis.blocks.parts import first_step

        step = first_step(self, name)
        return step.part[step.rest] if step.rest else step.part

    def with_block(self, name: str, block: Block, *, check: bool = True) -> Self:
        """Put a block in the place of a road, a junction or any other part.

        `self[name]` is what it replaces. For a road of a town, that has the ways `in` and `out`,
        and the town adds any source, sink, sensor and meter. For a junction, the ways are in the
        order of `Town.arms`, followed by those of any trips that start or end there. Further ports
        of the block become ports of the whole.

        Args:
            name: The label or the path of the part.
            block: A block with the same ways, or for any other part the same ports.
            check: Whether to try a road or a junction first, by filling it and letting it drain.

        Returns:
            The changed copy.

        Raises:
            TropolisError: If the block loses or creates vehicles on trial.

        Example:
            >>> eight = tp.figure_eight(3, 5)
            >>> longer = eight.with_block("priority", eight["priority"] >> tp.road(2))
            >>> len(tp.simulate(longer, 1).marking)
            12
        """
        from tropolis.editing.replacement import with_block

        return with_block(self, name, block, check)  # type: ignore[return-value]

    def with_sensor(
        self,
        name: str,
        roads: str | Sequence[str] | None = None,
        *,
        measure: Literal["vehicles", "density", "flow", "queue"] = "vehicles",
    ) -> Self:
        """Add an output that shows how some roads stood a tick ago, with a `Sensor` on each.

        Args:
            name: The name of the port.
            roads: The roads, by name, id or street; by default all.
            measure: `"vehicles"` on their sections, or those of them in a `"queue"`, or the
                `"flow"` that leaves them all, in vehicles an hour. Or their `"density"`, in
                vehicles a km and lane. Without physical units, a flow is in vehicles a tick and a
                density runs from 0 to 1.

        Returns:
            The changed copy. A town stays a `Town`.

        Example:
            >>> watched = tp.ring(8).with_sensor("full", measure="density")
            >>> tp.simulate(watched, 2, density=0.25)["full"].tolist()
            [0.0, 0.25, 0.25]
        """
        from tropolis.editing.ports import with_port

        check_choice("measure", measure, ("vehicles", "density", "flow", "queue"))
        return with_port(self, name, measure, roads)  # type: ignore[return-value]

    def with_meter(self, name: str, roads: str | Sequence[str] | None = None) -> Self:
        """Add an input for the most that may leave each of some roads, with a `Meter` on each.

        Args:
            name: The name of the port. Its value is in vehicles an hour over all of a road's
                lanes, or without a tick in vehicles a tick.
            roads: The roads, by name, id or street; by default all.

        Returns:
            The changed copy. A town stays a `Town`.

        Example:
            >>> gated = tp.figure_eight(3, 5).with_meter("gate", "priority")
            >>> gated.ports.inputs
            {'gate': 'standard'}
        """
        from tropolis.editing.ports import with_port

        return with_port(self, name, "meter", roads)  # type: ignore[return-value]

    def with_links(self, links: Mapping[str, str]) -> Block:
        """Join the towns in a composition at their boundaries.

        Each link is a junction of one tick, which holds no traffic back. It takes the place of one
        road's `Sink`, and of another's `Source` with its demand.

        Args:
            links: `{exit: entry}`, each by name, id or street. Where towns share a name for a road,
                that of the town comes first, as in `"east/High Street"`.

        Returns:
            The composition with those junctions.

        Example:
            >>> lane = tp.Road(name="lane", start=tp.Source(demand=0.25), end=tp.Sink(), sections=2)
            >>> west, east = (tp.Town(name=name, roads=[lane]) for name in ("west", "east"))
            >>> joined = (west + east).with_links({"west/lane": "east/lane"})
            >>> tp.simulate(joined, 9).report().delivered
            1.0
        """
        from tropolis.editing.links import with_links

        return with_links(self, links)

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

    def plot(self, **options: Any) -> Any:
        """Draw the streets of a town, or of any block that has roads.

        Args:
            **options: Those of `tropolis.plot.town_map`.

        Returns:
            The Matplotlib axes.
        """
        from tropolis.plot import town_map

        return town_map(self, **options)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        from tropolis.plot.notebook import display_block

        return display_block(self)

    def __reduce__(self) -> tuple[Any, ...]:
        from tropolis.blocks.records import from_records, to_records

        return from_records, (to_records(self),)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self
