"""Two scenarios in which a queue has to stand in the right place, with SUMO 1.28's results."""

import pytest
from support import sumo

import tropolis as tp


def fork_with_a_short_left_green():
    phases = [(50, "Gr"), (3, "yr"), (6, "rG"), (3, "ry"), (28, "rr")]
    lines = ['<net version="1.20">', sumo.logic(phases), sumo.edge("WC", "W", "C", 146, lanes=2)]
    for name, (x, y) in {"W": (-150, 0), "C": (0, 0), "E": (200, 0), "N": (0, 200)}.items():
        lines.append(f'<junction id="{name}" x="{x}" y="{y}" incLanes=""/>')
    for lane, end in enumerate("EN"):
        lines.append(sumo.edge(f"C{end}", "C", end, 195))
        ends = f'from="WC" to="C{end}" fromLane="{lane}" toLane="0"'
        lines.append(f'<connection {ends} tl="C" linkIndex="{lane}" state="O"/>')
    return "\n".join([*lines, "</net>"])


def read_fork(folder, straight, left, option=""):
    flows = ""
    for end, rate, lane in (("E", 500, straight), ("N", 300, left)):
        chosen = f'departLane="{lane}"' if lane else ""
        flows += f'<flow id="{end}" from="WC" to="C{end}" vehsPerHour="{rate}" {chosen}/>'
    time = f'<end value="3600"/>{option}'
    return tp.read_town(sumo.write(folder, fork_with_a_short_left_green(), flows, time=time))


@pytest.mark.parametrize(("lane", "straight_on"), [("best", 493), ("first", 176)])
def test_a_full_turn_lane_holds_up_only_those_who_start_in_any_lane(lane, straight_on, tmp_path):
    table = tp.simulate(read_fork(tmp_path, lane, lane), 3600).by_road()
    found = dict(zip(table["road"], table["vehicles"], strict=True))
    assert found["CE"] == pytest.approx(straight_on, abs=30)
    assert found["CN"] == pytest.approx(90, rel=0.15)


@pytest.mark.parametrize(
    ("straight", "left", "option", "by_lane"),
    [
        ("0", "1", "", True),
        ("1", "0", "", False),
        ("", "", "", False),
        ("free", "best", "", False),
        ("", "best", "", True),
        ("best", "", "", False),
        ("", "", '<default.departlane value="allowed"/>', True),
    ],
)
def test_most_vehicles_decide_how_an_entry_is_queued_for(straight, left, option, by_lane, tmp_path):
    entry, *_ = read_fork(tmp_path, straight, left, option).roads
    assert entry.by_lane == by_lane


def test_the_offset_of_a_second_light_on_a_small_ring_matters(tmp_path):
    def delay(offset):
        places = {"S": (0, -200), "s": (0, -20), "e": (20, 0), "n": (0, 20), "w": (-20, 0)}
        places["N"] = (0, 200)
        edges = {name: {} for name in ("Ss", "se", "en", "nw", "ws", "nN")}
        phases = [(42, "Gr"), (3, "yr"), (42, "rG"), (3, "ry")]
        programs = sumo.logic(phases, id="s") + sumo.logic(phases, id="e", offset=offset)
        lights = {"s": ("s", {"Ss": 0, "ws": 1}), "e": ("e", {"se": 0})}
        net = sumo.graph(places, edges, extra=programs, lights=lights)
        flow = '<flow id="f" from="Ss" to="nN" end="900" vehsPerHour="100"/>'
        town = tp.read_town(sumo.write(tmp_path, net, flow))
        bare = tp.read_town(tmp_path / "town.net.xml", demand=100)
        assert "se" in [road.name for road in bare.roads]
        report = tp.simulate(town, 1100).report()
        return report.total_delay / report.delivered

    # At one light, drivers wait 49² / (2 × 90) s on average. If the other turns green 45 s after
    # it, those who had to stop wait about 43 s more, and the rest about 22 s.
    wave, clash = delay(2), delay(45)
    assert wave == pytest.approx(49**2 / 180, rel=0.25)
    assert clash - wave == pytest.approx((49 * 43 + 41 * 22) / 90, rel=0.25)
