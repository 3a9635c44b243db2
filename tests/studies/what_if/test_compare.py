"""Runs side by side, and the report on them."""

import base64
import csv
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from support import trips

import tropolis as tp

MARKUP = "<script>alert(1)</script> $x$ & =1+1"


@pytest.fixture(scope="module")
def town():
    return trips.fork(steps=600).with_trips({"in": {"out": 900}})


@pytest.fixture(scope="module")
def found(town):
    return tp.compare(trips.run(town, 800), trips.run(town.with_closure("az"), 800))


def row(table, key, name):
    (number,) = np.flatnonzero(table[key] == name)
    return {column: values[number] for column, values in table.columns.items()}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_detour_costs_its_extra_length(found):
    """The way round is 50 sections and a junction longer, for each of 150 trips."""
    assert list(found.totals["run"]) == ["before", "after"]
    np.testing.assert_allclose(found.totals["ended"], 150)
    np.testing.assert_allclose(np.diff(found.totals["travel_time_per_trip"]), 51)
    np.testing.assert_allclose(found.totals["distance"], [150 * 0.5, 150 * 1.0])
    assert row(found.roads, "road", "az")["flow_change"] == pytest.approx(-150 * 3600 / 800)
    assert set(found.roads["road"][:3]) == {"az", "ab", "bz"}
    assert row(found.junctions, "junction", "b")["volume_before"] == 0
    route = row(found.routes, "route", "in → out")
    assert route["time_before"] == pytest.approx(found.totals["travel_time_per_trip"][0], abs=0.5)
    assert route["time_change"] == pytest.approx(51, abs=0.5)
    assert (route["via_before"], route["via"]) == ("in, az, out", "in, ab, bz, out")


def test_a_routes_time_has_its_queues():
    town = trips.network({"az": 30}, {"az": 900}, steps=600).with_trips({"in": {"out": 1100}})
    run = trips.run(town, 1000)
    found = tp.compare(run, run, end=600)
    mean = run.report().total_travel_time / town.trips.total
    assert mean > 110
    assert found.routes["time"][0] == pytest.approx(mean, rel=0.1)


def test_a_stoppage_delays_nobody_for_longer_than_it_lasts():
    town = trips.network({"az": 60}, steps=1500).with_trips({"in": {"out": 900}})
    run = trips.run(town.with_road("az", flow_changes={450: 0, 750: 1}))
    found = tp.compare(run, run)
    assert found.routes["time"][0] == pytest.approx(82 + found.totals["delay_per_trip"][0], rel=0.1)


def test_a_route_that_nobody_takes_still_waits_at_red():
    empty = trips.run(tp.example_district(scale=0), 900)
    time = tp.compare(empty, empty, routes=[("west to mill", "mill to market")]).routes["time"][0]
    free = trips.turn_graph(empty.block)["west to mill"]["mill to market"]["weight"]
    onward = next(road.sections for road in empty.block.roads if road.name == "mill to market")
    assert time - free - onward == pytest.approx(45**2 / (2 * 90), rel=0.15)


def test_chosen_routes_pass_their_places_or_have_no_way(town):
    runs = trips.run(town), trips.run(town.with_closure("ab"))
    routes = tp.compare(*runs, routes={"scenic": ["in", "b", "out"]}).routes
    assert routes["via_before"][0] == "in, ab, bz, out"
    assert np.isnan(routes["time"][0])


def test_roads_that_one_run_lacks_and_a_third_run(town):
    other = trips.network({"az": 30}, steps=600).with_trips({"in": {"out": 450}})
    runs = trips.run(other), trips.run(town), trips.run(other)
    found = tp.compare(*runs, names=["old", "new", "same"])
    new = found.roads.take(found.roads["run"] == "new")
    assert np.isnan(row(new, "road", "ab")["flow_before"])
    assert not found.roads["flow_change"][found.roads["run"] == "same"].any()
    assert found.plot(run="same").get_title().startswith("No change")


