"""Keep a junction's turns, shares and phases in step when one of them is changed."""

import re
from collections.abc import Sequence

from tropolis.errors import TropolisError
from tropolis.library.turn import Turn, served_approaches, with_lights
from tropolis.towns.description import Junction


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
    for approach, row in junction._share_rows():
        missing = [exit_ for exit_, share in row.items() if share and (approach, exit_) not in ends]
        turns += [_new_turn(turns, approach, exit_) for exit_ in missing]
        ends.update((approach, exit_) for exit_ in missing)
    if junction.control is None or lights_hold(junction):
        return turns
    phases = [(name,) for name in ins] if junction.phases is None else junction.phases
    unlit = [name for name in ins if not any(name in phase for phase in phases)]
    # The phases of one node of an intersection say nothing of the approaches to its others.
    if unlit and not junction.nodes:
        raise TropolisError(f"no phase serves approach {unlit[0]!r}. Add one.")
    lights = []
    for turn in turns:
        letters = "".join("g" if turn.approach in phase else "r" for phase in phases)
        lights.append("" if turn.approach in unlit else letters)
    return with_lights(turns, lights)


def lights_hold(junction: Junction) -> bool:
    """Whether the turns have lights of their own, and `phases` says nothing else."""
    lights = [turn.lights for turn in junction.turns]
    lengths = {len(letters) for letters in lights if letters}
    if not lengths:
        return False
    if junction.phases is None or len(lengths) > 1:  # the signal refuses unequal lengths
        return True
    implied = served_approaches(junction.turns, lights)
    return list(map(set, implied)) == list(map(set, junction.phases))


def _new_turn(turns: Sequence[Turn], approach: str, exit_: str) -> Turn:
    """A turn that the map lacks is most often a U-turn, so it copies the outermost one."""
    own = [turn for turn in turns if turn.approach == approach]
    like = max(own, key=lambda turn: (min(turn.lanes), turn.ticks))
    merging = {n: 1.0 for n, t in enumerate(turns) if t.exit == exit_ and t.approach != approach}
    return like.model_copy(
        update={
            "exit": exit_,
            "lanes": (max(like.lanes),),
            "gives_way_to": like.gives_way_to | merging,
            "lights": like.lights.replace("G", "g"),
            "other_lights": [letters.replace("G", "g") for letters in like.other_lights],
            "via": (),
        }
    )


def with_turn_for(junction: Junction, setting: str, ins: list[str], outs: list[str]) -> Junction:
    """The junction with a turn for a setting such as `share0_1`, which nobody takes as yet."""
    match = re.fullmatch(r"share(\d+)_(\d+)", setting)
    if not junction.turns or not match:
        return junction
    i, o = map(int, match.groups())
    if i >= len(ins) or o >= len(outs):
        return junction
    approach = ins[i]
    exit_ = outs[o]
    turns = completed_turns(junction, ins)
    if any((turn.approach, turn.exit) == (approach, exit_) for turn in turns):
        return junction
    row = dict(zip(outs, turning_shares(junction, turns, ins, outs)[i], strict=True))
    return junction.model_copy(
        update={
            "turns": [*turns, _new_turn(turns, approach, exit_)],
            "shares": junction.shares | {approach: row},
            "phases": None,
        }
    )
