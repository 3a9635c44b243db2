"""Read a SUMO network, alone or with the files of a scenario."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from tropolis.errors import TropolisError, listing
from tropolis.formats.detect import is_xml
from tropolis.formats.files import FileError
from tropolis.formats.limits import MAX_DAYS
from tropolis.formats.options import ReadOptions
from tropolis.formats.sumo import vocabulary
from tropolis.formats.sumo.configuration import Configuration, read_configuration
from tropolis.formats.sumo.includes import Includes
from tropolis.formats.sumo.net import Net
from tropolis.formats.sumo.schedule import LONGEST_WINDOW, Schedule
from tropolis.formats.sumo.streets import fill_street_map
from tropolis.formats.sumo.trips import TripReader
from tropolis.formats.sumo.turn_counts import TurnCountReader
from tropolis.formats.sumo.vocabulary import Unused
from tropolis.formats.xml import checked_xml, elements_of
from tropolis.maps.demand import Demand
from tropolis.maps.streets import StreetMap


def read_sumo(
    path: Path, is_configuration: bool, street_map: StreetMap, options: ReadOptions
) -> Demand | None:
    """The demand is None for a network that comes with no trips."""
    unused = Unused()
    configuration = Configuration(path)
    if is_configuration:
        with _reading(path, "configuration"):
            configuration = read_configuration(path, options, unused)
    configuration = configuration.overruled_by(options)
    demand = Demand(configuration.begin, configuration.end, options.tick, configuration.scale)
    if demand.end is not None and demand.end <= demand.begin:
        raise TropolisError(
            f"{path}: end ({demand.end:g} s) must come after begin ({demand.begin:g} s)."
        )
    net = Net()
    with _reading(configuration.net, "network"):
        document = checked_xml(configuration.net, options.encoding)
        net.read(unused.watch(elements_of(configuration.net, [document]), vocabulary.NETWORK))
        _ = net.links  # found now, so that an error in them names this file

    includes = Includes(options.encoding)
    schedule = Schedule(demand, street_map.assumed, is_end_chosen=options.end is not None)
    trips = TripReader(net, schedule, street_map, configuration)
    zones = [options.zones] if options.zones and is_xml(options.zones) else []
    routes = configuration.routes
    if options.trips:  # they take the place of the configuration's
        routes = (*options.routes, options.trips) if is_xml(options.trips) else options.routes
    for file in (*zones, *configuration.additional, *routes):
        with _reading(file, "route or additional file"):
            trips.read(unused.watch(includes.elements(file), vocabulary.DEMAND))
    with _reading((path, *routes)[-1], "route or additional file"):
        mix = trips.finish()
    if configuration.turn_counts:
        counts = TurnCountReader(net, trips.router, schedule, street_map.dropped)
        for file in configuration.turn_counts:
            with _reading(file, "turn file"):
                counts.read(unused.watch(includes.elements(file), vocabulary.TURNS))
        if counts.has_edge_counts and not demand.has_trips:
            raise TropolisError(
                f"{listing(map(str, configuration.turn_counts))} has counts by edge, which say "
                "nothing of turns. Fit trips to them with calibrate (tropolis calibrate --counts)."
            )
    has_trips = demand.has_trips
    if not has_trips and (routes or configuration.turn_counts):
        raise TropolisError(f"{path}: {_why_empty(demand, street_map, unused)}")
    # Such an end is a way of writing "never", and a run should not set out for it.
    if options.end is None and demand.end and demand.end - demand.begin > LONGEST_WINDOW:
        demand.end = None
        street_map.notes.append(f"an end that is over {MAX_DAYS} days away is no end")

    if configuration.signals_are_off:
        _switch_off(net, street_map, options)
    with _reading(configuration.net, "network"):
        driven = [*demand.routes, *((edge,) for edge in demand.roaming)]
        window = demand.begin, demand.end
        fill_street_map(net, street_map, window, driven if has_trips else None)
    demand.spacing = mix.spacing
    mix.set_reactions(demand, street_map, options)
    mix.set_speeds(street_map, options)
    if street_map.approach_lights and options.junctions == "paper":
        street_map.notes.append(
            "signal programs keep their nominal times; an approach goes when most of its turns may"
        )
    street_map.dropped.update(unused.notes())
    if has_trips or options.trips:
        return demand
    street_map.dropped["closures of rerouters, which need trips"] += len(demand.closures)
    return None


def _why_empty(demand: Demand, street_map: StreetMap, unused: Unused) -> str:
    until = "on" if demand.end is None else f"to {demand.end:g} s"
    dropped = {**street_map.dropped, **unused.notes()}
    notes = "; ".join(f"{what}: {count:,}" for what, count in dropped.items() if count)
    return (
        f"no road vehicle departs from {demand.begin:g} s {until}. "
        "Choose another begin or end, or give routes." + (f" Dropped: {notes}." if notes else "")
    )


def _switch_off(net: Net, street_map: StreetMap, options: ReadOptions) -> None:
    if options.control == "map":
        street_map.dropped["signals that tls.all-off switches off"] += len(net.logics)
        for logic in net.logics.values():
            logic.phases.clear()
        net.waut_of.clear()
    else:
        street_map.notes.append("control takes the place of tls.all-off")


@contextlib.contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    """Name the file in any error."""
    try:
        yield
    except FileError:
        raise
    except TropolisError as error:
        raise TropolisError(f"{path}: {error}") from None
    except (KeyError, IndexError, ValueError, ArithmeticError, SyntaxError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise TropolisError(f"{path} is not a valid SUMO {what}: {fault}.") from None
