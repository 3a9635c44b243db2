"""The rush follows from the equations of whatever declares a source."""

import tropolis as tp
from tropolis.analysis.rush import rush_of
from tropolis.authoring import Traffic, Way


def lane(source):
    return source >> tp.road(2) >> tp.Sink()


def own_source(rate):
    way = Way("arrived", "out.count")
    return tp.System.from_equations(
        f"arrived(k) = min({rate} + arrived(k-1))",
        inputs={"out.count": "minplus"},
        outputs={"out.offer": "arrived"},
        traffic=Traffic(ways_out=[way], sources=[way]),
    )


def test_the_steady_demand_of_a_users_source_counts():
    peak = lane(tp.Source(demand=0.2, profile={0: 0, 100: 1, 200: 0}))
    assert rush_of(peak, None) == rush_of(peak, 1000) == (100, 200)
    assert rush_of(peak + lane(own_source(0.1)), 1000) == (0, 1000)
    assert rush_of(peak + lane(own_source(1e-5)), 1000) == (100, 200)


def test_demand_that_never_falls_off_has_no_rush():
    rising = lane(tp.Source(demand=0.1, profile={50: 2}))
    closed = lane(tp.Source(demand=0, profile={50: 0}))
    assert rush_of(rising + closed + lane(own_source(0.1)), None) is None
