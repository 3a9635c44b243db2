"""Warnings for junctions whose defaults pass far less than their roads carry."""

from collections.abc import Sequence

from tropolis.errors import warn
from tropolis.towns.description import Junction, Road

_CHOKED = 1.1  # times what the junction passes; a lane at 50 km/h is within that


def warn_of_narrow_box(
    junction: Junction, approaches: Sequence[Road], exits: Sequence[Road], tick: float
) -> None:
    """The paper's box was made for its own narrow roads."""
    has_size = any(road.length or road.lanes > 1 for road in approaches)
    if junction.capacity != 1 or not has_size:
        return
    ins = [min(road.most_flow, road.flow_limit(tick)) for road in approaches]
    outs = [min(road.most_flow, road.flow_limit(tick)) for road in exits]
    # Streams that cross have to share the box anyway, but not those that join or part.
    carried = max(min(sum(ins), max(outs)), min(max(ins), sum(outs)))
    passes = junction.capacity / 2
    if carried > _CHOKED * passes:
        warn(
            f"Junction {junction.name!r} is the paper's box of one vehicle, which passes only "
            f"{passes / carried:.0%} of what its roads carry. Give it turns with their lanes, or "
            f"capacity={2 * carried:.3g} or more."
        )


def warn_of_unused_lanes(junction: Junction, approaches: Sequence[Road]) -> None:
    """A turn that names no lanes has only the first."""
    for road in approaches:
        turns = [turn for turn in junction.turns if turn.approach == road.name]
        if road.lanes > 1 and not any("lanes" in turn.model_fields_set for turn in turns):
            warn(
                f"At junction {junction.name!r}, only one of the {road.lanes} lanes of road "
                f"{road.name!r} has a turn. Give its turns their lanes, as in lanes=[0, 1]."
            )
