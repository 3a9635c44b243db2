"""Small invented SUMO files."""

import itertools
import math

ARMS = {"W": (-200, 0), "E": (200, 0), "S": (0, -200), "N": (0, 200)}
# Clockwise from the north, each approach's right, straight and left turns: links 0 to 11.
TURNS = {"N": "WSE", "E": "NWS", "S": "ENW", "W": "SEN"}
LINKS = [(a + "C", "C" + b) for a, exits in TURNS.items() for b in exits]
PROGRAM = [(30, "rrrGGgrrrGGg"), (3, "rrryyyrrryyy"), (24, "GGgrrrGGgrrr"), (3, "yyyrrryyyrrr")]


def logic(phases=PROGRAM, extra="", **attributes):
    """A phase is (duration, state) or (duration, state, further attributes)."""
    named = "".join(f' {k}="{v}"' for k, v in ({"id": "C", "programID": "0"} | attributes).items())
    listed = "".join(f'<phase duration="{p[0]}" state="{p[1]}" {"".join(p[2:])}/>' for p in phases)
    return f"<tlLogic{named}>{listed}{extra}</tlLogic>"


def edge(name, start, end, length, lanes=1, speed=13.89, **attributes):
    named = "".join(f' {k}="{v}"' for k, v in attributes.items())
    own = "".join(
        f'<lane id="{name}_{n}" speed="{speed}" length="{length}"{named}/>' for n in range(lanes)
    )
    return f'<edge id="{name}" from="{start}" to="{end}">{own}</edge>'


def crossroads(program=None, across=0.0):
    """One lane each way and a signal, under which a left turn gives way to oncoming traffic."""
    lines = ['<net version="1.20">', logic() if program is None else program]
    for arm, (x, y) in ARMS.items():
        lines += [edge(a + b, a, b, 200 - across) for a, b in ((arm, "C"), ("C", arm))]
        lines.append(f'<junction id="{arm}" type="dead_end" x="{x}" y="{y}" incLanes="C{arm}_0"/>')
    lines.append(
        '<junction id="C" type="traffic_light" x="0" y="0" incLanes="NC_0 EC_0 SC_0 WC_0">'
    )
    for n in range(12):
        oncoming = [(n + 4) % 12, (n + 5) % 12] if n % 3 == 2 else []
        response = "".join("01"[other in oncoming] for other in reversed(range(12)))
        lines.append(f'<request index="{n}" response="{response}"/>')
    lines.append("</junction>")
    for n, (before, after) in enumerate(LINKS):
        via = f'via=":C_{n}_0"' if across else ""
        lane = f'<lane id=":C_{n}_0" speed="13.89" length="{across}"/>'
        lines += [f'<edge id=":C_{n}" function="internal">{lane}</edge>'] * bool(across)
        ends = f'from="{before}" to="{after}" fromLane="0" toLane="0"'
        lines.append(f'<connection {ends} {via} tl="C" linkIndex="{n}" state="{"OOo"[n % 3]}"/>')
    return "\n".join([*lines, "</net>"])


def graph(places, edges, state="M", extra="", lights=()):
    """Edges `"ab"` between places, each joined to every edge that leads on from it.

    `edges` maps names to the options of `edge`. `lights` maps nodes to (signal, link by approach).
    """
    lines = ['<net version="1.20">', extra]
    lines += [edge(n, *n, math.dist(places[n[0]], places[n[1]]), **own) for n, own in edges.items()]
    lines += [f'<junction id="{n}" x="{x}" y="{y}" incLanes=""/>' for n, (x, y) in places.items()]
    for a, b in itertools.product(edges, repeat=2):
        if a[1] == b[0] and a[0] != b[1]:
            signal, links = dict(lights).get(a[1], ("", {}))
            lit = f'tl="{signal}" linkIndex="{links[a]}"' if signal else ""
            lines.append(
                f'<connection from="{a}" to="{b}" fromLane="0" toLane="0" state="{state}" {lit}/>'
            )
    return "\n".join([*lines, "</net>"])


def write(folder, net=None, routes="", additional="", time=""):
    """A configuration with its files. Returns its path."""
    (folder / "town.net.xml").write_text(net or crossroads(), encoding="utf-8")
    (folder / "town.rou.xml").write_text(f"<routes>{routes}</routes>", encoding="utf-8")
    (folder / "town.add.xml").write_text(f"<additional>{additional}</additional>", encoding="utf-8")
    inputs = {"net-file": "net", "route-files": "rou", "additional-files": "add"}
    named = "".join(f'<{key} value="town.{kind}.xml"/>' for key, kind in inputs.items())
    (folder / "town.sumocfg").write_text(
        f"<configuration><input>{named}</input><time>{time}</time></configuration>"
    )
    return folder / "town.sumocfg"
