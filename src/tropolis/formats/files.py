"""Reading files however they were saved or packed, and writing files whole or not at all.

Every reader opens its files inside `reading`, which is how a command knows its inputs.
"""

import bz2
import codecs
import contextlib
import gzip
import os
import re
import secrets
import shutil
import tempfile
import zlib
from collections.abc import Hashable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from tropolis.errors import TropolisError, warn
from tropolis.memory import require_memory

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 2**30
MAX_NESTING = 200
_OPENERS: dict[str, Any] = {"": Path.open, ".gz": gzip.open, ".bz2": bz2.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class FileError(TropolisError):
    """An error that names its file, so that no caller need add that."""


class _Uses(NamedTuple):
    """The files of one command, each under its `_identity`."""

    inputs: dict[Hashable, Path]
    outputs: dict[Hashable, Path]


_uses: ContextVar[_Uses | None] = ContextVar("uses", default=None)


@contextlib.contextmanager
def sparing_inputs(outputs: Iterable[Path]) -> Iterator[None]:
    """Inside this, no file that is read can be written.

    One of `outputs` is refused as soon as a reader comes to it, and so before the work.
    """
    uses = _Uses(inputs={}, outputs={})
    for path in outputs:
        check_writable(path)
        if _identity(path) in uses.outputs:
            raise TropolisError(
                f"Cannot write {path}: the command already uses that file for another output. "
                "Choose another."
            )
        uses.outputs[_identity(path)] = path
    token = _uses.set(uses)
    try:
        yield
    finally:
        _uses.reset(token)


def note_input(path: Path) -> None:
    """Keep a file from being written. Only one that is named but never opened needs this call."""
    uses = _uses.get()
    if uses is None or not path.is_file():
        return
    identity = _identity(path)
    uses.inputs[identity] = path
    if identity in uses.outputs:
        check_writable(uses.outputs[identity])


def _identity(path: Path) -> Hashable:
    """The same under every name of a file, and every link to it."""
    if path.exists():
        status = path.stat()
        if status.st_ino:  # some network drives number every file 0
            return status.st_dev, status.st_ino
    return path.resolve()


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise FileError(f"{path} holds more than the limit of 1 GiB. Cut out a smaller area.")
    require_memory(12 * size, f"Reading {path}", "Cut out a smaller area.")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        note_input(path)
        yield
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (EOFError, zlib.error) as error:
        raise FileError(f"{path} is damaged: {error}.") from None


def compression_of(path: Path) -> str:
    with reading(path), path.open("rb") as file:
        start = file.read(3)
    return ".gz" if start[:2] == b"\x1f\x8b" else ".bz2" if start == b"BZh" else ""


def unpacked(path: Path) -> Any:
    """The file, opened for its bytes, even if it is compressed."""
    return _OPENERS[compression_of(path)](path, "rb")


def read_unpacked(path: Path, most: int) -> bytes:
    with reading(path), unpacked(path) as file:
        return bytes(file.read(most))


def unpacked_chunks(path: Path) -> Iterator[bytes]:
    """Large pieces of a file within the limit of size, cut between lines or elements."""
    size = 0
    rest = b""
    with reading(path), unpacked(path) as file:
        while chunk := file.read(2**22):
            size += len(chunk)
            if max(size, path.stat().st_size) > MAX_BYTES:  # the memory does not matter here
                check_size(path, MAX_BYTES + 1)
            end = max(chunk.rfind(b"\n"), chunk.rfind(b"<"), chunk.rfind(b"{"), 0) or len(chunk)
            yield rest + chunk[:end]
            rest = chunk[end:]
    yield rest


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def read_text(path: Path, encoding: str | None = None) -> str:
    with reading(path):
        check_size(path, path.stat().st_size)
        data = path.read_bytes()
    return decode(path, data, encoding)


def decode(path: Path, data: bytes, encoding: str | None) -> str:
    chosen = marked_encoding(data) or encoding
    try:
        return data.decode(chosen or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise TropolisError(f"There is no encoding {encoding!r}. Try one such as cp1250.") from None
    except UnicodeDecodeError as error:
        if chosen or error.reason == "unexpected end of data":
            raise FileError(
                f"{path} is not valid {chosen or 'UTF-8'} at byte {error.start:,}. "
                "It may be cut short, or need another encoding (--encoding)."
            ) from None
        # Western text has lone accents. Longer runs are another script, or UTF-8 with a flaw.
        if re.search(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]", data):
            line = data.count(b"\n", 0, error.start) + 1
            raise FileError(
                f"{path}, line {line} is not UTF-8, and the file does not look like Windows-1252. "
                "Give its encoding (--encoding), such as cp1251."
            ) from None
    text = decode(path, data, "cp1252")
    warn(
        f"{path} is not UTF-8, so it was read as Windows-1252. If names look wrong, "
        "give its encoding (--encoding)."
    )
    return text


def check_writable(path: Path) -> None:
    """Refuse a path that `replacing` could not write, or should not."""
    try:
        fault = _write_fault(path)
    except OSError as error:
        fault = error.strerror or str(error)
    except RuntimeError as error:  # a loop of links
        fault = str(error)
    if fault:
        raise FileError(f"Cannot write {path}: {fault}.")


def _write_fault(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if not path.parent.is_dir():
        return f"there is no folder {path.parent}"
    uses = _uses.get()
    if uses and (source := uses.inputs.get(_identity(path))):
        other_name = "" if source == path else f", under the name {source}"
        return f"the command already uses that file as an input{other_name}. Choose another"
    # Renaming over a file needs no right to write it, and the superuser has every right.
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        return "it is read-only. Choose another name, or make it writable"
    if not _is_stream(path):
        folder = path.resolve().parent
        try:
            probe = _scratch_in(folder, "")
            probe.touch(exist_ok=False)
            probe.unlink()
        except OSError as error:
            return f"no file can be made in {folder} ({error.strerror}). Choose another folder"
    return None


def _is_stream(path: Path) -> bool:
    """A pipe or a device is written to, as it cannot be replaced."""
    return path.exists() and not path.is_file()


def _scratch_in(folder: Path, suffix: str) -> Path:
    return folder / f".tropolis-{secrets.token_hex(8)}{suffix}"


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is fully written."""
    check_writable(Path(path))
    target = Path(path).resolve()
    is_stream = _is_stream(Path(path))
    folder = Path(tempfile.gettempdir()) if is_stream else target.parent
    scratch = _scratch_in(folder, target.suffix)
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if is_stream:
            Path(path).write_bytes(scratch.read_bytes())
            return
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise TropolisError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
