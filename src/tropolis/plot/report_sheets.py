"""The tables of a comparison's report: which rows it shows, and in what words."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tropolis.runs.result_table import ResultTable, as_text
from tropolis.studies.what_if import changes
from tropolis.studies.what_if.compare import Comparison
from tropolis.units import clock_text

_SHOWN = 8
_COUNTS_SHOWN = 12


class Text(NamedTuple):
    text: str
    details: Sequence[str] = ()
    """Lines in small print."""
    trend: str = ""
    """For a change, "more" or "less"."""


class Sheet(NamedTuple):
    title: str
    lead: str
    header: Sequence[str]
    rows: Sequence[Sequence[Text]]


class _Units(NamedTuple):
    flow: str
    flow_digits: int
    time: str
    length: str
    whole: str
    in_whole: int
    """How many of `time` make that unit, which is for the delay of many vehicles."""


_PHYSICAL = _Units("veh/h", 0, "s", "m", "hours", 3600)
_OF_THE_MODEL = _Units("veh/tick", 3, "ticks", "sections", "ticks", 1)


def figure(value: float, digits: int) -> str:
    return as_text(float(value), digits)


def change(before: float, after: float, digits: int) -> Text:
    """The difference between the two figures as they are shown."""
    difference = round(round(after, digits) - round(before, digits), digits)
    if np.isnan(difference) or not difference:
        return Text(figure(difference, digits))
    sign, trend = ("+", "more") if difference > 0 else ("−", "less")
    return Text(sign + figure(abs(difference), digits), trend=trend)


def totals(comparison: Comparison) -> Sheet:
    first, *others = comparison.runs
    rows = []
    for total in changes.totals_in_words(comparison.totals, comparison._has_units):
        before, *later = total.values
        row = [Text(total.title), Text(figure(before, total.digits))]
        for after in later:
            difference = change(before, after, total.digits)
            if difference.trend and round(before, total.digits):
                part = f"{after / before - 1:+,.1%}".replace("-", "−")
                difference = difference._replace(text=f"{difference.text} ({part})")
            if not total.is_cost:
                difference = difference._replace(trend="")
            row += [Text(figure(after, total.digits)), difference]
        rows.append(row)
    header = ["", first, *(title for name in others for title in (name, "Change"))]
    return Sheet("", "", header, rows)


def of_case(comparison: Comparison, name: str) -> list[Sheet]:
    def own(table: ResultTable) -> list[dict[str, Any]]:
        return list(_records(table.take(table["run"] == name)))

    units = _PHYSICAL if comparison._has_units else _OF_THE_MODEL
    roads = own(comparison.roads)
    junctions = own(comparison.junctions)
    return [
        _roads("Roads that gain the most traffic", roads, "more", units),
        _roads("Roads that lose the most traffic", roads, "less", units),
        _junctions("Junctions where delay grows most", junctions, "more", units),
        _junctions("Junctions where delay falls most", junctions, "less", units),
        _routes(own(comparison.routes), units),
        _unrouted(own(comparison.unrouted)),
    ]


def _records(table: ResultTable) -> Iterator[dict[str, Any]]:
    for values in zip(*table.columns.values(), strict=True):
        yield dict(zip(table.columns, values, strict=True))


def _pair(record: dict[str, Any], column: str, digits: int = 0) -> Text:
    """A column's value before and after."""
    values = record[f"{column}_before"], record[column]
    return Text(" → ".join(as_text(value, digits) or "–" for value in values))


def _change_of(record: dict[str, Any], column: str, digits: int) -> Text:
    return change(record[f"{column}_before"], record[column], digits)


def _named(street: str, road: str) -> Text:
    return Text(street, [road]) if street and street != road else Text(road)


def _roads(title: str, roads: list[dict[str, Any]], trend: str, units: _Units) -> Sheet:
    rows: dict[str, list[Text]] = {}
    for road in roads:
        flows = np.nan_to_num([road["flow_before"], road["flow"]])
        difference = change(flows[0], flows[1], units.flow_digits)
        street = road["street"] or road["road"]
        if difference.trend == trend and street not in rows and len(rows) < _SHOWN:
            rows[street] = [
                _named(road["street"], road["road"]),
                _pair(road, "flow", units.flow_digits),
                difference,
                _pair(road, "delay_per_vehicle", 1),
            ]
    header = ["Road", f"Flow ({units.flow})", "Change", f"Delay of a vehicle ({units.time})"]
    lead = "Each street stands once, with the one-way stretch of it that changes most."
    return Sheet(title, lead, header, list(rows.values()))


