"""The invented district, in Python and on the command line."""

import pytest

import tropolis as tp
from tropolis.cli.arguments import load_town


def test_the_district_has_four_uncoordinated_signals_on_its_main_street():
    town = tp.example_district()
    signals = [junction for junction in town.junctions if junction.control]
    street_of = {road.name: road.street for road in town.roads}
    assert len(signals) == 4
    for junction in signals:
        assert junction.turns
        assert {street_of[name] for name in junction.phases[0]} == {"High Street"}
    assert len({sum(junction.control.green) for junction in signals}) > 1
    assert "invented" in town.summary()
    assert tp.from_json(tp.to_json(town)) == town


def test_the_command_line_knows_it_unless_a_map_has_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_town("example") == tp.example_district()
    (tmp_path / "example").mkdir()
    assert load_town("example") == tp.example_district()
    (tmp_path / "example").rmdir()
    tp.save(tp.ring(3), "example")
    assert load_town("example") == tp.ring(3)


def test_it_takes_a_scale_a_control_and_counts_but_no_map_option(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "counts.csv").write_text("from,vehicles_per_hour\nwest to mill,720\n")
    town = load_town("example", scale=0.5, control="pressure", counts="counts.csv")
    (source,) = (road.start for road in town.roads if road.name == "west to mill")
    assert source.scale == 0.5
    assert source.demand * source.lanes == pytest.approx(720 / 3600)
    assert isinstance(town.junction_named("mill").control, tp.Pressure)
    with pytest.raises(tp.TropolisError, match="--junctions"):
        load_town("example", junctions="paper")
