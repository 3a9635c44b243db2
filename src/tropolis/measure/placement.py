"""Markings: where the vehicles stand at tick 0."""

from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tropolis.arrays import Array, Floats, Groups, Ints, Sparse, floats, matrix, ragged, starts
from tropolis.blocks.block import Block
from tropolis.blocks.names import leaf_path
from tropolis.errors import TropolisError, check_choice, check_whole
from tropolis.flatten.netlist import netlist_of
from tropolis.library.junction import check_junction_load
from tropolis.measure.find_layout import layout_of
from tropolis.measure.geography import geography_of
from tropolis.measure.layout import Layout
from tropolis.measure.undeclared import warn_of_undeclared
from tropolis.units import PER_KM

Placement: TypeAlias = Literal["uniform", "random"]
Density: TypeAlias = float | str
PLACEMENTS = ("uniform", "random")

_NUDGE = 1e-6
_BAYS_FILL_FROM = 0.9


def checked_densities(block: Block, densities: ArrayLike | str) -> Floats:
    """Parts of the total capacity. Text such as `"25/km"` is in vehicles a km and lane."""
    jam = geography_of(block).jam_density

    def part(item: Any) -> Any:
        if not isinstance(item, str) or not PER_KM.search(item):
            return item
        if jam is None:
            raise TropolisError(
                f"{block.label!r} has no physical units, which take a tick and a length for every "
                "road. Declare those, or give a density from 0 to 1."
            )
        return density_of(block, floats(PER_KM.sub("", item), f"The density {item!r}") / jam)

    given = list(map(part, densities)) if isinstance(densities, list | tuple) else part(densities)
    values = floats(given, f"The density for {block.label!r}")
    if np.any(outside := (values < 0) | (values > 1)):
        physical = (
            f' In vehicles a km and lane, write it like "25/km", up to {jam:.0f}.' if jam else ""
        )
        raise TropolisError(
            f"Density {values[outside][0]:g} for {block.label!r} lies outside [0, 1]. "
            f"It is the number of vehicles over the total capacity.{physical}"
        )
    if not len(layout_of(block).marking):
        raise TropolisError(f"{block.label!r} has no sections, so it has no density. Leave it out.")
    warn_of_undeclared(block)
    return values


def part_of_bays(density: Array) -> Array:
    """How full the turn bays start. Density does not count them, but at 1 nothing may move."""
    beyond = density - _BAYS_FILL_FROM
    return beyond * (beyond > 0) / (1 - _BAYS_FILL_FROM)


def density_of(block: Block, fill: Array) -> Array:
    """The density at which the vehicles, those in bays included, are this part of the capacity."""
    layout = layout_of(block)
    if not len(layout.bay_room):
        return fill
    parameters = netlist_of(block).parameters
    bays = layout.bay_capacities(parameters).sum() / layout.capacities(parameters).sum()
    beyond = np.maximum(fill - _BAYS_FILL_FROM, 0)
    return fill - beyond * bays / (bays + 1 - _BAYS_FILL_FROM)


