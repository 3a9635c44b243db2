"""Drivers who avoid full roads."""

import numpy as np
import pytest
from support import streets

import tropolis as tp
from tropolis.measure.find_layout import layout_of


def fork(detour, **options):
    """One lane brings 0.3 vehicles a tick, of which a quarter are meant for the left."""
    turns = [tp.Turn(approach="in", exit=name) for name in ("left", "right")]
    shares = {"in": {"left": 0.25, "right": 0.75}}
    town = streets.crossing(turns, {"in": 0.3}, shares=shares, **options)
    return town.model_copy(update={"detour": detour})


def test_drivers_go_round_a_blocked_road_and_one_who_cannot_stops_the_lane():
    assert streets.flows(fork(1, shut=["left"]), 4000, 2000)["right"] == pytest.approx(
        0.3, rel=1e-3
    )
    assert streets.flows(fork(0.5, shut=["left"]))["right"] == pytest.approx(0, abs=1e-3)


def test_in_free_flow_the_shares_are_weighted_by_the_space_ahead():
    found = streets.flows(fork(1))
    # A free road holds a tick's flow in each section of capacity 2.
    left, right = 0.25 * (1 - found["left"] / 2), 0.75 * (1 - found["right"] / 2)
    assert found["left"] == pytest.approx(0.3 * left / (left + right), rel=0.02)
    assert found["left"] + found["right"] == pytest.approx(0.3)


def test_a_share_of_none_is_the_town_without_them_and_can_be_swept():
    town = streets.district(np.random.default_rng(1))
    plain = tp.sweep(town, [0.2, 0.6], steps=400).flow
    swept = tp.sweep(town, [0.2, 0.6], parameters={"detour": [0, 1]}, steps=400).flow
    np.testing.assert_allclose(swept[0], plain, atol=1e-9)
    built = tp.sweep(town.model_copy(update={"detour": 1}), [0.2, 0.6], steps=400).flow
    np.testing.assert_allclose(swept[1], built, atol=1e-9)
    assert not np.allclose(built, plain, rtol=0.01)


@pytest.mark.parametrize("detour", [0.4, 1])
def test_no_vehicle_is_lost_and_no_road_overfills(detour):
    town = streets.district(np.random.default_rng(2)).model_copy(update={"detour": detour})
    run = tp.simulate(town, 300, density=0.6, placement="random")
    np.testing.assert_allclose(run.occupancy.sum(axis=1), run.marking.sum())
    assert run.occupancy.min() > -1e-9
    assert (run.occupancy <= run.capacity + 1e-9)[:, layout_of(town).sections].all()
    assert np.diff(run.counters, axis=0).min() > -1e-9
