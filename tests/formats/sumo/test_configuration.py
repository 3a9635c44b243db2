"""The options of a `.sumocfg` that are obeyed. SUMO 1.28 confirms what each should do."""

import pytest
from support import sumo

import tropolis as tp
from tropolis.formats.files import sparing_inputs

FLOW = '<flow id="f" from="WC" to="CE" begin="0" end="100" number="10"/>'
LENIENT = '<ignore-route-errors value="true"/>'


def starts(town):
    return {road.name for road in town.roads if getattr(road.start, "demand", 0)}


@pytest.fixture
def configured(tmp_path, monkeypatch):
    """Reads a configuration beside route files whose trips each start on another road."""
    (tmp_path / "home").mkdir()
    for variable in ("HOME", "USERPROFILE", "TOWN_DATA"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.delenv("TOWN_NOTHING", raising=False)
    (tmp_path / "town.net.xml").write_text(sumo.crossroads())
    files = {"w.xml": "WC", "é b.xml": "EC", "home/n.xml": "NC", "50%25.xml": "SC"}
    for name, edge in files.items():
        trip = f'<trip id="{edge}" depart="0" from="{edge}" to="{edge}"/>'
        (tmp_path / name).write_text(f"<routes>{trip}</routes>")

    def configured(options):
        text = f'<configuration><n value="town.net.xml"/>{options}</configuration>'
        (tmp_path / "town.sumocfg").write_text(text, encoding="utf-8")
        return tp.read_town(tmp_path / "town.sumocfg")

    return configured


@pytest.mark.parametrize(
    ("names", "roads"),
    [
        ("é b.xml", "EC"),
        ("%C3%A9%20b.xml", "EC"),
        ("50%25.xml", "SC"),
        ("w.xml , ~/n.xml", "WC NC"),
        ("w.xml;é%20b.xml", "WC EC"),
        ("w.xml home/n.xml", "WC NC"),
        ("home\\n.xml", "NC"),
        ("${TOWN_DATA}/n.xml", "NC"),
        ("${TOWN_NOTHING}w.xml", "WC"),
    ],
)
def test_spellings_of_paths(configured, names, roads):
    assert starts(configured(f'<route-files value="{names}"/>')) == set(roads.split())


@pytest.mark.parametrize("option", ['<r v="w.xml"/>', "<input><routes>w.xml</routes></input>"])
def test_spellings_of_options(configured, option):
    assert starts(configured(option)) == {"WC"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ('<r value="${TOWN_NOTHING}/x.xml"/>', "Set the environment variable TOWN_NOTHING"),
        ('<r value="w.xml"/><routes value="é b.xml"/>', "sets route-files twice"),
        ('<tls.all-off value="maybe"/>', r"town\.sumocfg: tls\.all-off is 'maybe'"),
        ('<scale value="1e300"/>', "past the limit of 1,000"),
    ],
)
def test_faults_are_named(configured, options, message):
    with pytest.raises(tp.TropolisError, match=message):
        configured(options)


def test_a_file_that_is_named_but_not_read_is_an_input_too(configured, tmp_path):
    with sparing_inputs([tmp_path / "w.xml"]), pytest.raises(tp.TropolisError, match="an input"):
        configured('<weight-files value="w.xml"/>')


def test_ignore_route_errors_drops_and_counts_trips_without_a_route(tmp_path):
    strays = '<flow id="s" from="NC" to="SC" begin="0" end="9" number="3"/>'
    town = tp.read_town(sumo.write(tmp_path, routes=FLOW + strays, time=LENIENT))
    assert town.dropped == ("trips that have no route (ignore-route-errors): 3",)
    assert town.roads == tp.read_town(sumo.write(tmp_path, routes=FLOW)).roads
    with pytest.raises(tp.TropolisError, match=r"flow 's': there is no route.*ignore-route-errors"):
        tp.read_town(sumo.write(tmp_path, routes=strays, time=LENIENT.replace("true", "off")))


def test_ignore_route_errors_drives_a_broken_route_up_to_its_gap(tmp_path):
    vehicle = '<vehicle id="v" depart="0"><route edges="{}"/></vehicle>'
    town = tp.read_town(sumo.write(tmp_path, routes=vehicle.format("WC CN SC CE"), time=LENIENT))
    assert town.dropped == ("ends of trips beyond a gap in their route (ignore-route-errors): 1",)
    whole = tp.read_town(sumo.write(tmp_path, routes=vehicle.format("WC CN")))
    assert (town.roads, town.junctions) == (whole.roads, whole.junctions)


def test_ignore_route_errors_still_refuses_an_unknown_edge(tmp_path):
    with pytest.raises(tp.TropolisError, match="no edge 'CX'"):
        tp.read_town(sumo.write(tmp_path, routes=FLOW.replace("CE", "CX"), time=LENIENT))


def test_all_off_leaves_the_right_of_way_unless_a_control_is_chosen(tmp_path):
    path = sumo.write(tmp_path, routes=FLOW, time='<tls.all-off value="true"/>')
    town = tp.read_town(path)
    (junction,) = town.junctions
    assert junction.control is None
    giving_way = {(turn.approach, turn.exit) for turn in junction.turns if turn.sign == "give way"}
    assert giving_way == set(sumo.LINKS[2::3])
    assert town.dropped == ("signals that tls.all-off switches off: 1",)
    assert tp.read_town(path, junctions="paper").junctions[0].control is None
    assert tp.read_town(path, control="pressure").junctions[0].control is not None
