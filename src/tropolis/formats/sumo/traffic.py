"""The vehicles of a scenario as one fluid: their mean spacing, reaction and speed."""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeAlias, TypeVar

from tropolis.formats.sumo.router import Edges
from tropolis.formats.sumo.vehicle_types import LEAST_SPEED, USUAL_TAU, Fleet
from tropolis.maps.demand import Demand
from tropolis.maps.streets import StreetMap

Mix: TypeAlias = Mapping[Fleet, float]
"""The vehicles of each fleet."""
T = TypeVar("T", bound=Hashable)


class Traffic:
    def __init__(self) -> None:
        self._whole: dict[Fleet, float] = defaultdict(float)
        self._by_route: dict[Edges, dict[Fleet, float]] = defaultdict(lambda: defaultdict(float))
        self._has_roaming = False

    def add(self, route: Edges, fleet: Fleet, vehicles: float, is_roaming: bool) -> None:
        self._whole[fleet] += vehicles
        self._by_route[route][fleet] += vehicles
        self._has_roaming |= is_roaming

    def spacing(self) -> float | None:
        return _mean(self._whole, lambda fleet: fleet.spacing) if self._whole else None

    def has_own_tau(self) -> bool:
        return any(abs(fleet.tau - USUAL_TAU) > 1e-9 for fleet in self._whole)

    def is_slower_than(self, limit: float) -> bool:
        return any(min(fleet.top_speeds) < limit for fleet in self._whole)

    def set_reactions(self, demand: Demand, street_map: StreetMap) -> None:
        """The usual reaction time is that of SUMO's usual `tau`, and grows with it."""
        whole = _mean(self._whole, lambda fleet: fleet.tau)
        demand.extra_reaction = round(whole - USUAL_TAU, 3)
        alike = {street.id: None for street in street_map.streets}
        for edge, tau in self._means(alike, lambda fleet, _: fleet.tau).items():
            if extra := round(tau - whole, 3):
                demand.extra_reactions[edge] = extra
        varies = ", and each road has the mean of its own" if demand.extra_reactions else ""
        street_map.notes.append(
            f"the vehicles' mean tau of {whole:.3g} s sets the time to react{varies}"
        )

    def set_speeds(self, street_map: StreetMap) -> None:
        limits = {street.id: street.speed for street in street_map.streets if street.speed > 0}
        paces = self._means(limits, lambda fleet, limit: 1 / fleet.speed(limit))
        for n, street in enumerate(street_map.streets):
            # A change of under a hundredth is not worth a road of its own.
            if street.id in paces and 1 / paces[street.id] < 0.99 * street.speed:
                street_map.streets[n] = street._replace(speed=round(1 / paces[street.id], 2))
                what = "edges on which the vehicles' maxSpeed holds traffic below the limit"
                street_map.assumed[what] += 1
        if any(LEAST_SPEED in fleet.top_speeds for fleet in self._whole):
            street_map.notes.append(f"no vehicle's maxSpeed is under {LEAST_SPEED:g} m/s")

    def _means(
        self, edges: Mapping[str, T], measure: Callable[[Fleet, T], float]
    ) -> dict[str, float]:
        """By edge, the mean over its vehicles of a measure that depends on the edge's value.

        An edge has the mean of all vehicles if no route takes it, or if some have no route.
        """
        known = functools.cache(measure)

        def totals(mix: Mix, values: Iterable[T]) -> dict[T, float]:
            return {x: sum(n * known(fleet, x) for fleet, n in mix.items()) for x in set(values)}

        sums: dict[str, float] = defaultdict(float)
        vehicles: dict[str, float] = defaultdict(float)
        for route, mix in {} if self._has_roaming else self._by_route.items():
            taken = [edge for edge in route if edge in edges]
            total = totals(mix, (edges[edge] for edge in taken))
            count = sum(mix.values())
            for edge in taken:
                sums[edge] += total[edges[edge]]
                vehicles[edge] += count
        of_all = totals(self._whole, edges.values())
        count = sum(self._whole.values())
        return {
            edge: sums[edge] / vehicles[edge] if vehicles[edge] else of_all[value] / count
            for edge, value in edges.items()
        }


def _mean(mix: Mix, measure: Callable[[Fleet], float]) -> float:
    return sum(count * measure(fleet) for fleet, count in mix.items()) / sum(mix.values())
