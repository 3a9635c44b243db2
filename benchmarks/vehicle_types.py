"""What a lone signal passes with several vehicle types, here and in SUMO."""

import tempfile
from pathlib import Path

import junctions
import microscopic

import tropolis as tp

# Each case lists the attributes of its types.
CASES = {
    "the default": [""],
    **{f"tau {tau}": [f'tau="{tau}"'] for tau in (1.3, 1.8, 2.5)},
    **{f"maxSpeed {speed}": [f'maxSpeed="{speed}"'] for speed in (10, 5)},
    "a fifth have maxSpeed 6": ['maxSpeed="6" probability="0.2"', 'probability="0.8"'],
}


def capacities(types):
    members = "".join(f'<vType id="t{n}" {own}/>' for n, own in enumerate(types))
    default = f'<vTypeDistribution id="DEFAULT_VEHTYPE">{members}</vTypeDistribution>'
    with tempfile.TemporaryDirectory() as folder:
        junctions.write_net(folder, "traffic_light")
        junctions.write_trips(folder, {"WE": junctions.PLENTY})
        routes = Path(folder, "j.rou.xml")
        routes.write_text(routes.read_text().replace("<routes>", f"<routes>{default}"))
        files = ["-n", "j.net.xml", "-r", routes.name, "--end", 3600]
        theirs = microscopic.simulate(
            folder, *files, "--time-to-teleport", -1, "--max-depart-delay", 300
        )
        town = tp.read_town(Path(folder, "j.net.xml"), routes=routes, end=3600)
    table = tp.simulate(town, 3600, every=10).by_road()
    return table["vehicles"][list(table["road"]).index("WC")], theirs.counts["WC"]


if __name__ == "__main__":
    for title, types in CASES.items():
        ours, theirs = capacities(types)
        print(f"{title}: {ours:,.0f} against {theirs:,.0f} ({ours / theirs - 1:+.0%})", flush=True)
