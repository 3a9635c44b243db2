"""Any block as JSON with a format version."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import pydantic_core

from tropolis.blocks.block import Block
from tropolis.blocks.records import from_records, to_records
from tropolis.blocks.traced import TracedStep
from tropolis.errors import TropolisError, listing
from tropolis.formats.files import PathLike, write_text
from tropolis.runs.checks import check_block

FORMAT = "tropolis-block"
FORMAT_VERSION = 4
"""Later versions only add blocks and fields. `_migrate` fills in those that a file lacks."""
_BLOCK_MODULES = (
    "petri.net",
    "blocks.function",
    "blocks.timetable",
    "compose.series",
    "towns.town",
)

Controllers: TypeAlias = Mapping[str, Callable[..., Any]]


def to_json(block: Block) -> str:
    """Write any block as JSON text, which `from_json` reads back.

    The text has a format version, and then one line for each distinct block, parts before wholes.
    Infinities are strings. Of a `Function` or a `Controller` it keeps a name, and never the code.

    Args:
        block: A town or any other block.

    Returns:
        The text.

    Example:
        >>> print(tp.to_json(tp.ring(4)).splitlines()[0])
        {"format":"tropolis-block","version":4,"blocks":[
    """
    check_block(block)
    records = to_records(block)
    functions: dict[str, Any] = {}
    for holder, field, name in _functions_in(records):
        first = functions.setdefault(name, own := holder[field])
        both_are_steps = isinstance(first, TracedStep) and isinstance(own, TracedStep)
        if first.conflicts_with(own) if both_are_steps else first != own:
            raise TropolisError(
                f"Two controllers or functions are named {name!r}. Rename one to save them."
            )
        if field == "step":
            holder[field] = name
        else:
            del holder[field]
    lines = (pydantic_core.to_json(record, inf_nan_mode="strings").decode() for record in records)
    return (
        f'{{"format":"{FORMAT}","version":{FORMAT_VERSION},"blocks":[\n'
        + ",\n".join(lines)
        + "\n]}\n"
    )


def from_json(text: str, *, controllers: Controllers | None = None) -> Block:
    """Rebuild the block that `to_json` wrote, in this release or an earlier one.

    Args:
        text: The JSON text. To read a file, use `read_town`.
        controllers: The function of each `Controller` and the step of each `Function`, since the
            text holds no code. Each goes by its `name`, and a step without one by its own.

    Returns:
        A block that is equal to the one that was written.

    Raises:
        TropolisError: If the text is damaged, comes from a newer format, or names a controller that
            was not given.

    Example:
        >>> tp.from_json(tp.to_json(tp.ring(4))) == tp.ring(4)
        True
    """
    try:
        document = pydantic_core.from_json(text)
    except TypeError:
        raise TropolisError(f"from_json reads text, not a {type(text).__name__}.") from None
    except ValueError as error:
        raise TropolisError(
            f"The JSON is cut short, damaged or nested too deeply: {error}."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise TropolisError(
            f'This JSON is not a saved Tropolis block: it lacks "format": "{FORMAT}".'
        )
    version = document.get("version")
    records = document.get("blocks")
    if type(version) is not int or version < 1:
        raise TropolisError(f"The format version should be a whole number, not {version!r}.")
    if version > FORMAT_VERSION:
        raise TropolisError(
            f"The format version is {version}, newer than {FORMAT_VERSION}. "
            "Upgrade Tropolis to read it."
        )
    if not isinstance(records, list) or not records:
        raise TropolisError('"blocks" should list at least one block.')
    needed = _functions_in(records)
    if lacking := [name for _, _, name in needed if name not in (controllers or {})]:
        pairs = listing(f"{name!r}: function" for name in dict.fromkeys(lacking))
        raise TropolisError(
            f"The block uses the custom controller or function {lacking[0]!r}, and files hold no "
            f"code. Load it with controllers={{{pairs}}}."
        )
    for holder, field, name in needed:
        holder[field] = (controllers or {})[name]
    _migrate(records, version)
    for module in _BLOCK_MODULES:
        importlib.import_module(f"tropolis.{module}")
    return from_records(records)


def save(block: Block, path: PathLike) -> None:
    """Write any block to a JSON file, which `read_town` and the command line read back.

    Args:
        block: A town or any other block.
        path: The file to write. An existing file is replaced only by a complete one.

    Example:
        >>> town = tp.figure_eight(2, 8)
        >>> tp.save(town, "eight.json")
        >>> tp.read_town("eight.json") == town
        True
    """
    write_text(path, to_json(block))


def _migrate(records: list[Any], version: int) -> None:
    """Before version 4, a town told some facts only in its notes, or by its form."""
    for town in _objects(records):
        if version >= 4 or not town.get("assumed"):
            continue
        town["from_map"] = True
        town["has_trips"] = "turning shares are those of all the trips" in str(town["assumed"])
        is_scheduled = "schedules that switch between signal programs" in str(town.get("dropped"))
        for junction in _objects(town.get("junctions")):
            for program in _objects(junction.get("programs")):
                program["is_scheduled"] = is_scheduled
            # On a map, only a file's program gave the paper's signal a list of greens and no more.
            for control in _objects([junction.get("control")]):
                is_listed = isinstance(control.get("green"), list) and not control.get("clearance")
                if is_listed and not junction.get("turns") and not junction.get("programs"):
                    junction["programs"] = [_lost_program(control["green"], town.get("tick"))]


def _lost_program(greens: list[Any], tick: Any) -> dict[str, Any]:
    """All that is known of it is its times. What is no number is refused when the town is built."""
    times = [ticks for ticks in greens if isinstance(ticks, int)]
    step = tick if isinstance(tick, int | float) else 1
    return {"phases": [{"duration": ticks * step} for ticks in times]}


def _functions_in(records: list[Any]) -> list[tuple[dict[str, Any], str, str]]:
    """Where the user's functions belong: what holds each, in which field, and under what name."""
    found = []
    holders = _objects(records)
    for record in _objects(records):
        holders += _objects(record.get("junctions"))
        if record.get("type") == "Function":
            step = record.get("step")
            own_name = (
                getattr(step.step, "__name__", "step") if isinstance(step, TracedStep) else step
            )
            found.append((record, "step", str(record.get("name") or own_name)))
    for control in _objects([holder.get("control") for holder in holders]):
        if control.get("policy") == "custom":
            found.append((control, "function", str(control.get("name"))))
    return found


def _objects(items: Any) -> list[dict[str, Any]]:
    """Those in a list. A damaged file may have anything in the place of either."""
    if not isinstance(items, list | tuple):
        return []
    return [item for item in items if isinstance(item, dict)]
