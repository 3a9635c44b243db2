"""What `sweep` returns."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Bools, Floats, Ints
from tropolis.errors import TropolisError, import_extra, listing, suggestion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from tropolis.analysis.phases import Curve, Phases

CASE_AXIS, DENSITY_AXIS, SEED_AXIS = "case", "target_density", "seed"
_LABELS = {"name", "shape", "format_version", "phase"}
_RESULTS = {"density", "flow", "speed", "error", "throughput", "waiting", "steps", "settled"}
RESERVED_NAMES = {DENSITY_AXIS, SEED_AXIS} | _LABELS | _RESULTS


@dataclass(frozen=True, eq=False)
class Diagram:
    """The results of many runs, as `sweep` returns them.

    Each column, such as `diagram.flow` or `diagram["flow"]`, is an array over `axes`. A town with
    physical units adds the columns `density_veh_km_lane`, `flow_veh_h_lane` and `speed_km_h`.

    An open town adds `throughput` in vehicles a tick, the vehicles `waiting` to enter at the end,
    and the `total_travel_time` and `total_delay` of all vehicles. Those times are in seconds if it
    has a `tick`, and otherwise in ticks. With physical units it also has `throughput_veh_h`.

    Attributes:
        name: The name of the town.
        axes: The values along each swept parameter, then `"target_density"`, then `"seed"`.
        columns: Each column's array, by its name.
        eigenvalue_curve: The corners (density, eigenvalue) of a closed form, if one is known.
        rerun: The function by which `phases` sweeps more densities, or None if the town is unknown.
        demands: The unit of each axis that sets a source of traffic. `plot` draws along one.

    Example:
        >>> diagram = tp.sweep(tp.ring(4), [0.25, 0.5, 0.75], steps=8)
        >>> diagram.speed.round(2)
        array([1.  , 1.  , 0.33])
        >>> diagram.phase.tolist()
        ['free', 'free', 'recession']
    """

    name: str
    axes: Mapping[str, NDArray[Any]]
    columns: Mapping[str, NDArray[Any]]
    eigenvalue_curve: Floats | None = field(default=None, repr=False)
    rerun: Callable[..., "Diagram"] | None = field(default=None, repr=False)
    demands: Mapping[str, str] = field(default_factory=dict, repr=False)

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self.columns:
            raise TropolisError(
                f"The diagram has no column {column!r}. {suggestion(column, self.columns)}"
            )
        return self.columns[column]

    @property
    def density(self) -> Floats:
        """The vehicles over the capacity in each run, which may differ from the target."""
        return self["density"]

    @property
    def flow(self) -> Floats:
        """The mean growth of the counters in a tick, over the mean capacity of their sections."""
        return self["flow"]

    @property
    def speed(self) -> Floats:
        """The share of vehicles that move in a tick; 1 in free flow."""
        return self["speed"]

    @property
    def error(self) -> Floats:
        """How much the flow still changed between the last stretches of the run."""
        return self["error"]

    @property
    def settled(self) -> Bools:
        """Whether each run's `error` is within the tolerance, with no road steadily filling."""
        return self["settled"]

    @property
    def steps(self) -> Ints:
        """The ticks that each run lasted."""
        return self["steps"]

    @property
    def spread(self) -> Floats:
        """The standard deviation of the flow over seeds."""
        if SEED_AXIS not in self.axes:
            raise TropolisError("A spread needs several seeds. Sweep with seeds=8, for instance.")
        return np.asarray(self.flow.std(axis=-1))

    @property
    def has_phases(self) -> bool:
        """Whether densities were swept on a closed town, so that its table has a `phase`."""
        return DENSITY_AXIS in self.axes and "throughput" not in self.columns

    @property
    def phase(self) -> NDArray[np.str_]:
        """`"free"`, `"saturation"`, `"recession"` or `"freeze"` for each density of each curve."""
        labels = [curve.phases().labels for _, curve in self.curves()]
        return np.reshape(labels, [len(v) for name, v in self.axes.items() if name != SEED_AXIS])

    def phases(self, refine: float | None = None) -> "Phases":
        """Find the capacity and the bounds of the phases, for one curve over densities.

        Args:
            refine: A width in density. Further runs narrow each bound down to it.

        Returns:
            The `Phases` of the mean over the seeds.
        """
        from tropolis.analysis.phases import find_phases

        if DENSITY_AXIS not in self.axes or self._parameter_axes():
            raise TropolisError(
                "Phases belong to one curve over densities. Sweep densities, and pick one value of "
                f"each other axis ({listing(self._parameter_axes())}) with select."
            )
        if refine is None:
            return find_phases(self._curve())
        if not refine >= 1e-12:
            raise TropolisError(f"refine is a width in density, at least 1e-12; got {refine!r}.")
        if (rerun := self.rerun) is None:
            raise TropolisError("This diagram no longer knows its town. Sweep again to refine it.")
        return find_phases(self._curve(), lambda densities: rerun(densities)._curve(), refine)

    def select(self, choices: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """Pick one value of some axes, as in `diagram.select(green=10)`.

        Args:
            choices: Values by axis, for names such as `"2,3/green"` that cannot be keywords.
            **more: Values by axis.

        Returns:
            The diagram at those values, without those axes.
        """
        chosen = self
        for name, value in {**(choices or {}), **more}.items():
            if name not in chosen.axes:
                raise TropolisError(
                    f"The diagram has no axis {name!r}. {suggestion(name, chosen.axes)}"
                )
            values = chosen.axes[name]
            close = values.dtype.kind == "f" and isinstance(value, float)
            matches = np.flatnonzero(np.abs(values - value) < 1e-12 if close else values == value)
            if not len(matches):
                raise TropolisError(
                    f"The axis {name!r} has no value {value!r}, only ({listing(values)})."
                )
            chosen = chosen._at(name, int(matches[0]))
        return chosen

    def curves(self, along: str | None = None) -> Iterator[tuple[dict[str, Any], Self]]:
        """Go through the combinations of the swept parameters.

        Args:
            along: A parameter that stays an axis of every curve.

        Yields:
            The values of the other parameters, and the diagram at those values.
        """
        names = [name for name in self._parameter_axes() if name != along]
        for index in np.ndindex(*(len(self.axes[name]) for name in names)):
            curve = self
            for name, position in zip(names, index, strict=True):
                curve = curve._at(name, position)
            yield {n: self.axes[n][i].item() for n, i in zip(names, index, strict=True)}, curve

    @classmethod
    def stack(cls, axis: str, diagrams: Mapping[Any, "Diagram"]) -> Self:
        """Join sweeps that have the same axes and columns, such as those of several towns.

        Args:
            axis: The name of a new first axis.
            diagrams: The diagram for each value of that axis.

        Returns:
            One diagram that holds them all.
        """
        if not diagrams or not isinstance(diagrams, Mapping):
            raise TropolisError(
                "stack needs a dict from each value of the new axis to its diagram."
            )
        first, *others = diagrams.values()
        if axis in RESERVED_NAMES or axis in first.axes:
            raise TropolisError(f"The name {axis!r} is taken. Choose another for the new axis.")
        for other in others:
            alike = list(other.axes) == list(first.axes) and {*other.columns} == {*first.columns}
            if not alike or not all(map(np.array_equal, first.axes.values(), other.axes.values())):
                raise TropolisError("Only diagrams with the same axes and columns can be stacked.")
        columns = {name: np.stack([d[name] for d in diagrams.values()]) for name in first.columns}
        axes = {axis: np.array(list(diagrams)), **first.axes}
        return cls(first.name, axes, columns, demands=first.demands)

    def table(self) -> dict[str, NDArray[Any]]:
        """Flat columns with a row for each run: the axes, the results and the phase."""
        grids = np.meshgrid(*self.axes.values(), indexing="ij")
        columns = {**dict(zip(self.axes, grids, strict=True)), **self.columns}
        if self.has_phases:
            labels = self.phase[..., None] if SEED_AXIS in self.axes else self.phase
            columns["phase"] = np.broadcast_to(labels, self.flow.shape)
        return {name: np.ravel(values) for name, values in columns.items()}

    def to_pandas(self) -> Any:
        """The `table` as a DataFrame that is indexed by the axes. This needs the `tables` extra."""
        frame = import_extra("pandas", "tables", "to_pandas").DataFrame(self.table())
        return frame.set_index(list(self.axes)) if self.axes else frame

    def to_xarray(self) -> Any:
        """The columns as a Dataset over the axes. This needs the `tables` extra."""
        xarray = import_extra("xarray", "tables", "to_xarray")
        dims = tuple(self.axes)
        table = self.table()
        data = {n: (dims, x.reshape(self.flow.shape)) for n, x in table.items() if n not in dims}
        return xarray.Dataset(data, coords=dict(self.axes), attrs={"name": self.name})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the `table` as a CSV file, which `read_diagram` reads back.

        Args:
            path: The file to write.
        """
        from tropolis.formats.diagram_csv import diagram_text
        from tropolis.formats.files import write_text

        write_text(path, diagram_text(self))

    def plot(self, **options: Any) -> "Axes":
        """Draw the flow against the density.

        Args:
            **options: Those of `tropolis.plot.fundamental_diagram`.

        Returns:
            The Matplotlib axes.
        """
        from tropolis.plot import fundamental_diagram

        return fundamental_diagram(self, **options)

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(values)} {name}" for name, values in self.axes.items()) or "1 run"
        unsettled = np.count_nonzero(~self.settled)
        peak = f"peak flow {self.flow.max():.4g}"
        if "flow_veh_h_lane" in self.columns:
            peak = f"peak flow {self['flow_veh_h_lane'].max():,.0f} vehicles/h/lane"
        return f"<Diagram of {self.name!r}: {axes}, {peak}, {unsettled} unsettled>"

    def _parameter_axes(self) -> list[str]:
        return [name for name in self.axes if name not in (DENSITY_AXIS, SEED_AXIS)]

    def _at(self, axis: str, position: int) -> Self:
        number = list(self.axes).index(axis)
        value = self.axes[axis][position]
        rerun = self.rerun and functools.partial(_rerun_at, self.rerun, axis, value)
        return replace(
            self,
            axes={name: values for name, values in self.axes.items() if name != axis},
            columns={name: x.take(position, axis=number) for name, x in self.columns.items()},
            rerun=rerun,
        )

    def _curve(self) -> "Curve":
        """Means over seeds, for a diagram whose only other axis is the density."""
        from tropolis.analysis.phases import Curve

        target = self.axes[DENSITY_AXIS]

        def mean(column: str) -> Floats:
            values = self.columns.get(column, np.full(len(target), np.nan))
            return np.asarray(values.reshape(len(target), -1).mean(axis=1))

        model = mean("density"), mean("flow"), mean("speed")
        physical = mean("density_veh_km_lane"), mean("flow_veh_h_lane")
        return Curve(target, *model, mean("settled") == 1, *physical)


def _rerun_at(
    rerun: Callable[..., Diagram], axis: str, value: Any, densities: Floats, **options: Any
) -> Diagram:
    if axis == SEED_AXIS:
        options["seeds"] = [value]
    else:
        options["parameters"] = {axis: [value], **options.get("parameters", {})}
    return rerun(densities, **options)
