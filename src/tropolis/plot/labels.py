"""The names of a map's main streets, each along its street and clear of the others."""

import math
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from tropolis.flatten.netlist import netlist_of
from tropolis.measure.geography import Geography
from tropolis.plot import style
from tropolis.plot.sketch import Sketch

_MOST_NAMES = 12
_LONGEST_NAME = 28
_LETTER = 1 / 95  # about the width of one, as a part of the map's size


def name_streets(ax: Axes, geography: Geography, sketch: Sketch, size: float) -> None:
    """The main streets are those with the most lanes and the highest speed over their length."""
    roads_of = defaultdict(list)
    for number, street in enumerate(geography.streets):
        if street and len(street) <= _LONGEST_NAME:
            roads_of[street].append(number)
    layout = geography.layout
    capacities = layout.capacities(netlist_of(geography.block).parameters)[layout.sections]
    weights = np.bincount(layout.place_road[layout.sections], capacities) * geography.lanes
    if geography.units:
        weights *= geography.units.section_length

    letter = _LETTER * size
    taken = np.empty((0, 2))  # the places of the letters so far
    shown = 0
    for street in sorted(roads_of, key=lambda s: -weights[roads_of[s]].sum()):
        longest_first = sorted(sketch.arrows[roads_of[street]].tolist(), key=lambda a: -a[4])
        for x, y, east, north, _ in longest_first:
            steps = (np.arange(len(street) + 1) - len(street) / 2) * letter
            letters = np.array([x, y]) + steps[:, None] * [east, north]
            if (np.linalg.norm(letters[:, None] - taken, axis=2) < 4 * letter).any():
                continue
            angle = (math.degrees(math.atan2(north, east)) + 90) % 180 - 90
            aside = 7 * np.array([-math.sin(math.radians(angle)), math.cos(math.radians(angle))])
            ax.annotate(
                style.literal(street),
                (x, y),
                tuple(aside),
                textcoords="offset points",
                rotation=angle,
                rotation_mode="anchor",
                ha="center",
                va="center",
                fontsize=7,
                zorder=6,
                path_effects=[withStroke(linewidth=2, foreground="white")],
            ).set_in_layout(False)
            taken = np.vstack([taken, letters])
            shown += 1
            break
        if shown == _MOST_NAMES:
            return
