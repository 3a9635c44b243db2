"""What the library's blocks are written with, for leaves of your own."""

from tropolis.blocks.block import Leaf
from tropolis.blocks.definition import Definition
from tropolis.blocks.rows import Affine, Rule
from tropolis.blocks.setting import Setting
from tropolis.blocks.traffic import Entrance, Inflow, Store, Traffic, Way
from tropolis.signals.program import ProgramLink, ProgramPhase, SignalProgram

__all__ = [
    "Affine",
    "Definition",
    "Entrance",
    "Inflow",
    "Leaf",
    "ProgramLink",
    "ProgramPhase",
    "Rule",
    "Setting",
    "SignalProgram",
    "Store",
    "Traffic",
    "Way",
]
