"""Handing out the sender in C, for a board's own project."""

import os
from importlib.resources import files
from pathlib import Path

from windmesh.wind.errors import InputError
from windmesh.wind.storage import make_folder, write_bytes

_FILES = ("windmesh_sender.h", "windmesh_sender.c", "example.c")


def firmware(directory: str | os.PathLike[str]) -> list[Path]:
    """Write the sender of a star in C99, with an example for a board, and return the paths.

    They go into `directory`. It overwrites no file that has been changed.

    >>> import tempfile, windmesh
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     "windmesh_sender.c" in [path.name for path in windmesh.firmware(folder)]
    True
    """
    folder, source = make_folder(directory), files("windmesh.node.star") / "c"
    contents = {folder / name: (source / name).read_bytes() for name in _FILES}
    for path, content in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path}: another file of that name is there; move it away first")
    for path, content in contents.items():
        write_bytes(path, content)
    return list(contents)
