import csv
import io

import pytest
from support.maps import gmns
from support.signals import greens, lights

import tropolis as tp


@pytest.fixture
def read(tmp_path):
    def read(tables, *, delimiter=",", cell=str, text=str, saved_as="utf-8", **options):
        for stale in tmp_path.iterdir():
            stale.unlink()
        for name, rows in tables.items():
            buffer = io.StringIO()
            csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows(
                map(cell, row) for row in rows
            )
            (tmp_path / name).write_bytes(text(buffer.getvalue()).encode(saved_as))
        return tp.read_town(tmp_path, **options)

    return read


def decimal_comma(value):
    return str(value).replace(".", ",")


def changed(column, values, table="link.csv"):
    tables = gmns()
    header, *rows = tables[table]
    for row, value in zip(rows, values, strict=False):
        row[header.index(column)] = value
    return tables


@pytest.mark.parametrize(
    "form",
    [
        {"saved_as": "utf-8-sig"},
        {"saved_as": "utf-16", "delimiter": "\t"},
        {"saved_as": "utf-16-le"},
        {"saved_as": "cp850", "encoding": "cp850"},
        {"text": lambda text: text.replace("\n", "\r\n")},
        {"text": lambda text: text.replace("\n", "\r")},
        {"delimiter": ";", "cell": decimal_comma},
        {"cell": decimal_comma},
        {"cell": lambda value: str(value).replace(".", "\uff0e")},
        {"cell": lambda value: "\uff4b\uff4d." if value == "km" else value},
        {"text": lambda text: text[: text.index("\n")].upper() + text[text.index("\n") :]},
        {"text": lambda text: "My district, 2026\n\n" + text.replace("\n", "\n\n,,,\n")},
        {
            "text": lambda text: text.replace("from_node_id", "from_node_").replace(
                "allowed_uses", "allowed_us"
            )
        },
        {"cell": lambda value: f" {value}.0 " if isinstance(value, int) else value},
    ],
)
def test_tables_as_people_save_them(read, form):
    assert read(gmns(), **form) == read(gmns())


def test_a_code_page_is_read_and_said(read):
    with pytest.warns(UserWarning, match="read as Windows-1252.*--encoding"):
        assert read(gmns(), saved_as="cp1252") == read(gmns())


def test_another_code_page_is_refused_until_named(read):
    tables = changed("name", ["Тверская", "Тверская"])
    with pytest.raises(tp.TropolisError, match=r"line 2 is not UTF-8.*--encoding"):
        read(tables, saved_as="cp1251")
    assert read(tables, saved_as="cp1251", encoding="cp1251") == read(tables)


def test_lengths_that_contradict_the_geometry_are_refused_until_settled(read):
    tables = changed("long_length", ["mile"], "config.csv")
    with pytest.raises(
        tp.TropolisError, match=r"'mile', but by its geometry .*--length-unit kilometre"
    ):
        read(tables)
    assert read(tables, length_unit="km") == read(gmns())


def test_without_a_config_the_units_are_inferred_and_said(read):
    tables = gmns()
    del tables["config.csv"]
    with pytest.warns(UserWarning, match="km/h is assumed.*--speed-unit"):
        town = read(tables)
    assert town.roads == read(gmns()).roads
    assert "the unit of length is the kilometre" in town.summary()
    assert read(tables, speed_unit="mph").roads[0].section_length == pytest.approx(50 * 0.44704)


def test_a_doubtful_mark_is_refused_until_settled(read):
    tables = changed("length", ["1,200"] * 8)
    with pytest.raises(tp.TropolisError, match=r"line 2: length is '1,200'.*--decimal"):
        read(tables, length_unit="km")
    tables["node.csv"][1:] = [[row[0], "", "", ""] for row in tables["node.csv"][1:]]
    assert (
        read(tables, length_unit="km", decimal=",").roads
        == read(tables, length_unit="m", decimal=".").roads
    )


