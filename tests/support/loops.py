"""The model's equations as plain loops. Nothing here uses the package's composition or engine."""

import functools
import itertools
import math

import numpy as np


def add(kind, a, b):
    if kind == "minplus":
        return np.minimum(a, b)
    with np.errstate(invalid="ignore"):
        return np.where(np.isnan(a + b), np.inf, a + b)


def run_rows(system, steps, inputs=None):
    """Every signal of a leaf System by name, from its rows. Inputs have steps + 1 values."""
    rows = {row.name: row for row in system.rows}

    def total(values):
        return math.inf if math.inf in values else sum(values)

    @functools.cache
    def value(name, k):
        if name not in rows:
            return float(inputs[name][k]) if k >= 0 else 0.0
        if k <= 0:
            return 0.0
        row = rows[name]
        read = [(term.weight, value(term.signal, k - term.lag)) for term in row.terms]
        if row.kind == "maxplus":
            return max((-total([-w, -x]) for w, x in read), default=-math.inf)
        if row.kind == "minplus":
            return min((total(pair) for pair in read), default=math.inf)
        return total([row.constant, *(w * x for w, x in read if w and x)])

    table = [[value(name, k) for name in rows] for k in range(steps + 1)]
    return dict(zip(rows, np.array(table).T, strict=True))


def run_outputs(system, steps, inputs):
    signals = run_rows(system, steps, inputs)
    return {port.name: signals[port.signal or port.name] for port in system.outputs}


def ring(a, steps, capacity=1.0, reaction=1):
    q = np.zeros((steps + 1, len(a)))
    for k in range(steps):
        seen = q[max(k + 1 - reaction, 0)]
        q[k + 1] = np.minimum(np.roll(a + q[k], 1), capacity - a + np.roll(seen, -1))
    return q


def figure_eight(a, n, steps, start=0):
    """The paper's junction dynamics, with its indices less one."""
    q = np.zeros((steps + 1, len(a)))
    q[0], free = start, 1 - a[n - 1] - a[-1]
    for old, new in itertools.pairwise(q):
        new[:] = np.minimum(np.roll(a + old, 1), 1 - a + np.roll(old, -1))
        new[n - 1] = min(free + old[0] + old[n] - old[-1], a[n - 2] + old[n - 2])
        new[-1] = min(free + old[0] + old[n] - new[n - 1], a[-2] + old[-2])
        new[0] = min(a[n - 1] + (old[n - 1] + old[-1]) / 2, 1 - a[0] + old[1])
        new[n] = min(a[-1] + (old[n - 1] + old[-1]) / 2, 1 - a[n] + old[n + 1])
    return q


def town(description, marking, steps, green=lambda junction, road, k: True):
    """Any closed Town, from its lists of roads and junctions alone."""
    roads = {road.name: road for road in description.roads}
    cuts = np.cumsum([road.sections + 1 for road in roads.values()])[:-1]
    a = dict(zip(roads, np.split(np.asarray(marking), cuts), strict=True))
    q = {name: np.zeros((steps + 1, road.sections + 1)) for name, road in roads.items()}
    for k in range(steps):
        offers = {}
        for junction in description.junctions:
            ins = [name for name, road in roads.items() if road.end == junction.name]
            ins = [*junction.priority, *(name for name in ins if name not in junction.priority)]
            outs = [name for name, road in roads.items() if road.start == junction.name]
            room = junction.capacity + sum(q[o][k, 0] - a[o][-1] for o in outs)
            for rank, i in enumerate(ins):
                taken = sum(q[j][k + 1, -1] for j in ins[:rank])
                taken += sum(q[j][k, -1] for j in ins[rank + 1 :])
                entered = min(a[i][-2] + q[i][k, -2], room - taken)
                q[i][k + 1, -1] = entered if green(junction, i, k + 1) else q[i][k, -1]
            equal = dict.fromkeys(outs, 1 / len(outs))
            for o in outs:
                bound = (junction.shares.get(i, equal).get(o, 0) * q[i][k, -1] for i in ins)
                offers[o] = a[o][-1] + sum(bound)
        for name, road in roads.items():
            behind = np.append(offers[name], a[name][:-2] + q[name][k, :-2])
            ahead = q[name][max(k + 1 - road.reaction, 0), 1:]
            q[name][k + 1, :-1] = np.minimum(behind, road.capacity - a[name][:-1] + ahead)
    return np.hstack(list(q.values()))
