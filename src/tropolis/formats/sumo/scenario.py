"""Read a SUMO network, alone or with the files of a scenario."""

import contextlib
from collections.abc import Collection, Iterator
from pathlib import Path

from tropolis.errors import TropolisError
from tropolis.formats.limits import MAX_DAYS
from tropolis.formats.options import ReadOptions
from tropolis.formats.sumo import vocabulary
from tropolis.formats.sumo.configuration import LISTS_OF_FILES, Configuration, read_configuration
from tropolis.formats.sumo.counts import CountReader
from tropolis.formats.sumo.includes import Includes
from tropolis.formats.sumo.net import Net
from tropolis.formats.sumo.schedule import LONGEST_WINDOW, Schedule
from tropolis.formats.sumo.streets import fill_street_map
from tropolis.formats.sumo.traffic import Traffic
from tropolis.formats.sumo.trips import TripReader
from tropolis.formats.sumo.unused import Unused
from tropolis.formats.xml import checked_xml, elements_of
from tropolis.maps.demand import Demand
from tropolis.maps.options import MapOptions
from tropolis.maps.streets import StreetMap


def read_sumo(
    path: Path,
    is_configuration: bool,
    street_map: StreetMap,
    options: ReadOptions,
    building: MapOptions,
    given: Collection[str],
) -> Demand | None:
    """The demand is None for a network that comes with no trips.

    `given` names the options that the user chose, which win over what the files say.
    """
    unused = Unused()
    configuration = Configuration(path)
    if is_configuration:
        with _reading(path, "configuration"):
            configuration = read_configuration(path, options, unused)
    for key in LISTS_OF_FILES:
        configuration.files.setdefault(key, list(getattr(options, key)))
    demand = _empty_demand(path, configuration, options, building)
    net = Net()
    with _reading(configuration.net, "network"):
        document = checked_xml(configuration.net, options.encoding)
        net.read(unused.watch(elements_of(configuration.net, [document]), vocabulary.NETWORK))
        _ = net.links
    traffic = _read_demand(path, configuration, net, demand, street_map, options, unused)
    has_trips = bool(demand.rate_changes)
    if configuration.signals_are_off:
        _switch_off(net, street_map, building)
    with _reading(configuration.net, "network"):
        driven = [*demand.routes, *((edge,) for edge in demand.roaming)]
        fill_street_map(net, street_map, demand.begin, driven if has_trips else None)
    _obey_types(traffic, demand, street_map, building, given)
    if street_map.programs and building.junctions == "paper":
        street_map.notes.append(
            "signal programs keep their nominal times; an approach goes when most of its turns may"
        )
    street_map.dropped.update(unused.notes())
    return demand if has_trips else None


def _empty_demand(
    path: Path, configuration: Configuration, options: ReadOptions, building: MapOptions
) -> Demand:
    demand = Demand(
        begin=configuration.begin if options.begin is None else options.begin,
        end=configuration.end if options.end is None else options.end,
        tick=building.tick,
        scale=configuration.scale if building.scale is None else building.scale,
    )
    if demand.end is not None and demand.end <= demand.begin:
        raise TropolisError(
            f"{path}: end ({demand.end:g} s) must come after begin ({demand.begin:g} s)."
        )
    return demand


def _read_demand(
    path: Path,
    configuration: Configuration,
    net: Net,
    demand: Demand,
    street_map: StreetMap,
    options: ReadOptions,
    unused: Unused,
) -> Traffic:
    files = configuration.files
    includes = Includes(options.encoding)
    schedule = Schedule(demand, street_map.assumed, is_end_chosen=options.end is not None)
    trips = TripReader(net, demand, schedule, street_map, configuration)
    for file in files["additional"] + files["routes"]:
        with _reading(file, "route or additional file"):
            trips.read(unused.watch(includes.elements(file), vocabulary.DEMAND))
    with _reading((files["routes"] or [path])[-1], "route or additional file"):
        traffic = trips.finish()
    if files["turn_counts"]:
        counts = CountReader(net, trips.router, demand, schedule, street_map.dropped)
        for file in files["turn_counts"]:
            with _reading(file, "turn file"):
                counts.read(unused.watch(includes.elements(file), vocabulary.TURNS))
    if not demand.rate_changes and (files["routes"] or files["turn_counts"]):
        raise TropolisError(f"{path}: {_why_empty(demand, street_map, unused)}")
    # Such an end is a way of writing "never", and a run should not set out for it.
    if options.end is None and demand.end and demand.end - demand.begin > LONGEST_WINDOW:
        demand.end = None
        street_map.notes.append(f"an end that is over {MAX_DAYS} days away is no end")
    return traffic


def _why_empty(demand: Demand, street_map: StreetMap, unused: Unused) -> str:
    until = "on" if demand.end is None else f"to {demand.end:g} s"
    dropped = {**street_map.dropped, **unused.notes()}
    notes = "; ".join(f"{what}: {count:,}" for what, count in dropped.items() if count)
    return (
        f"no road vehicle departs from {demand.begin:g} s {until}. "
        "Choose another begin or end, or give routes." + (f" Dropped: {notes}." if notes else "")
    )


def _switch_off(net: Net, street_map: StreetMap, building: MapOptions) -> None:
    if building.control == "map":
        street_map.dropped["signals that tls.all-off switches off"] += len(net.logics)
        for logic in net.logics.values():
            logic.phases.clear()
    else:
        street_map.notes.append("control takes the place of tls.all-off")


def _obey_types(
    traffic: Traffic,
    demand: Demand,
    street_map: StreetMap,
    building: MapOptions,
    given: Collection[str],
) -> None:
    if traffic.has_own_tau():
        if "reaction_time" in given:
            street_map.notes.append("reaction_time takes the place of the vehicles' tau")
        else:
            traffic.set_reactions(demand, street_map)
    if traffic.is_slower_than(max((street.speed for street in street_map.streets), default=0)):
        if "speed_factor" in building.drivers.model_fields_set:
            street_map.notes.append("speed_factor takes the place of the vehicles' maxSpeed")
        else:
            traffic.set_speeds(street_map)


@contextlib.contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    """Name the file in any error."""
    try:
        yield
    except TropolisError as error:
        text = str(error) if str(error).endswith((".", "?")) else f"{error}."
        raise TropolisError(text if str(path) in text else f"{path}: {text}") from None
    except (KeyError, IndexError, ValueError, ArithmeticError, SyntaxError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise TropolisError(f"{path} is not a valid SUMO {what}: {fault}.") from None
