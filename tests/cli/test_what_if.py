"""From a map and counts to a report, and the options that change a town."""

import csv
from pathlib import Path

import pytest
from support import maps, trips

import tropolis as tp
from tropolis.cli import main


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def column(path, key, name):
    with Path(path).open(encoding="utf-8-sig") as file:
        return {row[key]: row[name] for row in csv.DictReader(file)}


def engineers_job(source, sheet, street):
    Path("counts.csv").write_text("from,begin,end,vehicles_per_hour\n" + sheet, encoding="utf-8")
    main(["calibrate", str(source), *"--counts counts.csv --out today.json --out fit.csv".split()])
    main(["compare", "today.json", "--close", street, *"--out report.html --out r.csv".split()])
    assert max(map(float, column("fit.csv", "road", "geh").values())) < 5
    started, lost = (list(column("r.csv", "run", name).values()) for name in ("trips", "unrouted"))
    assert float(started[1]) + float(lost[1]) == pytest.approx(float(started[0]), rel=1e-3)
    streets = column("r-roads.csv", "road", "street")
    closed = [
        flow
        for road, flow in column("r-roads.csv", "road", "flow").items()
        if streets[road] == street
    ]
    assert set(map(float, closed)) == {0}
    assert f"{street} closed" in Path("report.html").read_text("utf-8")


def test_calibrate_and_compare(capsys):
    Path("d.osm").write_text(maps.osm(), encoding="utf-8")
    engineers_job("d.osm", "East Street,7:00,7:20,300\nWest Street,7:00,7:20,100\n", "West Street")
    assert "GEH is under 5 for 2 of 2" in capsys.readouterr().out
    assert "from 7:00 to 7:20" in Path("report.html").read_text("utf-8")


def test_the_same_on_a_real_map(maps):
    sheet = "Kaivokatu,8:00,8:15,300\nMannerheimintie,8:00,8:15,350\nBulevardi,8:00,8:15,150\n"
    engineers_job(maps / "osm-helsinki" / "Helsinki.osm.pbf", sheet, "Mannerheimintie")


def test_commands_choose_open_routes_once():
    tp.save(trips.fork(limits={"az": 600}, steps=900).with_trips({"in": {"out": 1500}}), "t.json")
    main("run t.json --rounds 0 --out empty.csv".split())
    main("run t.json --out chosen.csv".split())
    assert float(column("empty.csv", "road", "vehicles")["ab"]) == 0
    assert float(column("chosen.csv", "road", "vehicles")["ab"]) > 100
    main("info t.json --save once.json".split())
    main("info once.json --save twice.json".split())
    assert tp.read_town("once.json").trips.gap < 0.1
    assert Path("once.json").read_text() == Path("twice.json").read_text()


def test_each_kind_of_closure_on_the_towns_clock():
    tp.save(tp.example_district().model_copy(update={"begin": 25_200}), "t.json")
    options = ["--close", "mill to market", "--close-lane", "market to mill"]
    options += ["--ban-turn", "east to school", "School Lane", "--one-way", "Canal Street", "east"]
    main(["info", "t.json", *options, "--during", "7:10", "7:20", "--save", "closed.json"])
    expected = (
        tp.read_town("t.json")
        .with_closure("mill to market", 600, 1200)
        .with_closure("market to mill", 600, 1200, lanes=1)
        .with_closure("east to school", 600, 1200, to="School Lane")
        .with_closure("Canal Street", 600, 1200, heading="west")
    )
    assert tp.read_town("closed.json") == expected


def test_saved_towns_compare_under_their_names(capsys):
    for name, scale in (("now", 1), ("later", 1.5)):
        tp.save(tp.example_district(scale=scale), f"{name}.json")
    main("compare now.json later.json --steps 300 --journey mill school --out r.csv".split())
    assert capsys.readouterr().out.split()[:2] == ["now", "later"]
    assert float(column("r-routes.csv", "route", "time_change")["mill → school"]) > 0


def test_run_gives_results_by_junction(capsys):
    main("run example --steps 300 --by junction --out j.csv".split())
    assert "The worst junctions" in capsys.readouterr().out
    assert column("j.csv", "junction", "level_of_service")["mill"] in "BCD"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare example", "nothing to compare with"),
        ("compare example --close Hihg", "no road or street 'Hihg'"),
        ("compare example example --journey mill skool", "Did you mean 'school'"),
        ("compare example example --out r.pdf", "end its name in"),
        ("compare example example --name one", "once for each of the 2 runs"),
        ("run example --during 0 60", "give one, as --close ROAD"),
        ("run example --close mill_to_market --during 7:00 8:00", "outside the town's own time"),
        ("run example --close mill_to_market --during soon later", "Write 7:30 8:00"),
        ("run example --rounds 3", "no trips that choose"),
        ("run example --by turn --out t.geojson", "write --by turn as a CSV file"),
        ("calibrate example --counts none.csv", "none.csv"),
    ],
)
def test_mistakes_are_named(command, message, capsys):
    with pytest.raises(SystemExit, match="1"):
        main(command.split())
    assert message in capsys.readouterr().err
