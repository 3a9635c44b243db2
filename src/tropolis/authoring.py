"""What the library's blocks are written with, for leaves of your own."""

from tropolis.blocks.block import Leaf
from tropolis.blocks.definition import Definition
from tropolis.blocks.rows import Affine, Rule
from tropolis.blocks.setting import Setting
from tropolis.blocks.traffic import Entrance, Inflow, Store, Traffic, Way

__all__ = [
    "Affine",
    "Definition",
    "Entrance",
    "Inflow",
    "Leaf",
    "Rule",
    "Setting",
    "Store",
    "Traffic",
    "Way",
]
