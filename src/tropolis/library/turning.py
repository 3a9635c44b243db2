"""Keep a junction's turns, shares and phases in step when one of them is changed."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from tropolis.errors import TropolisError, check_shares, listing
from tropolis.library.description import Junction
from tropolis.library.letters import served_approaches
from tropolis.library.turn import Turn


def turning_shares(
    junction: Junction, turns: Sequence[Turn], ins: list[str], outs: list[str]
) -> list[list[float]]:
    """A row for each approach and a column for each exit."""
    rows = []
    for name in ins:
        reached = [turn.exit for turn in turns if turn.approach == name] if turns else outs
        row = junction.shares.get(name) or dict.fromkeys(reached, 1 / len(reached))  # type: ignore[arg-type]
        rows.append([row.get(exit_, 0.0) for exit_ in outs])
    return rows


def completed_turns(junction: Junction, ins: list[str]) -> list[Turn]:
    """The junction's turns, with one for every share and with lights that agree with `phases`."""
    turns = list(junction.turns)
    ends = {(turn.approach, turn.exit) for turn in turns}
    for approach, row in junction.shares.items():
        turns += [
            _new_turn(turns, approach, o) for o in row if row[o] and (approach, o) not in ends
        ]
    if junction.control is None or _lights_hold(junction):
        return turns
    phases = [(name,) for name in ins] if junction.phases is None else junction.phases
    for name in (name for name in ins if not any(name in phase for phase in phases)):
        raise TropolisError(f"no phase serves approach {name!r}. Add one.")
    return [
        turn.model_copy(update={"lights": "".join("rg"[turn.approach in p] for p in phases)})
        for turn in turns
    ]


def _lights_hold(junction: Junction) -> bool:
    lights = [turn.lights for turn in junction.turns]
    if not any(lights) or junction.phases is None or len(set(map(len, lights)) - {0}) > 1:
        return any(lights)
    implied = served_approaches(junction.turns, lights)
    return list(map(set, implied)) == list(map(set, junction.phases))


def _new_turn(turns: Sequence[Turn], approach: str, exit_: str) -> Turn:
    """A turn that the map lacks is most often a U-turn, so it copies the outermost one."""
    like = max((t for t in turns if t.approach == approach), key=lambda t: (min(t.lanes), t.ticks))
    merging = {n: 1.0 for n, t in enumerate(turns) if t.exit == exit_ and t.approach != approach}
    return like.model_copy(
        update={
            "exit": exit_,
            "lanes": (max(like.lanes),),
            "gives_way_to": like.gives_way_to | merging,
            "lights": like.lights.replace("G", "g"),
            "via": (),
        }
    )


def with_turn_for(junction: Junction, setting: str, ins: list[str], outs: list[str]) -> Junction:
    """The junction with a turn for a setting such as `share0_1`, which nobody takes as yet."""
    match = re.fullmatch(r"share(\d+)_(\d+)", setting)
    if not junction.turns or not match or int(match[1]) >= len(ins) or int(match[2]) >= len(outs):
        return junction
    approach, exit_ = ins[int(match[1])], outs[int(match[2])]
    turns = completed_turns(junction, ins)
    if any((turn.approach, turn.exit) == (approach, exit_) for turn in turns):
        return junction
    row = dict(zip(outs, turning_shares(junction, turns, ins, outs)[int(match[1])], strict=True))
    return junction.model_copy(
        update={
            "turns": [*turns, _new_turn(turns, approach, exit_)],
            "shares": junction.shares | {approach: row},
            "phases": None,
        }
    )


def with_shares(junction: Junction, given: Mapping[str, Mapping[str, float]]) -> Junction:
    """The junction with new shares for some approaches, or for some of its inner links."""
    inner = {link for turn in junction.turns for link in turn.via}
    direct = {a: row for a, row in given.items() if inner.isdisjoint([a, *row])}
    junction = junction.model_copy(update={"shares": junction.shares | direct})
    for link in (link for link in given if link not in direct):
        check_shares(f"Junction {junction.name!r}: the shares of {link!r}", given[link].values())
        junction = junction.model_copy(update={"shares": _divided_at(junction, link, given[link])})
    return junction


def _divided_at(
    junction: Junction, link: str, row: Mapping[str, float]
) -> dict[str, dict[str, float]]:
    """Each approach's traffic over one link divides anew, by the link that it takes next."""
    shares = {approach: dict(exits) for approach, exits in junction.shares.items()}
    onward: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for turn in junction.turns:
        if link in (path := [str(turn.approach), *turn.via, str(turn.exit)])[:-1]:
            onward[path[0]][path[path.index(link) + 1]].append(path[-1])
    known = sorted({step for steps in onward.values() for step in steps})
    for step in (step for step, share in row.items() if share and step not in known):
        raise TropolisError(
            f"Junction {junction.name!r}: {link!r} does not lead to {step!r}, "
            f"only to ({listing(known)})."
        )
    for approach, steps in onward.items():
        old = shares.setdefault(approach, {})
        passing = sum(old.get(exit_, 0) for exits in steps.values() for exit_ in exits)
        # Traffic from this approach keeps its way if it can take none of the new ones.
        if not (offered := sum(row.get(step, 0) for step in steps)):
            continue
        for step, exits in steps.items():
            before = sum(old.get(exit_, 0) for exit_ in exits)
            for exit_ in exits:
                part = old.get(exit_, 0) / before if before else 1 / len(exits)
                old[exit_] = passing * row.get(step, 0) / offered * part
    return shares
