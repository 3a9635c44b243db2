"""Fitting a town's trips to counts."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tropolis.arrays import Bools, Floats
from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, check_whole, listing, warn
from tropolis.memory import without_collection
from tropolis.runs.progress import progress_bar
from tropolis.studies.what_if.assign import assign, awaits_routes
from tropolis.studies.what_if.calibration import Calibration
from tropolis.studies.what_if.contradictions import contradictions
from tropolis.studies.what_if.counts import Counts, read_counts
from tropolis.studies.what_if.fitting import geh
from tropolis.studies.what_if.guesses import Guess, ends_of_trips, first_guess
from tropolis.studies.what_if.loaded import town_in, with_town
from tropolis.studies.what_if.matching import ROUNDS, Match, matched
from tropolis.towns.town import Town
from tropolis.towns.trips.graph import RoadGraph
from tropolis.towns.trips.keeping import graph_of, time_text
from tropolis.towns.trips.records import FittedCount

_Given = Mapping[Any, Any] | str | os.PathLike[str]
_REACH = 500  # metres, which is a walk of a few minutes


def calibrate(
    town: Block,
    counts: _Given | Sequence[_Given],
    *,
    hold_out: float = 0.2,
    seed: int = 0,
    encoding: str | None = None,
    progress: bool = True,
) -> Calibration:
    """Fit a town's trips to counts on any of its roads and turns.

    The fit starts from the town's own trips or demand, and changes them as little as the counts
    allow. A town with neither is given trips along quick routes.

    Args:
        town: A town, or a composition that holds one.
        counts: Vehicles per hour, as `{"High Street": 400}` for each road of a street,
            `{("High Street", "Mill Lane"): 120}` for a turn, or `{"High Street": {0: 400, 900:
            650}}` from each second on. Or the path of a sheet, or of SUMO's counts by edge or
            turn. Or a list of these.
        hold_out: The share of the counted places that a second fit is not shown. How well it
            predicts them says how far to trust the roads without a count. 0 saves that fit.
        seed: Chooses those places, and the routes that are tried.
        encoding: That of the files, if it is not UTF-8.
        progress: Whether to show a progress bar.

    Returns:
        The fitted town, and each count beside what a run of that town gives.

    Example:
        >>> fit = tp.calibrate(tp.example_district(), {"west to mill": 700})
        >>> bool(fit.counts["geh"].max() < 5)
        True
    """
    if isinstance(hold_out, bool) or not isinstance(hold_out, int | float) or not 0 <= hold_out < 1:
        raise TropolisError(f"hold_out is a share from 0 to 1, such as 0.2, not {hold_out!r}.")
    seed = check_whole("seed", seed, 0)
    town_in(town, "calibrate")
    block = assign(town, seed=seed, progress=progress) if awaits_routes(town) else town
    own, rows = read_counts(town_in(block, "calibrate"), counts, encoding)
    if own.from_map and not own.has_trips and all(isinstance(x.end, str) for x in own.roads):
        warn(
            f"No road leads off {own.label!r}, so all its trips begin and end inside it. "
            "Reading a map with demand=0 keeps any roads at its edge."
        )
    graph = graph_of(own)
    given = Counts.of(rows, own, graph)
    is_held = _held_out(given, hold_out, seed)

    def fit(shown: Counts, report: Callable[[float], object]) -> tuple[Match, Guess]:
        guess = first_guess(own, graph, shown, seed)
        return matched(block, own, graph, shown, guess, report), guess

    rounds = ROUNDS * (2 if is_held.any() else 1)
    predicted = np.full(len(given), np.nan)
    with progress_bar("Fitting counts", rounds, progress) as report, without_collection():
        if is_held.any():
            predicted[is_held] = given[is_held].modelled(fit(given[~is_held], report)[0].loaded)
        match, guess = fit(given, report)
    modelled = given.modelled(match.loaded)
    remarks = _remarks(own, graph, given, modelled, match)
    result = Calibration(
        with_town(block, _with_fit(match.town, given, modelled, predicted, remarks, guess))
    )
    if result.problems:
        more = f" The result lists {len(result.problems) - 1:,} more." * (len(result.problems) > 1)
        warn(f"{result.problems[0]}{more}")
    return result


def _held_out(counts: Counts, share: float, seed: int) -> Bools:
    """Whole places are held out, as one period of a road gives away the others."""
    _, place = np.unique([row.place for row in counts.rows], return_inverse=True)
    places = int(place.max()) + 1
    how_many = min(max(round(share * places), 1), places - 1) if share else 0
    return np.isin(place, np.random.default_rng(seed).permutation(places)[:how_many])


def _remarks(
    town: Town, graph: RoadGraph, counts: Counts, modelled: Floats, match: Match
) -> list[str]:
    """For each count, why it cannot be right, if it cannot."""
    remarks = [""] * len(counts)
    for rows in contradictions(graph, counts, *ends_of_trips(town, graph, match.table)):
        named = dict.fromkeys(_with_rate(counts.rows[row]) for row in rows)
        begin = time_text(town, counts.begin[rows[0]])
        when = f"from {begin} to {time_text(town, counts.end[rows[0]])}"
        if len(rows) > 1:
            remark = (
                f"The counts of {listing(list(named), 6)} contradict each other {when}, "
                "unless trips begin or end between them."
            )
        else:
            remark = f"No traffic can pass {listing(named)} {when}, unless it begins or ends there."
        for row in rows:
            remarks[row] = remark
    capacity = counts.ticks_per_hour * match.loaded.capacities()[counts.roads(graph)]
    is_over = (counts.rate > capacity) & (modelled < counts.rate)
    for row in np.flatnonzero(is_over & (geh(counts.rate, capacity) > 1)):
        count = counts.rows[row]
        remarks[row] = (
            f"The count of {_with_rate(count)} is more than the road {count.road!r} can carry: "
            f"{capacity[row]:,.0f} vehicles per hour. Check its lanes and its signal."
        )
    return remarks


def _with_rate(count: Any) -> str:
    return f"{count.place} ({count.rate:,.0f} per hour)"


def _with_fit(
    town: Town,
    counts: Counts,
    modelled: Floats,
    predicted: Floats,
    remarks: list[str],
    guess: Guess,
) -> Town:
    """The town keeps its fit, so that a report on a saved town can show it."""
    fit = tuple(
        FittedCount(
            road=count.road,
            to=count.to,
            begin=int(counts.begin[row]),
            end=int(counts.end[row]),
            counted=count.rate,
            modelled=float(modelled[row]),
            held_out=None if np.isnan(predicted[row]) else float(predicted[row]),
            remark=remarks[row],
        )
        for row, count in enumerate(counts.rows)
    )
    assert town.trips
    reach = _REACH if guess.is_invented.all() else town.trips.reach
    note = f"trips are fitted to {len(fit):,} counts, starting from {guess.origin}"
    trips = town.trips.model_copy(update={"fit": fit, "reach": reach})
    return town.model_copy(update={"trips": trips, "assumed": (*town.assumed, note)})
