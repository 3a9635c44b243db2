"""The column `ids` splits at its spaces, and each part finds its road."""

import networkx

import tropolis as tp


def widened(town, name):
    return [road.name for road in town.with_road(name, lanes=5).roads if road.lanes == 5]


def test_the_example_has_ids_of_one_word_and_keeps_its_names():
    town = tp.example_district()
    for road in town.roads:
        (own,) = road.ids
        assert own.split() == [own]
    assert widened(town, "west_to_mill") == widened(town, "west to mill") == ["west to mill"]


def test_a_maps_ids_with_spaces_find_their_road_in_both_spellings(tmp_path):
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\na,,\nb,,\nc,,\n")
    links = "link_id,from_node_id,to_node_id,length\nMain 1,a,b,50\nMain 2,b,c,50\n"
    (tmp_path / "link.csv").write_text(links)
    town = tp.read_town(tmp_path, demand=0, length_unit="m")
    assert [road.ids for road in town.roads] == [("Main%201", "Main%202")]
    assert widened(town, "Main 2") == widened(town, "Main%202") == ["Main 1"]

    graph = networkx.DiGraph([("old mill", "quay", {"length": 50})])
    assert tp.read_town(graph, demand=0).roads[0].ids == ("old%20mill-quay",)


def test_ids_given_by_hand_stay_apart_in_the_column():
    ends = {"start": tp.Source(demand=0), "end": tp.Sink(), "sections": 1}
    ids = {"one": ("a b", "c\td"), "two": ("a_b",)}
    town = tp.Town(roads=[tp.Road(name=name, ids=own, **ends) for name, own in ids.items()], tick=1)
    table = tp.simulate(town, 1).by_road()
    for name, cell in zip(table["road"], table["ids"], strict=True):
        assert [widened(town, word) for word in cell.split()] == [[name]] * len(ids[name])
