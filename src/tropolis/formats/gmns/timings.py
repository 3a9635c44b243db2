"""Signal timing plans as the program of each node and the lights of its turns."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from tropolis.formats.gmns.folder import Folder, word
from tropolis.formats.gmns.ids import Ids
from tropolis.formats.gmns.movements import MovementRow
from tropolis.formats.gmns.plans import Offset, TimingPlan, read_plans
from tropolis.formats.gmns.times_of_day import DayPeriods, timetable
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.streets import DayPlan, Movement, StreetMap
from tropolis.signals.lights import best_of
from tropolis.signals.program import SignalProgram
from tropolis.signals.rings import RingPhase, RingPlan, ring_control, time_in_zone

Served: TypeAlias = dict[str, list[tuple[MovementRow, str]]]
"""For one node, the movements that each phase serves, and the letter that it shows them."""

_LETTERS = {"protected": "G", "rtor": "s"}
_TOLERANCE = 0.5  # seconds by which phases may overrun their cycle
_ZONE = 20  # metres of detector before each stop line

_Lights: TypeAlias = dict[tuple[str, str], str]
"""By the two links of a turn."""


class _Fitted(NamedTuple):
    """A timing plan at one node."""

    plan: DayPlan
    periods: DayPeriods
    at_fixed_times: _Lights
    as_it_runs: _Lights
    doubts: list[str]


def add_timings(
    folder: Folder, movements: CsvTable | None, rows: Sequence[MovementRow], street_map: StreetMap
) -> None:
    """Each node runs the plans that serve it and whose times fit their cycles."""
    if not (phases := folder.table("signal_timing_phase", "timing_phase_id")):
        return
    phase_ids = Ids(phases, "timing_phase_id")
    plans = read_plans(folder, phases, phase_ids)
    plan_of = {phase.id: n for n, plan in enumerate(plans) for phase in plan.phases}
    by_node = _served(folder, phase_ids, movements, rows) if movements else {}
    if not by_node:
        street_map.dropped["timing plans that serve no movement"] += len(plans)
    for node, served in by_node.items():
        street_map.signals.add(node)
        own = [plans[n] for n in sorted({plan_of[phase] for phase in served if phase in plan_of})]
        fitted = {plan.id: found for plan in own if (found := _fit(plan, node, served))}
        has_times = any(plan.periods for plan in own)
        if not fitted or (has_times and len(fitted) < len(own)):
            street_map.dropped["signal timings whose phases do not fit their cycle"] += 1
        if fitted and len(own) > 1 and not has_times:
            cure = " (--begin chooses by time)" * (folder.options.begin is None)
            first = next(iter(fitted))
            note = f"signals with several timing plans run plan {first} all day{cure}"
            street_map.assumed[note] += 1
        if fitted:
            _run(list(fitted.values()), node, street_map)


def _served(
    folder: Folder, phases: Ids, movements: CsvTable, rows: Sequence[MovementRow]
) -> dict[str, Served]:
    table = folder.needed("signal_phase_mvmt", "timing_phase_id", "mvmt_id")
    ids = Ids(movements, "mvmt_id")
    row_of = dict(zip(ids.names, rows, strict=True))
    found: dict[str, Served] = defaultdict(lambda: defaultdict(list))
    columns = phases.named_in(table, "timing_phase_id"), ids.named_in(table, "mvmt_id")
    folder.count_unmatched(table, *columns)
    for phase, movement, protection in zip(*columns, table.values("protection"), strict=True):
        if phase and movement:
            row = row_of[movement]
            found[row.node][phase].append((row, _LETTERS.get(word(protection), "g")))
    return found


def _run(choices: Sequence[_Fitted], node: str, street_map: StreetMap) -> None:
    """Give the node those of its plans that are due in the town's window."""
    due = timetable([own.periods for own in choices], *street_map.window)
    for time, number in due.items():
        choices[number].plan.starts.append(time)
    running = [choices[number] for number in dict.fromkeys(due.values())]
    street_map.programs[node] = running[0].plan.program
    sequences = [running[0].at_fixed_times]
    if len(running) > 1 or running[0].plan.actuated:
        street_map.plans[node] = [own.plan for own in running]
        sequences += [own.as_it_runs for own in running]
    for turn in dict.fromkeys(turn for own in sequences for turn in own):
        # Under a plan that has no phase for it, a turn goes as if it had no light.
        lights, *others = (x.get(turn) or "g" * len(next(iter(x.values()))) for x in sequences)
        street_map.lights[turn] = Movement(
            controller=node, lights=lights, other_lights=tuple(others)
        )
    street_map.assumed.update({doubt for own in running for doubt in own.doubts})


