"""The web page of a run."""

import re

import pytest
from support import maps

import tropolis as tp

HOSTILE = '</script><img src=x onerror="alert(1)">'


def test_a_page_needs_no_network_and_keeps_names_as_text():
    graph = maps.graph()
    for *_, tags in graph.edges(data=True):
        tags["name"] = HOSTILE
    run = tp.simulate(tp.read_town(graph), 60, density=0.2)
    text = tp.plot.web_page(run).text
    assert "alert(1)" in text
    assert "<img src=x" not in text
    assert not re.search(r"<(script|link)[^>]*\b(src|href)=", text)
    with pytest.raises(tp.TropolisError, match="two recorded ticks"):
        tp.plot.web_page(tp.simulate(run.block, 60, every="end"))
