"""The precedence graph of a square matrix."""

from dataclasses import dataclass
from typing import Any

from scipy.sparse import csgraph

from tropolis.arrays import Floats, Ints, matrix


@dataclass(frozen=True, eq=False, repr=False)
class PrecedenceGraph:
    nodes: tuple[str, ...]
    source: Ints
    """With `target` and `weight`, one entry for each arc."""
    target: Ints
    weight: Floats

    @property
    def parts(self) -> list[list[int]]:
        """The nodes of each strongly connected part, in the order of their first nodes."""
        graph = matrix(1, self.source, self.target, (len(self.nodes), len(self.nodes)))
        found: dict[int, list[int]] = {}
        for node, part in enumerate(csgraph.connected_components(graph, connection="strong")[1]):
            found.setdefault(part, []).append(node)
        return list(found.values())

    @property
    def is_strongly_connected(self) -> bool:
        """Whether the matrix is irreducible, so that it has only one eigenvalue."""
        return len(self.parts) == 1

    def draw(self) -> Any:
        from tropolis.plot.precedence import draw_graph

        return draw_graph(self)

    def __repr__(self) -> str:
        state = "" if self.is_strongly_connected else "not "
        size = f"{len(self.nodes):,} nodes and {len(self.source):,} arcs"
        return f"<PrecedenceGraph of {size}, {state}strongly connected>"
