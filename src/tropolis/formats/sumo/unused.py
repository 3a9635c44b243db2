"""Name whatever SUMO's files hold beyond the reader's vocabulary."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from tropolis.errors import listing
from tropolis.formats.sumo.vocabulary import Vocabulary
from tropolis.formats.xml import Element

_MOST_NAMES = 200  # in one list; more than any element of SUMO's has attributes
_LONGEST_NAME = 60


class Unused:
    def __init__(self) -> None:
        self._options: set[str] = set()
        self._elements: Counter[str] = Counter()
        self._attributes: dict[str, set[str]] = defaultdict(set)
        self._keys: dict[str, set[str]] = defaultdict(set)

    def add_option(self, name: str) -> None:
        self._options.add(name)

    def watch(self, elements: Iterable[Element], vocabulary: Vocabulary) -> Iterator[Element]:
        """Pass every element on, and note what is unknown in it."""
        harmless_depth = 0
        for element in elements:
            yield element
            name, attributes, parent = element
            if harmless_depth:
                harmless_depth += -1 if attributes is None else 1
            elif attributes is None:
                continue
            elif known := vocabulary.get(name):
                if known.is_harmless:
                    harmless_depth = 1
                elif not known.attributes.issuperset(attributes):
                    self._attributes[name] |= attributes.keys() - known.attributes
            elif name == "param":
                key = attributes.get("key", "")
                if parent not in vocabulary or key not in vocabulary[parent].keys:
                    self._keys[parent].add(key)
            elif parent:  # the root may have any name
                self._elements[name] += 1

    def notes(self) -> dict[str, int]:
        """A line for each sort of thing, with its count, as in `StreetMap.dropped`."""
        attributes = {
            element: {name for name in names if not name.startswith(("xmlns", "xsi:"))}
            for element, names in self._attributes.items()
        }
        return {
            f"unused options ({_listed(self._options)})": len(self._options),
            f"unused elements ({_listed(self._elements)})": self._elements.total(),
            f"unused attributes ({_by_element(attributes)})": sum(map(len, attributes.values())),
            f"unused param keys ({_by_element(self._keys)})": sum(map(len, self._keys.values())),
        }


def _listed(names: Iterable[str]) -> str:
    return listing((name[:_LONGEST_NAME] for name in sorted(names)), _MOST_NAMES)


def _by_element(names: dict[str, set[str]]) -> str:
    lists = [f"{owner[:_LONGEST_NAME]}: {_listed(own)}" for owner, own in names.items() if own]
    return "; ".join(lists[:_MOST_NAMES])
