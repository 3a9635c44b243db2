"""The tables of timing plans, their phases and their coordination."""

from collections import defaultdict
from typing import NamedTuple

from tropolis.formats.gmns.folder import Folder, amounts, word
from tropolis.formats.gmns.ids import Ids
from tropolis.formats.gmns.times_of_day import DayPeriods, periods_of_plans
from tropolis.formats.spreadsheet import CsvTable
from tropolis.signals.rings import RingPhase

_TIMES = ("min_green", "max_green", "extension", "clearance", "walk_time", "ped_clearance")
_USUAL_EXTENSION = 3.0


class Offset(NamedTuple):
    """The time at which a part of one phase begins."""

    seconds: float = 0.0
    phase: str = ""
    part: str = ""


class TimingPlan(NamedTuple):
    id: str
    controller: str
    cycle: float | None
    phases: list[RingPhase]
    """Each at its longest green, which is its least unless detectors extend it."""
    offsets: dict[str, Offset]
    """By controller."""
    periods: DayPeriods
    """When it runs, if the town has a time of day."""

    @property
    def has_fixed_cycle(self) -> bool:
        return bool(self.cycle) or all(phase.least == phase.green for phase in self.phases)


def read_plans(folder: Folder, phases: CsvTable, phase_ids: Ids) -> list[TimingPlan]:
    """In the order of their table, but those with a fixed cycle first."""
    table = folder.needed("signal_timing_plan", "timing_plan_id")
    ids = Ids(table, "timing_plan_id")
    offsets = _offsets(folder, ids)
    by_plan = defaultdict(list)
    owners = ids.named_in(phases, "timing_plan_id")
    folder.count_unmatched(phases, owners)
    for plan, phase in zip(owners, _phases(phases, phase_ids), strict=True):
        by_plan[plan].append(phase)
    rows = zip(ids.names, table.keys("controller_id"), amounts(table, "cycle_length"), strict=True)
    plans = []
    has_time = folder.options.begin is not None
    periods = periods_of_plans(folder, table) if has_time else [[] for _ in ids.names]
    for (name, controller, cycle), own in zip(rows, periods, strict=True):
        plans.append(TimingPlan(name, controller, cycle, by_plan[name], offsets[name], own))
    return sorted(plans, key=lambda plan: not plan.has_fixed_cycle)


def _phases(table: CsvTable, ids: Ids) -> list[RingPhase]:
    times = zip(*(amounts(table, column) for column in _TIMES), strict=True)
    places = zip(*map(table.numbers, ("barrier", "ring", "position")), strict=True)
    found = []
    rows = zip(ids.names, table.keys("signal_phase_num"), times, places, strict=True)
    for row, (name, number, own, (barrier, ring, position)) in enumerate(rows):
        least, most, extension, clearance, walk, flashing = (time or 0.0 for time in own)
        least = least or most or walk + flashing
        place = barrier or 0, ring or 0, row if position is None else position
        most = most or least + extension
        phase = RingPhase(name, number, *place, most, least, clearance, 0, walk, flashing)
        found.append(phase._replace(extension=extension or _USUAL_EXTENSION))
    return found


def _offsets(folder: Folder, plans: Ids) -> dict[str | None, dict[str, Offset]]:
    found: dict[str | None, dict[str, Offset]] = defaultdict(dict)
    if table := folder.table("signal_coordination", "timing_plan_id"):
        columns = map(table.keys, ("controller_id", "coord_phase", "coord_ref_to"))
        owners = plans.named_in(table, "timing_plan_id")
        folder.count_unmatched(table, owners)
        rows = zip(owners, table.numbers("offset"), *columns, strict=True)
        for plan, seconds, controller, phase, part in rows:
            found[plan][controller] = Offset(seconds or 0.0, phase, word(part))
    return found
