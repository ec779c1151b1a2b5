"""The commands that run in real time: `node`, `hub` and `play`."""

import argparse
import json
import logging
import math
import os
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from windmesh.cli import options
from windmesh.cli.progress import compiling_notice
from windmesh.cli.service import Outlet, service
from windmesh.network.hub import PAGE_ADDRESS
from windmesh.network.live.feeds import open_feed
from windmesh.reports.terminal import say, tell
from windmesh.scenarios.deployment import Deployment, deployment_file
from windmesh.wind.errors import InputError

log = logging.getLogger("windmesh")

_STARTED_AGAIN = "WINDMESH_STARTED_AGAIN"


def add_node(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "node",
        "Run one site of a deployment on live measurements.",
        "windmesh node farm/deployment.toml --site north --follow logger.csv",
        _node,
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


def _node(arguments: argparse.Namespace) -> None:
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


def add_hub(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "hub",
        "Pass on a deployment's broadcasts, or forecast for a star, and serve its status page.",
        "windmesh hub farm/deployment.toml",
        _hub,
    )
    parser.add_argument("deployment", type=Path, metavar="DEPLOYMENT", help="its file or folder")
    parser.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        help="for a star's checkpoint and archive; default: state/ by DEPLOYMENT",
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--page",
        default=PAGE_ADDRESS,
        metavar="HOST:PORT",
        help=f"where to serve the status page; default: {PAGE_ADDRESS}, for this computer only",
    )
    choice.add_argument("--no-page", action="store_true", help="only pass on the broadcasts")
    choice.add_argument(
        "--make-key",
        action="store_true",
        help="give a deployment that has none a key for its hub, and stop",
    )


def _hub(arguments: argparse.Namespace) -> None:
    if arguments.make_key:
        from windmesh.api.deploy import make_hub_key

        path = deployment_file(arguments.deployment)
        secret = make_hub_key(path)
        say(f"Listed the hub's key in {path}. Its secret is {secret}.")
        say("Give every site the new deployment file, and restart its node.")
        return
    with service() as stop:
        from windmesh.network.hub.server import serve

        serve(
            deployment_file(arguments.deployment),
            None if arguments.no_page else arguments.page,
            arguments.state,
            stop,
        )


def add_play(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "play",
        "Print one site's wind line by line, as a logger would, to feed a live node.",
        "windmesh play nyc --site JFK --pace 1 | windmesh node demo/deployment.toml --site JFK",
        _play,
    )
    parser.add_argument("--site", required=True, metavar="NAME", help="whose wind to print")
    parser.add_argument(
        "--pace", type=float, default=1.0, metavar="SECONDS", help="for each step; default: 1"
    )
    parser.add_argument(
        "--clock",
        type=Path,
        metavar="FILE",
        help="players that name the same file keep in step: a late one catches up at once",
    )
    parser.add_argument(
        "--from", dest="first", metavar="DATE", help="where to begin; default: at the first sample"
    )
    options.add_source(parser)
    options.add_set(parser)


def _play(arguments: argparse.Namespace) -> None:
    from windmesh.scenarios.loading import load_record, load_request
    from windmesh.scenarios.topology import site_numbers
    from windmesh.wind.conventions import direction_of, iso_times

    if not 0 <= arguments.pace < math.inf:
        raise InputError(f"--pace {arguments.pace}: it should be 0 or more seconds")
    record = load_record(load_request(arguments.source, options.settings_of(arguments)))
    numbers = {name: index for index, name in enumerate(record.sites)}
    (site,) = site_numbers(numbers, [arguments.site], "--site")
    rows = record.times >= _seconds_of(arguments.first)
    if not rows.any():
        last = iso_times(record.times[-1])
        raise InputError(f"--from {arguments.first}: the wind ends earlier, at {last}")
    for note in record.notes:
        tell(f"Note: {note}")
    started = time.time() if arguments.clock is None else _shared_start(arguments.clock)
    direction = direction_of(record.wind[:, site]).round(7) % 360
    named = {
        "time": iso_times(record.times),
        "speed (m/s)": record.speed[:, site],
        "direction": direction,
    }
    if record.gust is not None:
        named["gust (m/s)"] = record.gust[:, site]
    print(*named, sep=",")
    columns = named.values()
    for row, (stamp, *values) in enumerate(zip(*(each[rows] for each in columns), strict=True)):
        time.sleep(max(started + row * arguments.pace - time.time(), 0))
        cells = ("" if math.isnan(value) else f"{value:.10g}" for value in values)
        print(stamp, *cells, sep=",", flush=True)


def _seconds_of(date: str | None) -> float:
    from pydantic import TypeAdapter, ValidationError

    from windmesh.scenarios.values import Moment

    try:
        return -math.inf if date is None else TypeAdapter(Moment).validate_python(date).timestamp()
    except ValidationError:
        raise InputError(f"--from {date}: it should be a date, as 2013-10-01") from None


def _shared_start(path: Path) -> float:
    """The first player makes the file, and its time of making is when row 0 was due."""
    try:
        with suppress(FileExistsError):
            os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o644))
        return path.stat().st_mtime
    except OSError as error:
        raise InputError(f"--clock {path}: {error.strerror}") from None
