"""SUMO's element `tlLogic`, and the fixed cycle that it stands for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from tropolis.errors import TropolisError
from tropolis.formats.sumo.values import seconds
from tropolis.signals.program import ProgramPhase, SignalProgram
from tropolis.signals.rings import RingPhase, RingPlan

_MAIN_STREET, _SIDE_STREET = range(2)  # NEMA's two barriers
_IN_YELLOW = str.maketrans("Gg", "yy")
_IN_RED = str.maketrans("Gg", "rr")


@dataclass
class TlLogic:
    attributes: dict[str, str]
    phases: list[Mapping[str, str]] = field(default_factory=list)
    parameters: dict[str, str] = field(default_factory=dict)
    begin: float = 0.0
    """The time of tick 0."""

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

    @property
    def offset(self) -> float:
        text = self.attributes.get("offset", "0")
        return self.begin if text == "begin" else seconds(text, self._what("offset"))

    def program(self, **from_network: Any) -> SignalProgram:
        """An actuated phase lasts its stated `duration`."""
        phases, shift = self._nema() if self.kind == "NEMA" else self._in_order()
        if not phases:
            raise TropolisError(f"the program of signal {self.attributes['id']!r} takes no time.")
        served = _ever_green(phase.state for phase in phases)
        return SignalProgram(
            controller=self.attributes["id"],
            kind=self.kind,
            label=self.label,
            phases=tuple(phases),
            offset=self.offset + shift,
            on_call=tuple(sorted(_ever_green(self._possible_states()) - served)),
            **from_network,
        )

    def _possible_states(self) -> list[str]:
        """Those that detectors can bring about, where `next` offers them a choice."""
        if self.kind in ("static", "NEMA"):
            return []
        reached = [0]
        for phase in reached:
            reached.extend(n for n in self._following(phase) if n not in reached)
        return [self.phases[phase]["state"] for phase in reached]

    def successors(self, phase: int) -> list[int]:
        """The phases that may come next."""
        named = [int(n) for n in self.phases[phase].get("next", "").split() if int(n) >= 0]
        if max(named, default=0) >= len(self.phases):
            raise TropolisError(f"the {self._what('next')} names no phase: {max(named)}.")
        return named or [(phase + 1) % len(self.phases)]

    def _following(self, phase: int) -> list[int]:
        """A controller that may hold a phase lists that phase too, but a cycle must move on."""
        return [n for n in self.successors(phase) if n != phase] or [phase]

    def _what(self, key: str) -> str:
        return f"{key} of signal {self.attributes['id']!r}"

    def time(self, phase: Mapping[str, str], *keys: str) -> float:
        return next((seconds(phase[key], self._what(key)) for key in keys if key in phase), 0.0)

    def _in_order(self) -> tuple[list[ProgramPhase], float]:
        """The phases that repeat when `next` is followed, and the time before they first begin."""
        durations = {}
        number = 0
        while number not in durations:
            durations[number] = self.time(self.phases[number], "duration")
            number = self._following(number)[0]
        order = list(durations)
        first = order.index(number)
        phases = [self._phase(self.phases[n]) for n in order[first:] if durations[n] > 1e-6]
        return phases, sum(durations[n] for n in order[:first])

    def _phase(self, phase: Mapping[str, str]) -> ProgramPhase:
        """Beside phases that have limits, one that has none is meant to last just as it says."""
        duration = self.time(phase, "duration")
        least = most = None
        if any("minDur" in other or "maxDur" in other for other in self.phases):
            least = max(min(self.time(phase, "minDur", "duration"), duration), 0)
            if "maxDur" in phase or "minDur" not in phase:
                most = max(self.time(phase, "maxDur", "duration"), duration)
        return ProgramPhase(duration=duration, state=phase["state"], least=least, most=most)

    def ring_phases(self) -> tuple[list[RingPhase], float | None]:
        """Those of a NEMA program, each at its `maxDur`, and its cycle if it is coordinated."""
        main = self.listed("barrier2Phases") or self.listed("coordinatePhases")
        side = self.listed("barrierPhases")
        if len(main) != 2 or len(side) != 2:
            raise TropolisError(f"the {self._what('barriers')} must name one phase of each ring.")
        cycle = None
        if self.parameters.get("coordinate-mode", "").lower() in ("true", "1"):
            cycle = self.time(self.parameters, "total-cycle-length", "cycle-length")
        return [*self._ring(1, side[0]), *self._ring(2, side[1])], cycle

    def _nema(self) -> tuple[list[ProgramPhase], float]:
        """Also returns the time from the offset to the first phase."""
        rings = RingPlan(*self.ring_phases())
        states = {phase.get("name"): phase["state"] for phase in self.phases}
        lights = []
        for greens in zip(*(states[phase.id] for phase in rings.slots), strict=True):
            shown = ["r" + x + x.translate(_IN_YELLOW) + x.translate(_IN_RED) for x in greens]
            lights.append(rings.light(zip(rings.slots, shown, strict=True)))

        # TS2 counts from the first green of the main street, and Type 170 from its first yellow.
        is_170 = self.parameters.get("controllerType", "").replace(" ", "").lower() == "type170"
        references = {}
        for phase, slot in rings.slots.items():
            if phase.barrier == _MAIN_STREET:  # whose own phase is the last of each ring
                references[phase.ring] = slot.yellow if is_170 else slot.green
        return rings.phases(lights), -min(references.values())

    def listed(self, key: str) -> list[str]:
        return [n for n in self.parameters.get(key, "").replace(",", " ").split() if n != "0"]

    def _ring(self, ring: int, last: str) -> list[RingPhase]:
        """Its phases up to the main street's, and then up to the side street's, the `last`."""
        names = self.listed(f"ring{ring}")
        named = {phase.get("name"): phase for phase in self.phases}
        main = {*self.listed("barrier2Phases"), *self.listed("coordinatePhases")}
        if last not in names or not main & set(names) or not set(names) <= set(named):
            raise TropolisError(f"the {self._what('rings')} do not match its phases and barriers.")
        after = names.index(last) + 1
        found = []
        barrier = _MAIN_STREET
        for position, name in enumerate(dict.fromkeys(names[after:] + names[:after])):
            green = self.time(named[name], "maxDur", "duration")
            times = [self.time(named[name], key) for key in ("minDur", "yellow", "red")]
            phase = RingPhase(name, name, barrier, ring, position, green, *times)
            found.append(phase._replace(extension=self.time(named[name], "vehext")))
            if name in main:
                barrier = _SIDE_STREET
        return found


def _ever_green(states: Iterable[str]) -> set[int]:
    return {link for state in states for link, letter in enumerate(state) if letter in "Gg"}
