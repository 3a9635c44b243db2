"""Open towns against traffic theory."""

import numpy as np
import pytest

import tropolis as tp


def test_free_flow_has_no_delay():
    corridor = (
        tp.Source(demand=0.2, profile={50: 0})
        >> tp.road(7)
        >> tp.junction(1, 1)
        >> tp.road(4)
        >> tp.Sink()
    )
    report = tp.simulate(corridor, 100).report()
    assert (report.arrived, report.entered, report.delivered) == pytest.approx((10, 10, 10))
    assert report.total_travel_time == pytest.approx(10 * 12)
    assert report.total_delay == pytest.approx(0, abs=1e-10)


def test_the_queue_behind_a_bottleneck_is_the_deterministic_one():
    demand, capacity, duration = 0.4, 0.25, 600
    source = tp.Source(demand=demand, profile={duration: 0})
    report = tp.simulate(
        source >> tp.road(20) >> tp.road(10, capacity=2 * capacity) >> tp.Sink(), 1200
    ).report()
    longest = (demand - capacity) * duration
    assert report.delivered == pytest.approx(demand * duration)
    assert report.total_delay == pytest.approx(
        longest * (demand * duration / capacity) / 2, rel=0.005
    )
    # Newell: the entrance lags the bottleneck by a round trip, and is ahead by 20 places.
    assert report.queues.max() == pytest.approx(longest + 40 * capacity - 20)


@pytest.mark.parametrize("reaction", [1, 3])
def test_the_shock_wave_moves_at_the_rankine_hugoniot_speed(reaction):
    demand, outflow = 0.2, 0.05
    road = tp.Source(demand=demand) >> tp.road(300, reaction=reaction) >> tp.Sink(outflow=outflow)
    run = tp.simulate(road, 1200, every=600)
    jam = 1 - reaction * outflow
    queued = (run.occupancy - demand).sum(axis=1) / (jam - demand)
    tails = np.argmax(run.occupancy > (demand + jam) / 2, axis=1)
    assert np.diff(queued)[1] / 600 == pytest.approx((demand - outflow) / (jam - demand), rel=1e-6)
    assert (tails[1] - tails[2]) / 600 == pytest.approx(
        (demand - outflow) / (jam - demand), abs=1 / 600
    )


@pytest.mark.parametrize(("demand", "green"), [(0.1, 40), (0.2, 60)])
def test_the_delay_at_a_signal_is_websters_uniform_delay(demand, green):
    cycle, saturation = 100, 0.5
    signal = tp.junction(1, 1, control=tp.FixedTime(green=green, clearance=cycle - green))
    corridor = tp.Source(demand=demand) >> tp.road(40) >> signal >> tp.road(5) >> tp.Sink()
    report = tp.simulate(corridor, 10 * cycle, start=tp.simulate(corridor, 3 * cycle)).report()
    webster = cycle * (1 - green / cycle) ** 2 / (2 * (1 - demand / saturation))
    assert report.throughput == pytest.approx(demand)
    assert report.total_delay / report.delivered == pytest.approx(webster, rel=0.025)


def test_demand_follows_its_profile():
    source = tp.Source(demand=0.125, profile={2: 2, 4: 0})
    run = tp.simulate(source >> tp.road(1) >> tp.Sink(), 6)
    assert list(np.diff(run["source/arrived"])) == [0.125, 0.125, 0.25, 0.25, 0, 0]


def test_a_sweep_and_a_run_give_an_open_town_one_flow():
    roads = [tp.Road(name="in", start=tp.Source(demand=0.2), end="J", sections=2)]
    roads += [tp.Road(name=name, start="J", end=tp.Sink(), sections=8) for name in "ab"]
    town = tp.Town(roads=roads, junctions=["J"])
    swept = tp.sweep(town, steps=400)
    by_section = (2 * 0.2 + 16 * 0.1) / 18
    assert swept.flow.item() == pytest.approx(by_section)
    assert tp.simulate(town, 400).flow() == pytest.approx(by_section)
    assert swept.density.item() == pytest.approx(by_section)


def test_float32_keeps_the_total_time_of_a_long_run():
    street = tp.Source(demand=0.3) >> tp.road(10) >> tp.Sink()
    found = tp.sweep(street, steps=100_000, dtype="float32")
    assert found["total_travel_time"].item() == pytest.approx(3 * 50_000, rel=1e-3)
    assert 0 <= found["total_delay"].item() < 150
