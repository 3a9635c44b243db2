"""The options that change a town once it is read: closures, and then the choice of routes."""

from dataclasses import dataclass, fields
from typing import Any, Self

import click

import tropolis as tp
from tropolis.cli.options import together
from tropolis.errors import TropolisError, listing

_OPPOSITE = {"north": "south", "east": "west", "south": "north", "west": "east"}

change_options = together(
    click.option("--close", multiple=True, metavar="ROAD", help="Close a road or a whole street."),
    click.option("--close-lane", multiple=True, metavar="ROAD", help="Close one of its lanes."),
    click.option("--ban-turn", nargs=2, multiple=True, metavar="FROM TO", help="Ban a turn."),
    click.option(
        "--one-way",
        type=(str, click.Choice(list(_OPPOSITE))),
        multiple=True,
        metavar="STREET HEADING",
        help="Let a street lead only north, east, south or west.",
    ),
    click.option(
        "--during", nargs=2, metavar="BEGIN END", help="When those hold: 7:30 8:00 [always]."
    ),
    click.option("--rounds", type=int, help="Of route choice. 0 keeps the present routes [12]."),
)


@dataclass(frozen=True)
class Changes:
    close: tuple[str, ...] = ()
    close_lane: tuple[str, ...] = ()
    ban_turn: tuple[tuple[str, str], ...] = ()
    one_way: tuple[tuple[str, str], ...] = ()
    during: tuple[str, str] | None = None
    rounds: int | None = None

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> Self:
        """Take the options of `change_options` out of all those of a command."""
        changes = cls(**{x.name: options.pop(x.name, x.default) for x in fields(cls)})
        if changes.during and not changes.closes:
            raise TropolisError("--during says when a closure holds, so give one, as --close ROAD.")
        return changes

    @property
    def closes(self) -> bool:
        return bool(self.close or self.close_lane or self.ban_turn or self.one_way)

    @property
    def label(self) -> str:
        words = [
            *(f"{name} closed" for name in self.close),
            *(f"a lane of {name} closed" for name in self.close_lane),
            *(f"no turn from {before} to {after}" for before, after in self.ban_turn),
            *(f"{name} one-way" for name, _ in self.one_way),
        ]
        return listing(words, most=2)

    def applied(self, block: Any) -> Any:
        return self.with_routes(self.with_closures(block))

    def with_closures(self, block: Any) -> Any:
        from tropolis.formats.loading import sole_town
        from tropolis.towns.within import with_towns

        if not self.closes:
            return block
        town = sole_town(block, "a closure")
        times = self._times(town)
        if self.close:
            town = town.with_closure(self.close, *times)
        for name in self.close_lane:
            town = town.with_closure(name, *times, lanes=1)
        for before, after in self.ban_turn:
            town = town.with_closure(before, *times, to=after)
        for name, heading in self.one_way:
            against: Any = _OPPOSITE[heading]
            town = town.with_closure(name, *times, heading=against)
        return with_towns(block, lambda _: town)

    def with_routes(self, block: Any) -> Any:
        """Routes that were chosen before, as in a saved town, stay unless rounds are asked for."""
        from tropolis.studies.what_if.assign import awaits_routes, has_open_trips

        if self.rounds is None:
            return tp.assign(block) if awaits_routes(block) else block
        if self.rounds and not has_open_trips(block):
            raise TropolisError(f"{block.label!r} has no trips that choose. Leave out --rounds.")
        return tp.assign(block, rounds=self.rounds) if self.rounds else block

    def _times(self, town: Any) -> tuple[float, float | None]:
        """From times on the town's clock to times since its tick 0."""
        from tropolis.formats.counts.clock_times import time_of
        from tropolis.formats.counts.sheet import window_of

        if not self.during:
            return 0, None
        times = [time_of(text, digits_are_clock=False) for text in self.during]
        written = " ".join(self.during)
        if not (times[0] and times[1]):
            raise TropolisError(f"Cannot read --during {written}. Write 7:30 8:00, or seconds.")
        begin = times[0].seconds - town.begin
        end = times[1].seconds - town.begin
        if end <= begin:
            raise TropolisError(f"--during {written} must end after it begins.")
        if end <= 0 or (town.steps and begin >= town.steps * (town.tick or 1)):
            raise TropolisError(
                f"--during {written} lies outside the town's own time, {window_of(town)}."
            )
        return max(begin, 0), end
