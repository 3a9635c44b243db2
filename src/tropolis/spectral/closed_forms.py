"""Recognise the towns whose eigenvalue is known in closed form."""

import numpy as np

from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.flatten.netlist import netlist_of
from tropolis.library.entry import Entry
from tropolis.library.exit import Exit
from tropolis.library.section import Section
from tropolis.measure.find_layout import layout_of
from tropolis.spectral.figure_eight import EightTheory


def eigenvalue_curve(block: Block) -> Floats | None:
    """The corners (density, eigenvalue) for a ring or the paper's figure eight."""
    layout, leaves = layout_of(block), netlist_of(block).leaves
    sections = {(leaf.capacity, leaf.reaction) for leaf in leaves if isinstance(leaf, Section)}
    others = [leaf for leaf in leaves if not isinstance(leaf, Section)]
    if len(sections) == 1 and not others and len(layout.road_start) == 1:
        peak = 1 / (1 + sections.pop()[1])
        return np.array([(0, 0), (peak, peak), (1, 0)])
    is_entry = any(isinstance(x, Entry) and (x.approaches, x.capacity) == (2, 1) for x in others)
    is_exit = any(isinstance(x, Exit) and x.shares == Exit().shares for x in others)
    if (
        sections != {(1, 1)}
        or len(others) != 2
        or not is_entry
        or not is_exit
        or len(layout.road_start) != 2
    ):
        return None
    if len(layout.junction_signal) != 1:
        return None
    theory = EightTheory(
        *np.bincount(layout.place_road[layout.sections])[np.argsort(layout.road_outlet)].tolist()
    )
    if theory.beta < theory.alpha:
        return None
    return np.array([(0, 0), (theory.alpha, 0.25), (theory.beta, 0.25), (theory.gamma, 0), (1, 0)])
