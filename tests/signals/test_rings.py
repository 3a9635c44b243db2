"""Ring-and-barrier plans, against a diagram that was worked out by hand."""

from tropolis.signals.rings import RingPhase, RingPlan


def phase(number, barrier, ring, green, least=0):
    return RingPhase(number, number, barrier, ring, int(number), green, least, yellow=3, red=1)


LEFT = phase("1", barrier=1, ring=1, green=6)
AHEAD = phase("2", barrier=1, ring=1, green=20)
OPPOSITE = phase("6", barrier=1, ring=2, green=10, least=15)
SIDE = phase("4", barrier=2, ring=1, green=12)
PHASES = [LEFT, AHEAD, OPPOSITE, SIDE]


def test_rings_meet_at_the_barrier_and_spare_time_goes_to_the_favoured_phase():
    assert RingPlan(PHASES, None).slots == {
        LEFT: (0, 6, 9, 10),
        AHEAD: (10, 30, 33, 34),
        OPPOSITE: (0, 30, 33, 34),
        SIDE: (34, 46, 49, 50),
    }
    assert RingPlan(PHASES, 60, favoured=["1"]).slots[AHEAD] == (20, 40, 43, 44)
    assert RingPlan(PHASES, 60, favoured=["4"]).slots[SIDE] == (34, 56, 59, 60)
    assert RingPlan(PHASES, 45).spare == -5


def test_a_link_has_its_best_light_and_a_green_shares_out_its_least():
    plan = RingPlan(PHASES, None)
    phases = plan.phases([plan.light([(LEFT, "rGyr"), (OPPOSITE, "rgyr")])])
    assert [own.duration for own in phases] == [6, 3, 1, 20, 3, 1, 12, 3, 1]
    assert "".join(own.state for own in phases) == "Ggggyrrrr"
    assert [own.least for own in phases[:4]] == [3, 3, 1, 10]
