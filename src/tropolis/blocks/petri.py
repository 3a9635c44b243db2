"""Deterministic, timed, continuous Petri nets whose arcs may have negative weights."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Self, TypeAlias, final

from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field, field_validator

from tropolis.arrays import Floats
from tropolis.blocks.block import Effect, Leaf
from tropolis.blocks.definition import Definition, check_distinct
from tropolis.blocks.event_graph import (
    CycleTime,
    critical_circuit,
    event_graph_fault,
    event_graph_matrix,
)
from tropolis.blocks.frozen import Finite, Frozen, Lag, Name, NonNegative
from tropolis.blocks.interface import Interface, outline_of
from tropolis.blocks.petri_matrices import closed_net, open_net
from tropolis.blocks.petri_rows import NetRows, share_name
from tropolis.blocks.rows import Port
from tropolis.errors import TropolisError, check_shares, listing, suggestion

# Whole delays stay integers, in files too.
Duration: TypeAlias = Annotated[
    Lag | Annotated[NonNegative, Field(lt=2**31 - 1)],
    AfterValidator(lambda ticks: int(ticks) if ticks == int(ticks) else ticks),
]


@final
class Place(Frozen):
    """Holds tokens for `delay` ticks. To feed several transitions it needs one of two rules."""

    name: Name
    marking: Finite = 0.0
    delay: Duration = 1
    shares: dict[Name, NonNegative] | None = None
    """Routing: the part of its tokens, the marking included, that each transition gets."""
    priority: tuple[Name, ...] | None = None
    """Its transitions, highest first; each takes what those before it leave."""


@final
class Arc(Frozen):
    """From a transition to a place, or from a place to a transition."""

    source: Name
    target: Name
    weight: Finite = 1.0
    """The tokens that a firing produces or consumes. Only production may be negative."""
    delay: Duration | None = None
    """For an arc into a place, a delay in place of the place's own."""


