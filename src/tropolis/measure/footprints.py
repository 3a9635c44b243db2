"""Which declared footprint holds for each section and each junction of a composition."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.blocks.block import Block
from tropolis.blocks.parts import Part


class Footprints:
    """Some sections or junctions, each given by a signal of its own, and the parts around them."""

    def __init__(self, parts: list[Part], signals: Ints) -> None:
        """`parts` are those that declare a footprint, wholes before their parts."""
        self._order = np.argsort(signals, kind="stable")
        in_order = signals[self._order]
        starts = np.searchsorted(in_order, [part.first_signal for part in parts]).tolist()
        stops = np.searchsorted(in_order, [part.end for part in parts]).tolist()
        self._spans: list[tuple[Block, int, int]] = []
        for part, start, stop in zip(parts, starts, stops, strict=True):
            if stop > start:
                self._spans.append((part.block, start, stop))

    def names(self) -> list[str]:
        """For each, the name of the smallest declaring part that has one."""
        return self._each(lambda block: block.name or None, self._spans, "")

    def facts(self, field: str, default: Any) -> list[Any]:
        """For each, what was declared last, which is by the largest part."""
        return self._each(lambda block: getattr(block.footprint, field), self._spans[::-1], default)

    def lengths(self) -> Floats:
        """Each one's equal part of the length that was declared last, or NaN."""
        lengths = np.full(len(self._order), np.nan)
        for block, start, stop in self._spans[::-1]:
            if block.footprint and block.footprint.length:
                lengths[self._order[start:stop]] = block.footprint.length / (stop - start)
        return lengths

    def _each(
        self, fact: Callable[[Block], Any], spans: list[tuple[Block, int, int]], default: Any
    ) -> list[Any]:
        values = [default] * len(self._order)
        for block, start, stop in spans:
            if (value := fact(block)) is not None:
                for number in self._order[start:stop].tolist():
                    values[number] = value
        return values
