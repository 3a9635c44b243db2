"""Refuse a Petri net whose arcs lead nowhere, or whose firings would not be determined."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tropolis.blocks.definition import check_distinct
from tropolis.errors import TropolisError, check_shares, listing, suggestion
from tropolis.petri.parts import Place

if TYPE_CHECKING:
    from tropolis.petri.net import PetriNet


def check_net(net: PetriNet) -> None:
    nodes = [*(place.name for place in net.places), *net.transitions]
    check_distinct(net.label, "places and transitions", nodes)
    known = dict.fromkeys(nodes)
    transitions = set(net.transitions)
    ends = (end for arc in net.arcs for end in (arc.source, arc.target))
    for name in (*ends, *net.inputs, *net.outputs.values()):
        if name not in known:
            raise TropolisError(
                f"{net.label!r} has no place or transition {name!r}. {suggestion(name, known)}"
            )
    for arc in net.arcs:
        where = f"The arc from {arc.source!r} to {arc.target!r} in {net.label!r}"
        if (arc.source in transitions) == (arc.target in transitions):
            raise TropolisError(f"{where} must join a place and a transition.")
        if arc.target in transitions and (arc.weight <= 0 or arc.delay is not None):
            raise TropolisError(f"{where} consumes tokens: give it a positive weight and no delay.")
        if arc.target in net.inputs:
            raise TropolisError(f"{where} feeds an input. Remove the arc or the input.")
    for place in net.places:
        _check_conflict(net, place)


def _check_conflict(net: PetriNet, place: Place) -> None:
    rivals = sorted(arc.target for arc in net.arcs_from[place.name])
    where = f"Place {place.name!r} of {net.label!r}"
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
