"""A lag that is too long is refused before its history is allocated."""

import tracemalloc

import psutil
import pytest

import tropolis as tp
from tropolis.memory import available_bytes

LONG = 999_999_999


def clock(lag):
    return tp.System.from_equations(f"x(k) = 1 + x(k-{lag})")


def belt(delay):
    place = tp.Place(name="belt", marking=1, delay=delay)
    return tp.PetriNet(places=[place], transitions=["t"], arcs=[("t", "belt"), ("belt", "t")])


def slow_turn(ticks):
    junction = tp.street_junction([tp.Turn(approach=0, exit=0, ticks=ticks)])
    return tp.loop(tp.road(2) >> junction)


def refused_in_little_memory(call, message):
    tracemalloc.start()
    try:
        with pytest.raises(tp.TropolisError, match=message):
            call()
        return tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "build",
    [
        lambda: clock(LONG),
        lambda: belt(LONG - 0.5),
        lambda: tp.ring(3, reaction=LONG),
        lambda: slow_turn(LONG),
        lambda: tp.from_json(tp.to_json(clock(LONG))),
    ],
    ids=["equation", "place", "reaction", "turn", "file"],
)
def test_every_way_to_run_names_the_lag_and_the_limit(build):
    block = build()
    calls = [lambda: tp.simulate(block, 3), lambda: tp.sweep(block), lambda: tp.compile(block)]
    if tp.is_homogeneous(block):
        calls += [lambda: tp.eigenvalues(block), lambda: tp.periodic_regime(block)]
    for call in calls:
        message = r"' is read with a lag of 999,999,999 ticks, past the limit of 100,000,000"
        assert refused_in_little_memory(call, message)


def test_what_needs_no_history_takes_any_lag():
    assert belt(LONG).cycle_time().value == pytest.approx(LONG)
    assert list(clock(LONG).matrices().lags) == [1, LONG]
    assert refused_in_little_memory(belt(LONG).minplus_matrix, "Use cycle_time")


def test_a_lag_of_days_runs_from_its_history():
    run = tp.simulate(clock(300_000), 3, initial={"x": [7, 5] + [0] * 299_997})
    assert run["x"].tolist() == [0, 8, 8, 6]


def test_lags_within_the_limit_must_fit_together(monkeypatch):
    monkeypatch.setattr("tropolis.memory.available_bytes", lambda: 2**30)
    ring = tp.ring(9, marking=0.5, reaction=10_000_000)
    message = r"GiB is available. Shorten its lags: '.*/q' is read with a lag of 10,000,000"
    assert refused_in_little_memory(lambda: tp.simulate(ring, 3), message)
    assert refused_in_little_memory(lambda: tp.compile(ring), message)


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="no such limit is enforced here")
def test_a_limit_on_the_address_space_counts(monkeypatch):
    def rlimit(process, which):
        is_limited = which == psutil.RLIMIT_AS
        return 2 * [process.memory_info().vms + 2**31 if is_limited else psutil.RLIM_INFINITY]

    monkeypatch.setattr(psutil.Process, "rlimit", rlimit)
    assert available_bytes() < 2**31
    assert refused_in_little_memory(lambda: tp.simulate(clock(10**8), 3), "GiB is available")
