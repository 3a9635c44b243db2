"""Seeded random systems and towns. Their numbers are dyadic, so float arithmetic is exact."""

import numpy as np

import tropolis as tp

KINDS = ("standard", "minplus", "maxplus")
PORTS = {"s": "standard", "m": "minplus"}


def system(random, inputs=PORTS, outputs=PORTS, instant=True):
    """Rows of all kinds that read each other and inputs of both kinds, at lags 0 to 3."""
    kinds = {f"x{n}": KINDS[random.integers(3)] for n in range(3)}
    kinds |= {f"y{port}": kind for port, kind in outputs.items()}
    rows = []
    for name, kind in kinds.items():
        ready = [row.name for row in rows] + list(inputs) * instant
        terms = []
        for signal in [*random.choice(list(kinds), 2), random.choice(list(inputs))]:
            lag = random.integers(0 if signal in ready else 1, 4)
            weights = [-1, -0.5, 0.5, 1] if kind == "standard" else [-1, 0, 0.25, 2]
            terms.append(tp.Term(signal=signal, weight=random.choice(weights), lag=lag))
        constant = random.integers(-2, 3) * (kind == "standard")
        rows.append(tp.Row(name=name, kind=kind, terms=terms, constant=float(constant)))
    return tp.System(
        rows=rows,
        inputs=[tp.Port(name=port, kind=kind) for port, kind in inputs.items()],
        outputs=[tp.Port(name=p, kind=kind, signal=f"y{p}") for p, kind in outputs.items()],
    )


def signals(random, steps, ports=PORTS):
    return {port: random.integers(-8, 9, steps + 1) / 4 for port in ports}


def town(random, junctions=4, longest=9, control=None):
    """A ring of junctions with extra roads, and uneven lengths, capacities and shares."""
    names = [f"J{n}" for n in range(junctions)]
    ends = [*zip(names, np.roll(names, -1), strict=True), *random.choice(names, (junctions + 1, 2))]
    roads = [
        tp.Road(
            name=f"r{n}",
            start=start,
            end=end,
            sections=random.integers(1, longest + 1),
            capacity=random.choice([0.5, 1, 2]),
            reaction=random.integers(1, 4),
        )
        for n, (start, end) in enumerate(ends)
    ]
    described = []
    for name in names:
        ins = [road.name for road in roads if road.end == name]
        outs = [road.name for road in roads if road.start == name]
        shares = {
            i: dict(
                zip(outs, random.multinomial(4, np.ones(len(outs)) / len(outs)) / 4, strict=True)
            )
            for i in ins
        }
        options = {"priority": list(random.permutation(ins)), "control": control}
        described.append(
            tp.Junction(name=name, capacity=random.integers(1, 4), shares=shares, **options)
        )
    return tp.Town(roads=roads, junctions=described)


def marking(random, block):
    capacity = tp.simulate(block, 0).capacity
    return np.floor(random.random(len(capacity)) * capacity * 16) / 16


def tent(scale=1):
    """The paper's tent system; y = x2 − x1 runs over [0, scale]."""
    return tp.System.from_equations(
        f"""
        x1(k) = x2(k-1)
        x2(k) = min(3*x2(k-1) - 2*x1(k-1), {2 * scale} + 2*x1(k-1) - x2(k-1))
        """
    )
