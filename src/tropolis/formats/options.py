"""The options of `read_town`: how to read the files, besides how to build the town."""

import os
from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from tropolis.blocks.frozen import Finite
from tropolis.formats.geometry import METRES, METRES_PER_SECOND, unit_named
from tropolis.formats.sumo.values import seconds
from tropolis.maps.options import MapOptions


class ReadOptions(MapOptions):
    """`model_fields_set` has those that the user chose, which win over what a file says."""

    length_unit: str | None = None
    speed_unit: str | None = None
    crs: str | int | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    routes: tuple[Path, ...] = ()
    additional: tuple[Path, ...] = ()
    turn_counts: tuple[Path, ...] = ()
    counts: Path | None = None
    trips: Path | None = None
    zones: Path | None = None
    begin: Finite | None = None
    end: Finite | None = None

    @field_validator("routes", "additional", "turn_counts", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | os.PathLike) else given or ()

    @field_validator("begin", "end", mode="before")
    @classmethod
    def _time(cls, given: Any, info: Any) -> Any:
        return seconds(given, info.field_name) if isinstance(given, str) else given

    @field_validator("length_unit")
    @classmethod
    def _length(cls, text: str | None) -> str | None:
        return text and unit_named(text, METRES, "length_unit")

    @field_validator("speed_unit")
    @classmethod
    def _speed(cls, text: str | None) -> str | None:
        return text and unit_named(text, METRES_PER_SECOND, "speed_unit")
