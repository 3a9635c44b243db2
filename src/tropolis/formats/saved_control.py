"""Another control for the signals of a town that was saved."""

from collections.abc import Mapping
from typing import Any

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError
from tropolis.library.turn import served_approaches, with_lights
from tropolis.maps.options import MapOptions
from tropolis.signals.control import Control, External
from tropolis.signals.lights import in_green_phases
from tropolis.towns.description import Junction
from tropolis.towns.own_parts import warn_of_unreached
from tropolis.towns.paper import control_for
from tropolis.towns.town import Town
from tropolis.towns.turn_tables import lights_hold
from tropolis.towns.within import with_towns

CONTROL_OPTIONS = ("control", "green", "clearance")
_DEFAULT_TICKS = {"green": 10, "clearance": 0}
# What a summary said of the earlier control. Nothing else depends on these.
_OUTDATED_NOTES = ("signals without a program give", "the saved signals", "the map has no signal")


def with_control(block: Block, options: Mapping[str, Any], source: str) -> Block:
    """The block under the `CONTROL_OPTIONS` among `options`. `"map"` leaves it as it was saved.

    The junctions that have signals get the new control. In a town that has none and is not from
    a map, every junction where roads meet gets one, as in `grid`.
    """
    given = {name: options[name] for name in CONTROL_OPTIONS if name in options}
    chosen = MapOptions(**given)
    if chosen.control == "map":
        if given.keys() - {"control"}:
            raise TropolisError(
                f"{source} keeps the signal times that it has. To change them, also give "
                "the control (--control fixed or pressure)."
            )
        return block
    control = _control(chosen, given, block.context.tick)
    controlled = with_towns(block, lambda town: _controlled_town(town, control))
    if controlled is block:
        raise TropolisError(f"{source} holds no Town, so it has no junctions to control.")
    return controlled


def _controlled_town(town: Town, control: Control | None) -> Town:
    names = {item.name for item in town.junctions if item.control}
    if not names and not town.from_map:
        names = {item.name for item in town.junctions if len(town.arms(item.name)[0]) > 1}
    names -= set(town.replaced)
    warn_of_unreached(town.replaced, "The control")
    junctions = [_controlled(j, control) if j.name in names else j for j in town.junctions]
    assumed = [note for note in town.assumed if not note.startswith(_OUTDATED_NOTES)]
    if town.from_map and names:
        change = f"run under {control.policy} control" if control else "are switched off"
        assumed.append(f"the saved signals {change}: {len(names):,}")
    elif town.from_map and control:
        assumed.append("the map has no signal as it was saved, so control changes nothing")
    return town.model_copy(update={"junctions": junctions, "assumed": assumed})


def _control(chosen: MapOptions, given: Mapping[str, Any], tick: float | None) -> Control | None:
    """Times are in seconds if the town has a tick, and otherwise in ticks."""
    assert chosen.control != "map"
    if tick is None:
        green, clearance = (given.get(name, usual) for name, usual in _DEFAULT_TICKS.items())
    else:
        timed = chosen.model_copy(update={"tick": tick})
        green, clearance = timed.ticks(timed.green, 1), timed.ticks(timed.clearance)
    return control_for(chosen.control, green, clearance)


def _controlled(junction: Junction, control: Control | None) -> Junction:
    """Of a program's phases only those that serve traffic stay, as the control clears by itself."""
    if isinstance(control, External) and junction.programs:  # it keeps to their clearances
        return junction.model_copy(update={"control": control})
    letters = [turn.lights for turn in junction.turns]
    phases: Any = None
    if control is None:
        letters = [""] * len(letters)
    elif lights_hold(junction):
        letters = in_green_phases(letters)
        phases = served_approaches(junction.turns, letters)
    elif junction.phases:
        phases = tuple(dict.fromkeys(filter(None, junction.phases)))
    turns = with_lights(junction.turns, letters)
    changes = {"control": control, "phases": phases, "turns": turns, "programs": ()}
    return junction.model_copy(update=changes)
