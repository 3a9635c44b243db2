"""The street junction: approaches divide into turns, and each exit merges its own."""

from collections.abc import Sequence
from typing import Any

from tropolis.blocks.block import Block
from tropolis.compose.parallel import parallel
from tropolis.library.control import Control
from tropolis.library.detour import Detour
from tropolis.library.drivers import Drivers
from tropolis.library.give_way import GiveWay
from tropolis.library.lanes import Lanes
from tropolis.library.merge import Merge
from tropolis.library.turn import Turn
from tropolis.library.turn_signal import TurnSignal


def street_junction(
    turns: Sequence[Turn],
    *,
    shares: Sequence[Sequence[float]] | None = None,
    control: Control | None = None,
    detour: float | None = None,
    roads: int | None = None,
    storage: Sequence[float] | None = None,
    outflow: Sequence[float] | None = None,
    capacity: float = 1.0,
    marking: Sequence[float] | None = None,
    drivers: Drivers | None = None,
    tick: float = 1.0,
    name: str = "junction",
) -> Block:
    """`Lanes + GiveWay + Merge`, and a `TurnSignal` if there is a `control`, joined by feedback.

    The turns name their approaches and exits by number, and need `lights` if there is a control.
    `shares` and `storage` are those of `Lanes`; `outflow`, `capacity` and `marking` are those of
    `Merge`. As in the paper's junction, the first is named `entry` and the last `exit`. With a
    `detour` there is also a `Detour`, which takes that and `roads`.
    """
    if control is None:
        turns = [turn.model_copy(update={"lights": ""}) if turn.lights else turn for turn in turns]
    common: dict[str, Any] = {"turns": turns, "drivers": drivers or Drivers(), "tick": tick}
    signals = [] if control is None else [TurnSignal(name="signal", control=control, **common)]
    for signal in signals:
        common["turns"] = [
            turn if turn.lights == lights else turn.model_copy(update={"lights": lights})
            for turn, lights in zip(signal.turns, signal.lights, strict=True)
        ]
    watched = sum(signal.watched for signal in signals)
    avoiding = (
        [] if detour is None else [Detour(name="detour", detour=detour, roads=roads, **common)]
    )
    detoured = avoiding[0].choices if avoiding else ()
    lanes: dict[str, Any] = {"shares": shares, "storage": storage, "watched": watched}
    merge: dict[str, Any] = {"capacity": capacity, "outflow": outflow, "marking": marking}
    body = parallel(
        Lanes(name="entry", detoured=detoured, **lanes, **common),
        *signals,
        *(avoiding if detoured else ()),
        GiveWay(name="right of way", **common),
        Merge(name="exit", **merge, **common),
    ).feedback(close=True)
    unread = dict.fromkeys(port for port in body.ports.outputs if port.startswith("turn"))
    return body.rename(outputs=unread, name=name)
