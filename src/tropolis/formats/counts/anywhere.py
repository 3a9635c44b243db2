"""Counts on any road or turn, from a sheet or from a file of SUMO's."""

from pathlib import Path

from tropolis.formats.counts.sheet import CountSheet
from tropolis.formats.detect import is_xml
from tropolis.formats.sumo.counts import counted_by_sumo
from tropolis.towns.town import Town
from tropolis.towns.trips.counted import Counted


def counted_in_file(town: Town, path: Path, encoding: str | None) -> tuple[Town, list[Counted]]:
    """Return the town with its clock set and its notes of the file, and the file's counts."""
    if is_xml(path):
        return counted_by_sumo(town, path, encoding)
    return CountSheet(path, encoding, None, are_flows=True).counted(town)
