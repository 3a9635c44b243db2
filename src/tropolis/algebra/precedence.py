"""The precedence graph of a square matrix."""

from dataclasses import dataclass
from typing import Any

from scipy.sparse import csgraph

from tropolis.arrays import Floats, Ints, matrix


@dataclass(frozen=True, eq=False, repr=False)
class PrecedenceGraph:
    """The graph of a square matrix, as `precedence_graph` returns it.

    Attributes:
        nodes: The name of each node.
        source: For each arc, the number of the node that it leaves, which is the entry's column.
        target: For each arc, the number of the node that it reaches, which is the entry's row.
        weight: For each arc, its entry in the matrix.

    Example:
        >>> graph = tp.minplus.precedence_graph([[np.inf, 7], [np.inf, np.inf]])
        >>> graph.source.tolist(), graph.target.tolist(), graph.parts
        ([1], [0], [[0], [1]])
    """

    nodes: tuple[str, ...]
    source: Ints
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
        """A drawing of the nodes and the weighted arcs, which a notebook shows."""
        from tropolis.plot.precedence import draw_graph

        return draw_graph(self)

    def __repr__(self) -> str:
        state = "" if self.is_strongly_connected else "not "
        size = f"{len(self.nodes):,} nodes and {len(self.source):,} arcs"
        return f"<PrecedenceGraph of {size}, {state}strongly connected>"
