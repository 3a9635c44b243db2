"""The keywords of `read_town`."""

import inspect

import pytest
from support import maps

import tropolis as tp
from tropolis.formats.options import ReadOptions
from tropolis.maps.options import MapOptions

OPTIONS = {*MapOptions.model_fields, *ReadOptions.model_fields}


def test_every_option_is_a_keyword():
    assert set(inspect.signature(tp.read_town).parameters) == {"source", "controllers", *OPTIONS}


def test_a_misspelt_option_gets_the_nearest_right_one():
    with pytest.raises(tp.TropolisError, match=r"no option 'jam_spaceing'\. Did you mean 'jam_spa"):
        tp.read_town(maps.graph(), jam_spaceing=7)


def test_none_is_the_same_as_leaving_an_option_out():
    assert tp.read_town(source=maps.graph(), **dict.fromkeys(OPTIONS)) == tp.read_town(maps.graph())


@pytest.mark.parametrize("option", [{"tick": 1}, {"turn_on_red": False}, {"demand": 0}])
def test_an_option_counts_as_given_at_its_default_or_at_zero(option, tmp_path):
    tp.save(tp.ring(4), tmp_path / "ring.json")
    with pytest.raises(tp.TropolisError, match=rf"map options \({next(iter(option))}\)"):
        tp.read_town(tmp_path / "ring.json", **option)


def test_a_source_is_needed():
    with pytest.raises(tp.TropolisError, match="needs a path or a NetworkX graph"):
        tp.read_town(None)
