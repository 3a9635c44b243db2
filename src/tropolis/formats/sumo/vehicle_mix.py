"""The vehicles of a scenario as one fluid: their mean spacing, reaction and speed."""

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping

from tropolis.formats.sumo.router import Edges
from tropolis.formats.sumo.vehicle_types import LEAST_SPEED, USUAL_TAU, Fleet
from tropolis.maps.demand import Demand
from tropolis.maps.options import MapOptions
from tropolis.maps.streets import StreetMap


class VehicleMix:
    def __init__(self, by_route: Mapping[Edges, Mapping[Fleet, float]], has_roaming: bool) -> None:
        self._whole: dict[Fleet, float] = defaultdict(float)
        for mix in by_route.values():
            for fleet, vehicles in mix.items():
                self._whole[fleet] += vehicles
        # Where some vehicles have no route, any edge may carry any of them.
        self._by_route = {} if has_roaming else by_route
        self.spacing = _mean(self._whole, lambda fleet: fleet.spacing) if self._whole else None

    def set_reactions(self, demand: Demand, street_map: StreetMap, options: MapOptions) -> None:
        """The usual reaction time is that of SUMO's usual `tau`, and grows with it."""
        if all(abs(fleet.tau - USUAL_TAU) <= 1e-9 for fleet in self._whole):
            return
        if "reaction_time" in options.model_fields_set:
            street_map.notes.append("reaction_time takes the place of the vehicles' tau")
            return
        whole = _mean(self._whole, lambda fleet: fleet.tau)
        demand.extra_reaction = round(whole - USUAL_TAU, 3)
        limits = {street.id: street.speed for street in street_map.streets}
        for edge, tau in self._means(limits, lambda fleet, _: fleet.tau).items():
            if extra := round(tau - whole, 3):
                demand.extra_reactions[edge] = extra
        varies = ", and each road has the mean of its own" if demand.extra_reactions else ""
        street_map.notes.append(
            f"the vehicles' mean tau of {whole:.3g} s sets the time to react{varies}"
        )

    def set_speeds(self, street_map: StreetMap, options: MapOptions) -> None:
        limits = {street.id: street.speed for street in street_map.streets if street.speed > 0}
        highest = max(limits.values(), default=0)
        if all(min(fleet.top_speeds) >= highest for fleet in self._whole):
            return
        if "speed_factor" in options.drivers.model_fields_set:
            street_map.notes.append("speed_factor takes the place of the vehicles' maxSpeed")
            return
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
        self, limits: Mapping[str, float], measure: Callable[[Fleet, float], float]
    ) -> dict[str, float]:
        """By edge, the mean over its vehicles of a measure that depends on its speed limit.

        An edge that no route takes has the mean of all vehicles.
        """
        at_speed = functools.cache(lambda x: functools.cache(lambda fleet: measure(fleet, x)))

        def means_at(mix: Mapping[Fleet, float], speeds: set[float]) -> dict[float, float]:
            return {speed: _mean(mix, at_speed(speed)) for speed in speeds}

        sums: dict[str, float] = defaultdict(float)
        vehicles: dict[str, float] = defaultdict(float)
        for route, mix in self._by_route.items():
            if count := sum(mix.values()):
                taken = [edge for edge in route if edge in limits]
                of_route = means_at(mix, {limits[edge] for edge in taken})
                for edge in taken:
                    sums[edge] += count * of_route[limits[edge]]
                    vehicles[edge] += count
        of_all = means_at(self._whole, set(limits.values()))
        return {
            edge: sums[edge] / vehicles[edge] if vehicles[edge] else of_all[limit]
            for edge, limit in limits.items()
        }


def _mean(mix: Mapping[Fleet, float], measure: Callable[[Fleet], float]) -> float:
    return sum(count * measure(fleet) for fleet, count in mix.items()) / sum(mix.values())
