"""Which of a sweep's parameters set the traffic that arrives, and in what unit."""

from collections.abc import Iterable

from tropolis.blocks.block import Block
from tropolis.blocks.setting import Setting
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.settings import find_uses
from tropolis.library.boundary import Source

SOURCE_SETTINGS = Source(demand=0).declared_settings


def demands_among(block: Block, paths: Iterable[str]) -> dict[str, str]:
    """The paths that reach a setting of a leaf that declares a source, each with its unit."""
    netlist = netlist_of(block)
    found = {}
    for path in paths:
        uses, name = find_uses(block, path, lambda leaf: leaf.declared_settings)
        for number in set(netlist.leaf[uses].tolist()):
            leaf = netlist.leaves[number]
            if leaf.definition.traffic.sources:
                found[path] = unit_in_words(leaf.effect(name), bool(block.context.tick))
    return found


def unit_in_words(setting: Setting, has_tick: bool) -> str:
    """Empty for a plain number, unless it is the factor on a demand."""
    if setting.unit != "per tick":
        return "× demand" if setting == SOURCE_SETTINGS["scale"] else ""
    rate = "vehicles / hour" if has_tick else "vehicles / tick"
    return f"{rate} / lane" if setting == SOURCE_SETTINGS["demand"] else rate
