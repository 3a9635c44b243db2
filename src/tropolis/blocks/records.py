"""Blocks as a flat list of plain records, in which a repeated block stands once."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError

Record: TypeAlias = dict[str, Any]


def flatten(roots: Sequence[Block], to_read_back: bool = False) -> tuple[list[Record], list[int]]:
    """Records with parts before wholes, and the position of each root among them."""
    records: list[Record] = []
    by_identity: dict[int, int] = {}
    by_content: dict[str, int] = {}
    pending = list(roots[::-1])
    while pending:
        block = pending[-1]
        if id(block) not in by_identity:
            parts = getattr(block, "parts", ())
            if unseen := [part for part in parts if id(part) not in by_identity]:
                pending += unseen[::-1]
                continue
            if to_read_back:
                _check_type(type(block))
            fields = block.model_dump(exclude={"parts"}, exclude_none=True)
            record = {"type": type(block).__name__, **fields}
            if parts:
                record["parts"] = [by_identity[id(part)] for part in parts]
            by_identity[id(block)] = position = by_content.setdefault(repr(record), len(records))
            if position == len(records):
                records.append(record)
        pending.pop()
    return records, [by_identity[id(root)] for root in roots]


def _check_type(own: type[Block]) -> None:
    if (known := Block.types[own.__name__]).__module__ != own.__module__:
        raise TropolisError(
            f"The class {own.__name__} of {own.__module__} would be read back as that of "
            f"{known.__module__}, which has the same name. Rename it."
        )


def rebuild(records: Sequence[Record]) -> list[Block]:
    blocks: list[Block] = []
    for record in records:
        if not isinstance(record, dict) or str(record.get("type")) not in Block.types:
            found = record.get("type") if isinstance(record, dict) else None
            raise TropolisError(
                f"Block {len(blocks)} has the unknown type {found!r}. If that is a class of your "
                "own, define it first."
            )
        fields = dict(record)
        block_type = Block.types[fields.pop("type")]
        if block_type.__abstractmethods__:
            raise TropolisError(f"Block {len(blocks)} has the abstract type {record['type']!r}.")
        if (parts := fields.get("parts")) is not None:
            if not isinstance(parts, list) or any(p not in range(len(blocks)) for p in parts):
                raise TropolisError(f"Block {len(blocks)} must list earlier blocks as its parts.")
            fields["parts"] = [blocks[int(number)] for number in parts]
        blocks.append(block_type(**fields))
    return blocks


def to_records(block: Block) -> list[Record]:
    return flatten([block], to_read_back=True)[0]


def from_records(records: Sequence[Record]) -> Block:
    return rebuild(records)[-1]