@final
class PetriNet(Leaf):
    """Each place counts the tokens that have reached it, and each transition its firings.

        P(k) = Σ weight·Q(k − delay)        Q(k) = min (marking + P(k)) / weight

    `inputs` are places and transitions that nothing feeds; `outputs` maps ports to any of them.
    """

    places: tuple[Place, ...]
    transitions: tuple[Name, ...]
    arcs: tuple[Arc, ...]
    """A tuple `(source, target)` or `(source, target, weight)` stands for an Arc."""
    inputs: tuple[Name, ...] = ()
    outputs: dict[Name, Name] = Field(default_factory=dict)

    @field_validator("places", "arcs", "outputs", mode="before")
    @classmethod
    def _shorthand(cls, given: Any, info: Any) -> Any:
        if info.field_name == "places" and isinstance(given, Mapping):
            return [Place(name=name, marking=marking) for name, marking in given.items()]
        if not isinstance(given, list | tuple) or info.field_name == "places":
            return given
        if info.field_name == "outputs":
            return {name: name for name in given}
        fields = ("source", "target", "weight", "delay")
        return [
            dict(zip(fields, a, strict=False)) if isinstance(a, list | tuple) else a for a in given
        ]

    def _check(self) -> None:
        nodes = [*(place.name for place in self.places), *self.transitions]
        check_distinct(self.label, "places and transitions", nodes)
        known, transitions = dict.fromkeys(nodes), set(self.transitions)
        ends = (end for arc in self.arcs for end in (arc.source, arc.target))
        for name in (*ends, *self.inputs, *self.outputs.values()):
            if name not in known:
                raise TropolisError(
                    f"{self.label!r} has no place or transition {name!r}. {suggestion(name, known)}"
                )
        for arc in self.arcs:
            where = f"The arc from {arc.source!r} to {arc.target!r} in {self.label!r}"
            if (arc.source in transitions) == (arc.target in transitions):
                raise TropolisError(f"{where} must join a place and a transition.")
            if arc.target in transitions and (arc.weight <= 0 or arc.delay is not None):
                raise TropolisError(
                    f"{where} consumes tokens: give it a positive weight and no delay."
                )
            if arc.target in self.inputs:
                raise TropolisError(f"{where} feeds an input. Remove the arc or the input.")
        for place in self.places:
            self._check_conflict(place)

    def _check_conflict(self, place: Place) -> None:
        rivals = sorted(arc.target for arc in self.arcs_from[place.name])
        where = f"Place {place.name!r} of {self.label!r}"
        check_distinct(place.name, "arcs to transitions", rivals)
        rules = [rule for rule in (place.shares, place.priority) if rule is not None]
        if len(rules) > 1:
            raise TropolisError(f"{where} has both shares and a priority. Keep one.")
        if len(rivals) > 1 and not rules:
            raise TropolisError(
                f"{where} has a conflict: ({listing(rivals)}) compete for its tokens. "
                "Give it shares={transition: share} or priority=[first, second]."
            )
        if rules and sorted(rules[0]) != rivals:
            raise TropolisError(
                f"{where}: its rule must name exactly its transitions ({listing(rivals)})."
            )
        if place.shares is not None:
            check_shares(f"{where}: its shares", place.shares.values())

    @cached_property
    def arcs_from(self) -> dict[str, list[Arc]]:
        return self._arcs_by("source")

    @cached_property
    def arcs_into(self) -> dict[str, list[Arc]]:
        return self._arcs_by("target")

    def _arcs_by(self, end: str) -> dict[str, list[Arc]]:
        found: dict[str, list[Arc]] = {
            n: [] for n in (*(p.name for p in self.places), *self.transitions)
        }
        for arc in self.arcs:
            found[getattr(arc, end)].append(arc)
        return found

    @cached_property
    def definition(self) -> Definition:
        def port(name: str, node: str | None) -> Port:
            kind = "minplus" if (node or name) in self.transitions else "standard"
            return Port(name=name, kind=kind, signal=node)  # type: ignore[arg-type]

        rows = self._rows
        return Definition(
            self.label,
            rows=list(rows.rows()),
            inputs=[port(name, None) for name in self.inputs],
            outputs=[port(name, node) for name, node in self.outputs.items()],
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
        slower = {
            field: [x.model_copy(update={"delay": x.delay and math.ceil(x.delay)}) for x in items]
            for field, items in (("places", self.places), ("arcs", self.arcs))
        }
        return self.model_copy(update=slower).interface

    @property
    def _outline(self) -> str:
        return outline_of(self.ports, self.interface.feedthrough)

    @property
    def values(self) -> Sequence[float]:
        return self.completed(list(self._rows.settings.values()))

    def completed(self, values: Sequence[Any]) -> Sequence[Any]:
        given = dict(zip(self._rows.settings, values, strict=False))
        return [*given.values(), *self._rows.derived(given).values()]

    def settings(self) -> Sequence[str]:
        """A place's name for its marking, `a->b` for an arc's weight, and `share a->b`."""
        # An input's count comes from outside, so no row could divide it by another weight.
        fixed = {
            name
            for name, arc in zip(self._rows.weight_names, self.arcs, strict=True)
            if arc.source in self.inputs and self._rows.is_direct(arc.source)
        }
        return [name for name in self._rows.settings if name not in fixed]

    def varied(self, setting: str, value: float) -> Self:
        """The other shares of a place keep their proportions."""
        places = []
        for place in self.places:
            changes: dict[str, Any] = {"marking": value} if place.name == setting else {}
            for own in (t for t in place.shares or () if share_name(place, t) == setting):
                others = {t: x for t, x in (place.shares or {}).items() if t != own}
                parts = others if sum(others.values()) else dict.fromkeys(others, 1.0)
                rest = {t: (1 - value) * x / sum(parts.values()) for t, x in parts.items()}
                changes["shares"] = {**(place.shares or {}), **rest, own: value}
            places.append(place.model_copy(update=changes) if changes else place)
        arcs = [
            arc.model_copy(update={"weight": value}) if name == setting else arc
            for name, arc in zip(self._rows.weight_names, self.arcs, strict=True)
        ]
        return self.model_copy(update={"places": places, "arcs": arcs})

    def effect(self, setting: str) -> Effect:
        splits = (tuple(share_name(place, t) for t in place.shares or ()) for place in self.places)
        return Effect((setting,), next((shares for shares in splits if setting in shares), ()))

    def cycle_time(self) -> CycleTime:
        """For an event graph, the time between two firings, and the circuit that sets it."""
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
        """The net as a graph of places and transitions."""
        from tropolis.plot.petri import draw_net

        return draw_net(self)

    @classmethod
    def from_matrices(cls, H: ArrayLike, D: ArrayLike, *, name: str = "") -> Self:
        """`P(k+1) = H Q(k)` and `Q(k+1) = D ⊗ P(k+1)`, with nodes `p0, …` and `q0, …`."""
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
        """The paper's input-output net:

            P(k+1) = A Q(k) + B V(k)        Q(k+1) = C ⊗ P(k+1) ⊕ D ⊗ U(k+1)
            Y(k+1) = E Q(k)                 Z(k+1) = F ⊗ P(k+1)

        U and Y are the ports `place0, …` and V and Z the ports `transition0, …`.
        """
        return cls(name=name, **open_net(A, B, C, D, E, F))
