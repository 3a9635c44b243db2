"""Keep traffic off a banned sequence of streets, such as a U-turn through a divided road."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tropolis.maps.network import Network, needed_movements
from tropolis.maps.streets import StreetMap


def without_banned(network: Network, street_map: StreetMap) -> Network:
    """Shares have no memory, so a ban holds only if some movement is used by that path alone."""
    if not street_map.banned:
        return network
    count, paths = len(network.streets), _Paths(network)
    feeders, choices = (
        np.bincount(ends, minlength=count) for ends in (network.exit, network.approach)
    )
    banned, lost = np.zeros(len(network.approach), dtype=bool), 0
    for path in (path for ban in street_map.banned for path in paths.along(ban)):
        between = network.exit[path[:-1]]
        if (feeders[between] == 1).all():
            banned[path[-1]] = True
        elif (choices[between] == 1).all():
            banned[path[0]] = True
        else:
            lost += 1
    kept = needed_movements(network.approach, network.exit, banned, count)
    what = "turn restrictions via a way that other traffic shares, or that would cut the map"
    street_map.dropped[what] += lost + int((kept & banned).sum())
    return network.with_movements(kept)


class _Paths:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._from_piece, self._from_road = defaultdict(list), defaultdict(list)
        for number, approach in enumerate(network.approach.tolist()):
            self._from_road[approach].append(number)
            for street in network.path(number)[:-1]:
                for piece in street.pieces:
                    self._from_piece[piece].append(number)

    def along(self, ban: tuple[str, ...]) -> Iterator[list[int]]:
        """The sequences of movements that follow all of some pieces."""
        for first in self._from_piece[ban[0]]:
            pieces = self._pieces(first, 0)
            yield from self._extended([first], pieces[pieces.index(ban[0]) :], ban)

    def _extended(
        self, path: list[int], pieces: tuple[str, ...], ban: tuple[str, ...]
    ) -> Iterator[list[int]]:
        if pieces[: len(ban)] == ban:
            yield path
        elif pieces == ban[: len(pieces)]:
            for onward in self._from_road[self._network.exit[path[-1]]]:
                yield from self._extended([*path, onward], pieces + self._pieces(onward, 1), ban)

    def _pieces(self, movement: int, start: int) -> tuple[str, ...]:
        return tuple(p for street in self._network.path(movement)[start:] for p in street.pieces)