def test_uses_movements_and_undirected_links(read):
    tables = changed("allowed_uses", ["TAXI"] * 2 + ["ALL"] * 4 + ["WALK, BIKE"] * 2)
    assert {road.street for road in read(tables, demand=1).roads} == {
        "East Street",
        "North Street",
        "West Street",
        "Spur",
    }
    tables["use_group.csv"] = [["use_group", "uses"], ["taxi", "cabs"], ["cabs", "sov, hov2"]]
    assert "10" in [road.name for road in read(tables).roads]

    tables = gmns()
    tables["movement.csv"] = [["mvmt_id", "node_id", "ib_link_id", "ob_link_id"], [1, 2, 10, 15]]
    assert [j.shares["10"] for j in read(tables).junctions if j.name == "2"] == [{"15": 1}]

    tables = changed("directed", ["FALSE"])
    del tables["link.csv"][2]
    assert [road.path for road in read(tables).roads] == [road.path for road in read(gmns()).roads]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (changed("length", ["far"]), "link.csv, line 2: length is 'far', not a number"),
        (changed("length", [-1]), "line 2: length is negative"),
        (changed("to_node_id", [1, 77]), "line 3: node '77' is not in the table of nodes"),
        (changed("link_id", [1, 1]), "line 3: link_id '1' is used twice"),
        (changed("speed", ["furlongs"], "config.csv"), "'furlongs', which is none of"),
        (
            {**gmns(), "link.csv": [["link_id", "name"]]},
            r"lacks the columns \(from_node_id, to_node_id\)",
        ),
        ({"node.csv": gmns()["node.csv"]}, "it has no link.csv"),
    ],
)
def test_faults_name_their_line(read, tables, message):
    with pytest.raises(tp.TropolisError, match=message):
        read(tables)


def test_a_table_cut_short(read):
    with pytest.raises(tp.TropolisError, match=r"link\.csv, line 9 .* cut short"):
        read(gmns(), text=lambda text: text[:-35] if "link_id" in text else text)


def crossing(**columns):
    """Two-way links 1 to 4 lead to node 9 from the west, east, south and north."""
    places = {1: (-300, 0), 2: (300, 0), 3: (0, -300), 4: (0, 300), 9: (0, 0)}
    given = {"directed": [0] * 4, "length": [300] * 4, "free_speed": [54] * 4} | columns
    links = [[n, n, 9, *(cells[n - 1] for cells in given.values())] for n in range(1, 5)]
    nodes = [[n, 500_000 + x, 5_000_000 + y] for n, (x, y) in places.items()]
    return {
        "config.csv": [["long_length", "speed", "crs"], ["m", "kph", 32632]],
        "node.csv": [["node_id", "x_coord", "y_coord"], *nodes],
        "link.csv": [["link_id", "from_node_id", "to_node_id", *given], *links],
    }


def rows(text):
    return [[cell.strip("_") for cell in line.split()] for line in text.split(";")]


def with_node_column(tables, name, cells):
    for row, cell in zip(tables["node.csv"], [name, *cells], strict=True):
        row.append(cell)
    return tables


def links_of(town):
    return {road.ids[0] for road in town.roads}


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("facility_type", ["primary", "Primary", "Light Rail", "centroid-connector"]),
        ("link_type_name", ["primary", "primary", "tram", "connector"]),
        ("link_type", [3, 3.0, 30, 20]),
    ],
)
def test_rails_and_connectors_are_no_streets(read, column, cells):
    town = read(crossing(**{column: cells}, allowed_uses=["all"] * 4))
    assert links_of(town) == {"1", "2"}
    assert {"zone connectors: 1", "rail, air and ferry links: 1"} <= set(town.dropped)


@pytest.mark.parametrize(
    ("column", "cells", "is_signal"),
    [
        ("ctrl_type", [0, 0, 0, 0, 1], True),
        ("control_type", ["", "", "", "NaN", "Signalized"], True),
        ("osm_highway", ["", "", "", "crossing", "traffic_signals"], True),
        ("ctrl_type", [0, 0, 0, 5, 1], False),
    ],
)
def test_signals_under_other_names(read, column, cells, is_signal):
    town = read(with_node_column(crossing(), column, cells))
    assert bool(town.junction_named("9").control) == is_signal
    assert ("unknown type" in town.summary()) != is_signal


@pytest.mark.parametrize(
    ("uses", "is_open"),
    [
        *((uses, True) for uses in ("Light Duty", "bike auto", "['walk', 'auto']", "NaN")),
        *((uses, False) for uses in ("non-auto", "all transit", "no car", "bus;bike")),
    ],
)
def test_the_name_of_a_use_is_read_whole(read, uses, is_open):
    tables = crossing(allowed_uses=["", "", "", uses])
    tables["use_group.csv"] = [["use_group", "uses"], ["light-duty", "sov, van"]]
    assert ("4" in links_of(read(tables))) == is_open


def test_no_lanes_close_a_link_and_a_blank_direction_is_said(read):
    tables = crossing(lanes=[1, 1, 1, 0], allowed_uses=["all"] * 4, directed=[0, 0, "NaN", 0])
    town = read(tables, demand=1)
    assert [road.name for road in town.roads if road.ids[0] in "34"] == ["3"]
    assert "whether they are directed are one-way: 1" in town.summary()


