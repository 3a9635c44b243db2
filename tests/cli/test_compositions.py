"""The commands treat a composition that holds a town as they treat the town."""

import csv
import io
from pathlib import Path

import networkx
import pytest

import tropolis as tp
from tropolis.authoring import Traffic, Way
from tropolis.cli import main


@pytest.fixture(autouse=True)
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph = networkx.DiGraph()
    graph.add_edge("w", "m", name="West", length=40)
    graph.add_edge("m", "n", name="North", length=40)
    graph.add_edge("m", "e", name="East", length=40)
    town = tp.read_town(graph, demand=0)
    tp.save(town, "town.json")
    tp.save((tp.ring(3) + town).declare(tick=1), "beside.json")
    tp.save(town + town, "two.json")
    tp.save(tp.loop(tp.road(3)), "none.json")
    Path("counts.csv").write_text(
        "from,to,begin,end,flow\nWest,,7:00,7:01,360\nWest,North,,,3\nWest,East,,,1\n"
    )
    return town


def test_info_gives_the_same_notes_roads_and_template(capsys):
    printed = []
    for name in ("town", "beside"):
        main(f"info {name}.json --roads --template {name}.csv".split())
        printed.append(capsys.readouterr().out.splitlines()[1:])
    assert printed[0] == printed[1]
    assert printed[0][-3].startswith("West (w-m): from source to m, 42 m at 30 km/h")
    assert Path("town.csv").read_text() == Path("beside.csv").read_text()


def test_counts_reach_the_town_within():
    counted = tp.read_town("town.json", counts="counts.csv")
    assert counted.junction_named("m").shares == {"w-m": {"m-n": 0.75, "m-e": 0.25}}
    assert tp.read_town("beside.json", counts="counts.csv") == (tp.ring(3) + counted).declare(
        tick=1
    )


@pytest.mark.parametrize("name", ["two.json", "none.json"])
@pytest.mark.parametrize("option", ["--template blank.csv", "--counts counts.csv"])
def test_no_town_or_several_is_refused(name, option, capsys):
    with pytest.raises(SystemExit, match="1"):
        main(["info", name, *option.split()])
    assert "holds no Town, or several" in capsys.readouterr().err


def test_vary_takes_the_units_that_the_setting_declares(capsys):
    tp.save((tp.Source(demand=0) >> tp.road(2) >> tp.Sink()).declare(tick=2), "street.json")
    main("sweep street.json --vary demand=360 --steps 40".split())
    (row,) = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert float(row["flow"]) == pytest.approx(360 * 2 / 3600)


def test_a_run_does_not_stop_early_while_a_users_own_source_sends(capsys):
    steady = tp.System(
        rows=[
            tp.Row(
                name="n",
                kind="standard",
                terms=[tp.Term(signal="n", weight=1, lag=1)],
                constant=0.25,
            ),
            tp.Row(name="offer", kind="minplus", terms=[tp.Term(signal="n", weight=0)]),
        ],
        inputs=[tp.Port(name="out.count", kind="minplus")],
        outputs=[tp.Port(name="out.offer", kind="minplus", signal="offer")],
        traffic=Traffic(ways_out=[Way("offer", "out.count")], sources=[Way("n", "out.count")]),
    )
    brief = tp.Source(demand=0.25, profile={8: 0})
    street = tp.road(2) >> tp.Sink()
    tp.save((steady >> street) + (brief >> street), "own.json")
    main(["run", "own.json"])
    assert f"Trips: {3600 // 4 + 8 // 4} started" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["two.json", "none.json"])
def test_roads_that_cannot_be_listed_do_not_stop_a_save(name, capsys):
    main(["info", name, "--roads", "--save", "again.json"])
    assert "none or several" in capsys.readouterr().err
    assert tp.read_town("again.json") == tp.read_town(name)


def test_a_sheet_goes_by_a_tick_that_is_declared_around_its_town():
    road = tp.Road(name="m", start=tp.Source(demand=0), end=tp.Sink(), sections=5)
    Path("hour.csv").write_text("from,begin,end,vehicles_per_hour\nm,0,100,360\n")
    tp.save(tp.Town(roads=[road]).declare(tick=2), "declared.json")
    run = tp.simulate(tp.read_town("declared.json", counts="hour.csv"), 80)
    assert run.report().arrived == pytest.approx(10)
    tp.save(tp.Town(roads=[road]), "bare.json")
    with pytest.warns(UserWarning, match="has no tick"):
        tp.read_town("bare.json", counts="hour.csv")
