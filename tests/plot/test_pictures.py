import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from support import maps, samples

import tropolis as tp
from tropolis.authoring import Traffic, Way
from tropolis.plot.sketch import sketch_of


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_one_diagram_has_its_phases_spread_and_eigenvalue():
    diagram = tp.sweep(tp.figure_eight(9, 49), np.linspace(0, 1, 11), seeds=2)
    ax = pyplot.subplots()[1]
    assert diagram.plot(ax=ax) is ax
    assert labels(ax) == [
        "range of 2 seeds",
        "free",
        "saturation",
        "recession",
        "freeze",
        "eigenvalue",
    ]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), diagram.flow.mean(axis=1))
    assert np.interp(0.8, *ax.lines[1].get_data()) == pytest.approx(1 / 15)


def test_several_diagrams_in_physical_units():
    diagram = tp.sweep(
        tp.read_town(maps.graph()), [0.02, 0.05], steps=100, parameters={"green": [5, 9]}
    )
    ax = tp.plot.fundamental_diagram({"_a": diagram, "b": diagram})
    assert labels(ax)[:4] == ["_a, green = 5", "_a, green = 9", "b, green = 5", "b, green = 9"]
    assert ax.get_ylabel() == "flow (vehicles / hour / lane)"


@pytest.mark.parametrize(
    "town",
    [
        tp.grid(2, 2, 3),
        tp.ring(7),
        samples.town(np.random.default_rng(0)),
        tp.Source(demand=0.1) >> tp.road(3) >> tp.junction(1, 2) >> [tp.road(2) >> tp.Sink()] * 2,
    ],
)
def test_a_map_shows_every_section_of_any_town(town):
    run = tp.simulate(town, 2, marking=samples.marking(np.random.default_rng(0), town))
    shown = run.plot(tick=1).collections[0].get_array()
    sections = ["section" in name for name in run.counter_names]
    assert len(shown) >= sum(sections)
    assert set(shown) <= set(run.occupancy[1] / run.capacity)
    assert np.isfinite(run.plot(color="flow").collections[0].get_array()).all()


def test_the_locking_circuit_is_highlighted():
    ax = tp.explain(tp.grid(4, 4, 5), density=0.6).plot()
    assert labels(ax) == ["roads that wait for each other"]
    halo = np.array(ax.collections[-1].get_segments())
    assert np.linalg.norm(halo[:, 1] - halo[:, 0], axis=1).sum() == pytest.approx(4)


def test_trajectories():
    run = tp.simulate(tp.figure_eight(3, 5), 9, density=0.4)
    mesh = tp.plot.space_time(run, ["yielding", "priority"]).collections[0].get_array()
    assert np.array_equal(mesh, run.occupancy[:, [4, 5, 6, 7, 8, 0, 1, 2]].T)
    into, out = tp.plot.counts(run, "yielding").lines
    assert np.array_equal([into.get_ydata(), out.get_ydata()], run.counters[:, [4, 9]].T)


def test_names_stay_text_and_the_credit_shows():
    name = r"<b>$\frac$ & </svg>"
    town = tp.read_town(maps.graph()).model_copy(update={"name": name, "credit": "© Someone"})
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        town.plot().figure.savefig(svg := io.StringIO(), format="svg")
    assert {name, "© Someone"} <= set(ElementTree.fromstring(svg.getvalue()).itertext())


def test_the_explorer_does_not_compile_as_its_sliders_move(compilations):
    density, tick, flow, picture = tp.plot.explore(tp.ring(12), steps=200).children
    seen = {bytes(picture.value)}
    with compilations() as count:
        for slider, value in [(density, 0.9), (tick, 50)]:
            slider.value = value
            seen.add(bytes(picture.value))
        assert (count(), len(seen)) == (0, 3)
    assert flow.value.endswith("0.1000")


