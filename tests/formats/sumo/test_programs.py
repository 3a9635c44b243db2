"""SUMO's networks and signal programs."""

import pytest
from support import streets, sumo

import tropolis as tp


@pytest.fixture
def read(tmp_path):
    def read(net, **options):
        (tmp_path / "n.net.xml").write_text(net)
        return tp.read_town(tmp_path / "n.net.xml", **options)

    return read


def centre(town):
    return next(junction for junction in town.junctions if junction.name == "C")


def green(town, approach, exit_):
    """A turn's ticks of green, and the cycle."""
    junction = centre(town)
    (turn,) = (t for t in junction.turns if (t.approach, t.exit) == (approach, exit_))
    times = junction.control.green
    return sum(t for t, letter in zip(times, turn.lights, strict=True) if letter in "Gg"), sum(
        times
    )


def test_each_turn_has_its_own_light_and_right_of_way(read):
    phases = [(30, "srrGGgGrrGGg"), (3, "srryyyGrryyy"), (27, "GrgrrrGGgrrr")]
    town = read(sumo.crossroads(sumo.logic(phases)))
    turns = {(t.approach, t.exit): t for t in centre(town).turns}
    assert turns["NC", "CW"].lights == "ssG"
    assert [green(town, "SC", exit_)[0] for exit_ in ("CE", "CN")] == [60, 27]
    assert green(town, "NC", "CS") == (0, 60)
    assert "never gives green stay shut: 1" in town.summary()
    assert list(map(set, centre(town).phases)) == [{"EC", "WC"}, set(), {"NC", "SC"}]
    foes = (centre(town).turns[n] for n in turns["WC", "CN"].gives_way_to)
    assert {(t.approach, t.exit) for t in foes} == {("EC", "CN"), ("EC", "CW")}


def test_next_skips_phases_and_a_coarse_tick_keeps_the_cycle(read):
    phases = [*sumo.PROGRAM[:3], (*sumo.PROGRAM[3], 'next="0"'), (100, "r" * 12)]
    net = sumo.crossroads(sumo.logic(phases))
    assert green(read(net), "WC", "CE") == (30, 60)
    assert green(read(net, tick=10), "WC", "CE") == (3, 6)


def test_nema_rings_run_side_by_side_and_meet_at_the_barriers(read):
    def phase(name, longest, links):
        state = "".join("rG"[n in links] for n in range(12))
        return 99, state, f'name="{name}" maxDur="{longest}" yellow="3" red="2"'

    phases = [phase(1, 10, [5]), phase(2, 30, [9, 10]), phase(4, 20, [0, 1, 2])]
    phases += [phase(6, 35, [3, 4]), phase(8, 15, [6, 7, 8])]
    rings = {
        "ring1": "1,2,0,4",
        "ring2": "0,6,0,8",
        "barrierPhases": "4,8",
        "barrier2Phases": "2,6",
    }
    extra = "".join(f'<param key="{k}" value="{v}"/>' for k, v in rings.items())
    town = read(sumo.crossroads(sumo.logic(phases, extra, type="NEMA")))
    turns = [("EC", "CS"), ("WC", "CE"), ("EC", "CW"), ("NC", "CS"), ("SC", "CN")]
    assert [green(town, *turn) for turn in turns] == [(n, 75) for n in (10, 30, 45, 20, 20)]


def test_other_controls_choose_among_the_files_green_phases(read):
    town = read(sumo.crossroads(), control="pressure")
    assert list(map(set, centre(town).phases)) == [{"EC", "WC"}, {"NC", "SC"}]
    assert centre(town).shares == centre(read(sumo.crossroads())).shares


def test_a_level_crossing_is_no_signal(read):
    assert centre(read(sumo.crossroads(program=""))).control is None


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('length="200.0"', 'length="200.0" allow="all"'),
        ('<edge id="WC"', '<edge function="normal" id="WC"'),
        ('programID="0"', 'programID="0" offset="begin"'),
        ('duration="30"', 'duration="0:00:30"'),
    ],
)
def test_spellings_that_mean_the_same(read, old, new):
    assert old in sumo.crossroads()
    assert read(sumo.crossroads().replace(old, new)) == read(sumo.crossroads())


def test_a_net_without_turnarounds_closes_and_inner_lanes_count_towards_its_length(read):
    plain, inner = (read(sumo.crossroads(across=metres)).roads for metres in (0.0, 28.0))
    assert [road.sections for road in plain] == [13] * 8
    assert [road.sections for road in inner if road.start == "C"] == [13] * 4


def test_a_zipper_shares_one_lanes_capacity_equally(read):
    places = {"a": (-200, 30), "b": (-200, -30), "m": (0, 0), "z": (200, 0)}
    net = sumo.graph(places, {"am": {}, "bm": {}, "mz": {}}, state="Z")
    found = streets.flows(read(net, demand=1200))
    assert found["am"] == pytest.approx(found["bm"])
    assert found["mz"] == pytest.approx(1 / (1.4 + 7.5 / (0.93 * 13.89)))


def test_the_nodes_of_one_controller_are_one_junction_and_keep_their_names(read):
    places = {
        "a": (0, 0),
        "b": (200, 0),
        "c": (300, 0),
        "d": (500, 0),
        "e": (200, 200),
        "f": (300, 200),
    }
    program = sumo.logic([(20, "GrGr"), (20, "rGrG")], id="T")
    lights = {"b": ("T", {"ab": 0, "eb": 1}), "c": ("T", {"bc": 2, "fc": 3})}
    edges = {name: {} for name in ("ab", "bc", "cd", "eb", "fc")}
    town = read(sumo.graph(places, edges, extra=program, lights=lights), demand=200)
    (junction,) = town.junctions
    assert (junction.name, junction.nodes) == ("b", ("c",))
    assert list(map(set, junction.phases)) == [{"ab", "bc"}, {"eb", "fc"}]
    responsive = town.with_junction("c", control=tp.Pressure(green=8, clearance=2))
    swept = tp.sweep(responsive, parameters={"c/green": [8, 12]}, steps=4000)
    assert swept["throughput_veh_h"] == pytest.approx([600, 600], rel=0.02)


def test_short_links_in_a_circle_do_not_lock(read):
    square = {"a": (0, 0), "b": (14, 0), "c": (14, 14), "d": (0, 14)}
    outer = {"1": (-200, 0), "2": (214, 0), "3": (14, -200), "4": (14, 214)}
    outer |= {"5": (214, 14), "6": (-200, 14), "7": (0, 214), "8": (0, -200)}
    names = ["ab", "bc", "cd", "da", "1a", "b2", "3b", "c4", "5c", "d6", "7d", "a8"]
    crossing = {"a": ("1a", "da"), "b": ("ab", "3b"), "c": ("5c", "bc"), "d": ("cd", "7d")}
    lights = {node: (node, {pair[0]: 0, pair[1]: 1}) for node, pair in crossing.items()}
    programs = "".join(sumo.logic([(30, "Gr"), (30, "rG")], id=node) for node in square)
    town = read(
        sumo.graph(square | outer, {n: {} for n in names}, extra=programs, lights=lights),
        demand=1500,
    )
    assert len(town.junctions) == 1
    assert tp.sweep(town, steps=7200)["throughput_veh_h"] > 2500
