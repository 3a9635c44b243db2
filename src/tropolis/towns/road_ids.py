"""The names by which users find a road: its own, its street's, and its ids in the map."""

import re
from collections import defaultdict
from collections.abc import Iterable
from urllib.parse import quote, unquote


def as_word(text: str) -> str:
    """An id as one word of a list. As in a URL, "a b" is a%20b and so stays apart from a_b."""
    return re.sub(r"\s", lambda space: quote(space[0]), text)


def spellings(own: str) -> list[str]:
    """An id as it is, as a table shows it, and as its map wrote it."""
    found = [own, as_word(own)]
    if "%" in own and as_word(unquote(own)) == own:
        found.append(unquote(own))
    return list(dict.fromkeys(found))


def index_of_names(roads: Iterable[tuple[str, str, Iterable[str]]]) -> dict[str, list[int]]:
    """The positions of the roads that each name stands for, given each one's name, street and ids.

    A road's own name comes before an id of the map's, and that before a street's name.
    """
    by_name, by_street, by_id = (defaultdict[str, list[int]](list) for _ in range(3))
    for number, (name, street, ids) in enumerate(roads):
        by_name[name].append(number)
        by_street[street].append(number)
        for own in ids:
            for spelling in spellings(own):
                by_id[spelling].append(number)
    by_street.pop("", None)
    return {**by_street, **by_id, **by_name}
