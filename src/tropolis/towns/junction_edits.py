"""Carry a change to a street junction through to its turns.

A change may name the junction's inner links, which are roads under the paper's junctions.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

from tropolis.errors import TropolisError, check_shares, check_table, listing
from tropolis.signals.control import warn_of_no_control
from tropolis.towns.description import Junction

_Shares: TypeAlias = Mapping[str, float]
_Ways: TypeAlias = dict[str, list[str]]
"""For each step from a link, the exits that are reached that way."""


def changed_junction(old: Junction, changes: Mapping[str, Any]) -> Junction:
    """New `shares` replace only their own approaches."""
    shares = changes.get("shares", {})
    check_table(f"Junction {old.name!r}: shares", shares, "{approach: {exit: share}}")
    new = old.model_copy(update={**changes, "shares": old.shares})
    if changes.get("phases") and new.control is None:
        warn_of_no_control(f"Junction {old.name!r} has phases")
    if new.turns and "turns" not in changes:
        new = _with_outer_names(new)
        if "priority" in changes:
            new = _with_priority(new)
    return with_shares(new, shares)


def _with_outer_names(junction: Junction) -> Junction:
    """An inner link stands for the approaches that lead to it, or for an exit that it leads to."""
    before: dict[str, list[str]] = defaultdict(list, {link: [] for link in junction.unused})
    after = dict.fromkeys(junction.unused, str(junction.turns[0].exit))
    for turn in junction.turns:
        for link in turn.via:
            before[link].append(str(turn.approach))
            after[link] = str(turn.exit)
    if not before:
        return junction

    def approaches(names: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(outer for name in names for outer in before.get(name, [name])))

    marking: dict[str, float] = defaultdict(float)
    for name, vehicles in junction.marking.items():
        marking[after.get(name, name)] += vehicles
    phases = junction.phases and [approaches(phase) for phase in junction.phases]
    return junction.model_copy(
        update={"priority": approaches(junction.priority), "phases": phases, "marking": marking}
    )


def _with_priority(junction: Junction) -> Junction:
    """Of two turns in conflict, the one from the lower approach gives way, unless lights decide."""
    turns = junction.turns
    place = {name: n for n, name in enumerate(junction.priority)}
    rank = [place.get(str(turn.approach), len(place)) for turn in turns]
    yields = [dict(turn.gives_way_to) for turn in turns]
    if junction.control is None:
        for own, turn in enumerate(turns):
            for other in turn.gives_way_to:
                if other < len(turns) and rank[other] > rank[own]:
                    yields[other][own] = yields[own].pop(other)

    # Turns take an exit's space in their order, so they are listed by rank.
    order = sorted(range(len(turns)), key=rank.__getitem__)
    ranked = []
    for own in order:
        goes_first = rank[own] == 0 and junction.control is None
        sign = "none" if goes_first else turns[own].sign
        rivals = {order.index(other): part for other, part in yields[own].items()}
        ranked.append(turns[own].model_copy(update={"gives_way_to": rivals, "sign": sign}))
    return junction.model_copy(update={"turns": ranked})


def with_shares(junction: Junction, given: Mapping[str, _Shares]) -> Junction:
    """The junction with new shares for some approaches, or for some of its inner links."""
    given = _without(junction.unused, given)
    passing = (str(turn.approach) for turn in junction.turns if given.keys() & set(turn.via))
    junction = junction._with_constant_shares({*given, *passing})
    inner = {link for turn in junction.turns for link in turn.via}
    direct = {link: row for link, row in given.items() if inner.isdisjoint([link, *row])}
    junction = junction.model_copy(update={"shares": junction.shares | direct})
    for link, row in given.items():
        if link not in direct:
            check_shares(f"Junction {junction.name!r}: the shares of {link!r}", row.values())
            junction = junction.model_copy(update={"shares": _divided_at(junction, link, row)})
    return junction


def _without(links: Collection[str], given: Mapping[str, _Shares]) -> dict[str, _Shares]:
    """A row that names one of the links keeps the proportions of its other shares."""
    found = {}
    for approach, row in given.items():
        if approach in links:
            continue
        rest = {onward: share for onward, share in row.items() if onward not in links}
        if len(rest) == len(row):
            found[approach] = row
        elif total := sum(rest.values()):
            found[approach] = {onward: share / total for onward, share in rest.items()}
    return found


def _divided_at(junction: Junction, link: str, row: _Shares) -> dict[str, _Shares]:
    """Each approach's traffic over one link divides anew, by the step that it takes next."""
    paths = [[str(turn.approach), *turn.via, str(turn.exit)] for turn in junction.turns]
    ways_of: dict[str, _Ways] = defaultdict(lambda: defaultdict(list))
    for path in paths:
        if link in path[:-1]:
            ways_of[path[0]][path[path.index(link) + 1]].append(path[-1])
    known = sorted(set().union(*ways_of.values()))

    new_ways = {}
    for step, share in row.items():
        if not share or step in known:
            continue
        # No turn is shortest that way, so the traffic goes where others on that link do.
        new_ways[step] = list(dict.fromkeys(path[-1] for path in paths if step in path[1:]))
        is_beside = not _links_before(link, paths).isdisjoint(_links_before(step, paths))
        if not known or not new_ways[step] or is_beside:
            raise TropolisError(
                f"Junction {junction.name!r}: {link!r} does not lead to {step!r}, only to "
                f'({listing(known)}). With junctions="paper" every link of a map is a road.'
            )

    shares: dict[str, _Shares] = dict(junction.shares)
    for approach, ways in ways_of.items():
        shares[approach] = _divided(shares.get(approach, {}), row, ways, new_ways)
    return shares


def _links_before(link: str, paths: list[list[str]]) -> set[str]:
    steps = itertools.chain.from_iterable(map(itertools.pairwise, paths))
    return {here for here, onward in steps if onward == link}


def _divided(old: _Shares, row: _Shares, ways: _Ways, new_ways: _Ways) -> _Shares:
    """One approach's shares, if its traffic on all these ways divides among them by the row."""
    offered = sum(row.get(step, 0) for step in ways | new_ways)
    if not offered:  # it can take none of the row's steps, so it keeps to its own
        return old
    taken = [exit_ for exits in ways.values() for exit_ in exits]
    passing = sum(old.get(exit_, 0.0) for exit_ in taken)
    new = {**old, **dict.fromkeys(taken, 0.0)}
    for step, exits in (ways | new_ways).items():
        # Beyond the step, traffic keeps its proportions if it had any.
        whole = sum(old.get(exit_, 0.0) for exit_ in exits) if step in ways else 0
        for exit_ in exits:
            part = old.get(exit_, 0.0) / whole if whole else 1 / len(exits)
            new[exit_] = new.get(exit_, 0) + passing * row.get(step, 0) / offered * part
    return new
