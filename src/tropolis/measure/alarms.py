"""Say what the alarms that blocks declare have found."""

from collections.abc import Iterable

from tropolis.blocks.block import Block
from tropolis.blocks.names import leaf_path, row_behind
from tropolis.errors import listing, warn
from tropolis.measure.find_layout import layout_of


def warn_of_alarms(block: Block, raised: Iterable[int], when: str = "") -> None:
    """`raised` are positions among `Layout.alarms`. Blocks with one fault share a warning."""
    paths: dict[str, list[str]] = {}
    for position in raised:
        signal = int(layout_of(block).alarms[position])
        leaf, row = row_behind(block, signal)
        paths.setdefault(leaf.definition.alarms[row], []).append(leaf_path(block, signal))
    for words, own in paths.items():
        warn(f"{when}{listing(map(repr, own))} {words}")
