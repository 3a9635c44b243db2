"""The turns of roads whose drivers react more slowly, or more quickly, than the town's."""

from collections.abc import Mapping

from tropolis.maps.options import MapOptions
from tropolis.towns.description import Junction


def with_reactions(junction: Junction, extra: Mapping[str, float], options: MapOptions) -> Junction:
    """Each second more that an approach's drivers take to react is a second between vehicles."""
    if not junction.turns:
        return junction
    turns = []
    for turn in junction.turns:
        headway = options.tick / turn.capacity + extra.get(str(turn.approach), 0)
        turns.append(turn.model_copy(update={"capacity": options.tick / headway}))
    return junction.model_copy(update={"turns": tuple(turns)})
