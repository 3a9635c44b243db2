"""The table of movements: the turns that cars may make, with their lanes and controls."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from tropolis.formats.gmns.controls import controls_in, note_control
from tropolis.formats.gmns.ids import Ids
from tropolis.formats.gmns.links import Directions
from tropolis.formats.gmns.uses import Uses
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.network import turn_back
from tropolis.maps.streets import Street, StreetMap

_MOST_LANES = 20


class MovementRow(NamedTuple):
    node: str
    turns: list[tuple[Street, Street]]
    """The approach and the exit. Empty unless cars may make the movement."""
    control: str


def add_movements(
    table: CsvTable,
    nodes: Ids,
    links: Ids,
    directions: Directions,
    uses: Uses,
    street_map: StreetMap,
) -> list[MovementRow]:
    """An approach that the table names has only the turns that it lists for cars."""
    columns = zip(
        nodes.named_in(table, "node_id"),
        links.named_in(table, "ib_link_id"),
        links.named_in(table, "ob_link_id"),
        table.values("allowed_uses"),
        controls_in(table, street_map),
        strict=True,
    )
    rows = []
    barred = set()
    for node, inbound, outbound, allowed, control in columns:
        ins = directions.get(inbound or "", [])
        outs = directions.get(outbound or "", [])
        approaches = [street for street in ins if street.end == node]
        exits = [street for street in outs if street.start == node]
        if not (node and inbound and outbound) or (ins and not approaches) or (outs and not exits):
            street_map.dropped["movements whose links are unknown or miss their node"] += 1
        elif not exits or uses.admit_cars(allowed) is False:
            street_map.dropped["movements closed to cars"] += bool(approaches and exits)
            barred.update(approaches)
            exits = []
        turns = [(approach, exit_) for approach in approaches for exit_ in exits]
        for approach, exit_ in turns:
            street_map.turns.setdefault(approach.id, set()).add(exit_.id)
        if node and (turns or control == "signal"):
            note_control(node, control, street_map)
        rows.append(MovementRow(node or "", turns, control))
    # A street whose movements are all for others is a dead end.
    turn_back([street for street in barred if street.id not in street_map.turns], street_map)
    _add_lanes(table, rows, street_map)
    return rows


def _add_lanes(table: CsvTable, rows: Sequence[MovementRow], street_map: StreetMap) -> None:
    lanes: dict[Street, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    columns = map(table.numbers, ("start_ib_lane", "end_ib_lane"))
    for row, first, last in zip(rows, *columns, strict=True):
        for approach, exit_ in row.turns:
            if first:
                lanes[approach][exit_.id] |= _lane_range(first, last or first)
    for street, by_exit in lanes.items():
        # GMNS counts from the middle of the road, with pockets beyond either end.
        from_kerb = sorted(set(range(1, street.lanes + 1)).union(*by_exit.values()), reverse=True)
        for name, own in by_exit.items():
            street_map.turn_lanes[street.id, name] = tuple(sorted(map(from_kerb.index, own)))


def _lane_range(first: float, last: float) -> set[int]:
    """There is no lane 0."""
    low, high = sorted(max(-_MOST_LANES, min(int(n), _MOST_LANES)) for n in (first, last))
    return set(range(low, high + 1)) - {0}
