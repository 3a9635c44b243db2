"""A map's ids as single words, so that a list of them can be split at its spaces."""

import re
from urllib.parse import quote, unquote


def as_word(text: str) -> str:
    """White space is written as in a URL, so "a b" is a%20b and stays apart from a_b."""
    return re.sub(r"\s", lambda space: quote(space[0]), text)


def spellings(own: str) -> list[str]:
    """An id as it is, as a table shows it, and as its map wrote it."""
    found = [own, as_word(own)]
    if "%" in own and as_word(unquote(own)) == own:
        found.append(unquote(own))
    return list(dict.fromkeys(found))
