"""How a checkpoint knows the town and the settings of its sweep."""

import hashlib
import inspect
import json
import zlib
from typing import Any, NamedTuple, Self

import numpy as np

from tropolis.blocks.block import Block
from tropolis.blocks.records import to_records
from tropolis.blocks.rows import Rule
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.users_rules import rule_digests

# Processors differ in the last bits of what a solver returns, such as a map's turning shares.
_RELATIVE_ROUNDING = 1e-10
_ABSOLUTE_ROUNDING = 1e-13

# Of the fields on which no result depends, the first format left out only these.
_LABELS_IN_VERSION_1 = frozenset({"crs", "origin", "ids", "from_map", "has_trips"})


class Fingerprint(NamedTuple):
    """Of blocks, arrays and plain values. It is the same for all that differ only by rounding."""

    digest: str
    """Of all but the floats."""
    numbers: bytes | None
    """The floats, compressed. In format version 1 there are none, and the digest covers them."""

    @classmethod
    def of(cls, value: Any) -> Self:
        numbers: list[float] = []

        def set_aside(text: str) -> str:
            numbers.append(float(text))
            return "float"

        outline = json.loads(_as_json(value), parse_float=set_aside)
        packed = zlib.compress(np.array(numbers, dtype="<f8").tobytes())
        return cls(_sha256(json.dumps(outline)), packed)

    def matches(self, value: Any) -> bool:
        if self.numbers is None:
            return self.digest == _sha256(_as_json(value, _LABELS_IN_VERSION_1))
        other = self.of(value)
        if self.digest != other.digest:
            return False
        return np.allclose(
            self.floats(), other.floats(), rtol=_RELATIVE_ROUNDING, atol=_ABSOLUTE_ROUNDING
        )

    def floats(self) -> Any:
        return np.frombuffer(zlib.decompress(self.numbers or b""), dtype="<f8")


def users_code(block: Block) -> list[Any]:
    """What a block's fields do not tell: its users' functions, and the rows of their own classes.

    A function is known by the program that JAX makes of it, which other versions may word anew.
    """
    found: list[Any] = []
    digests = rule_digests(block)
    for leaf in netlist_of(block).leaves:
        is_ours = type(leaf).__module__.startswith("tropolis.")
        for row in leaf.definition.rows:
            if isinstance(row, Rule) and row.flat_function in digests:
                found.append([digests[row.flat_function], repr(row.flat_arguments), row.initial])
            elif not is_ours:
                found.append(repr(row.flat_arguments if isinstance(row, Rule) else row))
        if not is_ours:
            found += leaf.values
    return found


def may_have_differed(block: Block) -> bool:
    """Whether the same call could have made this block with another digest in format version 1.

    A map gains notes from release to release, and a float with all its digits may have been rounded
    otherwise. Numbers that someone typed are the same everywhere.
    """
    if block.context.from_map:
        return True
    numbers = Fingerprint.of(block).floats()
    return any(float(f"{number:.12g}") != number for number in np.unique(numbers))


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _as_json(value: Any, only_labels: frozenset[str] | None = None) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, Block):
            return _records_without_labels(item, only_labels)
        if callable(item):
            return _describe_function(item)
        return np.asarray(item).tolist()

    return json.dumps(value, default=plain)


def _records_without_labels(block: Block, only: frozenset[str] | None) -> Any:
    records = to_records(block)
    for record in records:
        labels = Block.types[record["type"]]._labels
        if only:
            labels &= only
            for junction in record.get("junctions", ()):
                _keep_programs_of_version_1(junction)
        lists = (field for field in record.values() if isinstance(field, tuple))
        inner = [item for items in lists for item in items if isinstance(item, dict)]
        for holder in (record, *inner):
            for label in labels:
                holder.pop(label, None)
    return records


def _keep_programs_of_version_1(junction: dict[str, Any]) -> None:
    """Only a street junction had programs then, and they did not tell of schedules."""
    if "turns" not in junction:
        junction.pop("programs", None)
    for program in junction.get("programs", ()):
        program.pop("is_scheduled", None)


def _describe_function(function: Any) -> list[str]:
    """A controller is known by its source and by the plain numbers that it refers to."""
    try:
        variables = inspect.getclosurevars(function)
    except TypeError:
        return [repr(function)]
    values = {**variables.globals, **variables.nonlocals, "defaults": function.__defaults__}
    found = [
        f"{name}={value!r}"
        for name, value in sorted(values.items())
        if not callable(value) and not inspect.ismodule(value)
    ]
    try:
        return [inspect.getsource(function), *found]
    except OSError:
        constants = (value for value in function.__code__.co_consts if not inspect.iscode(value))
        return [function.__code__.co_code.hex(), *map(repr, constants), *found]
