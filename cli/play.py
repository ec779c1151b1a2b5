"""`windmesh play`"""

import argparse
import math
import os
import time
from contextlib import suppress
from pathlib import Path

from windmesh.cli import options
from windmesh.reports.terminal import tell
from windmesh.wind.errors import InputError


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "play",
        "Print one site's wind line by line, as a logger would, to feed a live node.",
        "windmesh play nyc --site JFK --pace 1 | windmesh node demo/deployment.toml --site JFK",
        _run,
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


def _run(arguments: argparse.Namespace) -> None:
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
