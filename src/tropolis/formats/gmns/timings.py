"""Signal timing plans as the cycle of each node and the lights of its turns."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from tropolis.formats.gmns.folder import Folder, word
from tropolis.formats.gmns.ids import Ids
from tropolis.formats.gmns.movements import MovementRow
from tropolis.formats.gmns.plans import Offset, Plan, read_plans
from tropolis.formats.gmns.rings import Phase, Span, fit
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.streets import Cycle, Movement, StreetMap
from tropolis.signals.program import ProgramPhase, ProgramWalk, SignalProgram, shared_limits

Served: TypeAlias = dict[str, list[tuple[MovementRow, str]]]
"""For one node, the movements that each phase serves, and the letter that it shows them."""

_LETTERS = {"protected": "G", "rtor": "s"}
_BEST_FIRST = "Ggsyr"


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


def _run(plan: Plan, node: str, served: Served, choices: int, street_map: StreetMap) -> bool:
    """Give the node this plan, if it can run."""
    phases, controller = plan.phases, plan.controller
    # A plan that fills a place twice holds the phases of several controllers.
    if is_mixed := len({(p.barrier, p.ring, p.position) for p in phases}) < len(phases):
        phases = [phase for phase in phases if phase.id in served]
        controller = node if node in plan.offsets else controller
    offset = plan.offsets.get(controller) or next(iter(plan.offsets.values()), Offset())
    is_timed = all(phase.most for phase in phases if phase.id in served)
    if not is_timed or not (spans := fit(phases, plan.cycle, offset.phase)):
        return False

    changes = sorted({time for span in spans.values() for time in span})
    durations = tuple(end - start for start, end in itertools.pairwise(changes))
    start = offset.seconds - _reference(spans, offset)
    street_map.cycles[node] = Cycle(durations, start, _program(plan, node, spans, changes, start))
    for turn, lights in _lights(spans, served, changes[:-1]).items():
        street_map.lights[turn] = Movement(controller=node, lights=lights)

    stated = sum(phase.least + phase.clearance for phase in spans)
    is_changed = sum(span.end - span.green for span in spans.values()) > stated + 1e-3
    doubts = {
        "signals whose plan mixes controllers run only the phases that serve them": is_mixed,
        f"signals with several timing plans run plan {plan.id} all day": choices > 1,
        "signals whose rings overrun their cycle follow NEMA's numbers": spans.keys() != {*phases},
        "actuated signals run at fixed times, each phase at its longest": not plan.is_fixed,
        "signals have greens lengthened to fill their cycle": plan.is_fixed and is_changed,
    }
    street_map.assumed.update(doubt for doubt, holds in doubts.items() if holds)
    return True


def _program(
    plan: Plan, node: str, spans: dict[Phase, Span], changes: Sequence[float], offset: float
) -> SignalProgram:
    """The stretches between changes. In a fixed plan `min_green` is the green, and no limit."""
    phases = []
    for start, end in itertools.pairwise(changes):
        parts = [
            (span.yellow - span.green, 0 if plan.is_fixed else phase.least)
            if start < span.yellow
            else (phase.clearance, phase.clearance)
            for phase, span in spans.items()
            if span.green <= start < span.end
        ]
        least, most = shared_limits(end - start, parts or [(0, 0)])
        phases.append(ProgramPhase(duration=end - start, least=least, most=most))
    kind = "static" if plan.is_fixed else "actuated"
    walks = tuple(_walks(spans, changes))
    return SignalProgram(
        controller=node, kind=kind, phases=tuple(phases), offset=offset, walks=walks
    )


def _walks(spans: dict[Phase, Span], changes: Sequence[float]) -> Iterator[ProgramWalk]:
    """Walkers start and clear within the green of their phase."""
    for phase, span in spans.items():
        green = range(changes.index(span.green), changes.index(span.yellow))
        if green and (phase.walk or phase.walkers_clearance):
            yield ProgramWalk(
                phases=tuple(green), walk=phase.walk or None, clearance=phase.walkers_clearance
            )


def _reference(spans: dict[Phase, Span], offset: Offset) -> float:
    """The time in the cycle that the offset refers to. Red is taken to begin after clearance."""
    for phase, span in spans.items():
        if phase.number == offset.phase:
            parts = {"begin_of_yellow": span.yellow, "begin_of_red": span.end}
            return parts.get(offset.part, span.green)
    return 0.0


def _lights(
    spans: dict[Phase, Span], served: Served, times: Sequence[float]
) -> dict[tuple[str, str], str]:
    """At each time, a turn has the best light that any of its phases shows."""
    shown: dict[tuple[str, str], list[list[str]]] = defaultdict(list)
    for phase, span in spans.items():
        for row, letter in served.get(phase.id, ()):
            red = "s" if row.control == "turn on red" else "r"
            # Before the phase, in its green, in its clearance, and after it.
            stages = red, letter, "s" if letter == "s" else "y", red
            letters = [stages[bisect.bisect_right(span, time)] for time in times]
            for approach, exit_ in row.turns:
                shown[approach.id, exit_.id].append(letters)
    return {
        turn: "".join(min(at, key=_BEST_FIRST.index) for at in zip(*rows, strict=True))
        for turn, rows in shown.items()
    }
