import numpy as np
import pytest

import tropolis as tp
from tropolis.blocks.definition import Definition
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.rows import Port
from tropolis.blocks.symbols import Parameter, Symbol, k, minimum
from tropolis.blocks.traffic import Inflow, Store, Traffic, Way


class Reordered(Leaf):
    """A section with other names, and with every list the other way round."""

    @property
    def definition(self):
        ready, entered, offer, count = map(Symbol, ["ready", "entered", "in.offer", "out.count"])
        room, held = map(Parameter, ["room", "held"])
        return Definition(
            "reordered",
            rows=[
                ready.equals(minimum(held + entered(k - 1))),
                entered.equals(minimum(offer(k), room - held + count(k - 1))),
            ],
            inputs=[Port(name=name, kind="minplus") for name in ("in.offer", "out.count")],
            outputs=[
                Port(name="out.offer", kind="minplus", signal="ready"),
                Port(name="in.count", kind="minplus", signal="entered"),
            ],
            parameters=["room", "held"],
            counters=["entered"],
            traffic=Traffic(
                ways_in=(Way("in.offer", "entered"),),
                ways_out=(Way("ready", "out.count"),),
                sections=(Store("held", (Inflow("entered"),), "out.count", "room"),),
            ),
        )

    @property
    def given_values(self):
        return {"held": 0.0, "room": 2.0}


def test_a_new_traffic_block_is_measured_by_what_it_declares():
    densities = np.array([0.1, 0.4, 0.8])
    ring = tp.loop(tp.drive(*[Reordered(), tp.Section(capacity=2)] * 4))
    np.testing.assert_allclose(tp.sweep(ring, densities).flow, np.minimum(densities, 1 - densities))
    assert list(tp.simulate(ring, 0).capacity) == [2] * 8


def wired(**blocks_and_wires):
    """Blocks side by side, with `wires` from output to input, each as `block.side.signal`."""
    wires = blocks_and_wires.pop("wires")
    named = [
        block.rename({p: f"{name}.{p}" for ports in block.ports for p in ports}, name=name)
        for name, block in blocks_and_wires.items()
    ]
    return tp.parallel(*named).feedback(wires, close=True)


SOURCE, SINK = tp.Source(demand=0.1), tp.Sink()
INTO_THE_BOX = {
    "exit.in.marking": "entry.out.marking",
    "exit.in.left": "entry.out.left",
    "entry.out.entered0": "exit.in.entered0",
}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tp.Entry(approaches=3) >> tp.Exit(), "'out.entered2' of 'entry'"),
        (
            lambda: SOURCE >> (tp.road(2, name="a") + tp.road(3, name="b")) >> SINK,
            "'out.offer' of 'source' leads to both 'in.offer' of 'a/.* and 'in.offer' of 'b/",
        ),
        (lambda: (SOURCE + SOURCE) >> tp.road(2) >> SINK, "'in.offer' of 'road/.*' is fed by both"),
        (lambda: SOURCE >> tp.road(2) >> (SINK + SINK), "'out.offer' of 'road/.*' leads to both"),
        (
            lambda: wired(
                a=SOURCE,
                b=SOURCE,
                c=SINK,
                d=SINK,
                wires={
                    "a.out.offer": "c.in.offer",
                    "b.out.offer": "d.in.offer",
                    "c.in.count": "b.out.count",
                    "d.in.count": "a.out.count",
                },
            ),
            "'out.offer' of 'a' leads to both",
        ),
        (
            lambda: wired(entry=tp.Entry(), exit=tp.Exit(shares=[[1]]), wires=INTO_THE_BOX),
            "nothing takes 'out.entered1' of 'entry'",
        ),
        (
            lambda: wired(
                entry=tp.Entry(approaches=1),
                exit=tp.Exit(),
                wires=INTO_THE_BOX | {"entry.in0.count": "exit.in.entered1"},
            ),
            "'out.entered0' of 'entry' feeds several inputs",
        ),
        (
            lambda: wired(
                entry=tp.Entry(),
                exit=tp.Exit(shares=[[1]]),
                wires=INTO_THE_BOX | {"entry.out.entered1": "exit.in.entered0"},
            ),
            "'in.entered0' of 'exit' is fed several counts",
        ),
        (
            lambda: wired(
                road=tp.Section(), exit=tp.Exit(), wires={"road.in.count": "exit.in.entered1"}
            ),
            "'in.entered1' of 'exit' is not fed by an entry",
        ),
    ],
)
def test_wiring_that_would_lose_or_create_vehicles_names_the_port(build, message):
    def run():
        block = build()
        tp.simulate(block, 1, inputs=dict.fromkeys(block.ports.inputs, 0))

    with pytest.raises(tp.TropolisError, match=message):
        run()


def test_a_block_of_the_users_may_stand_between_traffic_blocks():
    toll = tp.System.from_equations(
        "offer = min(0.05 + count(k-1), ready); count = min(taken)",
        inputs={"ready": "minplus", "taken": "minplus"},
        outputs={"out.offer": "offer", "in.count": "count"},
    ).rename(inputs={"ready": "in.offer", "taken": "out.count"})
    town = SOURCE >> tp.road(2) >> toll >> tp.road(2) >> SINK
    assert tp.sweep(town, steps=400)["throughput"] == pytest.approx(0.05)
