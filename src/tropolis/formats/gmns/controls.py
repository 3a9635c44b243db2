"""Signals and signs, as the tables of nodes and of movements name them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from tropolis.formats.gmns.folder import word
from tropolis.formats.spreadsheet import CsvTable
from tropolis.library.turn import Sign
from tropolis.maps.streets import Street, StreetMap

_SIGNS: dict[str, Sign] = {"give way": "give way", "stop": "stop"}
_COLUMNS = ("ctrl_type", "control_type", "control_type_name")
_SPELLINGS = {
    "none": "none no_control uncontrolled unsignalized 0 false no",
    "give way": "yield give_way yield_sign",
    "stop": "stop stop_2_way 2_stop 2_way_stop two_way_stop stop_sign",
    "all-way stop": "4_stop stop_4_way 4_way_stop four_way_stop all_way_stop",
    "roundabout": "roundabout mini_roundabout",
    "signal": "signal traffic_signal traffic_signals pretimed_signal actuated_signal true yes",
    "turn on red": "signal_with_rtor",
}
_CONTROLS = {name: control for control, names in _SPELLINGS.items() for name in names.split()}


def controls_in(table: CsvTable, street_map: StreetMap) -> list[str]:
    """Each row's control as a key of `_SPELLINGS`, or empty if it names none that is known."""
    found = [""] * len(table)
    for column in filter(table.spelling, _COLUMNS):
        cells = table.keys(column)
        # osm2gmns wrote 1 for a signal. Where there are higher numbers, 1 means something else.
        is_flag = {cell for cell in cells if cell.isdecimal()} <= {"0", "1"}
        known = _CONTROLS | ({"1": "signal"} if is_flag else {})
        for row, name in enumerate(map(word, cells)):
            control = "signal" if name.startswith("signal") else ""
            found[row] = found[row] or known.get(name, control)
            if name and not found[row]:
                street_map.dropped[f"controls of the unknown type {cells[row][:40]!r}"] += 1
    for row, tag in enumerate(table.values("osm_highway")):
        if not found[row] and "traffic_signals" in tag.split(";"):
            found[row] = "signal"
    return found


def note_control(node: str, control: str, street_map: StreetMap) -> None:
    """Note a control that holds for the whole node."""
    if control in ("signal", "turn on red"):
        street_map.signals.add(node)
    elif control == "all-way stop":
        street_map.rules[node] = "all-way stop"
    elif control == "roundabout":
        street_map.rules[node] = "roundabout"


def put_up_signs(
    of_nodes: Mapping[str, str], of_turns: Mapping[str, Sequence[str]], street_map: StreetMap
) -> None:
    """Give each approach the sign of its turns, or else that of its node if it is a minor road."""
    approaches: dict[str, list[Street]] = defaultdict(list)
    for street in street_map.streets:
        approaches[street.end].append(street)
    signs: dict[str, Sign] = {}
    for node, streets in approaches.items():
        stated = {street.id: set(of_turns.get(street.id, ())) - {""} for street in streets}
        for name, controls in stated.items():
            if controls and controls <= _SIGNS.keys():
                signs[name] = "stop" if "stop" in controls else "give way"
            elif controls & _SIGNS.keys():
                street_map.dropped["signs that face only some turns of an approach"] += 1
        if of_nodes[node] in _SIGNS and not any(stated.values()):
            major = max((street.rank, street.lanes) for street in streets)
            minor = [street.id for street in streets if (street.rank, street.lanes) < major]
            signs |= dict.fromkeys(minor, _SIGNS[of_nodes[node]])
            if minor:
                street_map.assumed["stop and yield signs of nodes face the minor roads"] += 1
            else:
                street_map.dropped["stop and yield signs at nodes with no minor road"] += 1
    street_map.streets = [
        street._replace(sign=signs[street.id]) if street.id in signs else street
        for street in street_map.streets
    ]
