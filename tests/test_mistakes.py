"""A newcomer's mistakes. Each message names the thing, the fault and the right cure."""

import pytest

import tropolis as tp


def street(start="a", end="b", **fields):
    return tp.Road(start=start, end=end, **{"sections": 3, **fields})


def village():
    return tp.Town(roads=[street(name="x"), street("b", "a", name="y")], junctions=["a", "b"])


def lane():
    return tp.road(3)


# Each mistake as a user would type it, and the parts of its message in their order.
COMPOSING = {
    "tp.Section() @ tp.Section()": ("section @ section", "upstream >> downstream"),
    "lane() @ tp.junction()": ("road @ junction", "upstream >> downstream"),
    "lane().feedback()": ("'road'", "share no name", "loop(block)"),
    "lane() >> tp.Sink": (">>", "the class Sink", "Sink(...)"),
    "tp.road >> tp.Sink()": (">>", "the function road", "road(...)"),
    "lane() >> street()": ("a Road", "Town", "road(...)"),
    "tp.series([lane(), lane()])": ("a list", "series(*blocks)"),
    "tp.loop([lane(), lane()])": ("a list", "drive(*blocks)"),
    "tp.Sink() >> lane()": ("'sink' has no way out", "Sink comes last"),
    "lane() >> tp.Source(demand=1)": ("'source' has no way in", "Source comes first"),
    "tp.ring(3) >> lane()": ("'ring' is closed already", "run it"),
    "tp.System.from_matrices([[0]], [[0]], [[0]]) >> lane()": ("'system' has no sides", "@"),
    "tp.Entry() >> lane()": ("'entry'", "Entry() >> Exit()"),
    "lane() >> tp.Exit()": ("'exit'", "Entry() >> Exit()"),
    "[lane(), lane()] >> tp.Signal()": ("'signal'", "junction(control=...)"),
    "lane().rename('high street')": ("'road'", "{old: new}", "name="),
    "tp.series(lane(), lane(), connect=['out.offer'])": ("connect", "{output: input}"),
}
BLOCKS = {
    "tp.Exit(shares=[0.7, 0.3])": ("Exit", "shares[0] should be a list", "for each approach"),
    "tp.Exit(shares=[[70, 30]])": ("approach 0 sum to 100", "Divide percentages by 100"),
    "tp.Exit(marking=0.5)": ("marking should be a list", "for each exit"),
    "tp.junction(shares=[[0.7, 0.3]])": ("2 approaches", "approaches=1"),
    "tp.Section(capcity=2)": ("Section has no field 'capcity'", "Did you mean 'capacity'"),
    "tp.Section(length=100)": ("no field 'length'", "Road(length=...)"),
    "tp.Source(rate=0.2)": ("no field 'rate'", "demand"),
    "tp.Source(demand={0: 1, 60: 2})": ("demand should be a number", "profile"),
    "tp.Source(demand=1, profile=[1, 2])": ("profile[0]", "{0: 1, 600: 2"),
    "tp.System(equations='x(k) = x(k-1)')": ("no field 'equations'", "from_equations"),
    "tp.PetriNet(places=['p'], transitions=[], arcs=[])": ("places[0]", "{place: tokens}"),
    "tp.minplus.eigen(tp.ring(3))": ("not a block", "tp.eigenvalues(block)"),
    "tp.minplus.identity(-1)": ("size", "at least 0"),
}
TOWNS = {
    "tp.Town(roads=[street()], junctions=['a'])": ("meets 'b'", "add it to junctions"),
    "tp.Town(roads=[lane()])": ("roads[0] should be built with Road(...)",),
    "tp.Town(roads=[street()], junctions=[tp.junction()])": ("junctions[0]", "Junction(name"),
    "tp.Road(start='a', end='b')": ("Road needs 'sections'", "length in metres"),
    "tp.Road(start='a', end='b', lenght=90)": ("no field 'lenght'", "Did you mean 'length'"),
    "tp.Road(name='x', start='a', end='b', length=-5)": ("Road 'x': length", "greater than 0"),
    "street(start=tp.Sink())": ("start", "a Sink", "Source(...)"),
    "street(end=tp.Sink)": ("end", "the class Sink", "Sink(...)"),
    "tp.Junction(name='a', shares={'x': 0.7})": ("shares['x']", "{approach: {exit: share}}"),
    "tp.Junction(name='a', priority='x')": ("priority should be a list", "highest first"),
    "village().with_junction('a', shares={'x': 1})": ("'a'", "{approach: {exit: share}}"),
    "village().with_counts({'x': 5})": ("with_counts", "{road: {next road: vehicles}}"),
    "village().with_demand(0.2)": ("with_demand", "{road: rate}"),
    "village().with_demand({'x': 0.2})": ("is closed", "Sink()"),
    "village().with_road('x', length=90)": ("'x' has no physical units", "sections="),
    "tp.Turn(approach=0, exit=0, lanes=2)": ("lanes should be a list", "[0, 1]"),
    "tp.Turn(approach=0, exit=0, gives_way_to=[1])": ("gives_way_to", "{2: 1.0}"),
    "tp.street_junction([(0, 0)])": ("list of Turn", "Turn(approach=0, exit=0)"),
}
SIGNALS = {
    "tp.Signal(green=20)": ("no field 'green'", "control=FixedTime(green=...)"),
    "tp.Junction(name='a', offset=5)": ("no field 'offset'", "control=FixedTime(offset=...)"),
    "tp.Junction(name='a', control=tp.Signal())": ("FixedTime(...)", "got a Signal"),
    "tp.junction(control=tp.Pressure)": ("the class Pressure", "Pressure(...)"),
    "tp.Signal(phases=[0, 1])": ("phases[0] should be a list", "[[0], [1, 2]]"),
    "tp.FixedTime(red=10)": ("no field 'red'", "clearance"),
    "tp.FixedTime(green=2.5)": ("green should be a whole number",),
    "tp.Pressure(green=[10, 20])": ("green", "Only FixedTime"),
    "tp.Turn(approach=0, exit=0, lights='GYR')": ("lights", "G, g, s, y and r"),
    "tp.signalled(tp.junction(), tp.Signal())": ("an Entry", "junction(control=...)"),
}
RUNNING = {
    "tp.sweep(tp.Town(roads=[street(), street('b', 'a')]), [0.1])": ("junctions=['a', 'b']",),
    "tp.simulate(tp.Town(roads=[street()]), 10)": ("unconnected", "junctions=['a', 'b']"),
    "tp.simulate(lane(), 10)": ("'road'", "Source", "Sink", "loop(block)"),
    "tp.simulate(tp.grid, 10)": ("the function grid", "Call it"),
    "tp.simulate(street(), 10)": ("a Road", "in a Town"),
    "tp.sweep('city.osm')": ("a str", "read_town"),
    "tp.simulate(tp.ring(3), 10, density=30)": ("Density 30", "[0, 1]"),
    "tp.simulate(tp.ring(3), 10, density=[0.1, 0.2])": ("one number", "sweep"),
    "tp.sweep(lane(), [0.1])": ("'road'", "Source", "Sink"),
    "tp.sweep(tp.ring(3), [0.1], parameters={'green': [1]})": ("'green'", "capacity"),
}
MISTAKES = COMPOSING | BLOCKS | TOWNS | SIGNALS | RUNNING


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_message_names_the_thing_the_fault_and_the_cure(mistake):
    with pytest.raises(tp.TropolisError) as caught:
        eval(mistake)
    message = rest = str(caught.value)
    for part in MISTAKES[mistake]:
        assert part in rest, message
        rest = rest.partition(part)[2]
    assert not any(word in message for word in ("valid", "tuple", "discriminator", "Metaclass"))
