import pytest
from support import maps

import tropolis as tp
from tropolis.cli.arguments import load_town


@pytest.fixture
def reread(tmp_path):
    def reread(block, **options):
        tp.save(block, tmp_path / "town.json")
        return load_town(str(tmp_path / "town.json"), **options)

    return reread


@pytest.mark.parametrize("before", ["priority", "fixed"])
@pytest.mark.parametrize("after", ["priority", "fixed", "pressure", tp.FixedTime(green=(2, 3))])
def test_a_saved_grid_takes_a_control_as_a_new_one_does(reread, before, after):
    options = {"control": after, "green": 7.0}
    assert reread(tp.grid(2, 2, 3, control=before), **options) == tp.grid(2, 2, 3, **options)


@pytest.mark.parametrize("control", ["map", "fixed", "pressure"])
def test_a_saved_map_takes_a_control_as_its_map_does(reread, tmp_path, control):
    (path := tmp_path / "district.net.xml").write_text(maps.sumo(), "utf-8")
    found = reread(tp.read_town(path, tick=2), control=control)
    assert found.junctions == tp.read_town(path, tick=2, control=control).junctions


def test_signals_that_are_switched_off_do_not_come_back_unsaid(reread):
    dark = reread(tp.read_town(maps.graph()), control="priority")
    assert not any(j.control or any(turn.lights for turn in j.turns) for j in dark.junctions)
    assert "control changes nothing" in reread(dark, control="fixed").summary()


def test_every_town_of_a_composition_takes_the_control(reread):
    def whole(**options):
        return (
            tp.grid(2, 2, 3, **options).rename(name="old")
            + tp.ring(3)
            + tp.grid(2, 4, 2, **options)
        )

    assert reread(whole(), control="fixed", green=7) == whole(control="fixed", green=7)


def test_what_cannot_be_controlled_is_refused(reread):
    with pytest.raises(tp.TropolisError, match="no junctions to control"):
        reread(tp.ring(3), control="fixed")
    with pytest.raises(tp.TropolisError, match="--control fixed or pressure"):
        reread(tp.grid(2, 2, 3), green=5)
