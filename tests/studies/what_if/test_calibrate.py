"""Fitting trips to counts. The counts come from runs of towns whose trips are known."""

from collections import Counter

import numpy as np
import pytest
from scipy import sparse
from support import maps, sumo, trips

import tropolis as tp
from tropolis.studies.what_if.fitting import Evidence, fitted

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def calibrate(town, counts, **options):
    return tp.calibrate(town, counts, **{"hold_out": 0, "progress": False} | options)


def geh(a, b):
    return np.sqrt(2 * (a - b) ** 2 / max(a + b, 1e-9))


def hourly(town, begin=0, end=None):
    end = end or town.steps
    carried = trips.vehicles(trips.run(town), begin, end)
    return {road: count * 3600 / (end - begin) for road, count in carried.items()}


@pytest.fixture(scope="module")
def district():
    return tp.example_district().model_copy(update={"steps": 1200})


@pytest.fixture(scope="module")
def bare(district):
    entries = [road.name for road in district.roads if isinstance(road.start, tp.Source)]
    return district.with_demand(dict.fromkeys(entries, 0))


def test_the_fit_is_that_of_proportional_fitting():
    """With counts of a matrix's rows and columns, greatest entropy gives each of them a factor."""
    guess = np.random.default_rng(0).uniform(400, 1200, (3, 4))
    counts = np.array([3000, 4000, 3000, 2000, 3000, 3000, 2000.0])
    sums = sparse.csr_array(np.vstack([np.kron(np.eye(3), [1] * 4), np.tile(np.eye(4), 3)]))
    no_limits = Evidence(sparse.csr_array((0, 12)), np.zeros(0))
    found = fitted(guess.ravel(), Evidence(sums, counts), no_limits)
    assert np.linalg.matrix_rank(found.reshape(3, 4) / guess, tol=1e-9) == 1
    np.testing.assert_allclose(sums @ found, counts, rtol=0.01)


def test_a_count_on_an_inner_road_is_matched_and_not_added(district):
    before = hourly(district)
    after = hourly(calibrate(district, {"mill to market": before["mill to market"]}).town)
    assert max(geh(before[road], after[road]) for road in before) < 2


def test_on_a_bare_map_what_comes_in_goes_out(tmp_path):
    town = tp.read_town(sumo.write(tmp_path).with_name("town.net.xml"), demand=0)
    counts = {"WC": 500, "NC": 0, "EC": 0, "SC": 0, "CE": 300, "CN": 0}
    assert geh(hourly(calibrate(town, counts).town)["CS"], 200) < 5


def test_half_of_the_roads_correct_an_old_demand(district):
    truth = hourly(district)
    given = {road: truth[road] for road in np.random.default_rng(0).permutation(list(truth))[::2]}
    old = district.with_demand({"west to mill": 500, "east to school": 1000})
    fit = calibrate(old, given)
    found = hourly(fit.town)
    assert all(geh(truth[road], found[road]) < 5 for road in given)
    assert np.mean([geh(truth[road], found[road]) < 5 for road in truth.keys() - given]) >= 0.75
    reported = dict(zip(fit.counts["road"], fit.counts["modelled"], strict=True))
    assert reported == pytest.approx({road: found[road] for road in given}, rel=0.01)


def test_trips_that_no_count_sees_stay_as_they_are():
    town = trips.fork().with_trips({"in": {"az": 500}, "ab": {"bz": 200}})
    found = hourly(calibrate(town, {"az": 800}).town)
    assert (found["az"], found["bz"]) == pytest.approx((800, hourly(town)["bz"]), rel=0.02)


def test_turns_and_periods(bare):
    turn = "west to mill", "mill to lock"
    whole_cycles = bare.model_copy(update={"steps": 1800})
    fit = calibrate(whole_cycles, {"west to mill": {0: 400, 900: 900}, turn: 150})
    assert geh(hourly(fit.town, 0, 900)["west to mill"], 400) < 5
    assert geh(hourly(fit.town, 900, 1800)["west to mill"], 900) < 5
    turns = trips.run(fit.town).by_junction(by="turn")
    (volume,) = turns["volume"][(turns["approach"] == turn[0]) & (turns["exit"] == turn[1])]
    assert geh(volume, 150) < 5


def test_a_count_that_is_held_out_is_not_seen_by_its_fit():
    """Nothing joins the two roads' trips, so either is predicted as the matrix had it."""
    town = trips.fork().with_trips({"az": {"az": 500}, "ab": {"ab": 500}})
    fit = calibrate(town, {"az": 900, "ab": 900}, hold_out=0.5)
    assert fit.matched == 1
    assert fit.matched_held_out == 0
    assert np.nanmax(fit.counts["held_out"]) == pytest.approx(500, rel=0.02)
    assert "0 of 1" in repr(fit)
    assert repr(tp.Calibration(tp.from_json(tp.to_json(fit.town)))) == repr(fit)