class Placer:
    """Makes markings of shape (places, densities) for one town."""

    def __init__(self, layout: Layout, parameters: Floats) -> None:
        self._layout = layout
        self._whole = layout.whole_capacities(parameters)
        self._bays = layout.bay_capacities(parameters)
        self.capacities = layout.capacities(parameters)

    def place(self, densities: Floats, placement: Placement, seed: int | None) -> Floats:
        """The vehicles for a road's bays start before that road, and move up as the bays fill."""
        marking = self._without_bays(densities, placement, seed)
        if densities.max() > _BAYS_FILL_FROM:
            marking += self._bays[:, None] * part_of_bays(densities)
        return marking

    def _without_bays(self, densities: Floats, placement: Placement, seed: int | None) -> Floats:
        """A seed other than 0 nudges each place of a uniform marking by up to a millionth."""
        if placement == "random":
            return self._whole_vehicles(densities, np.random.default_rng(seed))
        capacities = self.capacities[:, None]
        if not seed:
            return capacities * densities
        nudge = np.random.default_rng(seed).uniform(-_NUDGE, _NUDGE, capacities.shape)
        return capacities * (densities + nudge * np.minimum(densities, 1 - densities))

    def _whole_vehicles(self, densities: Floats, random: np.random.Generator) -> Floats:
        """The seed fixes the order in which spots fill, so a higher density only adds vehicles."""
        on_roads, (junction, inside, exits) = self._road_spots, self._junction_spots
        order = random.permutation(on_roads.shape[1] + len(junction))
        taken = order[:, None] < np.rint(densities * self.capacities.sum())
        marking: Floats = on_roads @ taken[len(junction) :].astype(np.float64)
        bound_for = exits.order[exits.starts[junction] + random.integers(exits.counts[junction])]
        np.add.at(marking, inside[bound_for], taken[: len(junction)].astype(np.float64))
        return np.minimum(marking, self._whole[:, None], out=marking)

    @cached_property
    def _road_spots(self) -> Sparse:
        """From spots to sections. A road has a spot for each whole vehicle that it can hold.

        Where capacities are not whole numbers, a spot straddles sections.
        """
        layout = self._layout
        by_road = Groups(layout.place_road[layout.sections], len(layout.road_start))
        sections = layout.sections[by_road.order]
        road, length = layout.place_road[sections], self._whole[sections]
        spots = np.floor(np.bincount(road, length, len(by_road.counts)) + 1e-9).astype(np.int64)
        begin = np.cumsum(length) - length
        begin = begin - begin[by_road.starts][road]
        end = np.minimum(begin + length, spots[road])
        section, rank = ragged(np.maximum(np.ceil(end) - np.floor(begin), 0).astype(np.int64))
        spot = np.floor(begin).astype(np.int64)[section] + rank
        overlap = np.minimum(end[section], spot + 1) - np.maximum(begin[section], spot)
        shape = (len(self._whole), int(spots.sum()))
        return matrix(overlap, sections[section], starts(spots)[road[section]] + spot, shape)

    @cached_property
    def _junction_spots(self) -> tuple[Ints, Ints, Groups]:
        """The box of each spot, the places inside junctions, and those places by box."""
        inside = np.flatnonzero(self._layout.place_junction >= 0)
        boxes, box = np.unique(self._layout.place_box[inside], return_inverse=True)
        exits = Groups(box, len(boxes))
        room = self._whole[inside[exits.order[exits.starts]]]
        return ragged(np.floor(room + 1e-9).astype(np.int64))[0], inside, exits


def initial_marking(
    block: Block,
    density: Density | None = None,
    marking: ArrayLike | None = None,
    placement: Placement = "uniform",
    seed: int | None = None,
) -> Floats:
    """The checked marking that these arguments ask for, or else the block's own."""
    layout, parameters = layout_of(block), netlist_of(block).parameters
    check_choice("placement", placement, PLACEMENTS)
    if density is not None:
        if marking is not None:
            raise TropolisError("Give a density or a marking, not both.")
        densities = checked_densities(block, density)
        if densities.ndim:
            raise TropolisError("density is one number. For several, use sweep.")
        if seed is not None or placement == "random":
            seed = check_whole("seed", 0 if seed is None else seed, 0, 2**63 - 1)
        return Placer(layout, parameters).place(densities[None], placement, seed)[:, 0]
    if placement != "uniform" or seed is not None:
        raise TropolisError("placement and seed say how to reach a density. Give one too.")
    what = f"The marking of {block.label!r}"
    values = parameters[layout.marking] if marking is None else floats(marking, what)
    if values.shape != layout.marking.shape:
        raise TropolisError(
            f"{what} needs {len(layout.marking):,} numbers, one for each section and each "
            f"junction exit, but has shape {values.shape}."
        )
    check_marking(block, parameters, values)
    return values


def check_marking(block: Block, parameters: Floats, marking: Floats) -> None:
    layout = layout_of(block)
    if not len(marking):
        return
    capacity, junction = layout.whole_capacities(parameters), layout.place_junction
    for wrong in np.flatnonzero((marking < 0) | ((junction < 0) & (marking > capacity)))[:1]:
        holder = leaf_path(block, layout.place_signal[wrong])
        raise TropolisError(
            f"Place {wrong} of {block.label!r} ({holder}) "
            f"is marked with {marking[wrong]:g} vehicles. It holds from 0 to {capacity[wrong]:g}."
        )
    capacity = capacity + layout.bay_capacities(parameters)
    load = np.bincount(layout.place_box, marking)[layout.place_box]
    for full in np.flatnonzero((junction >= 0) & (layout.place_capacity >= 0) & (load > capacity)):
        check_junction_load(
            geography_of(block).junctions[junction[full]], load[full], capacity[full]
        )
