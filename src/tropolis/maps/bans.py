"""Keep traffic off a banned sequence of streets, such as a U-turn through a divided road."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tropolis.maps.network import Network, needed_movements
from tropolis.maps.streets import Street, StreetMap


def without_banned(network: Network, street_map: StreetMap) -> Network:
    """Shares have no memory, so a ban holds only if some movement is used by that path alone."""
    if not street_map.banned:
        return network
    banned = np.zeros(len(network.approach), dtype=bool)
    lost = 0
    for path in _banned_paths(network, street_map.banned):
        between = network.exit[path[:-1]]
        if (network.ways_in[between] == 1).all():
            banned[path[-1]] = True
        elif (network.ways_out[between] == 1).all():
            banned[path[0]] = True
        else:
            lost += 1
    kept = needed_movements(network, banned)
    what = "turn restrictions via a way that other traffic shares, or that would cut the map"
    street_map.dropped[what] += lost + int((kept & banned).sum())
    return network.with_movements(kept)


def _banned_paths(network: Network, bans: set[tuple[str, ...]]) -> Iterator[list[int]]:
    """The sequences of movements that follow all the pieces of street of some ban."""
    from_road = defaultdict(list)
    from_piece = defaultdict(list)
    for movement, (approach, _) in enumerate(network.pairs):
        from_road[approach].append(movement)
        for piece in _pieces(network.path(movement)[:-1]):
            from_piece[piece].append(movement)
    for ban in bans:
        pending = []
        for first in from_piece[ban[0]]:
            pieces = _pieces(network.path(first))
            pending.append(([first], pieces[pieces.index(ban[0]) :]))
        while pending:
            path, pieces = pending.pop()
            if pieces[: len(ban)] == ban:
                yield path
            elif pieces == ban[: len(pieces)]:
                for onward in from_road[network.exit[path[-1]]]:
                    pending.append(([*path, onward], pieces + _pieces(network.path(onward)[1:])))


def _pieces(streets: list[Street]) -> tuple[str, ...]:
    return tuple(piece for street in streets for piece in street.pieces)
