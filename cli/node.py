"""`windmesh node`"""

import argparse
import json
import logging
import os
import sys
import threading
from contextlib import closing
from pathlib import Path
from typing import Any

from windmesh.cli import options
from windmesh.cli.progress import compiling_notice
from windmesh.cli.service import Outlet, service
from windmesh.network.live.feeds import open_feed
from windmesh.scenarios.deployment import Deployment, deployment_file

log = logging.getLogger("windmesh")

_STARTED_AGAIN = "WINDMESH_STARTED_AGAIN"


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "node",
        "Run one site of a deployment on live measurements.",
        "windmesh node farm/deployment.toml --site north --follow logger.csv",
        _run,
    )
    parser.add_argument("deployment", type=Path, metavar="DEPLOYMENT", help="its file or folder")
    parser.add_argument("--site", required=True, metavar="NAME", help="which site this is")
    parser.add_argument(
        "--follow", type=Path, metavar="FILE", help="a logger's file; default: standard input"
    )
    parser.add_argument(
        "--state", type=Path, metavar="DIR", help="for checkpoints; default: state/ by DEPLOYMENT"
    )
    parser.add_argument(
        "--print-backlog",
        action="store_true",
        help="print the forecasts of every step, however long the followed file's backlog is",
    )


def _run(arguments: argparse.Namespace) -> None:
    with service() as stop:
        path = deployment_file(arguments.deployment, arguments.site)
        if (deployment := Deployment.read(path)).is_star:
            from windmesh.network.star.node import run_node

            feed = open_feed(arguments.follow)
            run_node(path, deployment, arguments.site, arguments.state, feed, stop)
        else:
            _print_forecasts(path, arguments, stop)


def _print_forecasts(path: Path, arguments: argparse.Namespace, stop: threading.Event) -> None:
    from windmesh.network.live.runner import LiveNode  # It loads numba, unlike a star's node.

    node = LiveNode(path, arguments.site, arguments.state, not arguments.print_backlog)
    feed, output = open_feed(arguments.follow), Outlet(1, _complain)
    if _had_to_compile() and not stop.is_set():
        _start_again()
    with closing(node.run(feed, stop)) as steps:
        for rows in steps:
            output.write("".join(_json_line(row) for row in rows))
            if output.broken:
                log.warning("the reader of the forecasts has gone, so the node stops")
                raise BrokenPipeError
    # At the end of its input a node waits for a slow reader, unless it is told to stop.
    while not output.flush() and not stop.is_set():
        pass


def _had_to_compile() -> bool:
    from windmesh.node.jit.compiler import compilations_told_to
    from windmesh.node.node import warm_up

    compiled: list[str] = []
    with compiling_notice(), compilations_told_to(compiled.append):
        warm_up()
    return bool(compiled)


def _start_again() -> None:
    """The compiler keeps 100 MB for good, so the command starts anew and loads the cached code.

    It does so once only, since the cache may be unwritable, and never within another program.
    """
    if sys.argv[1:2] == ["node"] and _STARTED_AGAIN not in os.environ:
        os.execve(
            sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {_STARTED_AGAIN: "1"}
        )


def _complain(cause: str) -> None:
    log.warning("forecasts cannot be written: %s; the node goes on", cause)


def _json_line(row: dict[str, Any]) -> str:
    def tidy(value: Any) -> Any:
        if isinstance(value, float):
            return round(value, 4) if value == value else None
        return value

    values = {key: tidy(value) for key, value in row.items()}
    if values["direction"] == 360:  # North is 0, also after rounding.
        values["direction"] = 0.0
    return json.dumps(values) + "\n"
