import numpy as np
import pytest
from support import loops, samples

import tropolis as tp
from tropolis import minplus

INF = np.inf


def rivals(**rule):
    return tp.PetriNet(
        places=[tp.Place(name="clock", marking=1), tp.Place(name="a", marking=0.5, **rule)],
        transitions=["q1", "q3", "q4"],
        arcs=[("q1", "clock"), ("clock", "q1"), ("q1", "a", 2), ("a", "q3"), ("a", "q4")],
    )


def test_a_conflict_names_its_place():
    with pytest.raises(tp.TropolisError, match=r"Place 'a' .* has a conflict: \(q3, q4\)"):
        rivals()
    with pytest.raises(tp.TropolisError, match=r"shares sum to 0\.9"):
        rivals(shares={"q3": 0.5, "q4": 0.4})


@pytest.mark.parametrize(
    ("rule", "share"),
    [({"shares": {"q3": 0.25, "q4": 0.75}}, 0.25), ({"priority": ["q3", "q4"]}, 1)],
)
def test_both_remedies_consume_every_token(rule, share):
    q1, q3, q4 = tp.simulate(rivals(**rule), 6).counters.T
    assert np.array_equal((q3 + q4)[1:], 0.5 + 2 * q1[:-1])
    assert np.array_equal(q3, share * (q3 + q4))


@pytest.mark.parametrize("negative_weights", [False, True])
def test_the_junction_as_a_net_is_the_composed_one(negative_weights):
    town, n, size = tp.figure_eight(3, 5), 4, 10
    a = samples.marking(np.random.default_rng(0), town)
    q, (major, minor) = [f"q{i}" for i in range(size)], (f"q{n - 1}", f"q{size - 1}")
    places, arcs = [], []
    for i in range(size):
        places.append(tp.Place(name=f"a{i}", marking=a[i]))
        if q[i] in (major, minor):
            arcs += [(major, f"a{i}", 0.5), (minor, f"a{i}", 0.5), (f"a{i}", q[0 if i < n else n])]
        else:
            places.append(tp.Place(name=f"free{i}", marking=1 - a[i]))
            arcs += [
                (q[i], f"a{i}"),
                (f"a{i}", q[i + 1]),
                (q[i + 1], f"free{i}"),
                (f"free{i}", q[i]),
            ]
    free = 1 - a[n - 1] - a[-1]
    if negative_weights:
        for own, other, delay in [(major, minor, 1), (minor, major, 0)]:
            places.append(tp.Place(name=(room := f"room {own}"), marking=free))
            arcs += [(q[0], room), (q[n], room), (other, room, -1, delay), (room, own)]
    else:
        places.append(tp.Place(name="room", marking=free, priority=[major, minor]))
        arcs += [(q[0], "room"), (q[n], "room"), ("room", major), ("room", minor)]
    net = tp.PetriNet(places=places, transitions=q, arcs=arcs)
    assert np.array_equal(tp.simulate(net, 30).counters, tp.simulate(town, 30, marking=a).counters)
    assert not net.is_event_graph
    with pytest.raises(tp.TropolisError, match="not an event graph: place"):
        net.minplus_matrix()


def test_h_and_d():
    h, d = np.array([[0.5, 0.5], [2, -1], [0, 1]]), np.array([[1, INF, 0.5], [INF, 2, INF]])
    q = [np.zeros(2)]
    for _ in range(10):
        q.append((d + h @ q[-1]).min(axis=1))
    assert np.array_equal(tp.simulate(tp.PetriNet.from_matrices(h, d), 10).counters, q)


def test_input_output_nets_follow_the_paper_and_compose():
    a, b, e = (
        np.array([[1, -0.5], [0.5, 0.5], [1, 0]]),
        np.array([[1], [0], [0.5]]),
        np.array([[1, 2]]),
    )
    c, d, f = (
        np.array([[1, INF, INF], [INF, 0, INF]]),
        np.array([[INF], [2]]),
        np.array([[INF, INF, 3]]),
    )

    def plain(u, v):
        q, y, z = np.zeros(2), [0], [0]
        for k in range(8):
            p = a @ q + b[:, 0] * v[k]
            y.append((e @ q)[0])
            z.append((f + p).min())
            q = np.minimum((c + p).min(axis=1), d[:, 0] + u[k + 1])
        return y, z

    net = tp.PetriNet.from_io_matrices(a, b, c, d, e, f)
    given = samples.signals(np.random.default_rng(0), 8, ["place0", "transition0"])
    for block, expected in [
        (net, plain(*given.values())),
        (net @ net, plain(*plain(*given.values()))),
    ]:
        assert np.array_equal(list(tp.simulate(block, 8, inputs=given).outputs.values()), expected)


@pytest.mark.parametrize("delays", [[1, 1, 1, 1], [0, 3, 1, 2]])
def test_an_event_graph_is_its_minplus_matrix(delays):
    ends, markings = ["ab", "bc", "ca", "bb"], [1, 0, 2, 1.5]
    net = tp.PetriNet(
        places=[
            tp.Place(name=n, marking=m, delay=d)
            for n, m, d in zip(ends, markings, delays, strict=True)
        ],
        transitions=list("abc"),
        arcs=[arc for name in ends for arc in ((name[0], name), (name, name[1]))],
    )
    assert net.is_event_graph
    matrix = net.minplus_matrix()
    expected = [minplus.power(matrix, k).min(axis=1)[:3] for k in range(12)]
    assert np.array_equal(tp.simulate(net, 11).counters, expected)


def test_the_papers_ring_words():
    words = ["1101001001", "1010100101", "0101010011", "1010101010", "0101010101"]
    assert tp.exclusion_process(words[0], 4) == words
    marking = np.array(list(words[0]), dtype=float)
    run = tp.simulate(tp.ring(sections=10), 4, marking=marking)
    assert ["".join(f"{cars:.0f}" for cars in row) for row in run.occupancy] == words
    assert np.array_equal(run.counters, loops.ring(marking, 4))
