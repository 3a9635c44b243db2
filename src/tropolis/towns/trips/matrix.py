"""Trips from a matrix between places, each of which spreads its own over its roads."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from tropolis.errors import TropolisError, check_table, suggestion
from tropolis.library.boundary import Sink, Source
from tropolis.towns import edits
from tropolis.towns.trips.diversion import as_unrouted, routed_round
from tropolis.towns.trips.keeping import (
    graph_of,
    notes_of_new_trips,
    reserved_moves,
    trip_fields,
    unrouted_fields,
    usual_steps,
)
from tropolis.towns.trips.other_ends import OtherEnds
from tropolis.towns.trips.records import Zone
from tropolis.towns.trips.routes import TripTable
from tropolis.towns.trips.spreading import Cell, spread_out

if TYPE_CHECKING:
    from tropolis.towns.town import Town


class PlaceIndex:
    """A place is a zone, a road, a street or a junction. Names are tried in that order."""

    def __init__(self, town: Town) -> None:
        self._town = town
        self._roads = edits.roads_by_name(town)
        self._junctions = {item.name: item.name for item in town.junctions} | dict(town.aliases)
        self.zones = dict(town.zones)

    def __contains__(self, name: str) -> bool:
        return name in self.zones or name in self._roads or name in self._junctions

    def __getitem__(self, name: str) -> Zone:
        if name not in self.zones:
            self.zones[name] = self._zone_for(name)
        return self.zones[name]

    def _zone_for(self, name: str) -> Zone:
        if name in self._junctions and name not in self._roads:
            junction = self._junctions[name]
            ins, outs = ([self._roads[x][0] for x in own] for own in self._town.arms(junction))
        else:
            try:
                roads = edits.find(self._roads, name)
            except TropolisError:
                hint = suggestion(name, [*self._town.zones, *self._roads, *self._junctions])
                raise TropolisError(
                    f"There is no zone, road, street or junction {name!r}. {hint}"
                ) from None
            # A street that leads off the map stands for what lies beyond.
            outs = [road for road in roads if isinstance(road.start, Source)] or roads
            ins = [road for road in roads if isinstance(road.end, Sink)] or roads
        return Zone(
            origins={road.name: road.lanes for road in outs},
            destinations={road.name: road.lanes for road in ins},
        )


def with_trips(town: Town, matrix: Mapping[str, Mapping[str, edits.Rate]]) -> Town:
    check_table("with_trips", matrix, "{origin: {destination: rate}}")
    steps = usual_steps(town)
    cells = []
    for origin, row in matrix.items():
        for destination, rate in row.items():
            what = f"The trips from {origin!r} to {destination!r}"
            for begin, end, each_tick in edits.stretches(rate, town.tick, steps, what):
                vehicles = each_tick * (end - begin)
                cells.append(Cell(str(origin), str(destination), begin, end, vehicles))
    return with_cells(town, cells, PlaceIndex(town), is_added=False)


def with_cells(town: Town, cells: Sequence[Cell], places: PlaceIndex, is_added: bool) -> Town:
    """The town with these trips in the place of its traffic, or else added to its own trips."""
    cells = [cell for cell in cells if cell.vehicles > 0]
    if not cells:
        raise TropolisError("The matrix has no trips. Give some a number above 0.")
    graph = graph_of(town)
    zones = {name: places[name] for cell in cells for name in cell[:2]}
    reserved = reserved_moves(town)
    table, has_no_route = spread_out(graph, cells, zones, reserved)

    scale = _scale_of(town)
    lost = as_unrouted(itertools.compress(cells, has_no_route), scale, is_cut_off=False)
    if not len(table):
        raise TropolisError(
            f"No trip has a route, such as those from {lost[0].origin!r} to "
            f"{lost[0].destination!r}. Check that origins and destinations are not swapped."
        )
    wide = [zone for zone in zones.values() if len(zone.origins) > 1 or len(zone.destinations) > 1]
    if is_added and town.trips:
        table = TripTable.of(town.trips, graph.number) + table
        wide += town.trips.places
    wide = list({(*zone.origins, "", *zone.destinations): zone for zone in wide}.values())
    table, cut_off, _ = routed_round(graph, table, reserved, OtherEnds(wide))
    lost += as_unrouted(cut_off, scale, is_cut_off=True)
    fields = trip_fields(town, graph, table, scale=scale, fit=(), places=wide, reach=0)
    fields |= {"assumed": notes_of_new_trips(town, fields["trips"]), "has_trips": True}
    fields |= {"detour": None, "steps": town.steps or max(fields["trips"].end)}
    if not is_added:  # what was lost of the earlier trips says nothing of these
        town = town.model_copy(update={"unrouted": ()}) if town.unrouted else town
    return town.model_copy(update=fields | unrouted_fields(town, lost, "have no route"))


def _scale_of(town: Town) -> float:
    """The factor that the town was read with."""
    if town.trips:
        return town.trips.scale
    scales = {road.start.scale for road in town.roads if isinstance(road.start, Source)}
    return scales.pop() if len(scales) == 1 else 1.0
