"""Small street junctions, built by hand, and their equations as a plain loop."""

import numpy as np

import tropolis as tp


def crossing(turns, demands, *, sections=8, lanes=1, shut=(), **junction):
    """A road from a source for each of `demands`, and one to a sink for each exit of `turns`."""
    road = {"sections": sections, "capacity": 2 * lanes, "reaction": 2, "lanes": lanes}
    exits = dict.fromkeys(turn.exit for turn in turns)
    return tp.Town(
        roads=[
            *(
                tp.Road(name=n, start=tp.Source(demand=x), end="C", **road)
                for n, x in demands.items()
            ),
            *(
                tp.Road(name=n, start="C", end=tp.Sink(outflow=0 if n in shut else None), **road)
                for n in exits
            ),
        ],
        junctions=[tp.Junction(name="C", turns=turns, **junction)],
    )


def flows(town, steps=1200, warmup=600):
    """The vehicles a tick that leave each road, by name."""
    table = tp.simulate(town, steps, every=20, progress=False).by_road(warmup)
    return dict(
        zip(table["road"], table["vehicles"] / ((steps - warmup) * (town.tick or 1)), strict=True)
    )


def signalled_fork(steps, demand, shares, shown, rate=0.5, sections=8):
    """One lane, two turns with a light each, and free exits: the count of each turn.

    `shown(turn, k)` is its light. The road holds 2 vehicles a section, and reacts in 2 ticks.
    """
    q = np.zeros((steps + 1, sections + 1))
    bound, passed = np.zeros((2, steps + 1, 2))
    for k in range(1, steps + 1):
        seen = q[max(k - 2, 0)]
        q[k, :-1] = np.minimum(np.append(demand * k, q[k - 1, :-2]), 2 + seen[1:])
        # A green takes effect two ticks late, and lasts one tick longer.
        go = np.array([k > 2 and shown(m, k - 1) and shown(m, k - 2) for m in (0, 1)])
        space = 1 - (bound[k - 1] - passed[k - 1])
        moved = min(q[k - 1, -2] - q[k - 1, -1], rate * go @ shares, *space)
        q[k, -1], bound[k] = q[k - 1, -1] + moved, bound[k - 1] + moved * np.array(shares)
        passed[k] = np.minimum(bound[k], passed[k - 1] + rate * go)
    return passed


def district(random, control=None):
    """A closed town of street junctions with uneven lanes, times, signs and lights."""
    names = ["A", "B", "C"]
    roads = [
        tp.Road(
            name=a + b,
            start=a,
            end=b,
            sections=random.integers(4, 12),
            lanes=(lanes := random.integers(1, 4)),
            capacity=2 * lanes,
            reaction=2,
        )
        for a in names
        for b in names
        if a != b
    ]
    junctions = []
    for name in names:
        ins, outs = (
            [r for r in roads if end(r) == name] for end in (lambda r: r.end, lambda r: r.start)
        )
        turns = [
            tp.Turn(
                approach=a.name,
                exit=b.name,
                lanes=sorted(set(random.integers(a.lanes, size=2).tolist())),
                capacity=random.uniform(0.3, 0.5),
                ticks=random.integers(1, 5),
                gives_way_to={0: 1, 1: 0.5} if i else {},
                sign=random.choice(["none", "give way", "stop", "all-way stop", "zipper"]),
                lights=["Gyrr", "Gysr", "ggGy", "rrgy"][2 * i + o],
            )
            for i, a in enumerate(ins)
            for o, b in enumerate(outs)
        ]
        shares = {
            a.name: dict(zip([b.name for b in outs], random.dirichlet([3, 3]), strict=True))
            for a in ins
        }
        junctions.append(tp.Junction(name=name, turns=turns, shares=shares, control=control))
    return tp.Town(roads=roads, junctions=junctions)
