"""A map of what differs between two runs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from tropolis.errors import TropolisError, check_choice, listing
from tropolis.measure.geography import geography_of
from tropolis.plot import style
from tropolis.plot.street_plan import TownView
from tropolis.studies.what_if.compare import Comparison
from tropolis.towns.within import towns_in

_WIDEST = 8.0  # points, for the greatest change
_SLIGHT = 0.02  # of the greatest change, below which none is drawn
_ROUND_AMOUNTS = np.outer([1, 2, 5], 10.0 ** np.arange(-6, 12))


def difference_map(comparison: Comparison, run: str | None, color: str, ax: Axes | None) -> Axes:
    """Each road is a band on its driving side, as wide as its change."""
    check_choice("color", color, ("flow", "delay"))
    _, *others = comparison.runs
    name = others[0] if run is None else run
    if name not in others:
        raise TropolisError(
            f"run is one of those after the first ({listing(others)}), not {run!r}."
        )
    block = comparison.runs[name].block
    geography = geography_of(block)
    table = comparison.roads.take(comparison.roads["run"] == name)
    changes = np.nan_to_num(table[color]) - np.nan_to_num(table[f"{color}_before"])
    change_of = dict(zip(table["road"], changes, strict=True))
    change = np.array([change_of[road] for road in geography.roads])
    unit = "vehicles an hour" if color == "flow" else "vehicle-hours"
    if not geography.units:
        unit = "vehicles a tick" if color == "flow" else "vehicle-ticks"
    elif color == "delay":
        change /= 3600

    view = TownView(block, ax, is_backdrop=True)
    closures = (closure for town in towns_in(block).values() for closure in town.closures)
    is_closed = np.isin(geography.roads, [road for own in closures for road in own.roads])
    keys = []
    # Rounding leaves differences in runs that are the same.
    greatest = float(np.abs(change).max())
    if greatest > 1e-6:
        widths = _WIDEST * np.abs(change) / greatest
        is_shown = widths > _SLIGHT * _WIDEST
        amount = _ROUND_AMOUNTS[greatest >= _ROUND_AMOUNTS].max()
        for sign, colour in ((-1, style.BLUE), (1, style.VERMILION)):
            view.add_bands(np.where(is_shown & (sign * change > 0), widths, 0), color=colour)
            label = f"{sign * amount:+,g}".replace("-", "−")
            width = _WIDEST * amount / greatest
            keys.append(Line2D([], [], color=colour, lw=width, solid_capstyle="butt", label=label))
    if is_closed.any():
        look = {"color": "black", "linestyle": (0, (1.5, 1.2))}
        view.add_bands(np.where(is_closed, 1.3, 0.0), is_centred=True, **look)
        keys.append(Line2D([], [], linewidth=1.3, label="closed", **look))  # type: ignore[arg-type]
    view.describe(f"{'Change' if greatest > 1e-6 else 'No change'} in {color} ({unit})", keys)
    return view.ax