def test_geometry_as_geojson_or_missing_or_damaged(read):
    bent = '{"type": "LineString", "coordinates": [[499700, 5e6], [499850, 5000200], [5e5, 5e6]]}'
    town = read(crossing(geometry=[bent, "NaN", '{"type": 1}', ""], length=["NaN"] * 4))
    metres = {road.name: (road.sections + 1) * road.section_length for road in town.roads}
    assert [metres["1"], metres["2"]] == pytest.approx([500, 300], abs=8)
    assert "geometry cannot be read are straight: 1" in town.summary()


def test_movements_by_use_and_control(read):
    tables = crossing()
    tables["movement.csv"] = rows(
        "node_id ib_link_id ob_link_id allowed_uses ctrl_type;"
        "9 1 2 bus _; 9 2 3 _ no_control; 9 2 4 _ _; 9 2 1 _ _; 9 3 2 _ stop_2_way; 9 4 2 _ yield;"
        "9 4 77 _ _"
    )
    town = read(tables, demand=1)
    signs = {turn.approach: turn.sign for turn in town.junction_named("9").turns}
    assert signs == {"2": "none", "3": "stop", "4": "give way"}
    assert "movements whose links are unknown or miss their node: 1" in town.dropped
    tables["movement.csv"][2][-1] = "signal"
    assert read(tables).junction_named("9").control


def renumbered(ids, references):
    tables = crossing()
    for node, link, own, reference in zip(
        tables["node.csv"][1:], tables["link.csv"][1:], ids, references, strict=False
    ):
        node[0], link[1] = own, reference
    return tables


def test_reformatted_ids_find_their_own_nodes(read):
    ids = ["1", "1000", "007", "100000"]
    town = read(renumbered(ids, ["1.0", "1,000", "7", "1e+05"]))
    assert [road.start for road in town.roads if road.end == "9"] == ids


@pytest.mark.parametrize(
    ("ids", "references", "message"),
    [
        (["1", "2"], ["1", "2,000"], "node '2,000' is not in the table"),
        (["123457000000"], ["1.23457E+11"], "has lost digits"),
        (["1.1", "1.10"], ["1.1", "1.1"], "may have made them one"),
        (["07", "007"], ["7", "7"], r"could be any of \(07, 007\)"),
    ],
)
def test_a_reformatted_id_never_becomes_another(read, ids, references, message):
    with pytest.raises(tp.TropolisError, match=message):
        read(renumbered(ids, references))


@pytest.mark.parametrize("names", ["~a b c d", "~a b ~c~ d", "~a b c~ d"])
def test_a_stray_quote_swallows_no_rows(read, names):
    with pytest.raises(tp.TropolisError, match=r"link\.csv, line 2 opens a quote"):
        read(crossing(name=names.split()), text=lambda text: text.replace("~", '"'))


def test_a_cell_may_hold_a_line_break(read):
    assert read(crossing(name=["High\nStreet, east", "", "", ""])).roads[0].street.endswith("east")


def test_columns_that_differ_only_in_case(read):
    assert read(crossing(Lanes=[3] * 4, lanes=[2] * 4)).roads[0].lanes == 2
    with pytest.raises(tp.TropolisError, match=r"could be lanes \(Lanes, LANES\)"):
        read(crossing(Lanes=[3] * 4, LANES=[2] * 4))


def test_the_number_of_links_is_limited(read, monkeypatch):
    monkeypatch.setattr("tropolis.formats.gmns.folder.MAX_STREETS", 4)
    read(crossing(), text=lambda text: text + "\n" * 9)
    monkeypatch.setattr("tropolis.formats.gmns.folder.MAX_STREETS", 3)
    with pytest.raises(tp.TropolisError, match=r"link\.csv has more than the limit of 3 rows"):
        read(crossing())


def test_a_link_passes_its_capacity(read):
    tables = crossing(capacity=[450, "", "", ""], lanes=[2, 2, 0, 0], directed=[1] * 4)
    tables["link.csv"][2][1:3] = [9, 2]
    found = tp.sweep(read(tables, demand=1500), steps=6000)
    assert found["throughput_veh_h"] == pytest.approx(2 * 450, rel=0.01)