def _junctions(title: str, junctions: list[dict[str, Any]], trend: str, units: _Units) -> Sheet:
    rows: list[list[Text]] = []
    for junction in junctions:
        delays = np.nan_to_num([junction["delay_before"], junction["delay"]]) / units.in_whole
        gained = change(delays[0], delays[1], 1)
        if gained.trend == trend and len(rows) < _SHOWN:
            streets = junction["label"].removesuffix(f" ({junction['junction']})")
            row = [
                _named(streets, junction["junction"]),
                _pair(junction, "volume", units.flow_digits),
                _pair(junction, "delay_per_vehicle", 1),
                gained,
                _pair(junction, "queue_length"),
                _pair(junction, "volume_over_capacity", 2),
                _pair(junction, "level_of_service"),
            ]
            rows.append(row)
    header = [
        *("Junction", f"Volume ({units.flow})", f"Delay of a vehicle ({units.time})"),
        f"Change for all ({units.whole})",
        *(f"Longest queue ({units.length})", "Volume over capacity", "Level of service"),
    ]
    return Sheet(title, "", header, rows)


def _routes(routes: list[dict[str, Any]], units: _Units) -> Sheet:
    rows = []
    for route in routes:
        before, after = (
            f"by {via}" if via else "no way" for via in (route["via_before"], route["via"])
        )
        ways = [before] if before == after else [f"before: {before}", f"after: {after}"]
        rows.append(
            [Text(route["route"], ways), _pair(route, "time"), _change_of(route, "time", 0)]
        )
    lead = "The mean time by the quickest way that is open."
    return Sheet("Travel times", lead, ["Route", f"Time ({units.time})", "Change"], rows)


def _unrouted(lost: list[dict[str, Any]]) -> Sheet:
    ranked = sorted(lost, key=lambda own: -own["vehicles"])
    rows = []
    for own in ranked[:_SHOWN]:
        cause = Text("a closure" if own["cut_off"] else "the map")
        pair = Text(f"{own['origin']} → {own['destination']}")
        rows.append([pair, cause, Text(figure(own["vehicles"], 1))])
    if rest := ranked[_SHOWN:]:
        vehicles = figure(sum(own["vehicles"] for own in rest), 1)
        rows.append([Text(f"{len(rest):,} more pairs of places"), Text(""), Text(vehicles)])
    lead = "They start or end on a closed road, or no open way joins their ends."
    return Sheet("Trips with no route", lead, ["From → to", "Cut off by", "Vehicles"], rows)


def of_fit(fit: ResultTable) -> list[Sheet]:
    held_out = fit.take(np.argsort(-fit["held_out_geh"], kind="stable"))
    held_out = held_out.take(~np.isnan(held_out["held_out"]))
    return [
        _counts("Counts that were fitted", fit, "modelled", "geh"),
        _counts("Counts that a second fit was not shown", held_out, "held_out", "held_out_geh"),
    ]


def _counts(title: str, fit: ResultTable, modelled: str, geh: str) -> Sheet:
    rows = []
    for count in _records(fit.take(np.arange(len(fit))[:_COUNTS_SHOWN])):
        place = f"{count['road']} → {count['to']}" if count["to"] else count["road"]
        period = f"{clock_text(count['begin'])}–{clock_text(count['end'])}"
        columns = ("counted", 0), (modelled, 0), (geh, 1)
        figures = (Text(figure(count[column], digits)) for column, digits in columns)
        rows.append([_named(count["street"], place), Text(period), *figures])
    header = ["Place", "Period", "Counted", "Modelled", "GEH"]
    lead = "In vehicles an hour, with the worst match first."
    if len(fit) > _COUNTS_SHOWN:
        lead += f" These are {_COUNTS_SHOWN} of the {len(fit):,} counts."
    return Sheet(title, lead, header, rows)
