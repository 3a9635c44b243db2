"""Small signalled towns whose best plans are known."""

import numpy as np

import tropolis as tp


def one_way_street(lengths, main=0.16, side=0.16, control=None, tick=None):
    """Signals j0, j1, … with so many sections between, each crossed by a side street."""
    names = [f"j{n}" for n in range(len(lengths) + 1)]
    ends = [tp.Source(demand=main), *names, tp.Sink()]
    roads = [
        tp.Road(name=f"main{n}", start=ends[n], end=ends[n + 1], sections=sections)
        for n, sections in enumerate([12, *lengths, 2])
    ]
    junctions = []
    for n, name in enumerate(names):
        roads += [
            tp.Road(name=f"side{n}", start=tp.Source(demand=side), end=name, sections=12),
            tp.Road(name=f"away{n}", start=name, end=tp.Sink(), sections=2),
        ]
        shares = {f"main{n}": {f"main{n + 1}": 1}, f"side{n}": {f"away{n}": 1}}
        signal = control or tp.FixedTime(green=27, clearance=3)
        junctions.append(tp.Junction(name=name, shares=shares, control=signal))
    return tp.Town(roads=roads, junctions=junctions, tick=tick)


def cycle_of(junction):
    control = junction.control
    greens = control.green if isinstance(control.green, tuple) else (control.green,) * 2
    return sum(greens) + len(greens) * control.clearance


def mill(control, *demands, streets=True):
    """One junction with a phase for each demand, in vehicles a tick or a dict of those by tick."""
    roads = []
    turns = []
    for n, demand in enumerate(demands):
        changes = isinstance(demand, dict)
        source = tp.Source(demand=1, profile=demand) if changes else tp.Source(demand=demand)
        roads += [
            tp.Road(name=f"in{n}", start=source, end="mill", sections=8, capacity=2),
            tp.Road(name=f"out{n}", start="mill", end=tp.Sink(), sections=2, capacity=2),
        ]
        lights = "".join("rG"[phase == n] for phase in range(len(demands)))
        turns.append(tp.Turn(approach=f"in{n}", exit=f"out{n}", lights=lights))
    shares = {turn.approach: {turn.exit: 1} for turn in turns}
    junction = tp.Junction(name="mill", shares=shares, turns=turns * streets, control=control)
    return tp.Town(roads=roads, junctions=[junction], tick=1)


def lights(town, steps, junction="mill", **options):
    """Whether each approach has green, with a row for each tick after the first."""
    approaches = range(len(town.arms(junction)[0]))
    names = [f"{junction}/signal/light{n}" for n in approaches]
    run = tp.simulate(town, steps, record=names, **options)
    return np.column_stack([run[name][1:] > 0 for name in names])


def greens(light):
    """The first tick and the length of each whole green."""
    changes = np.flatnonzero(np.diff(light, prepend=False))
    return [(int(a), int(b - a)) for a, b in zip(changes[::2], changes[1::2], strict=False)]


def shortest_intergreen(light, other):
    """The fewest ticks between a green of one and a green of the other. Overlap gives −1."""
    apart = np.abs(np.flatnonzero(light)[:, None] - np.flatnonzero(other)[None])
    return int(apart.min()) - 1
