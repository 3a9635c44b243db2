"""How a signal chooses its green phase. Times are in ticks."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, TypeAlias, final

from pydantic import BeforeValidator, Field, field_validator

from tropolis.blocks.frozen import Count, Frozen, Lag, Name, added
from tropolis.blocks.named_arrays import NamedArrays
from tropolis.blocks.refusals import Cures
from tropolis.errors import warn
from tropolis.signals.actuated import Actuated
from tropolis.signals.fixed_time import FixedTime


class JunctionView(NamedTuple):
    """What the function of a `Controller` sees of its junction, as JAX arrays.

    Attributes:
        tick: The present tick.
        phase: The number of the phase that has had green until now.
        vehicles: The vehicles on each approach road.
        waiting: For each phase, the vehicles that it would serve.

    Example:
        This light stays red, as phase −1, until three vehicles are waiting.

        >>> gate = tp.Controller(function=lambda view: (view.waiting[0] >= 3) - 1, green=1)
        >>> queue = tp.Source(demand=1) >> tp.road(1, capacity=9, measured=True)
        >>> run = tp.simulate(queue >> tp.junction(1, 1, control=gate) >> tp.Sink(), 5)
        >>> run["junction/entry/e0"].tolist()
        [0.0, 0.0, 0.0, 0.0, 1.0, 1.0]
    """

    tick: Any
    phase: Any
    vehicles: Any
    waiting: Any


@final
class Pressure(Frozen):
    """The control of a traffic light that serves the phase with the most vehicles waiting.

    Ties go to the next phase in turn. When you compose by hand, build the approach roads with
    `measured=True`, so that the control can see them.

    Args:
        green: The ticks between two choices.
        clearance: The ticks of red for all with which a change of phase begins.
        policy: The tag of this control in saved files. Leave it out.

    Example:
        >>> list(tp.Signal(control=tp.Pressure(green=5)).ports.inputs)
        ['in0.count', 'in1.count', 'in0.load', 'in1.load']
    """

    policy: Literal["pressure"] = "pressure"
    green: Count = 10
    clearance: Lag = 0

    _cures: ClassVar[Cures] = {
        "green": "Give one time, in ticks. Only FixedTime takes one for each phase.",
    }


@final
class Controller(Frozen):
    """The control of a traffic light that serves the phase which your own function chooses.

    Args:
        function: A pure JAX function from a `JunctionView` to the number of a phase. Any other
            result holds all approaches at red. With a `state` or `inputs`, it is called as
            `function(view, state, inputs)` with two dicts, and returns the new state and the phase.
        state: The value at tick 0 of each number or array that it remembers between choices.
        inputs: The names of further input ports for it to read. In a town, a sensor of that name
            feeds one.
        name: What a saved town records in place of the function.
        green: The ticks between two choices.
        clearance: The ticks of red for all with which a change of phase begins.
        policy: The tag of this control in saved files. Leave it out.

    Example:
        >>> longest_queue = tp.Controller(function=lambda view: view.waiting.argmax(), green=5)
        >>> tp.figure_eight(3, 5, control=longest_queue)
        <Town figure eight: 2 roads, 1 junction, 8 sections, 10 counters, 1 signal>
    """

    policy: Literal["custom"] = "custom"
    function: Callable[..., Any]
    name: Name = "controller"
    green: Count = 10
    clearance: Lag = 0
    state: NamedArrays = added({})
    inputs: tuple[Name, ...] = added(())

    _cures: ClassVar[Cures] = {"inputs": 'List their names, as in ["centre"].'}


@final
class External(Frozen):
    """The control of a traffic light that serves the phase which its input `phase` asks for.

    Whatever is asked, a green lasts its `least`, and a change takes its yellow and clearance. Where
    the junction has a file's program, a change lasts at least as long as there. A value that is no
    phase's number changes nothing, and the run warns of it.

    The output `served` is the phase that has green or is next, and `ready` is 1 once that has had
    its least. `waiting0`, `waiting1`, … are the vehicles that each phase would serve, so roads that
    you compose by hand need `measured=True`. In a town, ports are named as in `"mill/phase"`.

    Args:
        least: The ticks that a green lasts at least.
        yellow: The ticks of yellow with which a change of phase begins.
        clearance: The ticks of red that follow the yellow.
        policy: The tag of this control in saved files. Leave it out.

    Example:
        >>> town = tp.figure_eight(3, 5, control=tp.External(least=2, yellow=1))
        >>> run = tp.simulate(town, 5, density=0.2, inputs={"crossing/phase": 1}, record="all")
        >>> run["crossing/signal/light1"][1:].tolist()
        [0.0, 0.0, 0.0, 1.0, 1.0]
    """

    policy: Literal["external"] = "external"
    least: Count = 5
    yellow: Lag = 3
    clearance: Lag = 0

    _cures: ClassVar[Cures] = {"green": "The input decides how long a green lasts. Give least."}


_Plan: TypeAlias = Annotated[FixedTime | Actuated, Field(discriminator="policy")]


@final
class TimeOfDay(Frozen):
    """The control of a traffic light that changes from one plan to another at given times.

    Each plan keeps its own clock. A change takes as long as the longest clearance of any plan, and
    meanwhile only what both plans let go may go. So it can cut a green short, but no clearance.

    Args:
        plans: `{tick: plan}`, with the `FixedTime` or `Actuated` that runs after each tick. The
            first tick is 0.
        fixed: As for `Actuated`.
        policy: The tag of this control in saved files. Leave it out.

    Example:
        >>> plans = {0: tp.FixedTime(green=[3, 1]), 4: tp.FixedTime(green=[1, 3])}
        >>> signal = tp.Signal(control=tp.TimeOfDay(plans=plans))
        >>> run = tp.simulate(signal, 8, inputs={"in0.count": 0, "in1.count": 0}, record="all")
        >>> run["light0"][1:].tolist()
        [1.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0]
    """

    policy: Literal["time of day"] = "time of day"
    plans: tuple[tuple[Lag, _Plan], ...] = Field(min_length=1)
    fixed: FixedTime | None = None

    _cures: ClassVar[Cures] = {
        "plans": "Give the plan after each tick, as in {0: FixedTime(), 3600: Actuated()}.",
    }

    @property
    def green(self) -> Any:
        """The time of each phase if it ran one plan at fixed times."""
        return (self.fixed or self.plans[0][1]).green

    @property
    def clearance(self) -> Any:
        """That of the same plan."""
        return (self.fixed or self.plans[0][1]).clearance

    @property
    def offset(self) -> Any:
        """That of the same plan."""
        return (self.fixed or self.plans[0][1]).offset

    @field_validator("plans", mode="wrap")
    @classmethod
    def _in_order(cls, given: Any, validate: Any) -> Any:
        plans = validate(list(given.items()) if isinstance(given, Mapping) else given)
        ticks = [tick for tick, _ in plans]
        if min(ticks) or len(set(ticks)) < len(ticks):
            raise ValueError("should have one plan from tick 0, and no tick twice")
        return tuple(sorted(plans, key=lambda plan: plan[0]))


_AnyControl: TypeAlias = FixedTime | Pressure | Controller | Actuated | External | TimeOfDay


def _is_built(given: Any) -> Any:
    if not isinstance(given, _AnyControl | Mapping):
        raise ValueError(
            "should be FixedTime(...), Pressure(...) or Controller(function=...), or else "
            "Actuated(...), External(...) or TimeOfDay(plans=...)"
        )
    return given


Control: TypeAlias = Annotated[
    _AnyControl, Field(discriminator="policy"), BeforeValidator(_is_built)
]


def fixed_form(control: Control | None) -> FixedTime | None:
    """The control itself if its times are fixed, or else any fixed times that it stands for."""
    if isinstance(control, Actuated | TimeOfDay):
        return control.fixed
    return control if isinstance(control, FixedTime) else None


TIMING_CURES: Cures = {
    name: f"Timings belong to the control, as in control=FixedTime({name}=...)."
    for name in ("green", "clearance", "offset")
}
"""For the models that have a `control`."""


def warn_of_no_control(claim: str) -> None:
    warn(
        f"{claim}, but without a control there is no traffic light. Give one, such as "
        "control=FixedTime(), or leave them out."
    )
