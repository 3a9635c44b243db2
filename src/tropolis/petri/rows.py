"""A Petri net's rows. Its markings, weights and shares are parameters, so they can be swept."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from tropolis.algebra.rational import fraction_of
from tropolis.blocks.rows import Row, Weight, minimum, parameter, standard

if TYPE_CHECKING:
    from tropolis.petri.net import PetriNet
    from tropolis.petri.parts import Arc, Place


def share_name(place: Place, transition: str) -> str:
    return f"share {place.name}->{transition}"


class NetRows:
    """`settings` are the user's numbers. The rows use products and quotients of them."""

    def __init__(self, net: PetriNet) -> None:
        self._net, self._places = net, {place.name: place for place in net.places}
        self.settings = {place.name: place.marking for place in net.places}
        for place in net.places:
            self.settings |= {share_name(place, t): x for t, x in (place.shares or {}).items()}
        # Two arcs with the same ends and different delays are numbered from the second on.
        self._weights: dict[Arc, str] = {}
        for arc in dict.fromkeys(net.arcs):
            name, number = f"{arc.source}->{arc.target}", 1
            while (own := name + f" {number}" * (number > 1)) in self.settings:
                number += 1
            self._weights[arc], self.settings[own] = own, arc.weight
        self.weight_names = [self._weights[arc] for arc in net.arcs]

    def derived(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The names do not depend on the numbers, as a sweep gives new numbers to the old rows."""
        found = {}
        for place in self._net.places:
            outs = self._net.arcs_from[place.name]
            for arc in outs:
                own, weight = self._weights[arc], given[self._weights[arc]]
                share = given[share_name(place, arc.target)] if place.shares else 1
                found[f"{own}: scale"] = share / weight
                found[f"{own}: marking"] = given[place.name] * (share / weight)
                for rival in outs if place.priority else ():
                    found[f"{own}: less {rival.target}"] = -given[self._weights[rival]] / weight
            for arc in self._net.arcs_into[place.name] if len(outs) == 1 else ():
                own = self._weights[arc]
                found[f"{own}: firings"] = given[own] / given[self._weights[outs[0]]]
        return found

    def rows(self) -> Iterator[Row]:
        net = self._net
        for place in (place for place in net.places if place.name not in net.inputs):
            arcs = net.arcs_into[place.name]
            yield standard(place.name, *(read for arc in arcs for read in self._reads(place, arc)))
        for transition in (name for name in net.transitions if name not in net.inputs):
            terms: list[tuple[str, Weight, int]] = []
            for arc in net.arcs_into[transition]:
                place = self._places[arc.source]
                if self.is_direct(place.name):
                    terms.append((place.name, parameter(f"{self._weights[arc]}: marking"), 0))
                else:
                    yield (allowed := self._allowance(place, arc))
                    terms.append((allowed.name, 0.0, 0))
            yield minimum(transition, *terms)

    def is_direct(self, place: str) -> bool:
        """Such a place's row counts the firings that it allows, so it needs no second row."""
        return [arc.weight for arc in self._net.arcs_from[place]] == [1]

    def _reads(self, place: Place, arc: Arc) -> Iterator[tuple[str, Weight, int]]:
        """A delay that is not whole lies between two ticks."""
        name = self._weights[arc] + ": firings" * self.is_direct(place.name)
        # In fractions, so that a delay of 2.3 is split into 0.7 and 0.3 without a last bit astray.
        delay = fraction_of(float(place.delay if arc.delay is None else arc.delay))
        whole, late = divmod(delay, 1)
        yield arc.source, parameter(name, float(1 - late)), int(whole)
        if late:
            yield arc.source, parameter(name, float(late)), int(whole) + 1

    def _allowance(self, place: Place, arc: Arc) -> Row:
        """The firings that a place allows one of its transitions."""
        own, order = self._weights[arc], place.priority or ()
        taken = (
            (
                rival,
                parameter(f"{own}: less {rival}"),
                int(order.index(rival) > order.index(arc.target)),
            )
            for rival in (other.target for other in self._net.arcs_from[place.name])
            if order and rival != arc.target
        )
        return standard(
            f"{place.name}→{arc.target}",
            (place.name, parameter(f"{own}: scale"), 0),
            *taken,
            constant=parameter(f"{own}: marking"),
        )
