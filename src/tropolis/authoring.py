"""What the library's blocks are written with, for leaves of your own."""

from tropolis.blocks.definition import Definition
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.setting import Setting
from tropolis.blocks.symbols import (
    Numbered,
    Parameter,
    Symbol,
    follow,
    k,
    maximum,
    minimum,
    port,
    ports,
)
from tropolis.blocks.traffic import Entrance, Inflow, StopLine, Store, Traffic, Way
from tropolis.signals.program import ProgramLink, ProgramPhase, SignalProgram

__all__ = [
    "Definition",
    "Entrance",
    "Inflow",
    "Leaf",
    "Numbered",
    "Parameter",
    "ProgramLink",
    "ProgramPhase",
    "Setting",
    "SignalProgram",
    "StopLine",
    "Store",
    "Symbol",
    "Traffic",
    "Way",
    "follow",
    "k",
    "maximum",
    "minimum",
    "port",
    "ports",
]
