"""The largest map that is read. Each reader checks it before its slow work begins."""

from tropolis.errors import TropolisError

MAX_STREETS = 1_000_000


def check_streets(source: object, count: int) -> None:
    if count > MAX_STREETS:
        raise TropolisError(f"{source} has over {MAX_STREETS:,} streets. Cut out a smaller area.")
