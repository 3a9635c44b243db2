"""A SUMO signal program, `tlLogic`, as a fixed cycle."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tropolis.errors import TropolisError
from tropolis.formats.sumo.values import seconds
from tropolis.maps.streets import Cycle
from tropolis.signals.program import ProgramLink, ProgramPhase, SignalProgram, shared_limits

_BEST_FIRST = "GgsyOoYur"


class Stretch(NamedTuple):
    duration: float
    state: str
    least: float | None = None
    most: float | None = None


@dataclass
class Logic:
    attributes: dict[str, str]
    phases: list[Mapping[str, str]] = field(default_factory=list)
    parameters: dict[str, str] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return self.attributes.get("type", "static")

    @property
    def label(self) -> str:
        return self.attributes.get("programID", "")

    @property
    def width(self) -> int:
        """How many links its states have letters for."""
        return min((len(phase["state"]) for phase in self.phases), default=0)

    def fixed(
        self, begin: float, links: Sequence[ProgramLink | None], labels: Sequence[str]
    ) -> tuple[Cycle, list[str]]:
        """The cycle and its states. An actuated phase lasts its stated `duration`.

        `links` and `labels` are as in `SignalProgram`.
        """
        text = self.attributes.get("offset", "0")
        offset = begin if text == "begin" else seconds(text, self._what("offset"))
        stretches, shift = self._nema() if self.kind == "NEMA" else self._in_order()
        stretches = [stretch for stretch in stretches if stretch.duration > 1e-6]
        if not stretches:
            raise TropolisError(f"the program of signal {self.attributes['id']!r} takes no time")
        states = [stretch.state for stretch in stretches]
        program = SignalProgram(
            controller=self.attributes["id"],
            kind=self.kind,
            label=self.label,
            phases=tuple(ProgramPhase(**stretch._asdict()) for stretch in stretches),
            offset=offset + shift,
            links=tuple(links),
            labels=tuple(sorted({*labels, self.label})),
            on_call=tuple(sorted(_ever_green(self._possible_states()) - _ever_green(states))),
        )
        durations = tuple(stretch.duration for stretch in stretches)
        return Cycle(durations, offset + shift, program), states

    def _possible_states(self) -> list[str]:
        """Those that detectors can bring about, where `next` offers them a choice."""
        if self.kind in ("static", "NEMA"):
            return []
        reached = [0]
        for phase in reached:
            reached.extend(n for n in self._following(phase) if n not in reached)
        return [self.phases[phase]["state"] for phase in reached]

    def _following(self, phase: int) -> list[int]:
        """The phases that may come next, the usual one first."""
        named = [int(n) for n in self.phases[phase].get("next", "").split() if int(n) >= 0]
        # A controller that may hold a phase lists that phase too, but it must move on.
        onward = [n for n in named if n != phase] or named
        return onward or [(phase + 1) % len(self.phases)]

    def _what(self, key: str) -> str:
        return f"{key} of signal {self.attributes['id']!r}"

    def _time(self, phase: Mapping[str, str], *keys: str) -> float:
        return next((seconds(phase[key], self._what(key)) for key in keys if key in phase), 0.0)

    def _in_order(self) -> tuple[list[Stretch], float]:
        """The phases that repeat when `next` is followed, and the time before they first begin."""
        order, phase = {}, 0
        while phase not in order:
            order[phase] = self._stretch(self.phases[phase])
            phase = self._following(phase)[0]
        first, stretches = list(order).index(phase), list(order.values())
        return stretches[first:], sum(stretch.duration for stretch in stretches[:first])

    def _stretch(self, phase: Mapping[str, str]) -> Stretch:
        """Beside phases that have limits, one that has none is meant to last just as it says."""
        duration = self._time(phase, "duration")
        if not any("minDur" in other or "maxDur" in other for other in self.phases):
            return Stretch(duration, phase["state"])
        least = min(self._time(phase, "minDur", "duration"), duration)
        if "minDur" in phase and "maxDur" not in phase:
            return Stretch(duration, phase["state"], max(least, 0))
        most = max(self._time(phase, "maxDur", "duration"), duration)
        return Stretch(duration, phase["state"], max(least, 0), most)

    def _nema(self) -> tuple[list[Stretch], float]:
        """Both rings side by side, each phase at its `maxDur`. The rings meet at the barriers.

        Also returns the time from the point that the offset refers to, to the start of the cycle.
        """
        main = self._listed("barrier2Phases") or self._listed("coordinatePhases")
        side = self._listed("barrierPhases")
        if len(main) != 2 or len(side) != 2:
            raise TropolisError(f"the {self._what('barriers')} must name one phase of each ring")
        halves = [self._halves(self._listed(f"ring{n + 1}"), side[n]) for n in (0, 1)]
        lengths = [max(sum(map(self._split, ring[half])) for ring in halves) for half in (0, 1)]
        # A coordinated cycle gives the time that is left over to its main street.
        if self.parameters.get("coordinate-mode", "").lower() in ("true", "1"):
            whole = self._time(self.parameters, "total-cycle-length", "cycle-length")
            lengths[0] = max(lengths[0], whole - lengths[1])
        rings = [
            [
                item
                for half, length in zip(ring, lengths, strict=True)
                for item in self._shown(half, length)
            ]
            for ring in halves
        ]
        # TS2 counts from the first green of the main street, and Type 170 from its first yellow.
        past = int(
            self.parameters.get("controllerType", "TS2").replace(" ", "").lower() == "type170"
        )
        reference = min(
            sum(stretch.duration for stretch in shown[: 3 * (len(ring[0]) - 1) + past])
            for ring, shown in zip(halves, rings, strict=True)
        )
        return _side_by_side(*rings), -reference

    def _listed(self, key: str) -> list[str]:
        return [n for n in self.parameters.get(key, "").replace(",", " ").split() if n != "0"]

    def _halves(self, ring: list[str], barrier: str) -> list[list[Mapping[str, str]]]:
        """A ring's phases up to the main street's barrier, and then up to the side street's."""
        named = {phase.get("name"): phase for phase in self.phases}
        main = {*self._listed("barrier2Phases"), *self._listed("coordinatePhases")}
        if barrier not in ring or not main & set(ring) or not set(ring) <= set(named):
            raise TropolisError(f"the {self._what('rings')} do not match its phases and barriers")
        after = ring.index(barrier) + 1
        ring = list(dict.fromkeys(ring[after:] + ring[:after]))
        cut = next(n for n, name in enumerate(ring) if name in main) + 1
        return [[named[name] for name in half] for half in (ring[:cut], ring[cut:])]

    def _split(self, phase: Mapping[str, str]) -> float:
        green = self._time(phase, "maxDur", "duration")
        return green + self._time(phase, "yellow") + self._time(phase, "red")

    def _shown(self, phases: list[Mapping[str, str]], length: float) -> list[Stretch]:
        """Green, yellow and red for each phase. The last green lasts until the barrier."""
        found = []
        for phase in phases:
            extra = length - sum(map(self._split, phases)) if phase is phases[-1] else 0
            state, green = phase["state"], self._time(phase, "maxDur", "duration") + extra
            found.append(Stretch(green, state, max(min(self._time(phase, "minDur"), green), 0)))
            for key, letters in (("yellow", "yy"), ("red", "rr")):
                time = self._time(phase, key)
                found.append(
                    Stretch(time, state.translate(str.maketrans("Gg", letters)), time, time)
                )
        return found


def _ever_green(states: Iterable[str]) -> set[int]:
    return {link for state in states for link, letter in enumerate(state) if letter in "Gg"}


def _side_by_side(*rings: list[Stretch]) -> list[Stretch]:
    ends = [list(itertools.accumulate(stretch.duration for stretch in ring)) for ring in rings]
    edges = sorted({0.0, *(round(end, 6) for own in ends for end in own)})
    found = []
    for start, stop in itertools.pairwise(edges):
        shown = [
            next(
                (s for s, end in zip(ring, own, strict=True) if end > (start + stop) / 2), ring[-1]
            )
            for ring, own in zip(rings, ends, strict=True)
        ]
        state = "".join(map(best_of, zip(*(s.state for s in shown), strict=True)))
        found.append(
            Stretch(
                stop - start,
                state,
                *shared_limits(stop - start, [(s.duration, s.least) for s in shown]),
            )
        )
    return found


def best_of(letters: tuple[str, ...] | list[str]) -> str:
    return min(letters, key=_BEST_FIRST.index)
