"""What `sweep` returns."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Bools, Floats, Ints
from tropolis.errors import TropolisError, import_extra, listing, suggestion
from tropolis.sweeps.phases import Curve, Phases, find_phases

CASE_AXIS, DENSITY_AXIS, SEED_AXIS = "case", "target_density", "seed"
RESERVED_NAMES = {
    DENSITY_AXIS,
    SEED_AXIS,
    "name",
    "shape",
    "format_version",
    "phase",
    "steps",
    "settled",
}
RESERVED_NAMES |= {"density", "flow", "speed", "error", "throughput", "waiting"}


@dataclass(frozen=True, eq=False)
class Diagram:
    """Each column is an array over `axes`: the swept parameters, then densities, then seeds.

    Towns with physical units add the columns `density_veh_km_lane`, `flow_veh_h_lane` and
    `speed_km_h`; open towns add `throughput`, `waiting`, `total_travel_time` and `total_delay`.
    Read them as `diagram["speed_km_h"]`.
    """

    name: str
    axes: Mapping[str, NDArray[Any]]
    columns: Mapping[str, NDArray[Any]]
    eigenvalue_curve: Floats | None = field(default=None, repr=False)
    """The corners (density, eigenvalue), where a closed form is known."""
    rerun: Callable[..., "Diagram"] | None = field(default=None, repr=False)

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self.columns:
            raise TropolisError(
                f"The diagram has no column {column!r}. {suggestion(column, self.columns)}"
            )
        return self.columns[column]

    @property
    def density(self) -> Floats:
        """The density achieved."""
        return self["density"]

    @property
    def flow(self) -> Floats:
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
        return self["settled"]

    @property
    def steps(self) -> Ints:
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

    def phases(self, refine: float | None = None) -> Phases:
        """The capacity and the bounds of the phases.

        With `refine`, further runs bisect each bound down to that width in density.
        """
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
        """The diagram at one value of some axes: `diagram.select(green=10)`."""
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
        """Each combination of the swept parameters other than `along`, beside its diagram."""
        names = [name for name in self._parameter_axes() if name != along]
        for index in np.ndindex(*(len(self.axes[name]) for name in names)):
            curve = self
            for name, position in zip(names, index, strict=True):
                curve = curve._at(name, position)
            yield {n: self.axes[n][i].item() for n, i in zip(names, index, strict=True)}, curve

    @classmethod
    def stack(cls, axis: str, diagrams: Mapping[Any, "Diagram"]) -> Self:
        """Sweeps over the same axes as one diagram, with their keys as a new first axis."""
        if not diagrams or not isinstance(diagrams, Mapping):
            raise TropolisError(
                "stack needs a dict from each value of the new axis to its diagram."
            )
        first, *others = diagrams.values()
        if axis in RESERVED_NAMES or axis in first.axes:
            raise TropolisError(f"The name {axis!r} is taken. Choose another for the new axis.")
        for other in others:
            alike = (
                list(other.axes) == list(first.axes)
                and other.columns.keys() == first.columns.keys()
            )
            if not alike or not all(map(np.array_equal, first.axes.values(), other.axes.values())):
                raise TropolisError("Only diagrams with the same axes and columns can be stacked.")
        columns = {name: np.stack([d[name] for d in diagrams.values()]) for name in first.columns}
        return cls(first.name, {axis: np.array(list(diagrams)), **first.axes}, columns)

    def table(self) -> dict[str, NDArray[Any]]:
        """Flat columns with a row for each run: the axes, the results and the phase."""
        grids = np.meshgrid(*self.axes.values(), indexing="ij")
        columns = {**dict(zip(self.axes, grids, strict=True)), **self.columns}
        if self.has_phases:
            labels = self.phase[..., None] if SEED_AXIS in self.axes else self.phase
            columns["phase"] = np.broadcast_to(labels, self.flow.shape)
        return {name: np.ravel(values) for name, values in columns.items()}

    def to_pandas(self) -> Any:
        frame = import_extra("pandas", "tables", "to_pandas").DataFrame(self.table())
        return frame.set_index(list(self.axes)) if self.axes else frame

    def to_xarray(self) -> Any:
        xarray = import_extra("xarray", "tables", "to_xarray")
        dims, table = tuple(self.axes), self.table()
        data = {n: (dims, x.reshape(self.flow.shape)) for n, x in table.items() if n not in dims}
        return xarray.Dataset(data, coords=dict(self.axes), attrs={"name": self.name})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        from tropolis.formats.diagram_csv import write_diagram

        write_diagram(self, path)

    def plot(self, **options: Any) -> Any:
        """See `tropolis.plot.fundamental_diagram`."""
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
        number, value = list(self.axes).index(axis), self.axes[axis][position]
        rerun = self.rerun and functools.partial(_rerun_at, self.rerun, axis, value)
        return replace(
            self,
            axes={name: values for name, values in self.axes.items() if name != axis},
            columns={name: x.take(position, axis=number) for name, x in self.columns.items()},
            rerun=rerun,
        )

    def _curve(self) -> Curve:
        """Means over seeds, for a diagram whose only other axis is the density."""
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
