"""A block of the user's own, from rows, equations or the paper's matrices."""

import ast
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias, final

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from tropolis.algebra.mixed import MixedMatrix, row_kinds
from tropolis.algebra.scalars import ZERO, Kind
from tropolis.arrays import Floats, floats
from tropolis.blocks.definition import Definition
from tropolis.blocks.equation_syntax import evaluate, tree_of
from tropolis.blocks.equations import parse_equations
from tropolis.blocks.frozen import Finite, Name, added
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.refusals import Cures
from tropolis.blocks.rows import Port, Row, Term
from tropolis.blocks.setting import Setting, Unit
from tropolis.blocks.traffic import NO_TRAFFIC, Traffic
from tropolis.errors import TropolisError, listing, names_in, suggestion

Kinds: TypeAlias = Kind | Sequence[Kind] | Mapping[str, Kind]


@final
class System(Leaf):
    """A block of your own: named signals, each defined by a standard, min-plus or max-plus row.

    It is most easily written with `from_equations` or `from_matrices`.

    Args:
        rows: The equation of each signal.
        inputs: The ports that the rows may read.
        outputs: The ports that show rows to other blocks.
        parameters: Named numbers in the rows' weights, which can be swept and differentiated.
        counters: The rows that results report. By default they are all of them, or with `traffic`
            those that count vehicles in.
        derived: Expressions in the parameters, such as `"a*b"`, that rows use as parameters.
        units: `"ticks"` or `"per tick"` for some parameters. In a composition that has a tick,
            `sweep` and `bind` then take them in seconds, or by the hour.
        traffic: Which signals and parameters stand for vehicles; see `tropolis.authoring`.
        name: A name for the block, which appears in the paths of its signals and in messages.

    Example:
        >>> system = tp.System.from_equations("x(k) = min(3 + x(k-1), y(k-1)); y(k) = 2*x(k-1)")
        >>> system.matrices().A
        MixedMatrix([[3., 0.],
                     [2., 0.]], kinds=('minplus', 'standard'))
    """

    rows: tuple[Row, ...] = Field(min_length=1)
    inputs: tuple[Port, ...] = ()
    outputs: tuple[Port, ...] = ()
    parameters: dict[Name, Finite] = Field(default_factory=dict)
    counters: tuple[Name, ...] | None = None
    derived: tuple[Name, ...] = added(())
    units: dict[Name, Unit] = added({})
    traffic: Traffic = added(NO_TRAFFIC)

    _cures: ClassVar[Cures] = {
        "rows": "For text or matrices, use System.from_equations or System.from_matrices.",
        "equations": "Use System.from_equations(...).",
        "A": "Use System.from_matrices(...).",
    }

    def _check(self) -> None:
        for name in self.units:
            if name not in self.declared_settings:
                hint = suggestion(name, self.declared_settings)
                raise TropolisError(f"{self.label!r} has a unit for {name!r}, no setting. {hint}")
        try:
            if not np.isfinite(list(self.derived_values(self.parameters).values())).all():
                raise ValueError("it is not finite")
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise TropolisError(
                f"{self.label!r} cannot work out ({listing(self.derived)}): {error}."
            ) from None

    @cached_property
    def _formulas(self) -> dict[str, ast.expr]:
        return {text: tree_of(text, self.parameters) for text in self.derived}

    @cached_property
    def definition(self) -> Definition:
        return Definition(
            self.label,
            rows=self.rows,
            inputs=self.inputs,
            outputs=self.outputs,
            parameters=[*self.parameters, *self.derived],
            counters=self._counters(),
            traffic=self.traffic,
        )

    def _counters(self) -> Sequence[str]:
        if self.counters is not None:
            return self.counters
        if self.traffic != NO_TRAFFIC:
            return [way.passed for way in self.traffic.ways_in]
        return [row.name for row in self.rows]

    @property
    def given_values(self) -> Mapping[str, float]:
        return self.parameters

    def derived_values(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        return {text: evaluate(formula, given) for text, formula in self._formulas.items()}

    @cached_property
    def declared_settings(self) -> Mapping[str, Setting]:
        # A marking is set by a density instead.
        markings = {store.marking for store in self.traffic.stores}
        names = [name for name in self.parameters if name not in markings]
        return {name: Setting((name,), unit=self.units.get(name, "number")) for name in names}

    def varied(self, setting: str, value: float) -> Self:
        return self.model_copy(update={"parameters": {**self.parameters, setting: value}})

    @classmethod
    def from_equations(
        cls,
        equations: str | Sequence[str],
        *,
        inputs: Mapping[str, Kind] | None = None,
        outputs: Sequence[str] | Mapping[str, str] = (),
        parameters: Mapping[str, float] | None = None,
        units: Mapping[str, Unit] | None = None,
        traffic: Traffic = NO_TRAFFIC,
        name: str = "",
    ) -> Self:
        """Read a system from equations such as `x(k) = min(a + x(k-2), (u(k) + y(k-1)) / 2)`.

        The paper's `x(k+1) = f(x(k))` will do too. A row is min-plus if its right side is a `min`
        and perhaps a constant, max-plus if it is a `max`, and otherwise standard.

        Args:
            equations: A text with one equation on each line, or a list of equations.
            inputs: The kind of each input by name, as in `{"u": "minplus"}`.
            outputs: The rows to show as outputs, or `{port: row}`.
            parameters: The value of each named number in the equations.
            units, traffic: As for `System`.
            name: A name for the block.

        Returns:
            The system, whose counters are the signals on the left of the equations.

        Example:
            >>> machine = tp.System.from_equations(
            ...     "done(k) = min(parts(k-3), pace + done(k-1))",
            ...     inputs={"parts": "minplus"},
            ...     outputs=["done"],
            ...     parameters={"pace": 0.5},
            ... )
            >>> machine.ports
            Ports(inputs={'parts': 'minplus'}, outputs={'done': 'minplus'})
        """
        if not isinstance(inputs, Mapping | None) or not isinstance(parameters, Mapping | None):
            raise TropolisError('Give inputs as {"u": "minplus"}, and parameters as {"a": 1.0}.')
        text = "\n".join(names_in(equations, "equations"))
        named, helpers, derived = parse_equations(text, parameters or (), inputs or ())
        kinds = {row.name: row.kind for row in named}
        listed = [outputs] if isinstance(outputs, str) else outputs
        shown = listed if isinstance(listed, Mapping) else {row: row for row in listed}
        return cls(
            name=name,
            rows=(*named, *helpers),
            inputs=tuple(Port(name=port, kind=kind) for port, kind in (inputs or {}).items()),
            outputs=tuple(
                Port(name=port, kind=kinds.get(row, "standard"), signal=row)
                for port, row in shown.items()
            ),
            parameters=dict(parameters or {}),
            counters=tuple(kinds) if traffic == NO_TRAFFIC else None,
            derived=tuple(derived),
            units=units or {},  # type: ignore[arg-type]
            traffic=traffic,
        )

    @classmethod
    def from_matrices(
        cls,
        A: ArrayLike,
        B: ArrayLike | None = None,
        C: ArrayLike | None = None,
        *,
        states: Kinds | None = None,
        inputs: Kinds = "minplus",
        outputs: Kinds | None = None,
        name: str = "",
    ) -> Self:
        """Build a system in the paper's form, with states X, inputs U and outputs Y.

            X(k+1) = [A B] ⊠ [X(k); U(k)]
            Y(k+1) = C ⊠ X(k)

        Unless they are named, the states are `x0, x1, …`. Both the inputs and the outputs are
        `p0, p1, …`, so that they connect by position.

        Args:
            A: A square matrix with a row for each state.
            B: A row for each state and a column for each input; no inputs by default.
            C: A row for each output and a column for each state; no outputs by default.
            states: One kind for all, a list of kinds, or `{name: kind}`. By default they are
                min-plus, or those of `A` if it is a `MixedMatrix`.
            inputs: The kinds of the inputs, in the same forms.
            outputs: The kinds of the outputs, in the same forms. By default they go by `C`.
            name: A name for the block.

        Returns:
            The system, whose counters are its states.

        Example:
            >>> tp.System.from_matrices(A=[[1]], B=[[0, 2]], C=[[0]]).ports
            Ports(inputs={'p0': 'minplus', 'p1': 'minplus'}, outputs={'p0': 'minplus'})
        """
        a = checked_matrix("A", A)
        a = checked_matrix("A", a, len(a), len(a))
        b = np.empty((len(a), 0)) if B is None else checked_matrix("B", B, rows=len(a))
        c = np.empty((0, len(a))) if C is None else checked_matrix("C", C, columns=len(a))
        x = _named(states or _own_kinds(A), "x", len(a), "states")
        u = _named(inputs, "p", b.shape[1], "inputs")
        y = _named(outputs or _own_kinds(C), "p", len(c), "outputs")
        shown = {f"{port}.out": kind for port, kind in y.items()}
        return cls(
            name=name,
            rows=(*_rows(x, [*x, *u], np.hstack([a, b])), *_rows(shown, list(x), c)),
            inputs=tuple(Port(name=port, kind=kind) for port, kind in u.items()),
            outputs=tuple(Port(name=p, kind=kind, signal=f"{p}.out") for p, kind in y.items()),
            counters=tuple(x),
        )


def checked_matrix(
    name: str, values: ArrayLike, rows: int | None = None, columns: int | None = None
) -> Floats:
    found = floats(values, f"Matrix {name}")
    if found.ndim != 2 or rows not in (None, len(found)) or columns not in (None, found.shape[1]):
        wanted = ", ".join("any" if size is None else str(size) for size in (rows, columns))
        raise TropolisError(f"Matrix {name} has shape {found.shape} but needs ({wanted}).")
    return found


def _own_kinds(values: ArrayLike | None) -> Kinds:
    return values.kinds if isinstance(values, MixedMatrix) else "minplus"


def _named(kinds: Kinds, prefix: str, count: int, what: str) -> dict[str, Kind]:
    if isinstance(kinds, Mapping):
        return dict(zip(kinds, row_kinds(list(kinds.values()), count, what), strict=True))
    return {f"{prefix}{n}": kind for n, kind in enumerate(row_kinds(kinds, count, what))}


def _rows(kinds: dict[str, Kind], columns: list[str], values: Floats) -> list[Row]:
    return [
        Row(
            name=name,
            kind=kind,
            terms=tuple(
                Term(signal=columns[n], weight=float(entries[n]), lag=1)
                for n in np.flatnonzero(entries != ZERO[kind])
            ),
        )
        for (name, kind), entries in zip(kinds.items(), values, strict=True)
    ]