def test_counts_that_contradict_each_other_are_named():
    town = trips.fork().with_trips({"in": {"out": 500}})
    with pytest.warns(UserWarning, match="contradict each other"):
        fit = calibrate(town, {"in": 400, "az": 900, "ab": 100})
    (problem,) = fit.problems
    assert "in (400 per hour)" in problem
    assert "az (900 per hour)" in problem


def test_a_count_over_capacity_is_named_and_jams_nothing(bare):
    with pytest.warns(UserWarning, match="more than the road 'lock to mill' can carry"):
        fit = calibrate(bare, {"lock to mill": 2500, "east to school": 600})
    assert geh(hourly(fit.town)["east to school"], 600) < 5
    assert trips.run(fit.town).report().locked_at is None


def test_guessed_trips_come_by_the_nearest_edge_when_theirs_is_closed(district, bare):
    town = calibrate(bare, {"market-south to market": 200}).town
    closed = town.with_closure("market-south to market")
    assert not closed.unrouted
    assert "start or end on another nearby" in closed.summary()

    def starting(own):
        totals = Counter()
        for roads, _, vehicles in trips.named_routes(own):
            totals[roads[0]] += vehicles
        return totals

    gained = starting(closed) - starting(town)
    assert gained.most_common(1)[0][0] in ("mill-south to mill", "station-south to station")
    assert gained["east to school"] == pytest.approx(0, abs=1e-9)
    assert closed.trips.total == pytest.approx(town.trips.total)
    with pytest.warns(UserWarning, match="cut off"):
        calibrate(district, {"west to mill": 800}).town.with_closure("market-south to market")


def test_a_sheet_sets_the_clock_of_a_map(tmp_path):
    (tmp_path / "d.osm").write_text(maps.osm(), encoding="utf-8")
    sheet = "road;start;end;count\nEast Street;7:00;7:15;50\nEast Street;7:15;7:30;100\n"
    (tmp_path / "counts.csv").write_text(sheet)
    town = calibrate(tp.read_town(tmp_path / "d.osm", demand=0), tmp_path / "counts.csv").town
    assert (town.begin, town.steps) == (25_200, 1800)
    road = next(road.name for road in town.roads if road.street == "East Street")
    assert geh(hourly(town, 0, 900)[road], 200) < 2
    assert geh(hourly(town, 900, 1800)[road], 400) < 2


def test_a_closed_map_is_warned_of(tmp_path):
    (tmp_path / "d.osm").write_text(maps.osm(), encoding="utf-8")
    with pytest.warns(UserWarning, match="demand=0"):
        assert calibrate(tp.read_town(tmp_path / "d.osm"), {"East Street": 200}).matched == 1


def test_sumos_counts_by_edge_and_by_turn(tmp_path):
    sumo.write(tmp_path)
    (tmp_path / "counts.xml").write_text(
        """<data><interval begin="0" end="1800">
        <edge id="WC" entered="150" departed="50"/><edge id="CE" left="0" arrived="150"/>
        <edgeRelation from="WC" to="CN" count="40"/><edge id="elsewhere" entered="7"/>
        </interval></data>"""
    )
    town = tp.read_town(tmp_path / "town.net.xml", demand=0)
    with pytest.warns(UserWarning, match=r"name no road of the town \(elsewhere\)"):
        fit = calibrate(town, tmp_path / "counts.xml")
    counted = zip(fit.counts["road"], fit.counts["to"], fit.counts["counted"], strict=True)
    assert set(counted) == {("WC", "", 400), ("CE", "", 300), ("WC", "CN", 80)}
    assert fit.counts["geh"].max() < 2
    (tmp_path / "counts.xml").write_text('<data><edge id="WC" entered="1"/></data>')
    with pytest.raises(tp.TropolisError, match=r"counts.xml has counts by edge.*calibrate"):
        tp.read_town(tmp_path / "town.net.xml", turn_counts=tmp_path / "counts.xml")


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ({}, {}, "There is no count"),
        ({"Hihg Street": 5}, {}, "Did you mean 'High Street'"),
        ({"High Street": -5}, {}, "0 or more"),
        ({"High Street": {9000: 5}}, {}, "No count lies in the 1,200 s"),
        ({("west to mill", "school to east"): 5}, {}, "does not lead to"),
        (400, {}, "The counts are an int"),
        ({"High Street": 5}, {"hold_out": 20}, "from 0 to 1"),
    ],
)
def test_mistakes_are_named(district, counts, options, message):
    with pytest.raises(tp.TropolisError, match=message):
        calibrate(district, counts, **options)
