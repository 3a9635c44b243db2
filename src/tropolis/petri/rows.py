"""A Petri net's rows. Its markings, weights and shares are parameters, so they can be swept."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from tropolis.algebra.rational import fraction_of
from tropolis.blocks.rows import Row
from tropolis.blocks.symbols import Expression, Parameter, Symbol, k, minimum

if TYPE_CHECKING:
    from tropolis.petri.net import PetriNet
    from tropolis.petri.parts import Arc, Place


def share_name(place: Place, transition: str) -> str:
    return f"share {place.name}->{transition}"


class NetRows:
    """`settings` are the user's numbers. The rows use products and quotients of them."""

    def __init__(self, net: PetriNet) -> None:
        self._net = net
        self._places = {place.name: place for place in net.places}
        self.settings = {place.name: place.marking for place in net.places}
        for place in net.places:
            for transition, share in (place.shares or {}).items():
                self.settings[share_name(place, transition)] = share
        self.weight_name: dict[Arc, str] = {}
        for arc in dict.fromkeys(net.arcs):
            name = ends = f"{arc.source}->{arc.target}"
            # Two arcs with the same ends and different delays are numbered from the second on.
            numbers = itertools.count(2)
            while name in self.settings:
                name = f"{ends} {next(numbers)}"
            self.weight_name[arc] = name
            self.settings[name] = arc.weight

    def derived(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The names do not depend on the numbers, as a sweep gives new numbers to the old rows."""
        weight = {arc: given[name] for arc, name in self.weight_name.items()}
        found = {}
        for place in self._net.places:
            outs = self._net.arcs_from[place.name]
            for arc in outs:
                name = self.weight_name[arc]
                share = given[share_name(place, arc.target)] if place.shares else 1
                found[f"{name}: scale"] = share / weight[arc]
                found[f"{name}: marking"] = given[place.name] * (share / weight[arc])
                if place.priority:
                    for rival in outs:
                        found[f"{name}: less {rival.target}"] = -weight[rival] / weight[arc]
            if len(outs) == 1:
                for arc in self._net.arcs_into[place.name]:
                    found[f"{self.weight_name[arc]}: firings"] = weight[arc] / weight[outs[0]]
        return found

    def rows(self) -> Iterator[Row]:
        net = self._net
        for place in net.places:
            if place.name not in net.inputs:
                arrivals = (self._produced(place, arc) for arc in net.arcs_into[place.name])
                yield Symbol(place.name).equals(sum(arrivals))
        for transition in net.transitions:
            if transition not in net.inputs:
                yield from self._transition_rows(transition)

    def is_direct(self, place: str) -> bool:
        """Such a place's row counts the firings that it allows, so it needs no second row."""
        return [arc.weight for arc in self._net.arcs_from[place]] == [1]

    def _produced(self, place: Place, arc: Arc) -> Expression:
        """What one arc has brought to a place. A delay that is not whole lies between two ticks."""
        name = self.weight_name[arc]
        weight = Parameter(f"{name}: firings" if self.is_direct(place.name) else name)
        fired = Symbol(arc.source)
        # In fractions, so that a delay of 2.3 is split into 0.7 and 0.3 without a last bit astray.
        delay = fraction_of(float(place.delay if arc.delay is None else arc.delay))
        whole = int(delay)
        late = delay - whole
        produced = float(1 - late) * weight * fired(k - whole)
        if late:
            produced += float(late) * weight * fired(k - whole - 1)
        return produced

    def _transition_rows(self, transition: str) -> Iterator[Row]:
        limits = []
        for arc in self._net.arcs_into[transition]:
            marking = Parameter(f"{self.weight_name[arc]}: marking")
            if self.is_direct(arc.source):
                limits.append(marking + Symbol(arc.source)(k))
            else:
                allowed = Symbol(f"{arc.source}→{transition}")
                yield allowed.equals(marking + self._firings_allowed(arc))
                limits.append(allowed(k))
        yield Symbol(transition).equals(minimum(*limits))

    def _firings_allowed(self, arc: Arc) -> Expression:
        """By the tokens that have reached the arc's place, less those that its rivals took."""
        name = self.weight_name[arc]
        firings = Parameter(f"{name}: scale") * Symbol(arc.source)(k)
        priority = self._places[arc.source].priority
        for other in self._net.arcs_from[arc.source]:
            if priority and other.target != arc.target:
                # A rival of lower priority has not yet fired in this tick.
                lag = 1 if priority.index(other.target) > priority.index(arc.target) else 0
                firings += Parameter(f"{name}: less {other.target}") * Symbol(other.target)(k - lag)
        return firings
