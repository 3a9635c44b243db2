"""The eigenvalues that are known in closed form: those of a ring and the paper's figure eight."""

import numpy as np

from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.flatten.netlist import netlist_of
from tropolis.library.entry import Entry
from tropolis.library.exit import Exit
from tropolis.library.section import Section
from tropolis.measure.find_layout import layout_of
from tropolis.spectral.figure_eight import EightTheory
from tropolis.spectral.fixed_table import unrelated_signals


def eigenvalue_curve(block: Block) -> Floats | None:
    """The corners (density, eigenvalue), if the traffic obeys just the equations of those towns."""
    layout = layout_of(block)
    size = len(layout.road_start), len(layout.junction_signal)
    if size not in ((1, 0), (2, 1)):
        return None
    netlist = netlist_of(block)
    related = netlist.use_at(np.flatnonzero(~unrelated_signals(block)))
    leaves = [netlist.leaves[number] for number in np.unique(netlist.leaf[related])]
    sections = {(leaf.capacity, leaf.reaction) for leaf in leaves if isinstance(leaf, Section)}
    others = [leaf for leaf in leaves if not isinstance(leaf, Section)]
    if len(sections) == 1 and not others:
        _, reaction = sections.pop()
        peak = 1 / (1 + reaction)
        return np.array([(0, 0), (peak, peak), (1, 0)])
    has_entry = any(isinstance(x, Entry) and (x.approaches, x.capacity) == (2, 1) for x in others)
    has_exit = any(isinstance(x, Exit) and x.shares == Exit().shares for x in others)
    if sections != {(1, 1)} or len(others) != 2 or not (has_entry and has_exit):
        return None
    lengths = np.bincount(layout.place_road[layout.sections])
    theory = EightTheory(*lengths[np.argsort(layout.road_outlet)].tolist())
    if theory.beta < theory.alpha:
        return None
    return np.array([(0, 0), (theory.alpha, 0.25), (theory.beta, 0.25), (theory.gamma, 0), (1, 0)])
