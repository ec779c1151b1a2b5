"""The command line. Each module of `_MODULES` describes its commands, and imports little."""

import argparse
import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from windmesh import __version__
from windmesh.wind.errors import InputError, UserError
from windmesh.wind.text import printable

_MODULES = {
    **dict.fromkeys(
        ("launch", "simulate", "sweep", "study", "compare", "score", "reproduce", "inspect"),
        "results",
    ),
    "init": "deploy",
    **dict.fromkeys(("node", "hub", "play"), "live"),
    **dict.fromkeys(("train", "site", "firmware"), "deploy"),
}
"""The module that has each command's `add_` function, in the order of the help."""
_OBJECTS_OF_START_UP = 300_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 when done, 2 for bad input, 1 for a run that failed, 130 when interrupted."""
    if arguments is None:
        _put_off_collecting_garbage()
    # Both signals unwind the stack, which ends any processes that the command started.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    _stand_in_for_closed_streams()
    try:
        parsed = _parser(sys.argv[1:] if arguments is None else arguments).parse_args(arguments)
        parsed.owns_process = arguments is None
        parsed.run(parsed)
        sys.stdout.flush()
    except UserError as error:
        return _fail(error.cause, 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        return _fail("this computer ran out of memory; use fewer sites, horizons or samples", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:  # The reader has gone, as `head` does, which needs no message.
        _discard_output()
        return 1
    except OSError as error:  # as when the output goes to a full disk
        _discard_output()
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    return 0


def _stand_in_for_closed_streams() -> None:
    """The number of a closed stream would go to the next socket or file, and our lines with it."""
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        try:
            os.fstat(descriptor)
        except OSError:
            os.open(os.devnull, os.O_RDWR)  # It gets the lowest free number, which is this one.
            setattr(sys, name, os.fdopen(descriptor, "w" if descriptor else "r", closefd=False))


def _discard_output() -> None:
    """Python would try once more at exit to write what could not be written."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _put_off_collecting_garbage() -> None:
    """The libraries make many objects that live to the end, and searching them frees nothing."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_OF_START_UP)
    gc.callbacks.append(lambda *_: gc.set_threshold(*usual))
    atexit.register(gc.freeze)


def _parser(words: Sequence[str] = ()) -> argparse.ArgumentParser:
    """Only the command that is named is described, which keeps a node small and quick to start."""
    from windmesh.cli.parser import Parser

    parser = Parser(
        prog="windmesh",
        description="Short-term wind forecasts from sites that talk only when they have news.",
        epilog="example: windmesh launch nyc --out run",
    )
    parser.add_argument("--version", action="version", version=f"windmesh {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in words[:1] if words and words[0] in _MODULES else _MODULES:
        getattr(import_module(f"windmesh.cli.{_MODULES[name]}"), f"add_{name}")(commands)
    return parser


def _fail(message: str, status: int) -> int:
    print(f"windmesh: {printable(message)}", file=sys.stderr)
    return status
