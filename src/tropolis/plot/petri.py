"""A small Petri net as a graph."""

from tropolis.errors import TropolisError
from tropolis.petri.net import PetriNet
from tropolis.plot.drawing import MOST_NODES, Drawing, as_label

_HEADER = """digraph {
rankdir=LR; nodesep=0.3; ranksep=0.4
node [fontname="Helvetica", fontsize=10, margin=0.04]
edge [fontname="Helvetica", fontsize=9, arrowsize=0.7]"""


def draw_net(net: PetriNet) -> Drawing:
    """Places are ovals with their tokens, transitions dark bars, and negative arcs dashed."""
    places = {place.name: place for place in net.places}
    nodes = {name: f"n{number}" for number, name in enumerate([*net.transitions, *places])}
    if len(nodes) > MOST_NODES:
        raise TropolisError(
            f"{net.label!r} has {len(nodes):,} nodes, too many to draw. The limit is {MOST_NODES}."
        )
    lines = [_HEADER]
    text = [f"Petri net {net.label!r}"]
    bar = 'shape=box, style=filled, fillcolor="#333333", fontcolor=white, width=0.2, height=0.5'
    lines += [f"{nodes[name]} [{bar}, label=<{as_label(name)}>]" for name in net.transitions]
    for name, place in places.items():
        tokens = "●" * int(place.marking) if place.marking in (0, 1, 2, 3) else f"{place.marking:g}"
        delay = "" if place.delay == 1 else f"delay {place.delay}"
        label = "<BR/>".join(map(as_label, filter(None, (name, tokens, delay))))
        lines.append(f"{nodes[name]} [shape=ellipse, width=0.5, label=<{label}>]")
    for arc in net.arcs:
        notes = [] if arc.weight == 1 else [f"×{arc.weight:g}"]
        if arc.delay is not None:
            notes.append(f"delay {arc.delay}")
        if (source := places.get(arc.source)) and source.shares:
            notes.append(f"share {source.shares[arc.target]:g}")
        elif source and source.priority:
            notes.append(f"priority {source.priority.index(arc.target) + 1}")
        look = ', style=dashed, color="#D55E00"' if arc.weight < 0 else ""
        label = ", ".join(notes)
        lines.append(f'{nodes[arc.source]} -> {nodes[arc.target]} [label="{label}"{look}]')
        text.append(f"  {arc.source} → {arc.target} {label}".rstrip())
    return Drawing("\n".join([*lines, "}\n"]), "\n".join(text))
