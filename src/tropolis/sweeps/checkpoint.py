"""Finished batches of a sweep, kept in an SQLite file so that a kill loses none of them."""

import contextlib
import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from tropolis.arrays import Ints
from tropolis.errors import TropolisError, listing
from tropolis.sweeps.cohort import Finished, Results
from tropolis.sweeps.fingerprint import Fingerprint, may_have_differed, users_code
from tropolis.version import VERSION

FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"Trop")
_FUNCTIONS = "functions"
_FUNCTIONS_NOW = f"{_FUNCTIONS} under Tropolis {VERSION} and JAX {version('jax')}"


def saved_fingerprint(path: Path, setting: str) -> Fingerprint | None:
    """That of one setting, if there is a checkpoint here. The file is left as it is."""
    try:
        address = f"{path.resolve().as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            return _fingerprints(database).get(setting)
    except sqlite3.Error:
        return None


class Checkpoint:
    """Opening one makes it, or else checks that it belongs to a sweep with these settings."""

    def __init__(self, path: Path, settings: Mapping[str, Any]) -> None:
        from tropolis.formats.files import check_writable

        check_writable(path)
        self.path = path
        self._town = settings["town"]
        self.knows_town = True
        """False if only its results can tell whether it is of this town."""
        self._code = users_code(self._town)
        self._knows_code = True
        with self._transaction() as database:
            if _is_empty(database):
                _create(database, settings)
                self._save_code(database)
                return
            self._check_format(database)
            saved = _fingerprints(database)
            different = []
            for name, value in settings.items():
                if name not in saved or not saved[name].matches(value):
                    different.append(name)
        if _FUNCTIONS_NOW in saved:
            if not different and not saved[_FUNCTIONS_NOW].matches(self._code):
                different.append(_FUNCTIONS)
        elif any(name.startswith(_FUNCTIONS) for name in saved):
            self.knows_town = self._knows_code = False
        # Format version 1 knew a town to its last bit and with its notes, so it may be this one.
        if different == ["town"] and "town" in saved and saved["town"].numbers is None:
            self.knows_town = False
            if not may_have_differed(self._town):
                raise self.another_town()
        elif different:
            raise TropolisError(
                f"The checkpoint {path} belongs to a sweep that differs in its "
                f"{listing(different)}. Repeat that sweep, or choose another path."
            )

    def another_town(self) -> TropolisError:
        message = (
            f"The checkpoint {self.path} belongs to a sweep that differs in its town. "
            "Repeat that sweep, or choose another path."
        )
        if self._town.context.from_map:
            message += (
                " If it is this map, its reading has been corrected since: save the town with "
                "the earlier version (tropolis info MAP --save) and sweep that file. A map that "
                'version 0.1 read may only need junctions="paper" (--junctions).'
            )
        return TropolisError(message)

    def batches(self, *, foreign_only: bool = False) -> list[Finished]:
        """All that it holds, or those that another version of Tropolis or JAX made."""
        found = []
        with self._transaction() as database:
            query = f"SELECT runs, results, {_column(database, 'release')} FROM batches"
            for runs, results, release in database.execute(query):
                if release != VERSION or not self._knows_code or not foreign_only:
                    columns = {name: np.array(x) for name, x in json.loads(results).items()}
                    found.append(Finished(np.array(json.loads(runs)), columns))
        return found

    def add(self, runs: Ints, results: Results) -> None:
        columns = {name: values.tolist() for name, values in results.items()}
        row = (json.dumps(runs.tolist()), json.dumps(columns), VERSION)
        with self._transaction() as database:
            if _version(database) == 1:
                _upgrade(database)
            if not self.knows_town:
                # From now on it holds runs of this town, and must not pass for the former's.
                query = "UPDATE settings SET digest = ?, numbers = ? WHERE name = 'town'"
                database.execute(query, Fingerprint.of(self._town))
                self._save_code(database)
            database.execute("INSERT INTO batches VALUES (?, ?, ?)", row)
        self.knows_town = True

    def _save_code(self, database: sqlite3.Connection) -> None:
        if self._code:
            database.execute("DELETE FROM settings WHERE name LIKE ?", (f"{_FUNCTIONS}%",))
            row = (_FUNCTIONS_NOW, *Fingerprint.of(self._code))
            database.execute("INSERT INTO settings VALUES (?, ?, ?)", row)

    def _check_format(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
            raise TropolisError(f"{self.path} is not a Tropolis checkpoint. Choose another path.")
        if _version(database) > FORMAT_VERSION:
            raise TropolisError(
                f"The checkpoint {self.path} has format version {_version(database)}, newer than "
                f"{FORMAT_VERSION}. Upgrade Tropolis to resume it."
            )

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with contextlib.closing(sqlite3.connect(self.path, isolation_level=None)) as database:
                database.execute("BEGIN IMMEDIATE")
                yield database
                database.execute("COMMIT")
        except (sqlite3.Error, zlib.error, json.JSONDecodeError) as error:
            raise TropolisError(
                f"Cannot use {self.path} as a checkpoint: {error}. Choose another path."
            ) from None


def _version(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def _column(database: sqlite3.Connection, name: str) -> str:
    """What to select for a column that format version 1 lacks."""
    return "NULL" if _version(database) == 1 else name


def _is_empty(database: sqlite3.Connection) -> bool:
    (application,) = database.execute("PRAGMA application_id").fetchone()
    return not application and not database.execute("SELECT 1 FROM sqlite_master").fetchone()


def _create(database: sqlite3.Connection, settings: Mapping[str, Any]) -> None:
    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    database.execute("CREATE TABLE settings (name TEXT PRIMARY KEY, digest TEXT, numbers BLOB)")
    database.execute("CREATE TABLE batches (runs TEXT, results TEXT, release TEXT)")
    for name, value in settings.items():
        database.execute("INSERT INTO settings VALUES (?, ?, ?)", (name, *Fingerprint.of(value)))


def _upgrade(database: sqlite3.Connection) -> None:
    """From format version 1. Its rows stay as they are, with nothing in the new columns."""
    database.execute("ALTER TABLE settings ADD COLUMN numbers BLOB")
    database.execute("ALTER TABLE batches ADD COLUMN release TEXT")
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _fingerprints(database: sqlite3.Connection) -> dict[str, Fingerprint]:
    rows = database.execute(f"SELECT name, digest, {_column(database, 'numbers')} FROM settings")
    return {name: Fingerprint(digest, numbers) for name, digest, numbers in rows}
