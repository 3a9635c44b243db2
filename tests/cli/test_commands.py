import csv
import io
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from support import maps, sumo

import tropolis as tp
from tropolis.cli import main


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.osm").write_text(maps.osm(), encoding="utf-8")


def test_sweep_writes_a_table_and_a_picture(tmp_path):
    main("sweep ring:100 --densities 0.05:0.95:19 --steps 2000 --out d.csv --plot d.png".split())
    table = np.genfromtxt("d.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["density"], np.linspace(0.05, 0.95, 19))
    np.testing.assert_allclose(table["flow"], np.minimum(table["density"], 1 - table["density"]))
    with Image.open("d.png") as picture:
        assert picture.format == "PNG"


def test_one_command_compares_policies_in_physical_units(capsys):
    options = "--densities 0.05 --steps 660 --control priority,fixed --road Close"
    main(f"sweep d.osm --junctions paper {options}".split())
    out, err = capsys.readouterr()
    speeds = {row["control"]: float(row["speed_km_h"]) for row in csv.DictReader(io.StringIO(out))}
    assert speeds["fixed"] < speeds["priority"] == pytest.approx(30, rel=0.01)
    assert "Dropped:" in err


def test_a_parameter_axis(capsys):
    main("sweep eight:9,49 --control fixed --vary green=5,10 --densities 0.1 --steps 100".split())
    assert [row["green"] for row in csv.DictReader(io.StringIO(capsys.readouterr().out))] == [
        "5.0",
        "10.0",
    ]


def test_info_explain_map_and_animate(capsys):
    main("info d.osm --roads --save town.json".split())
    assert "Close (15.0): from 2 to 6" in capsys.readouterr().out
    assert tp.read_town("town.json") == tp.read_town("d.osm")
    main("explain grid:4x4:20 --density 0.55 --plot why.svg".split())
    assert capsys.readouterr().out.count("yields at") == 4 * 4
    main("map town.json --density 0.1 --color flow --steps 50 --out map.png".split())
    main("animate town.json --density 0.1 --steps 40 --frames 4 --out run.gif".split())
    with Image.open("run.gif") as animation:
        assert animation.n_frames == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("grid:4x4", "like grid:4x4:20"),
        ("missing.osm", "Cannot read missing.osm"),
        ("ring:9 --densities 0:2:3", "outside [0, 1]"),
        ("ring:9 --densities nan", "NaN"),
        ("ring:9 --densities 0:1", "like 0.05:0.95:19"),
        ("ring:9 --densities 0:1:1000000000000", "GiB"),
        ("grid:99999x99999:20", "GiB"),
        ("ring:9 --steps 0", "steps must be"),
        ("ring:9 --demand 3", "(--demand) do not apply"),
        ("ring:9 --plot nowhere/d.png", "there is no folder nowhere"),
        ("ring:9 --plot d.doc", "end its name in"),
        ("ring:9 --checkpoint d.csv", "already uses that file"),
        ("d.osm --tick -1", "tick should be greater than 0"),
        ("d.osm --control smart", "control should be 'map'"),
    ],
)
def test_bad_input_is_one_line_and_leaves_the_output_whole(arguments, message, tmp_path, capsys):
    (tmp_path / "d.csv").write_text("earlier")
    with pytest.raises(SystemExit, match="1"):
        main(["sweep", *arguments.split(), "--out", "d.csv"])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert (tmp_path / "d.csv").read_text() == "earlier"


def test_help_loads_nothing_heavy():
    code = "import sys, tropolis.cli; tropolis.cli.main(['--help']); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "explain" in words
    assert not {"jax", "numpy", "pydantic", "matplotlib"} & set(words)


def test_run_prints_the_totals_and_the_worst_roads_until_the_last_trip_ends(tmp_path, capsys):
    flow = '<flow id="f" from="WC" to="CE" begin="0" end="300" number="60"/>'
    main(["run", str(sumo.write(tmp_path, routes=flow)), "--out", "roads.csv", "--scale", "0.5"])
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("Trips: 30 started and 30 ended")
    assert [line.split()[0] for line in lines[1:3] + lines[6:7]] == ["Travel", "Delay:", "WC"]
    with (tmp_path / "roads.csv").open(newline="") as file:
        counts = {row["ids"]: float(row["vehicles"]) for row in csv.DictReader(file)}
    assert (counts["WC"], counts["CE"], counts["CN"]) == (30, 30, 0)


def test_a_streets_name_cannot_command_the_terminal(tmp_path, capsys):
    road = tp.Road(start=tp.Source(demand=0), end=tp.Sink(), sections=1, street="a\x07\rb")
    tp.save(tp.Town(roads=[road]), "town.json")
    main("info town.json --roads".split())
    assert "a  b" in capsys.readouterr().out
