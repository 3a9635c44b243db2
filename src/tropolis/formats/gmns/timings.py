"""Signal timing plans as the program of each node and the lights of its turns."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

from tropolis.formats.gmns.folder import Folder, word
from tropolis.formats.gmns.ids import Ids
from tropolis.formats.gmns.movements import MovementRow
from tropolis.formats.gmns.plans import Offset, TimingPlan, read_plans
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.streets import Movement, StreetMap
from tropolis.signals.program import SignalProgram
from tropolis.signals.rings import RingPhase, RingPlan

Served: TypeAlias = dict[str, list[tuple[MovementRow, str]]]
"""For one node, the movements that each phase serves, and the letter that it shows them."""

_LETTERS = {"protected": "G", "rtor": "s"}
_TOLERANCE = 0.5  # seconds by which phases may overrun their cycle


def add_timings(
    folder: Folder, movements: CsvTable | None, rows: Sequence[MovementRow], street_map: StreetMap
) -> None:
    """Each node runs the first plan that serves it and whose times fit its cycle."""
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
        if not any(_run(plan, node, served, len(own), street_map) for plan in own):
            street_map.dropped["signal timings whose phases do not fit their cycle"] += 1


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


def _run(plan: TimingPlan, node: str, served: Served, choices: int, street_map: StreetMap) -> bool:
    """Give the node this plan, if it can run."""
    phases = plan.phases
    controller = plan.controller
    # A plan that fills a place twice holds the phases of several controllers.
    if is_mixed := len({(p.barrier, p.ring, p.position) for p in phases}) < len(phases):
        phases = [phase for phase in phases if phase.id in served]
        controller = node if node in plan.offsets else controller
    if not all(phase.green for phase in phases if phase.id in served):
        return False
    offset = plan.offsets.get(controller) or next(iter(plan.offsets.values()), Offset())
    rings = _fitted(phases, plan.cycle, offset.phase)
    is_renumbered = rings is None and {phase.number for phase in phases} <= set("12345678")
    if is_renumbered:
        rings = _fitted(list(map(_as_numbered, phases)), plan.cycle, offset.phase)
    if rings is None:
        return False

    street_map.programs[node] = SignalProgram(
        controller=node,
        kind="static" if plan.is_fixed else "actuated",
        # In a fixed plan `min_green` is the green, and no limit.
        phases=tuple(rings.phases(has_least=not plan.is_fixed)),
        offset=offset.seconds - _reference(rings, offset),
        walks=tuple(rings.walks()),
    )
    for turn, shown in _shown(rings, served).items():
        street_map.lights[turn] = Movement(controller=node, lights=rings.light(shown))

    added = sum(slot.yellow - slot.green - phase.least for phase, slot in rings.slots.items())
    doubts = {
        "signals whose plan mixes controllers run only the phases that serve them": is_mixed,
        f"signals with several timing plans run plan {plan.id} all day": choices > 1,
        "signals whose rings overrun their cycle follow NEMA's numbers": is_renumbered,
        "actuated signals run at fixed times, each phase at its longest": not plan.is_fixed,
        "signals have greens lengthened to fill their cycle": plan.is_fixed and added > 1e-3,
    }
    street_map.assumed.update(doubt for doubt, holds in doubts.items() if holds)
    return True


def _fitted(phases: list[RingPhase], cycle: float | None, favoured: str) -> RingPlan | None:
    """Phases run at their longest if that fits into the cycle, and else at their shortest."""
    shortest = [phase._replace(green=phase.least) for phase in phases]
    for choice in (phases, shortest):
        rings = RingPlan(choice, cycle, favoured)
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
