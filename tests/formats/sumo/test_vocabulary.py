"""Nothing in SUMO's files is ignored without a word."""

import importlib.util
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import sumo

import tropolis as tp
from tropolis.formats.sumo import vocabulary

TRIP = '<trip id="t" depart="0" from="WC" to="CE"/>'
TURN = '<edgeRelation from="WC" to="CN" count="9"/>'


def read(folder, routes=TRIP, options="", turns=None, **files):
    if turns is not None:
        (folder / "turns.xml").write_text(f"<data>{turns}</data>")
        options += '<turn-ratio-files value="turns.xml"/>'
    return tp.read_town(sumo.write(folder, routes=routes, time=options, **files))


def in_net(old, new):
    return {"net": sumo.crossroads().replace(old, new, 1)}


def in_program(phase="", inside=""):
    return {"additional": sumo.logic([(9, "G" * 12, phase)], inside, programID="1")}


@pytest.mark.parametrize(
    ("files", "note"),
    [
        ({"options": '<step-length value="0.5"/><new v="1"/>'}, "options (new, step-length): 2"),
        ({"options": "<seed>7</seed>"}, "options (seed): 1"),
        (in_net("<lane ", '<lane endOffset="9" '), "attributes (lane: endOffset): 1"),
        (in_net("</edge>", '<stopOffset value="3"/></edge>'), "elements (stopOffset): 1"),
        (in_net("</edge>", '<param key="k" value="1"/></edge>'), "param keys (edge: k): 1"),
        (in_program(phase='earlyTarget="a"'), "attributes (phase: earlyTarget): 1"),
        (
            in_program(inside='<param key="jam-threshold" value="2"/>'),
            "param keys (tlLogic: jam-threshold): 1",
        ),
        ({"additional": '<vaporizer id="WC"/><vaporizer id="NC"/>'}, "elements (vaporizer): 2"),
        (
            {"additional": "<rerouter><interval><destProbReroute/></interval></rerouter>"},
            "elements (destProbReroute): 1",
        ),
        ({"additional": '<poi id="p"><x/></poi><teleporter/>'}, "elements (teleporter): 1"),
        (
            {"routes": '<vType id="a" sigma="0" wings="2"/>' + TRIP.replace("/", ' lift="1"/')},
            "attributes (vType: sigma, wings; trip: lift): 3",
        ),
        ({"turns": '<interval begin="0" end="9"><edge id="WC"/></interval>'}, "elements (edge): 1"),
        (
            {"turns": '<interval begin="0" end="9"><tazRelation from="a" to="b"/></interval>'},
            "elements (tazRelation): 1",
        ),
    ],
)
def test_what_is_not_used_is_named(tmp_path, files, note):
    assert read(tmp_path, **files).dropped == (f"unused {note}",)


def test_outputs_and_looks_go_unsaid(tmp_path):
    options = """<fcd-output value="f.xml"/><fcd-output.geo value="1"/><verbose value="true"/>
        <gui-settings-file value="absent.xml"/><t value="true"/><weight-files value=""/>"""
    additional = """<poly id="p" shape="0,0 1,1"><param key="k" value="v"/></poly>
        <e3Detector id="d" file="d.xml"><detEntry lane="WC_0" pos="1"/></e3Detector>"""
    routes = '<vType id="a" color="red" guiShape="bus"/>' + TRIP
    assert read(tmp_path, routes, options, additional=additional) == read(tmp_path)


def test_an_included_file_is_watched_too(tmp_path):
    (tmp_path / "more.xml").write_text('<routes xmlns:xsi="x"><vType id="a" accel="1"/></routes>')
    town = read(tmp_path, '<include href="more.xml"/>' + TRIP)
    assert town.dropped == ("unused attributes (vType: accel): 1",)


def test_any_number_of_strange_names_takes_one_line(tmp_path):
    (note,) = read(tmp_path, additional="".join(f"<e{n}/>" for n in range(5000))).dropped
    assert note.endswith("…): 5,000")
    assert len(note) < 2000


def test_turn_counts_outside_the_window_are_counted(tmp_path):
    turns = f'<interval begin="100" end="200">{TURN}</interval>'
    town = read(tmp_path, options='<end value="100"/>', turns=turns)
    assert town.dropped == ("turn counts outside the window of time: 1",)


def test_a_scenario_without_cars_says_what_it_holds_instead(tmp_path):
    with pytest.raises(tp.TropolisError, match=r"no road vehicle departs.*elements \(container\)"):
        read(tmp_path, '<container id="c" depart="0"/>')


def test_every_known_word_is_in_sumos_schemas():
    if not (package := importlib.util.find_spec("sumo")) or not package.origin:
        pytest.skip("SUMO is not installed")
    words = {"metadata"}
    for schema in Path(package.origin).parent.glob("data/xsd/**/*.xsd"):
        if "onfiguration" not in schema.name:
            words |= {node.get("name") for node in ElementTree.parse(schema).iter()}
    for known in (vocabulary.NETWORK, vocabulary.DEMAND, vocabulary.TURNS):
        for element, entry in known.items():
            assert {element, *entry.attributes} <= words


def test_trips_out_of_order_are_named(tmp_path):
    later = '<trip id="later" depart="500" from="WC" to="CE"/>'
    assert "SUMO may skip them: 1" in read(tmp_path, later + TRIP).summary()
    assert "SUMO may skip" not in read(tmp_path, TRIP + later).summary()
