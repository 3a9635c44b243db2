"""Carry a change to a street junction through to its turns.

A change may name the junction's inner links, which are roads under the paper's junctions.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from tropolis.errors import TropolisError, check_shares, check_table, listing
from tropolis.library.turn import Turn
from tropolis.signals.control import warn_of_no_control
from tropolis.towns.description import Junction


def changed_junction(old: Junction, changes: Mapping[str, Any]) -> Junction:
    """New `shares` replace only their own approaches."""
    shares = changes.get("shares", {})
    check_table(f"Junction {old.name!r}: shares", shares, "{approach: {exit: share}}")
    new = old.model_copy(update={**changes, "shares": old.shares})
    if changes.get("phases") and new.control is None:
        warn_of_no_control(f"Junction {old.name!r} has phases")
    if new.turns and "turns" not in changes:
        new = _with_outer_names(new)
        new = _with_priority(new) if "priority" in changes else new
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
    turns, place = junction.turns, {name: n for n, name in enumerate(junction.priority)}
    rank = [place.get(str(turn.approach), len(place)) for turn in turns]
    yields = [dict(turn.gives_way_to) for turn in turns]
    for own, turn in enumerate(turns if junction.control is None else ()):
        for other in (n for n in turn.gives_way_to if n < len(turns) and rank[n] > rank[own]):
            yields[other][own] = yields[own].pop(other)
    order = sorted(range(len(turns)), key=rank.__getitem__)

    def moved(own: int) -> Turn:
        sign = turns[own].sign if rank[own] or junction.control else "none"
        rivals = {order.index(other): part for other, part in yields[own].items()}
        return turns[own].model_copy(update={"gives_way_to": rivals, "sign": sign})

    return junction.model_copy(update={"turns": [moved(own) for own in order]})


def with_shares(junction: Junction, given: Mapping[str, Mapping[str, float]]) -> Junction:
    """The junction with new shares for some approaches, or for some of its inner links."""
    given = _without(junction.unused, given)
    inner = {link for turn in junction.turns for link in turn.via}
    direct = {a: row for a, row in given.items() if inner.isdisjoint([a, *row])}
    junction = junction.model_copy(update={"shares": junction.shares | direct})
    for link in (link for link in given if link not in direct):
        check_shares(f"Junction {junction.name!r}: the shares of {link!r}", given[link].values())
        junction = junction.model_copy(update={"shares": _divided_at(junction, link, given[link])})
    return junction


def _without(
    links: Collection[str], given: Mapping[str, Mapping[str, float]]
) -> dict[str, Mapping[str, float]]:
    """A row that names one of the links keeps the proportions of its other shares."""
    found = {}
    for approach, row in given.items():
        rest = {onward: share for onward, share in row.items() if onward not in links}
        if approach not in links and len(rest) == len(row):
            found[approach] = row
        elif approach not in links and (total := sum(rest.values())):
            found[approach] = {onward: share / total for onward, share in rest.items()}
    return found


def _divided_at(
    junction: Junction, link: str, row: Mapping[str, float]
) -> dict[str, dict[str, float]]:
    """Each approach's traffic over one link divides anew, by the link that it takes next."""
    shares = {approach: dict(exits) for approach, exits in junction.shares.items()}
    onward: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    beyond: dict[str, dict[str, None]] = defaultdict(dict)
    following: dict[str, set[str]] = defaultdict(set)
    for turn in junction.turns:
        path = [str(turn.approach), *turn.via, str(turn.exit)]
        for here, step in itertools.pairwise(path):
            following[here].add(step)
            beyond[step][path[-1]] = None
        if link in path[:-1]:
            onward[path[0]][path[path.index(link) + 1]].append(path[-1])
    known = sorted({step for steps in onward.values() for step in steps})
    for step in (step for step, share in row.items() if share and step not in known):
        is_beside = any({link, step} <= steps for steps in following.values())
        if not onward or step not in beyond or is_beside:
            raise TropolisError(
                f"Junction {junction.name!r}: {link!r} does not lead to {step!r}, only to "
                f'({listing(known)}). With junctions="paper" every link of a map is a road.'
            )
        # No turn is shortest that way, so the traffic goes where others on that link do.
        for steps in onward.values():
            steps[step] = list(beyond[step])
    for approach, steps in onward.items():
        old = shares.setdefault(approach, {})
        taken = {step: exits if step in known else [] for step, exits in steps.items()}
        before = {step: {o: old.get(o, 0.0) for o in exits} for step, exits in taken.items()}
        passing = sum(share for exits in before.values() for share in exits.values())
        # Traffic from this approach keeps its way if it can take none of the new ones.
        if not (offered := sum(row.get(step, 0) for step in steps)):
            continue
        old.update((exit_, 0.0) for exits in taken.values() for exit_ in exits)
        for step, exits in steps.items():
            whole = sum(before[step].values())
            for exit_ in exits:
                part = before[step][exit_] / whole if whole else 1 / len(exits)
                old[exit_] = old.get(exit_, 0) + passing * row.get(step, 0) / offered * part
    return shares
