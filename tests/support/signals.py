"""Small signalled towns whose best plans are known."""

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
