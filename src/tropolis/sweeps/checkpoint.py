"""Finished batches of a sweep, kept in an SQLite file so that a kill loses none of them."""

import contextlib
import hashlib
import inspect
import json
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tropolis.arrays import Ints
from tropolis.blocks.block import Block
from tropolis.blocks.records import Record, to_records
from tropolis.errors import TropolisError, listing
from tropolis.sweeps.cohort import Results

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"Trop")


def digest(value: Any) -> str:
    """A fingerprint of blocks, arrays and plain values."""

    def plain(item: Any) -> Any:
        if isinstance(item, Block):
            return _without_labels(to_records(item))
        return _describe_function(item) if callable(item) else np.asarray(item).tolist()

    return hashlib.sha256(json.dumps(value, default=plain).encode()).hexdigest()


def _without_labels(records: list[Record]) -> list[Record]:
    """Tropolis 0.1 kept no ids and no coordinate system, and no result depends on them."""
    for record in records:
        record.pop("crs", None)
        record.pop("origin", None)
        for road in record.get("roads", ()):
            road.pop("ids", None)
    return records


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


def was_made_with(path: Path, setting: str, value: Any) -> bool:
    """Whether there is a checkpoint here, and it has this value. It is left as it is."""
    try:
        address = f"{path.resolve().as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            return bool(
                dict(database.execute("SELECT name, digest FROM settings")).get(setting)
                == digest(value)
            )
    except sqlite3.Error:
        return False


def _earlier_model(settings: Mapping[str, Any], different: list[str]) -> str:
    if "town" in different and any(j.turns for j in getattr(settings["town"], "junctions", ())):
        return ' If it is from Tropolis 0.1, read the map with junctions="paper" (--junctions).'
    return ""


class Checkpoint:
    def __init__(self, path: Path, settings: Mapping[str, Any]) -> None:
        from tropolis.formats.files import check_writable

        check_writable(path)
        self._path = path
        wanted = {name: digest(value) for name, value in settings.items()}
        with self._transaction() as database:
            (application,) = database.execute("PRAGMA application_id").fetchone()
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if not application and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
                database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                database.execute("CREATE TABLE settings (name TEXT PRIMARY KEY, digest TEXT)")
                database.execute("CREATE TABLE batches (runs TEXT, results TEXT)")
                database.executemany("INSERT INTO settings VALUES (?, ?)", wanted.items())
                return
            if application != _APPLICATION_ID:
                raise TropolisError(f"{path} is not a Tropolis checkpoint. Choose another path.")
            if version > FORMAT_VERSION:
                raise TropolisError(
                    f"The checkpoint {path} has format version {version}, newer than "
                    f"{FORMAT_VERSION}. Upgrade Tropolis to resume it."
                )
            saved = dict(database.execute("SELECT name, digest FROM settings"))
        if different := [name for name in wanted if saved.get(name) != wanted[name]]:
            raise TropolisError(
                f"The checkpoint {path} belongs to a sweep that differs in its "
                f"{listing(different)}. "
                "Repeat that sweep, or choose another path." + _earlier_model(settings, different)
            )

    def batches(self) -> list[tuple[Ints, Results]]:
        with self._transaction() as database:
            rows = database.execute("SELECT runs, results FROM batches").fetchall()
        return [
            (
                np.array(json.loads(runs)),
                {name: np.array(x) for name, x in json.loads(results).items()},
            )
            for runs, results in rows
        ]

    def add(self, runs: Ints, results: Results) -> None:
        row = json.dumps(runs.tolist()), json.dumps({k: x.tolist() for k, x in results.items()})
        with self._transaction() as database:
            database.execute("INSERT INTO batches VALUES (?, ?)", row)

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with contextlib.closing(sqlite3.connect(self._path, isolation_level=None)) as database:
                database.execute("BEGIN IMMEDIATE")
                yield database
                database.execute("COMMIT")
        except sqlite3.Error as error:
            raise TropolisError(
                f"Cannot use {self._path} as a checkpoint: {error}. Choose another path."
            ) from None
