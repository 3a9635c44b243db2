"""Formulas and machine code on disk, so that a new process need not make them again.

An entry is a checksum and then its content. One that is damaged is made anew, and so is everything
if the folder cannot be used.
"""

import contextlib
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import platformdirs

from tropolis.version import VERSION

_CHECKSUM_BYTES = 32


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    """The key must say all that the content depends on, apart from this package."""
    name = hashlib.sha256(f"{_own_source()} {key}".encode()).hexdigest()
    folder = _folder()
    if folder is None:
        return make()
    with contextlib.suppress(OSError):
        entry = (folder / name).read_bytes()
        if entry[:_CHECKSUM_BYTES] == _checksum(name, entry[_CHECKSUM_BYTES:]):
            return entry[_CHECKSUM_BYTES:]
    content = make()
    with contextlib.suppress(OSError):
        # Another process sees either none of it or all.
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            file.write(_checksum(name, content) + content)
        Path(file.name).replace(folder / name)
    return content


@cache
def source_digest(module: str) -> str:
    return hashlib.sha256(Path(str(sys.modules[module].__file__)).read_bytes()).hexdigest()


@cache
def _own_source() -> str:
    files = sorted(Path(__file__).parent.glob("*.py"))
    return VERSION + hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _folder() -> Path | None:
    """None if it is switched off, or if others could put code into it."""
    chosen = os.environ.get("TROPOLIS_CACHE")
    if chosen == "":
        return None
    try:
        folder = Path(chosen or platformdirs.user_cache_dir("tropolis")) / "native"
        if not folder.is_dir():
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o022 else None