def timed(cycle):
    """The west has a leading left turn, in a ring beside its own straight movement."""
    return crossing() | {
        "movement.csv": rows(
            "mvmt_id node_id ib_link_id ob_link_id; 1 9 1 2; 2 9 1 4; 3 9 2 1; 4 9 3 4; 5 9 4 3"
        ),
        "signal_timing_plan.csv": rows(f"timing_plan_id controller_id cycle_length; 1 9 {cycle}"),
        "signal_timing_phase.csv": rows(
            "timing_phase_id timing_plan_id signal_phase_num min_green clearance ring barrier "
            "position; a 1 2 30 4 1 1 1; b 1 5 6 4 2 1 1; c 1 6 20 4 2 1 2; d 1 4 12 4 1 2 1"
        ),
        "signal_phase_mvmt.csv": rows(
            "timing_phase_id mvmt_id protection; a 1 protected; b 2 protected; a 2 permitted;"
            "c 3 protected; d 4 protected; d 5 protected"
        ),
        "signal_coordination.csv": rows(
            "timing_plan_id controller_id coord_phase coord_ref_to offset; 1 9 6 begin_of_green 15"
        ),
    }


def test_a_fixed_timing_gives_each_turn_its_lights(read):
    junction = read(timed(50), demand=1).junction_named("9")
    assert junction.control == tp.FixedTime(green=(6, 4, 20, 4, 12, 4), offset=5)
    assert {turn.approach + turn.exit[0]: turn.lights for turn in junction.turns} == {
        "12": "GGGyrr",
        "14": "Gggyrr",
        "21": "rrGyrr",
        "34": "rrrrGy",
        "43": "rrrrGy",
    }
    assert read(timed(60), demand=1).junction_named("9").control.green == (6, 4, 30, 4, 12, 4)


def test_a_timing_that_cannot_be_used_is_said(read):
    assert "do not fit their cycle: 1" in read(timed(40), demand=1).summary()
    assert "timings are not used" in read(timed("long"), demand=1).summary()
    assert "only street junctions use" in read(timed(50), demand=1, junctions="paper").summary()


def greens_of(town, approach):
    """The lengths of its greens, once the run has settled."""
    light = lights(town, 600, "9")[:, town.arms("9")[0].index(approach)]
    return {length for start, length in greens(light) if start > 250}


@pytest.mark.parametrize(("demand", "expected"), [(200, 12), (1800, 25)])
def test_an_actuated_plan_runs_between_its_least_and_most_greens(read, demand, expected):
    tables = timed("")
    header, *phases = tables["signal_timing_phase.csv"]
    longest = [[*row, most] for row, most in zip(phases, (40, 10, 30, 25), strict=True)]
    tables["signal_timing_phase.csv"] = [[*header, "max_green"], *longest]
    town = read(tables, demand=demand)
    assert greens_of(town, "3") == {expected}
    assert "actuated signals have detectors" in town.summary()


def by_time_of_day(morning):
    """The side street has 12 s in the morning, and 22 s at other times."""
    tables = timed(50)
    tables["signal_timing_plan.csv"] = [
        ["timing_plan_id", "controller_id", "cycle_length", "time_day"],
        [1, 9, 50, morning],
        [2, 9, 60, ""],
    ]
    for name, *rest in tables["signal_timing_phase.csv"][1:]:
        green = 22 if name == "d" else rest[2]
        tables["signal_timing_phase.csv"].append([name.upper(), 2, rest[1], green, *rest[3:]])
    for name, *rest in tables["signal_phase_mvmt.csv"][1:]:
        tables["signal_phase_mvmt.csv"].append([name.upper(), *rest])
    return tables


@pytest.mark.parametrize(
    ("begin", "expected"),
    [
        (7 * 3600, {12}),
        (10 * 3600, {22}),
        (9 * 3600 - 390, {12, 11, 22}),  # the change cuts one green short
        (5 * 86_400 + 7 * 3600, {22}),  # a Saturday
    ],
)
def test_plans_change_by_the_day_and_the_hour(read, begin, expected):
    town = read(by_time_of_day("01111100_0600_0900"), demand=300, begin=begin, end=begin + 600)
    assert greens_of(town, "3") == expected


def test_several_plans_without_a_time_or_with_a_wrong_one_are_said(read):
    assert "--begin chooses by time" in read(by_time_of_day("dawn"), demand=300).summary()
    assert "'dawn' is neither" in read(by_time_of_day("dawn"), demand=300, begin=0).summary()


@pytest.mark.parametrize(
    ("monday", "expected"), [("TRUE", 12), ("1.0", 12), ("0", 22), ("?", None)]
)
def test_a_plans_time_may_be_one_of_a_table(read, monday, expected):
    tables = by_time_of_day("am")
    tables["signal_timing_plan.csv"][0][-1] = "timeday_id"
    definition = f"timeday_id monday start_time end_time; am {monday} 6:00 09:00:00"
    town = read(
        tables | {"time_set_definitions.csv": rows(definition)},
        demand=9,
        begin=7 * 3600,
        end=8 * 3600,
    )
    if expected:
        assert town.junction_named("9").control.green[4] == expected
    else:
        assert "monday is '?'" in town.summary()
