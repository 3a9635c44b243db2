"""The most that is read. Each reader checks these limits before its slow work begins."""

from dataclasses import dataclass

from tropolis.errors import TropolisError
from tropolis.formats.files import FileError

MAX_STREETS = 1_000_000

# A line of a route file can stand for any amount of work. The manual states each of these.
MAX_DAYS = 31
MAX_VEHICLES = 100_000_000
MAX_VEHICLES_A_SECOND = 1_000
MAX_SCALE = 1_000
MAX_TAU = 60
MIN_SPACING = 0.1
MAX_SPACING = 1_000
MAX_COPIED_EDGES = 2_000_000
MAX_MEMBERS = 5_000_000
MAX_DIVIDED_DEPARTURES = 5_000_000
MAX_INCLUDE_DEPTH = 20
MAX_INCLUDES = 10_000
MAX_ELEMENTS_READ_AGAIN = 200_000


def check_streets(source: object, count: int) -> None:
    if count > MAX_STREETS:
        raise FileError(f"{source} has over {MAX_STREETS:,} streets. Cut out a smaller area.")


@dataclass
class Allowance:
    """A limit on a total over all the files of a scenario."""

    most: int
    what: str
    cure: str
    spent: float = 0

    def spend(self, amount: float) -> None:
        self.spent += amount
        if not self.spent <= self.most:  # so that NaN is refused too
            raise TropolisError(
                f"the scenario passes the limit of {self.most:,} {self.what}. {self.cure}."
            )
