"""A site's files in a state folder: its checkpoint, and the lock that gives it one writer.

A checkpoint is a signed file, whose map holds `format`, the `settings` that the state belongs to,
and the `state`. From format 2 the node's snapshot holds its own settings too, so that it can be
restored under others. Older formats are brought up to date as they are read.
"""

import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import msgpack

from windmesh.network.keys import site_file
from windmesh.wind.errors import InputError, RunError, option
from windmesh.wind.storage import (
    SignatureError,
    make_folder,
    pack_signed,
    unpack_signed,
    write_bytes,
)

CHECKPOINT_FORMAT = 2
_SIGNATURE = b"windmesh checkpoint\n"
_FOLLOW_THE_DATA = ("gusts", "weather", "wire")
"""Settings that can differ only because the history, or the lines so far, had other columns."""

log = logging.getLogger("windmesh")
_Restored = TypeVar("_Restored")


def checkpoint_path(deployment: Path, site: str, state: Path | None = None) -> Path:
    return site_file(state or deployment.parent / "state", site, ".checkpoint")


@contextmanager
def locked(checkpoint: Path) -> Iterator[None]:
    """Keep every other process from this checkpoint. The system frees the lock if we are killed."""
    import fcntl  # Windows lacks it, and must still be able to import windmesh.

    descriptor = None
    try:
        # Where no lock can be made, no checkpoint can be written either, and that is reported.
        with suppress(OSError):
            checkpoint.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(checkpoint.with_suffix(".lock"), os.O_RDONLY | os.O_CREAT, 0o644)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise RunError(
                    f"{checkpoint}: a node that is running already uses it. Stop that node, or "
                    "give this one another folder with " + option("state")
                ) from None
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def kept_copy(checkpoint: Path) -> Path:
    """What was learnt live may be worth more than the history, so it is never thrown away."""
    names = (Path(f"{checkpoint}.replaced-{number}") for number in count(1))
    try:
        return Path(shutil.copy2(checkpoint, next(name for name in names if not name.exists())))
    except OSError as error:
        raise RunError(f"{checkpoint}: no copy of it can be kept: {error.strerror}") from None


def pack(settings: dict[str, Any], state: dict[str, Any]) -> bytes:
    content = {"format": CHECKPOINT_FORMAT, "settings": settings, "state": state}
    return pack_signed(_SIGNATURE, content)


def unpack(data: bytes, settings: dict[str, Any]) -> Any:
    """Return the state, or raise a ValueError that says what is wrong, whatever the bytes."""
    from windmesh.node.snapshots import from_format_1  # A star's node does not load numba.

    try:
        content = unpack_signed(_SIGNATURE, data)
        version, stored, state = (content[key] for key in ("format", "settings", "state"))
        if version not in (1, CHECKPOINT_FORMAT):
            raise ValueError(
                f"it has format {version!r}, and this windmesh reads up to {CHECKPOINT_FORMAT}"
            )
        for key, noun in ("site", "the site with the id {}"), ("step", "a step of {} seconds"):
            if stored[key] != settings[key]:
                raise ValueError(f"it is for {noun.format(stored[key])}")
        if version == 1:
            for key in ("node", "confirmed"):
                state[key] = state[key] and from_format_1(state[key], stored)
        if changed := _changed_keys(stored, msgpack.unpackb(msgpack.packb(settings))):
            log.info(
                "the settings have changed (%s); keeping what still applies", ", ".join(changed)
            )
        return state
    except SignatureError:
        raise ValueError("it is damaged, or is no checkpoint") from None
    except (KeyError, IndexError, TypeError, AttributeError, msgpack.UnpackException):
        raise ValueError("it is not laid out as a checkpoint is") from None


def _changed_keys(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """A key that only one release has is no change."""

    def differs(old: Any, new: Any) -> bool:
        if isinstance(old, dict) and isinstance(new, dict):
            return bool(_changed_keys(old, new))
        return bool(old != new)

    shared = (key for key in stored if key in wanted and key not in _FOLLOW_THE_DATA)
    return [key for key in shared if differs(stored[key], wanted[key])]


class CheckpointFile:
    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self._path, self._settings = path, settings
        self._failing = False

    def load(self, restore: Callable[[Any], _Restored]) -> _Restored | None:
        """Return None if there is none to use. One that cannot be used is kept by another name."""
        try:
            restored = restore(unpack(self._path.read_bytes(), self._settings))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise RunError(f"{self._path}: it cannot be read: {error.strerror}") from None
        except ValueError as fault:
            log.warning(
                "%s: %s. It is kept as %s; starting afresh", self._path, fault, self._keep()
            )
            return None
        log.info("resumed from %s", self._path)
        return restored

    def _keep(self) -> Path:
        names = (Path(f"{self._path}.unused-{number}") for number in count(1))
        try:
            return self._path.rename(next(name for name in names if not name.exists()))
        except OSError as error:
            raise RunError(
                f"{self._path}: it cannot be used, nor set aside: {error.strerror}"
            ) from None

    def write(self, state: dict[str, Any]) -> None:
        """Replace the file in one move. The caller holds its lock."""
        make_folder(self._path.parent)
        write_bytes(self._path, pack(self._settings, state), durable=True, locked=True)

    def save(self, state: dict[str, Any]) -> bool:
        """Return whether it was written. A live node must go on, so a failure is only logged."""
        try:
            self.write(state)
        except (InputError, RunError) as error:
            if not self._failing:
                log.warning("no checkpoint can be written: %s", error)
            self._failing = True
            return False
        if self._failing:
            log.info("%s: checkpoints are written again", self._path)
        self._failing = False
        return True
