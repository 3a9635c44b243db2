"""No command writes over a file that it reads."""

import csv
from pathlib import Path

import pytest
from support import maps, sumo

import tropolis as tp
from tropolis.cli import main
from tropolis.cli.arguments import OUTPUT
from tropolis.cli.commands import tropolis
from tropolis.formats import files

FLOW = '<flow id="f" from="WC" to="CE" begin="0" end="300" number="60"/>'
OUTPUTS = [
    (name, option.opts[0])
    for name, command in tropolis.commands.items()
    for option in command.params
    if option.type is OUTPUT
]
# Pictures and plans must have one of these endings.
ENDINGS = {("map", "--out"): ".png", ("animate", "--out"): ".gif"}
ENDINGS |= {(command, "--out"): ".csv" for command in ("retime", "calibrate", "compare")}


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sumo.write(tmp_path, routes=FLOW, additional='<include href="inner.add.xml"/>')
    Path("inner.add.xml").write_text("<additional/>")
    Path("turns.xml").write_text("<data/>")
    Path("counts.csv").write_text("from,to,vehicles_per_hour\nWC,,300\n")
    Path("d.osm").write_text(maps.osm(), encoding="utf-8")
    tp.save(tp.ring(5), "saved.json")
    Path("gmns").mkdir()
    unread = {"lane.csv": [["lane_id"]], "signal_timing_phase.csv": [["timing_phase_id"]]}
    for name, rows in (maps.gmns() | unread).items():
        with Path("gmns", name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(command, capsys):
    before = contents()
    with pytest.raises(SystemExit, match="1"):
        main(command.split())
    out, err = capsys.readouterr()
    assert "already uses that file as an input" in err
    assert not out, "the work was done first"
    assert contents() == before


@pytest.mark.parametrize(("command", "option"), OUTPUTS)
def test_every_output_of_every_command(command, option, capsys):
    ending = ".png" if option == "--plot" else ENDINGS.get((command, option), "")
    sheet = Path("counts.csv").rename(f"sheet{ending}")
    towns = "town.net.xml town.net.xml" if command == "compare" else "town.net.xml"
    assert_refused(f"{command} {towns} --counts {sheet} {option} {sheet}", capsys)


@pytest.mark.parametrize(
    ("town", "victim"),
    [
        ("d.osm", "d.osm"),
        ("saved.json", "saved.json"),
        ("example --counts counts.csv", "counts.csv"),
        ("town.sumocfg", "town.net.xml"),
        ("town.sumocfg", "town.rou.xml"),
        ("town.sumocfg", "inner.add.xml"),
        ("town.sumocfg --additional inner.add.xml", "town.add.xml"),
        ("town.sumocfg --turn-counts turns.xml", "turns.xml"),
        ("town.net.xml --routes town.rou.xml", "gmns/../town.rou.xml"),
        ("gmns", "gmns/link.csv"),
        ("gmns/link.csv", "gmns/node.csv"),
        ("gmns", "gmns/lane.csv"),
        ("gmns", "gmns/signal_timing_phase.csv"),
    ],
)
def test_every_kind_of_input(town, victim, capsys):
    assert_refused(f"info {town} --save {victim}", capsys)


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_a_link_is_the_file_itself(link, capsys):
    link(Path("other"), "d.osm")
    assert_refused("info d.osm --save other", capsys)
    assert_refused("info other --save d.osm", capsys)


def test_the_checkpoint_of_one_policy(capsys):
    Path("d.osm").rename("kept.fixed")
    assert_refused("sweep kept.fixed --control priority,fixed --checkpoint kept", capsys)


def test_an_output_that_was_not_announced_is_refused_when_it_is_written():
    with files.sparing_inputs([]), pytest.raises(tp.TropolisError, match="as an input"):
        tp.save(tp.read_town("d.osm"), "d.osm")


def test_outputs_may_be_written_again_and_a_program_may_replace_what_it_read():
    for _ in range(2):
        main("info gmns --save town.json --template gmns/sheet.csv".split())
    main("info town.json".split())
    tp.save(tp.read_town("town.json").model_copy(update={"name": "new"}), "town.json")
    assert tp.read_town("town.json").name == "new"