def test_a_fuller_section_is_drawn_darker_and_in_its_own_place():
    path = [(0, 0), (30, 0)]
    road = tp.Road(start=tp.Source(demand=0), end=tp.Sink(), sections=3, path=path)
    lines = tp.simulate(tp.Town(roads=[road]), 0, marking=[0, 0.5, 1]).plot().collections[0]
    lightness = lines.to_rgba(lines.get_array())[:, :3] @ [0.2126, 0.7152, 0.0722]
    east = np.array(lines.get_segments())[:, :, 0].mean(axis=1)
    west_third, middle, east_third = (lightness[east // 10 == n].mean() for n in range(3))
    assert west_third > middle + 0.1 > east_third + 0.2


def test_arrows_point_the_way_that_traffic_runs():
    ends = {"start": tp.Source(demand=0), "end": tp.Sink(), "sections": 2}
    north = tp.Road(name="north", path=[(0, 0), (0, 9)], **ends)
    west = tp.Road(name="west", path=[(9, 4), (1, 4)], **ends)
    arrows = tp.Town(roads=[north, west]).plot().collections[1]
    np.testing.assert_allclose(np.transpose([arrows.U, arrows.V]), [(0, 1), (-1, 0)], atol=1e-9)


def test_a_maps_flow_is_in_vehicles_an_hour_a_lane():
    source = tp.Source(demand=0.05, lanes=2)  # 360 vehicles an hour a lane, in ticks of 0.5 s
    road = tp.Road(start=source, end=tp.Sink(), sections=3, lanes=2, section_length=7)
    lines = tp.simulate(tp.Town(roads=[road], tick=0.5), 20).plot(color="flow").collections[0]
    np.testing.assert_allclose(lines.get_array(), 360)
    assert lines.colorbar.ax.get_ylabel() == "flow (vehicles / hour / lane)"


@pytest.fixture(scope="module")
def shuffled():
    """A run of a road whose sections were declared out of order."""
    first, second, third = (
        tp.Section().rename({"in": f"j{n}", "out": f"j{n + 1}"}) for n in range(3)
    )
    ends = tp.Source(demand=0.25).rename({"out": "j0"}), tp.Sink().rename({"in": "j3"})
    town = tp.parallel(second, third, first, *ends, name="lane").feedback(close=True, name="lane")
    return tp.simulate(town, 6)


def test_sections_are_drawn_in_the_order_of_travel(shuffled):
    mesh = tp.plot.space_time(shuffled).collections[0].get_array()
    assert mesh[:, 1:4].T.tolist() == [[0.25, 0, 0], [0.25, 0.25, 0], [0.25, 0.25, 0.25]]
    assert list(dict.fromkeys(sketch_of(shuffled.block).place)) == [2, 0, 1]


def test_counts_takes_one_signal_by_its_name(shuffled):
    name = shuffled.counter_names[0]
    assert [line.get_label() for line in tp.plot.counts(shuffled, signals=name).lines] == [name]


def test_counts_finds_the_ends_of_a_road_whose_sections_were_declared_out_of_order(shuffled):
    into, out = tp.plot.counts(shuffled, "lane").lines
    assert list(into.get_ydata()) == [0.25 * k for k in range(7)]
    assert list(out.get_ydata()) == [0.25 * max(k - 3, 0) for k in range(7)]


@pytest.mark.parametrize(("side", "south"), [("right", "east"), ("left", "west")])
def test_the_two_ways_of_a_street_are_drawn_on_their_own_sides(side, south):
    ends = {"start": tp.Source(demand=0), "end": tp.Sink(), "sections": 1}
    paths = {"east": [(0, 0), (9, 0)], "west": [(9, 0), (0, 0)]}
    roads = [tp.Road(name=name, path=path, **ends) for name, path in paths.items()]
    pieces = np.array(tp.Town(roads=roads, driving_side=side).plot().collections[0].get_segments())
    eastwards = pieces[:, 1, 0] > pieces[:, 0, 0]
    assert np.array_equal(pieces[:, 0, 1] < 0, eastwards == (south == "east"))


def test_time_is_in_seconds_where_a_town_has_a_tick():
    road = tp.Road(name="r", start=tp.Source(demand=0.1), end=tp.Sink(), sections=2)
    ax = tp.plot.counts(tp.simulate(tp.Town(roads=[road], tick=0.5), 4), "r")
    assert (ax.get_xlabel(), list(ax.lines[0].get_xdata())) == ("time (s)", [0, 0.5, 1, 1.5, 2])


def high_street():
    ends = {"w": (tp.Source(demand=0.2), "C"), "e": ("C", tp.Sink())}
    roads = [
        tp.Road(name=name, street="High Street", start=a, end=b, length=300, speed=36)
        for name, (a, b) in ends.items()
    ]
    return tp.Town(roads=roads, junctions=["C"])


def test_a_street_is_drawn_whole_and_counted_in_two_curves():
    run = tp.simulate(high_street(), 100)
    assert tp.plot.space_time(run, "High Street").get_ylim()[1] == pytest.approx(600, abs=15)
    assert len(tp.plot.counts(run, "High Street").lines) == 2


def test_a_sweep_of_demand_is_drawn_against_demand():
    ax = tp.sweep(high_street(), parameters={"demand": [100, 500]}, steps=400).plot()
    assert ax.get_xlabel().startswith("demand")
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[100, 100], [500, 500]])


def test_a_demand_is_known_by_what_its_block_declares_and_not_by_its_name():
    way = Way("arrived", "out.count")
    feed = tp.System.from_equations(
        "arrived(k) = min(inflow + arrived(k-1))",
        inputs={"out.count": "minplus"},
        outputs={"out.offer": "arrived"},
        parameters={"inflow": 0},
        units={"inflow": "per tick"},
        traffic=Traffic(ways_out=[way], sources=[way]),
    )
    clock = tp.System.from_equations("x(k) = min(demand + x(k-1))", parameters={"demand": 1})
    street = (feed >> tp.road(2) >> tp.Sink()).declare(tick=1) + clock
    ax = tp.sweep(street, parameters={"inflow": [360, 720], "demand": [1]}, steps=40).plot()
    assert ax.get_xlabel() == "inflow (vehicles / hour)"
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[360, 0.1], [720, 0.2]])


def test_a_demand_keeps_its_unit_when_stacked_and_when_read_back(tmp_path):
    diagram = tp.sweep(high_street(), parameters={"demand": [100, 500]}, steps=400)
    stacked = tp.Diagram.stack("year", {2020.0: diagram})
    stacked.to_csv(tmp_path / "diagram.csv")
    for shown in (stacked, tp.read_diagram(tmp_path / "diagram.csv")):
        assert shown.plot().get_xlabel() == "demand (vehicles / hour / lane)"


def test_the_eigenvalue_is_drawn_only_on_axes_in_its_own_units():
    diagram = tp.sweep(tp.ring(4).declare(tick=1, length=40), [0.25, 0.5], steps=8)
    assert diagram.plot(units="model").lines[-1].get_label() == "eigenvalue"
    assert diagram.plot().lines[-1].get_label() != "eigenvalue"
