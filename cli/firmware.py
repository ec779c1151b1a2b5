"""`windmesh firmware`"""

import argparse

from windmesh.cli import options
from windmesh.wind.text import printable


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "firmware",
        "Write the sender of a star in C, with an example for a board.",
        "windmesh firmware board/windmesh",
        _run,
    )
    parser.add_argument("directory", metavar="FOLDER", help="where to write the three files")


def _run(arguments: argparse.Namespace) -> None:
    from windmesh.api.firmware import firmware

    for path in firmware(arguments.directory):
        print(printable(f"Written {path}"))
