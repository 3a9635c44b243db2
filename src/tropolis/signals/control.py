"""How a signal chooses its green phase. Times are in ticks."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, TypeAlias, final

from pydantic import BeforeValidator, Field

from tropolis.blocks.frozen import Count, Frozen, Lag, Name, added
from tropolis.blocks.named_arrays import NamedArrays
from tropolis.blocks.refusals import Cures
from tropolis.errors import warn

_PHASE_CURES: Cures = {
    "red": "A phase is red while the others are green. For red on all sides, give clearance.",
    "cycle": "The cycle is the sum of each phase's green and clearance, so give those.",
}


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
class FixedTime(Frozen):
    """The control of a traffic light whose phases take turns at fixed times.

    A phase is a set of approaches, or of turns, that have green together.

    Args:
        green: The ticks that every phase lasts, or a list with one time for each phase.
        clearance: The ticks of red for all after each phase.
        offset: The tick after which the first phase turns green, as it does once every cycle
            before and after.
        policy: The tag of this control in saved files. Leave it out.

    Example:
        The first approach has green in ticks 1 and 2 of a cycle of five.

        >>> signal = tp.Signal(control=tp.FixedTime(green=[2, 1], clearance=1))
        >>> run = tp.simulate(signal, 7, inputs={"in0.count": 0, "in1.count": 0}, record="all")
        >>> run["light0"][1:].tolist()
        [1.0, 1.0, 0.0, 0.0, 0.0, 1.0, 1.0]
    """

    policy: Literal["fixed"] = "fixed"
    green: Count | tuple[Count, ...] = 10
    clearance: Lag = 0
    offset: int = 0

    _cures: ClassVar[Cures] = _PHASE_CURES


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


def _is_built(given: Any) -> Any:
    if not isinstance(given, FixedTime | Pressure | Controller | Mapping):
        raise ValueError("should be FixedTime(...), Pressure(...) or Controller(function=...)")
    return given


Control: TypeAlias = Annotated[
    FixedTime | Pressure | Controller, Field(discriminator="policy"), BeforeValidator(_is_built)
]


class UsersChoice(NamedTuple):
    """A `Controller` without its times."""

    function: Callable[..., Any]
    state: tuple[tuple[str, Any], ...]
    inputs: tuple[str, ...]


Chooser: TypeAlias = Literal["fixed", "pressure"] | UsersChoice
"""A control without its times, which is all that a signal's rows depend on."""


def chooser_of(control: Control) -> Chooser:
    if not isinstance(control, Controller):
        return control.policy
    # A rule receives a dict in the order of its keys.
    return UsersChoice(control.function, tuple(sorted(control.state.items())), control.inputs)


def greens_of(control: Control, phases: int) -> tuple[int, ...]:
    return control.green if isinstance(control.green, tuple) else (control.green,) * phases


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