def _fit(plan: TimingPlan, node: str, served: Served) -> _Fitted | None:
    """None if it cannot run there."""
    phases = plan.phases
    controller = plan.controller
    # A plan that fills a place twice holds the phases of several controllers.
    if is_mixed := len({(p.barrier, p.ring, p.position) for p in phases}) < len(phases):
        phases = [phase for phase in phases if phase.id in served]
        controller = node if node in plan.offsets else controller
    if not all(phase.green for phase in phases if phase.id in served):
        return None
    offset = plan.offsets.get(controller) or next(iter(plan.offsets.values()), Offset())
    rings = _laid_out(phases, plan.cycle, offset.phase)
    is_renumbered = rings is None and {phase.number for phase in phases} <= set("12345678")
    if is_renumbered:
        rings = _laid_out(list(map(_as_numbered, phases)), plan.cycle, offset.phase)
    if rings is None:
        return None

    is_fixed = all(phase.least == phase.green for phase in rings.slots)
    program = SignalProgram(
        controller=node,
        kind="static" if is_fixed else "actuated",
        # In a fixed plan `min_green` is the green, and no limit.
        phases=tuple(rings.phases(has_least=not is_fixed)),
        offset=offset.seconds - _reference(rings, offset),
        walks=tuple(rings.walks()),
    )
    shown = _shown(rings, served)
    lights = as_it_runs = {turn: rings.light(own) for turn, own in shown.items()}
    if not lights:
        return None
    control = None
    if not is_fixed:
        control, ids = ring_control(
            list(rings.slots),
            recall=(),
            coordinated=_coordinated(list(rings.slots), offset.phase) if plan.cycle else (),
            detector=time_in_zone(_ZONE),
            cycle=plan.cycle or None,
            offset=program.offset if plan.cycle else 0,
        )
        as_it_runs = {turn: _by_phase(own, ids) for turn, own in shown.items()}

    added = sum(slot.yellow - slot.green - phase.least for phase, slot in rings.slots.items())
    doubts = {
        "signals whose plan mixes controllers run only the phases that serve them": is_mixed,
        "signals whose rings overrun their cycle follow NEMA's numbers": is_renumbered,
        f"actuated signals have detectors of {_ZONE} m, no recall and no walkers": not is_fixed,
        "signals have greens lengthened to fill their cycle": is_fixed and added > 1e-3,
    }
    noted = [doubt for doubt, holds in doubts.items() if holds]
    return _Fitted(DayPlan(program, control, []), plan.periods, lights, as_it_runs, noted)


def _coordinated(phases: Sequence[RingPhase], number: str) -> list[str]:
    """The ids of the phase with that number, and of the last beside it in each other ring."""
    named = [phase for phase in phases if phase.number == number]
    barrier = (named or phases)[0].barrier
    by_ring = {x.ring: x.id for x in (*phases, *named) if x.barrier == barrier}
    return list(by_ring.values())


def _by_phase(shown: Sequence[tuple[RingPhase, str]], ids: Sequence[str]) -> str:
    """A turn's letter while each phase has green."""
    otherwise = best_of(letters[0] for _, letters in shown)
    greens = ([letters[1] for phase, letters in shown if phase.id == name] for name in ids)
    return "".join(best_of([otherwise, *own]) for own in greens)


def _laid_out(phases: list[RingPhase], cycle: float | None, favoured: str) -> RingPlan | None:
    """Phases run at their longest if that fits into the cycle, and else at their shortest."""
    shortest = [phase._replace(green=phase.least) for phase in phases]
    for choice in (phases, shortest):
        rings = RingPlan(choice, cycle, [favoured])
        if rings.spare > -_TOLERANCE:
            return rings
    return None


def _as_numbered(phase: RingPhase) -> RingPhase:
    """In the place that NEMA gives to its number."""
    ring, place = divmod(int(phase.number) - 1, 4)
    return phase._replace(ring=ring + 1, barrier=place // 2 + 1, position=place % 2 + 1)


def _reference(rings: RingPlan, offset: Offset) -> float:
    """The time in the cycle that the offset refers to. Red is taken to begin after clearance."""
    for phase, slot in rings.slots.items():
        if phase.number == offset.phase:
            parts = {"begin_of_yellow": slot.yellow, "begin_of_red": slot.red}
            return parts.get(offset.part, slot.green)
    return 0.0


def _shown(rings: RingPlan, served: Served) -> dict[tuple[str, str], list[tuple[RingPhase, str]]]:
    """For each turn, what its phases show it; see `RingPlan.light`."""
    shown = defaultdict(list)
    for phase in rings.slots:
        for row, green in served.get(phase.id, ()):
            yellow = "s" if green == "s" else "y"
            red = "s" if row.control == "turn on red" else "r"
            for approach, exit_ in row.turns:
                shown[approach.id, exit_.id].append((phase, red + green + yellow + red))
    return shown
