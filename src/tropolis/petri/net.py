"""Deterministic, timed, continuous Petri nets whose arcs may have negative weights."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self, final

from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from tropolis.algebra.scalars import Kind
from tropolis.arrays import Floats
from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Name
from tropolis.blocks.interface import Interface, outline_of
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.refusals import Cures
from tropolis.blocks.setting import Setting, with_share
from tropolis.blocks.symbols import port
from tropolis.errors import TropolisError
from tropolis.petri.checks import check_net
from tropolis.petri.event_graph import (
    CycleTime,
    critical_circuit,
    event_graph_fault,
    event_graph_matrix,
)
from tropolis.petri.matrices import closed_net, open_net
from tropolis.petri.parts import Arc, Place
from tropolis.petri.rows import NetRows, share_name


@final
class PetriNet(Leaf):
    """A timed Petri net whose tokens are a fluid, as a block.

    A transition fires as soon as each place before it has tokens. P counts the tokens that have
    reached a place, and Q the firings of a transition.

        P(k) = Σ weight·Q(k − delay)        Q(k) = min (marking + P(k)) / weight

    Args:
        places: The places, or `{name: marking}` for places with a delay of one tick.
        transitions: The names of the transitions.
        arcs: The arcs. A tuple `(source, target)` or `(source, target, weight)` stands for one.
        inputs: The places and transitions that no arc feeds, whose counts come from outside.
        outputs: The places and transitions to show as outputs, or `{port: name}`.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> arcs = [("on", "busy"), ("busy", "off"), ("off", "idle"), ("idle", "on")]
        >>> net = tp.PetriNet(places={"idle": 1, "busy": 0}, transitions=["on", "off"], arcs=arcs)
        >>> net.cycle_time().throughput
        0.5
    """

    places: tuple[Place, ...]
    transitions: tuple[Name, ...]
    arcs: tuple[Arc, ...]
    inputs: tuple[Name, ...] = ()
    outputs: dict[Name, Name] = Field(default_factory=dict)

    _cures: ClassVar[Cures] = {
        "places": "Give a list of Place(...), or the markings as {place: tokens}.",
        "arcs": "Give a list of (source, target) or (source, target, weight).",
    }

    @field_validator("places", mode="before")
    @classmethod
    def _places_from_markings(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return [Place(name=name, marking=marking) for name, marking in given.items()]
        return given

    @field_validator("outputs", mode="before")
    @classmethod
    def _outputs_from_names(cls, given: Any) -> Any:
        return {name: name for name in given} if isinstance(given, list | tuple) else given

    @field_validator("arcs", mode="before")
    @classmethod
    def _arcs_from_tuples(cls, given: Any) -> Any:
        return list(map(_arc_fields, given)) if isinstance(given, list | tuple) else given

    def _check(self) -> None:
        check_net(self)

    @cached_property
    def arcs_from(self) -> dict[str, list[Arc]]:
        """The arcs that leave each place and transition, by its name."""
        return self._arcs_by("source")

    @cached_property
    def arcs_into(self) -> dict[str, list[Arc]]:
        """The arcs that reach each place and transition, by its name."""
        return self._arcs_by("target")

    def _arcs_by(self, end: str) -> dict[str, list[Arc]]:
        nodes = [place.name for place in self.places] + list(self.transitions)
        found: dict[str, list[Arc]] = {node: [] for node in nodes}
        for arc in self.arcs:
            found[getattr(arc, end)].append(arc)
        return found

    @cached_property
    def definition(self) -> Definition:
        def kind(node: str) -> Kind:
            return "minplus" if node in self.transitions else "standard"

        rows = self._rows
        return Definition(
            self.label,
            rows=list(rows.rows()),
            inputs=[port(name, kind(name)) for name in self.inputs],
            outputs=[port(name, kind(node), node) for name, node in self.outputs.items()],
            parameters=[*rows.settings, *rows.derived(rows.settings)],
            counters=[name for name in self.transitions if name not in self.inputs],
        )

    @cached_property
    def _rows(self) -> NetRows:
        return NetRows(self)

    @cached_property
    def interface(self) -> Interface:
        """A circuit of delays that are each below a tick cannot run, but it has a cycle time."""
        try:
            return self.definition.interface
        except TropolisError:
            delays = [place.delay for place in self.places] + [arc.delay or 0 for arc in self.arcs]
            if not any(0 < delay < 1 for delay in delays):
                raise
        places = [_with_whole_delay(place) for place in self.places]
        arcs = [_with_whole_delay(arc) for arc in self.arcs]
        return self.model_copy(update={"places": places, "arcs": arcs}).interface

    @property
    def _outline(self) -> str:
        return outline_of(self.ports, self.interface.feedthrough)

    @property
    def given_values(self) -> Mapping[str, float]:
        return self._rows.settings

    def derived_values(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        return self._rows.derived(given)

    @cached_property
    def declared_settings(self) -> Mapping[str, Setting]:
        """A place's name for its marking, `a->b` for an arc's weight, and `share a->b`."""
        settings = {name: Setting((name,)) for name in self._rows.settings}
        for arc, name in self._rows.weight_name.items():
            # An input's count comes from outside, so no row could divide it by another weight.
            if arc.source in self.inputs and self._rows.is_direct(arc.source):
                del settings[name]
        for place in self.places:
            shares = tuple(share_name(place, transition) for transition in place.shares or ())
            settings |= {name: Setting((name,), shares) for name in shares}
        return settings

    def varied(self, setting: str, value: float) -> Self:
        """The other shares of a place keep their proportions."""
        places = [_varied_place(place, setting, value) for place in self.places]
        names = self._rows.weight_name
        arcs = [
            arc.model_copy(update={"weight": value}) if names[arc] == setting else arc
            for arc in self.arcs
        ]
        return self.model_copy(update={"places": places, "arcs": arcs})

    def cycle_time(self) -> CycleTime:
        """For an event graph, the ticks between two firings of a transition in the long run.

        Returns:
            That time as `value` and its inverse as `throughput`, with the `transitions` and
            `places` of the circuit that sets it.
        """
        return critical_circuit(self)

    @property
    def is_event_graph(self) -> bool:
        """Whether every place has one arc in and one arc out, both of weight 1."""
        return event_graph_fault(self) is None

    def minplus_matrix(self) -> Floats:
        """The A of `Q(k+1) = A ⊗ Q(k)` for an event graph, with transitions in their own order.

        Delays above 1 add rows after them, which hold earlier values of Q.
        """
        return event_graph_matrix(self)

    def draw(self, depth: int = 1) -> Any:
        """Draw the net as a graph of places and transitions.

        Args:
            depth: Not used, since a net has no parts to open.

        Returns:
            A drawing, which a notebook shows.
        """
        from tropolis.plot.petri import draw_net

        return draw_net(self)

    @classmethod
    def from_matrices(cls, H: ArrayLike, D: ArrayLike, *, name: str = "") -> Self:
        """Build the paper's closed net, with places `p0, …` and transitions `q0, …`.

            P(k+1) = H Q(k)        Q(k+1) = D ⊗ P(k+1)

        Args:
            H: The tokens that each place (row) gets from a firing of each transition (column).
            D: For each transition (row), the marking of each place (column) that feeds it, and
                `inf` for the other places.
            name: A name for the block.

        Returns:
            The net.

        Example:
            >>> tp.PetriNet.from_matrices(H=[[1]], D=[[4]]).cycle_time().value
            0.25
        """
        return cls(name=name, **closed_net(H, D))

    @classmethod
    def from_io_matrices(
        cls,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        D: ArrayLike,
        E: ArrayLike,
        F: ArrayLike,
        *,
        name: str = "",
    ) -> Self:
        """Build the paper's net with inputs and outputs.

            P(k+1) = A Q(k) + B V(k)        Q(k+1) = C ⊗ P(k+1) ⊕ D ⊗ U(k+1)
            Y(k+1) = E Q(k)                 Z(k+1) = F ⊗ P(k+1)

        Args:
            A: The tokens that the transitions Q produce in the places P.
            B: The tokens that the input transitions V produce in them.
            C: The markings of the places P that feed each transition, and `inf` elsewhere.
            D: The same for the input places U.
            E: The tokens that the transitions produce in the output places Y.
            F: The markings of the places that feed the output transitions Z.
            name: A name for the block.

        Returns:
            The net. U and Y are its ports `place0, …`, and V and Z its ports `transition0, …`.
        """
        return cls(name=name, **open_net(A, B, C, D, E, F))


def _arc_fields(arc: Any) -> Any:
    if isinstance(arc, list | tuple):
        return dict(zip(Arc.model_fields, arc, strict=False))
    return arc


def _with_whole_delay(part: Place | Arc) -> Place | Arc:
    return part.model_copy(update={"delay": math.ceil(part.delay)}) if part.delay else part


def _varied_place(place: Place, setting: str, value: float) -> Place:
    if place.name == setting:
        return place.model_copy(update={"marking": value})
    shares = place.shares or {}
    names = [share_name(place, transition) for transition in shares]
    if setting not in names:
        return place
    row = with_share(list(shares.values()), names.index(setting), value, setting)
    return place.model_copy(update={"shares": dict(zip(shares, row, strict=True))})
