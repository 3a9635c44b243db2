"""One door for every kind of town file."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, ParamSpec, TypeVar

from tropolis.errors import TropolisError, suggestion
from tropolis.formats.files import PathLike
from tropolis.formats.loading import Graph, load
from tropolis.formats.saved import Controllers
from tropolis.library.drivers import Drivers
from tropolis.signals.control import Control
from tropolis.towns.town import Town

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _suggesting_options(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Answer a misspelt keyword with the nearest right one, where Python would only refuse it."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*unnamed: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        for name in named:
            if name not in known:
                raise TropolisError(
                    f"{function.__name__} has no option {name!r}. {suggestion(name, known)}"
                )
        return function(*unnamed, **named)

    return checked


@_suggesting_options
def read_town(
    source: PathLike | Graph,
    *,
    demand: float | None = None,
    scale: float | None = None,
    counts: PathLike | None = None,
    trips: PathLike | None = None,
    zones: PathLike | None = None,
    turns: Literal["routes", "balanced", "equal"] | None = None,
    shares: Mapping[str, Mapping[str, Mapping[str, float]]] | None = None,
    detour: float | None = None,
    control: Literal["map", "priority", "fixed", "pressure"] | Control | None = None,
    signals: Literal["map", "all"] | None = None,
    green: float | None = None,
    clearance: float | None = None,
    turn_on_red: bool | None = None,
    road_classes: str | Sequence[str] | None = None,
    speeds: Mapping[str, float] | None = None,
    lanes: Mapping[str, int] | None = None,
    junctions: Literal["street", "paper"] | None = None,
    junction_span: float | None = None,
    driving_side: Literal["right", "left"] | None = None,
    tick: float | None = None,
    jam_spacing: float | None = None,
    reaction_time: float | None = None,
    drivers: Drivers | None = None,
    routes: PathLike | Sequence[PathLike] | None = None,
    additional: PathLike | Sequence[PathLike] | None = None,
    turn_counts: PathLike | Sequence[PathLike] | None = None,
    begin: float | str | None = None,
    end: float | str | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    crs: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    controllers: Controllers | None = None,
) -> Town | Any:  # checked as a Town, without making the caller rule out other blocks
    """Read a town from a map, a SUMO scenario or a file that `save` wrote.

    A map leaves much unsaid, and `town.summary()` lists what was assumed. An option that is left
    out, or is None, takes its value from the file or else the default that is given below.

    A saved town is already built, so it takes only `controllers`, `encoding`, `decimal`, `counts`,
    `trips`, `zones`, and `control` with `green` and `clearance`. If it has no `tick`, those two are
    in ticks, and are 10 and 0 by default.

    Args:
        source: An OpenStreetMap, GraphML or SUMO file, a GMNS folder, a NetworkX graph, or a saved
            block. The format is told from the content.
        demand: The vehicles an hour that arrive on each lane at the edge of the map, which makes
            the town open. Without a demand or trips the town is closed, and keeps its vehicles.
        scale: A factor on the demand, or on a scenario's trips.
        counts: A CSV file with the demand of some roads and with turning counts.
            `tropolis info MAP --template FILE` writes a blank one.
        trips: A matrix of trips, in the place of any other traffic. It is a CSV file, long or
            square, between zones, roads, junctions or coordinates. GMNS's `demand.csv` is one. On
            a SUMO network it may also be a file of `tazRelation` elements.
        zones: A CSV file that lists each zone's roads or points, or SUMO's file of `taz`.
        turns: Where the turning shares come from. `"routes"`, the default on a closed map, follows
            the quickest routes. `"balanced"`, the default on an open map and at the paper's
            junctions, loads the roads evenly. `"equal"` makes all turns alike.
        shares: Turning shares of your own, as `{junction: {approach: {exit: share}}}`.
        detour: The share of drivers who avoid full roads. By default it is 1 on a closed map with
            street junctions, and otherwise 0.
        control: How the signals run. `"map"`, the default, keeps their own programs, and gives
            fixed times to those that have none. `"priority"` switches them off. `"fixed"` and
            `"pressure"` put all under that policy, as does a control such as `FixedTime` or
            `Actuated`, whose times are in ticks.
        signals: `"map"`, the default, has signals where the map does. `"all"` puts one wherever
            streets cross.
        green: The seconds of each green phase that no program sets; 30 by default.
        clearance: The seconds between two such phases; 3 by default.
        turn_on_red: Whether the near turn may stop and go at a signal that has no program. By
            default it may not.
        road_classes: Keep only these classes, such as `["primary", "secondary"]`, with their link
            roads.
        speeds: The limit in km/h for each road class, where the map gives none.
        lanes: The lanes each way for each road class, where the map gives none.
        junctions: `"street"`, the default, models turns, lanes and right of way. `"paper"` puts the
            paper's single box at every node.
        junction_span: Nodes that lie closer than this many metres are one junction; 25 by default.
        driving_side: The side on which traffic keeps. Only a SUMO file says which, and otherwise it
            is the right.
        tick: The seconds in one step of the model; 1 by default.
        jam_spacing: The metres of lane that a queued vehicle takes. By default a scenario's own
            vehicles give it, and otherwise it is 7.5.
        reaction_time: The seconds that a driver takes to follow the vehicle ahead. By default it is
            1.4, or 1.5 at the paper's junctions, plus what the `tau` of a scenario's vehicles has
            over 1 s.
        drivers: The other physical constants. A `speed_factor` among them takes the place of the
            top speeds of a scenario's vehicles.
        routes: SUMO route files, one or a list, for a network or in place of those that a
            `.sumocfg` names.
        additional: SUMO additional files, such as signal programs, in the same way.
        turn_counts: SUMO files of turning counts, one or a list.
        begin: The start of the window in which a scenario's trips depart, in seconds or as
            `"7:00:00"`. It becomes tick 0. In a GMNS folder it counts from Monday at 0:00, and
            chooses the signals' plans.
        end: The end of that window.
        length_unit: The unit of the lengths in a GMNS folder or a graph, such as `"mile"`.
        speed_unit: The unit of the speeds in a GMNS folder, such as `"mph"`.
        crs: The coordinate system of a GMNS folder or a graph, such as `"EPSG:4326"`.
        encoding: The encoding of the text, such as `"cp1252"`.
        decimal: The decimal mark in GMNS tables and in your own sheets.
        controllers: For a saved town, the user's own functions by name, as for `from_json`.

    Returns:
        A `Town`. If the file holds another kind of block that `save` wrote, it is that block.

    Raises:
        TropolisError: If the source cannot be read, or an option is unknown or does not apply to
            this kind of source.

    Example:
        At 36 km/h a section is 10 metres long, since it takes one second to drive.

        >>> import networkx as nx
        >>> graph = nx.DiGraph()
        >>> graph.add_edge("west", "east", name="Mill Lane", length=200, maxspeed="36")
        >>> town = tp.read_town(graph, demand=600)
        >>> [(road.street, road.sections, road.section_length) for road in town.roads]
        [('Mill Lane', 20, 10.0)]
    """
    given = {name: value for name, value in locals().items() if value is not None}
    return load(given.pop("source", None), given.pop("controllers", None), given)
