import json
import os
from pathlib import Path

import numpy as np
import pytest
from support import samples, streets

import tropolis as tp

DATA = Path(__file__).parents[1] / "data"


def every_kind_of_block():
    infinite = tp.System.from_equations(
        "x = min(-inf + u(k-1), a + x(k-1)); y = inf",
        inputs={"u": "minplus"},
        outputs={"u": "x"},
        parameters={"a": 0.1},
    )
    net = tp.PetriNet(places={"p": 1}, transitions=["t"], arcs=[("t", "p"), ("p", "t")])
    source = tp.Source(demand=0.1, profile={5: 2})
    corridor = (
        source
        >> tp.road(3, marking=[0, 0.5, 1], measured=True)
        >> tp.junction(1, 1, control=tp.Pressure())
        >> tp.Sink(outflow=0.3)
    )
    town = tp.figure_eight(2, 3, control=tp.FixedTime(green=(2, 3), offset=1))
    return tp.parallel(
        (infinite @ infinite).feedback(close="inputs"), net, corridor, town, name='Été "1"'
    )


def street_town():
    town = streets.district(np.random.default_rng(0), tp.FixedTime(green=(9, 3, 7, 2)))
    trips = {"departures": tp.Source(demand=0.1, scale=2), "ending": 0.5, "ids": ["7"]}
    roads = [town.roads[0].model_copy(update=trips), *town.roads[1:]]
    return town.model_copy(update={"roads": roads, "drivers": tp.Drivers(gap=4), "steps": 9})


def test_any_block_round_trips(tmp_path):
    random = np.random.default_rng(0)
    for block in [
        every_kind_of_block(),
        samples.system(random),
        samples.town(random),
        tp.ring(10**6),
        street_town().wiring.members[0],
    ]:
        tp.save(block, tmp_path / "b.json")
        assert (
            json.loads((tmp_path / "b.json").read_text(), parse_constant=pytest.fail)["version"]
            == 4
        )
        assert tp.read_town(tmp_path / "b.json") == block
        assert type(block).model_validate_json(block.model_dump_json()) == block


def test_a_file_of_format_1_still_opens_whole():
    saved, built = tp.read_town(DATA / "block-1.json"), every_kind_of_block()
    assert saved == built
    assert np.array_equal(
        *(tp.simulate(block, 12, record="all").values for block in (saved, built))
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_however_an_editor_saves_it(encoding, tmp_path):
    text = "\n" + json.dumps(
        json.loads(tp.to_json(every_kind_of_block())), indent=2, ensure_ascii=False
    )
    (tmp_path / "b.json").write_text(text, encoding=encoding, newline="\r\n")
    assert tp.read_town(tmp_path / "b.json") == every_kind_of_block()


def test_a_custom_controller_is_saved_by_name():
    def mine(view):
        return view.waiting.argmin()

    town = tp.figure_eight(2, 2, control=tp.Controller(function=mine, name="mine"))
    assert tp.from_json(tp.to_json(town), controllers={"mine": mine}) == town
    with pytest.raises(tp.TropolisError, match=r"controllers=\{'mine': function\}"):
        tp.from_json(tp.to_json(town))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-40], "cut short"),
        (lambda text: "", "is empty"),
        (lambda text: text.replace('"version":4', '"version":5'), "version is 5, newer"),
        (lambda text: "[" * 10**5, "nested too deeply"),
        (lambda text: "{}", "not a saved Tropolis block"),
        (lambda text: text.replace('"marking":0.0', '"marking":NaN'), "marking is NaN"),
        (lambda text: text.replace('"Section"', '"Tunnel"'), "unknown type 'Tunnel'"),
        (lambda text: text.replace('"Section"', '"Leaf"'), "abstract type"),
        (lambda text: text.replace('"parts":[0]', '"parts":[99]'), "must list earlier blocks"),
        (lambda text: text.replace('"reaction"', '"delay"'), "no field 'delay'"),
    ],
)
def test_a_damaged_file_is_named(damage, message, tmp_path):
    (tmp_path / "bad.json").write_text(damage(tp.to_json(tp.ring(3))))
    with pytest.raises(tp.TropolisError, match=rf"bad\.json.*{message}"):
        tp.read_town(tmp_path / "bad.json")


def test_a_failed_save_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    tp.save(tp.ring(3), tmp_path / "town.json")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(tp.TropolisError, match=r"town\.json: No space left"):
        tp.save(tp.ring(4), tmp_path / "town.json")
    assert [tp.read_town(path) for path in tmp_path.iterdir()] == [tp.ring(3)]


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (path := tmp_path / "town.json").touch()
    path.chmod(0o640)
    tp.save(tp.ring(3), path)
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_file_of_format_2_still_opens_whole():
    assert tp.read_town(DATA / "block-2.json") == street_town()
