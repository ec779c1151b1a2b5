"""Files that are whole or absent, and the signed form in which learnt state is stored.

A signed file is a line that names its kind, a SHA-256 digest of the rest, and a map in msgpack.
Nothing in it is ever run as code.
"""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

import msgpack

from windmesh.wind.errors import InputError, RunError


class SignatureError(ValueError):
    """The bytes are not a signed file of the kind that was asked for."""


def make_folder(directory: str | os.PathLike[str]) -> Path:
    folder = Path(directory)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: no folder can be made there: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: this folder cannot be written to")
    return folder


@contextmanager
def writing(
    path: Path, *, durable: bool = False, locked: bool = False, mode: int = 0o666
) -> Iterator[TextIO]:
    """Open a text file that takes the place of `path` only once it is whole.

    A `durable` file is on the disk by then, so that it survives a power cut. A writer that has
    `locked` others out always uses the same partial file, so that being killed leaves only one.
    """
    writer = "" if locked else f".{os.getpid()}"
    partial = path.with_name(f".{path.name}{writer}.partial")
    try:
        descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode)
        with os.fdopen(descriptor, "w", encoding="utf-8", newline="") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise RunError(f"{path}: it could not be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, data: bytes, *, durable: bool = False, locked: bool = False) -> None:
    with writing(path, durable=durable, locked=locked) as file:
        file.buffer.write(data)


def pack_signed(signature: bytes, content: Mapping[str, Any]) -> bytes:
    body = msgpack.packb(content)
    return bytes(signature + hashlib.sha256(body).digest() + body)


def unpack_signed(signature: bytes, data: bytes) -> dict[str, Any]:
    """Return the map. Raise SignatureError for another kind of file, and ValueError for damage."""
    if not data.startswith(signature):
        raise SignatureError("it is another kind of file")
    start = len(signature) + hashlib.sha256().digest_size
    if data[len(signature) : start] != hashlib.sha256(data[start:]).digest():
        raise ValueError("it is damaged: its content does not match its checksum")
    with suppress(ValueError, TypeError, msgpack.UnpackException):
        if isinstance(content := msgpack.unpackb(data[start:], strict_map_key=False), dict):
            return content
    raise ValueError("it is not laid out as windmesh saves it")