def test_the_report_is_one_file_whose_names_stay_text(tmp_path):
    town = tp.example_district().model_copy(update={"steps": 300, "name": "<b>town"})
    town = town.with_road("mill to market", street=MARKUP)
    town = tp.calibrate(town, {MARKUP: 500}, progress=False).town
    with pytest.warns(UserWarning, match="cut off"):
        closed = town.with_closure([MARKUP, "School Lane"])
    found = tp.compare(trips.run(town), trips.run(closed), names=["<i>now", MARKUP])
    found.to_html(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert not page.tags & {"script", "i", "link"}
    assert "<b>town" in page.text
    assert f"Closed: {MARKUP}" in page.text
    lost = sum(own.vehicles for own in closed.unrouted)
    assert f"{lost:,.0f} more trips have no route" in page.text
    for words in ("gain the most traffic", "Level of service", "Travel times", "GEH is under 5"):
        assert words in page.text
    assert len(page.links) == 2
    for link in page.links:
        drawing = ElementTree.fromstring(
            base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"))
        )
        assert not any(element.tag.endswith("script") for element in drawing.iter())

    found.to_csv(tmp_path / "report.csv")
    with (tmp_path / "report-roads.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(own["flow_change"]) for own in rows] == pytest.approx(
        found.roads["flow_change"], abs=1e-4
    )
    assert {own["format_version"] for own in rows} == {"1"}
    assert len(list(tmp_path.glob("report*.csv"))) == 6


def test_the_map_draws_each_change_as_wide_as_it_is(found):
    backdrop, less, more, closed = (
        own for own in found.plot().collections if hasattr(own, "get_segments")
    )
    assert [len(own.get_segments()) for own in (backdrop, less, more, closed)] == [5, 1, 2, 1]
    np.testing.assert_allclose(more.get_linewidths(), less.get_linewidths()[0])


@pytest.mark.parametrize(("town", "room"), [(tp.ring(8), 1), (tp.grid(2, 2, 3), 28 / 32)])
def test_the_papers_towns_compare_in_their_own_units(town, room, tmp_path):
    """In free flow each vehicle passes a counter a tick. `room` is the capacity for each."""
    runs = [tp.simulate(town, 200, density=density) for density in (0.05, 0.1)]
    found = tp.compare(*runs, begin=100)
    np.testing.assert_allclose(found.roads["flow_change"], 0.05 * room)
    found.to_html(tmp_path / "report.html")
    assert re.search("from tick 100 to tick 200", Page(tmp_path / "report.html").text)


def test_mistakes_are_named(town, found):
    run = found.runs["before"]
    for arguments, options, message in [
        ([run], {}, "at least two runs"),
        ([town, town], {}, "takes runs.*simulate"),
        ([run, trips.run(town)], {}, r"different times \(from 0 to 800, from 0 to 600\)"),
        ([run, run], {"names": ["a", "a"]}, "a name of its own"),
        ([run, run], {"routes": ("in", "out")}, "a place to start and one to end"),
        ([run, run], {"routes": [("in", "ot")]}, "Did you mean 'out'"),
    ]:
        with pytest.raises(tp.TropolisError, match=message):
            tp.compare(*arguments, **options)
    with pytest.raises(tp.TropolisError, match=r"those after the first \(after\)"):
        found.plot(run="before")


@pytest.mark.parametrize("kind", ["trips", "shares"])
def test_trips_without_a_route_count_within_the_period(kind):
    town = trips.network({"az": 30}, steps=600)
    rates = {0: 1200, 300: 360}
    town = (
        town.with_trips({"in": {"out": rates}})
        if kind == "trips"
        else town.with_demand({"in": rates})
    )
    with pytest.warns(UserWarning, match="130 trips are cut off"):
        closed = town.with_closure("az")
    found = tp.compare(trips.run(town), trips.run(closed), begin=400)
    np.testing.assert_allclose(found.totals["unrouted"], [0, 20])
    np.testing.assert_allclose(found.unrouted["vehicles"], [20])


def test_a_queue_that_stands_still_is_pointed_out(town):
    stopped = town.with_road("az", flow_changes={200: 0, 900: 1})
    runs = (trips.run(own, 1200) for own in (town, stopped))
    (caution,) = tp.compare(*runs).cautions
    assert "“after”, queues stand still for minutes on (az" in caution
