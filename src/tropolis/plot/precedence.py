"""A matrix as a graph."""

from tropolis.algebra.precedence import PrecedenceGraph
from tropolis.errors import TropolisError
from tropolis.plot.drawing import MOST_NODES, Drawing, as_label

_HEADER = """digraph {
rankdir=LR; node [fontname="Helvetica", fontsize=10, shape=ellipse, width=0.4, height=0.4]
edge [fontname="Helvetica", fontsize=9, arrowsize=0.7]"""


def draw_graph(graph: PrecedenceGraph) -> Drawing:
    """If there are several strongly connected parts, each has a frame."""
    if (size := len(graph.nodes) + len(graph.source)) > 2 * MOST_NODES:
        raise TropolisError(
            f"{size:,} nodes and arcs are too many to draw. The limit is {2 * MOST_NODES}."
        )
    lines = [_HEADER]
    text = [repr(graph)]
    parts = graph.parts
    frame = "invis" if len(parts) == 1 else "rounded"
    for number, part in enumerate(parts):
        nodes = "; ".join(f"n{node} [label=<{as_label(graph.nodes[node])}>]" for node in part)
        lines.append(f'subgraph cluster{number} {{style={frame}; color="#999999"; {nodes}}}')
    for source, target, weight in zip(graph.source, graph.target, graph.weight, strict=True):
        lines.append(f'n{source} -> n{target} [label="{weight:g}"]')
        text.append(f"  {graph.nodes[source]} → {graph.nodes[target]}: {weight:g}")
    return Drawing("\n".join([*lines, "}\n"]), "\n".join(text))
