"""A block whose outputs and state a JAX function of the user's works out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self, TypeAlias, final

import numpy as np
from pydantic import BeforeValidator, Field, field_serializer, field_validator

from tropolis.algebra.scalars import Kind
from tropolis.arrays import Array
from tropolis.blocks.definition import Definition, check_distinct
from tropolis.blocks.frozen import Count, Name
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.named_arrays import (
    NamedArrays,
    Shape,
    as_argument,
    by_item,
    finite_array,
    item_names,
    shapes_of,
)
from tropolis.blocks.refusals import Cures
from tropolis.blocks.rows import AnyRow, Port
from tropolis.blocks.setting import Setting
from tropolis.blocks.symbols import Parameter, Symbol, follow, k, maximum, minimum, port
from tropolis.blocks.traced import Signature, TracedStep
from tropolis.errors import TropolisError, names_in
from tropolis.lazy import jax, jnp

_GAVE_NAN = Symbol("gave NaN")


def _by_name(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {name: (own,) if isinstance(own, int) else own for name, own in given.items()}
    names = names_in(given, "A list of ports")
    check_distinct("Function", "ports", names)
    return dict.fromkeys(names, ())


_Ports: TypeAlias = Annotated[dict[Name, tuple[Count, ...] | Kind], BeforeValidator(_by_name)]
_PORT_CURE = 'List the names, or give shapes or kinds, as in {"loads": 10, "u": "minplus"}.'


@final
class Function(Leaf):
    """A block of your own, whose outputs and next state a JAX function works out.

    The function is traced when the block is made, so faults show at once, and whatever else it
    refers to is fixed from then on. An output that depends on an input does so within the tick.

    Args:
        step: `step(state, inputs, parameters)` returns the new state and the outputs. All five are
            dicts of JAX floats or arrays. A saved block holds only a name for it: see `from_json`.
        inputs: The names of the input ports. Or a dict with a shape or a kind for each: `{"u": 2}`
            is an array with the ports `u[0]` and `u[1]`. Without a kind, a port is standard.
        outputs: The output ports, in the same forms.
        state: The value at tick 0 of each number or array that the block remembers.
        parameters: Named numbers or arrays, which can be swept and differentiated.
        every: It runs at ticks 1, `every` + 1 and so on, and holds its outputs in between.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> def step(state, inputs, parameters):
        ...     total = state["total"] + parameters["gain"] * inputs["u"]
        ...     return {"total": total}, {"y": total}
        >>> adder = tp.Function(
        ...     step=step, inputs="u", outputs="y", state={"total": 10}, parameters={"gain": 2},
        ...     every=2,
        ... )
        >>> tp.simulate(adder, 5, inputs={"u": 1})["y"][1:].tolist()
        [12.0, 12.0, 14.0, 14.0, 16.0]
    """

    step: Callable[..., Any]
    inputs: _Ports = Field(default_factory=dict)
    outputs: _Ports = Field(default_factory=dict)
    state: NamedArrays = Field(default_factory=dict)
    parameters: NamedArrays = Field(default_factory=dict)
    every: Count = 1

    # A checkpoint knows the step by what it works out, and not by its text.
    _labels: ClassVar[frozenset[str]] = frozenset({"step"})
    _cure_for_loop: ClassVar[str] = (
        "follows its inputs within the tick. Let it return the value from its state, which is "
        "that of its last step, or put a delay in the loop."
    )
    _cures: ClassVar[Cures] = {
        "inputs": _PORT_CURE,
        "outputs": _PORT_CURE,
        "state": 'Give each a value at tick 0, as in {"total": 0}.',
        "parameters": 'Give each a value, as in {"gain": 5}.',
        "every": "It counts ticks.",
    }

    # Records hold the trace, since one function may work out other things at other times.

    @field_serializer("step")
    def _as_traced(self, _: Any) -> Any:
        return self._traced

    @field_validator("step", mode="before")
    @classmethod
    def _from_traced(cls, step: Any) -> Any:
        return step.step if isinstance(step, TracedStep) else step

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash(self._traced)

    def _check(self) -> None:
        if not self.outputs and not self.state:
            raise TropolisError(f"{self.label!r} has no outputs and no state. Name its outputs.")

    @cached_property
    def _traced(self) -> TracedStep:
        signature = Signature(
            state=shapes_of(self.state),
            inputs={name: _shape(own) for name, own in self.inputs.items()},
            parameters=shapes_of(self.parameters),
            outputs={name: _shape(own) for name, own in self.outputs.items()},
        )
        return TracedStep(self.step, signature, self.label)

    @cached_property
    def definition(self) -> Definition:
        return _Rows(self).definition()

    @property
    def given_values(self) -> Mapping[str, float]:
        return by_item(self.parameters)

    @property
    def horizon(self) -> int:
        return self.every

    @cached_property
    def declared_settings(self) -> Mapping[str, Setting]:
        settings = {}
        for name, shape in shapes_of(self.parameters).items():
            settings[name] = Setting(tuple(item_names(name, shape)), shape=shape)
        return settings | {item: Setting((item,)) for item in self.definition.parameters}

    def varied(self, setting: str, value: Any) -> Self:
        name = setting
        if setting not in self.parameters:  # it is one item of an array
            name = setting.rpartition("[")[0]
            items = np.array(self.parameters[name])
            items.flat[self.effect(name).sets.index(setting)] = value
            value = items
        parameters = self.parameters | {name: finite_array(value, f"The value of {name!r}")}
        fields = {field: getattr(self, field) for field in type(self).model_fields}
        copy = self.model_construct(None, **fields | {"parameters": parameters})
        # Tracing the step again would take long, and might now give another function.
        for derived in ("_traced", "definition", "declared_settings"):
            copy.__dict__[derived] = getattr(self, derived)
        return copy


def _shape(declared: Shape | Kind) -> Shape:
    return () if isinstance(declared, str) else declared


def _kind(declared: Shape | Kind) -> Kind:
    return declared if isinstance(declared, str) else "standard"


class _Rows:
    """Outputs that no input reaches have a rule of their own, so that a loop may pass through."""

    def __init__(self, block: Function) -> None:
        self._block = block
        self._signature = block._traced.signature
        # A row goes by the user's name, unless an input or an output has taken that.
        self._outputs = {}
        for name, shape in self._signature.outputs.items():
            self._outputs[name] = item_names(f"{name}.out" if name in block.inputs else name, shape)
        self._state = {}
        for name, shape in self._signature.state.items():
            is_taken = name in block.inputs or name in block.outputs
            self._state[name] = item_names(f"{name}.state" if is_taken else name, shape)

    def definition(self) -> Definition:
        block = self._block
        late = block._traced.outputs_that_follow_inputs() if block.inputs else list(block.outputs)
        rows = self._rule(late, moves_state=True)
        if early := [name for name in block.outputs if name not in late]:
            rows = self._rule(early, moves_state=False) + rows

        inputs = []
        for name, declared in block.inputs.items():
            inputs += [port(item, _kind(declared)) for item in item_names(name, _shape(declared))]
        outputs: list[Port] = []
        for name, declared in block.outputs.items():
            kind = _kind(declared)
            ports = item_names(name, _shape(declared))
            for item, row in zip(ports, self._outputs[name], strict=True):
                if kind != "standard":
                    extreme = minimum if kind == "minplus" else maximum
                    rows.append(Symbol(f"{row}.{kind}").equals(extreme(Symbol(row)(k))))
                    row = rows[-1].name
                outputs.append(port(item, kind, row))
        shown = _joined(self._outputs) or _joined(self._state)
        return Definition(
            block.label,
            rows=rows,
            inputs=inputs,
            outputs=outputs,
            parameters=list(block.given_values),
            counters=shown,
            recorded=[*(own.name for own in inputs), *shown, *_joined(self._state)],
            alarms={_GAVE_NAN: "gave NaN. Look in its step for 0/0, or a root or log below 0."},
        )

    def _rule(self, outputs: list[str], *, moves_state: bool) -> list[AnyRow]:
        block = self._block
        signature = self._signature
        state = [_read(self._state[name], shape, 1) for name, shape in signature.state.items()]
        held = [_read(self._outputs[name], signature.outputs[name], 1) for name in outputs]
        parameters = []
        for name, shape in signature.parameters.items():
            parameters.append(as_argument(map(Parameter, item_names(name, shape)), shape))
        signals = [item for name in outputs for item in self._outputs[name]]
        positions = tuple(map(list(block.outputs).index, outputs))
        rule = _Periodic(block._traced, block.every, positions, moves_state)
        if not moves_state:
            return [*follow(signals, rule, state, None, parameters, held, 0.0)]
        inputs = [_read(item_names(x, shape), shape, 0) for x, shape in signature.inputs.items()]
        initial = [*[0.0] * len(signals), *by_item(block.state).values(), 0.0]
        signals += [*_joined(self._state), _GAVE_NAN]
        arguments = state, inputs, parameters, held, _GAVE_NAN(k - 1)
        return [*follow(signals, rule, *arguments, initial=initial)]


def _joined(items: Mapping[str, list[str]]) -> list[str]:
    return [item for own in items.values() for item in own]


def _read(signals: Sequence[str], shape: Shape, lag: int) -> Array:
    return as_argument((Symbol(signal)(k - lag) for signal in signals), shape)


@dataclass(frozen=True)
class _Periodic:
    """The rule that gives some outputs. If it `moves_state`, the state and the alarm follow."""

    step: TracedStep
    every: int
    outputs: tuple[int, ...]
    moves_state: bool

    @property
    def digest(self) -> str:
        return f"{self.step.digest}, {self.every}, {self.outputs}"

    def __call__(
        self, tick: Any, state: Any, inputs: Any, parameters: Any, held: Any, gave_nan: Any
    ) -> Any:
        dtype = gave_nan.dtype
        if inputs is None:
            inputs = [jnp.zeros(shape, dtype) for shape in self.step.signature.inputs.values()]

        def run() -> Any:
            results = self.step([*state, *inputs, *parameters], dtype)
            outputs = [results[len(state) + position] for position in self.outputs]
            has_nan = jnp.array([jnp.isnan(result).any() for result in results]).any()
            return outputs, results[: len(state)], jnp.where(has_nan, 1, gave_nan)

        if self.every == 1:
            found = run()
        else:
            is_due = (tick - 1) % self.every == 0
            found = jax.lax.cond(is_due, run, lambda: (held, state, gave_nan))
        return found if self.moves_state else found[0]
