"""The table of speed and memory, and its rows that take turns with the last release."""

import json
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import perf_counter

from benchmarks import peers, reading, size
from benchmarks.pages import markdown
from benchmarks.release import against_release, python

_SMALL_RUN = ("-m", "windmesh", "simulate", "thesis", "--fast", "--set", "synthetic.samples=500")
_STEPPING = """
import statistics, sys, time, windmesh
wind = windmesh.read(sys.argv[1])
first = wind["time"].unique()[-500]
network, seconds = windmesh.train(wind[wind["time"] < first]), []
for _, samples in wind[wind["time"] >= first].groupby("time"):
    started = time.perf_counter()
    network.step(samples)
    seconds.append(time.perf_counter() - started)
print(statistics.median(seconds))
"""


def tables(data: Path) -> dict[str, str]:
    measured = []
    for part in (rows, reading.rows, size.rows, peers.rows):
        for what, found in part(data):
            print(f"{what}: {found}", file=sys.stderr)
            measured.append({"What": what, "Measured": found})
    machine = f"{os.cpu_count()} cores ({_processor()}), with Python {platform.python_version()}"
    return {"speed": f"{markdown(measured)}\n\nThis was measured on {machine}."}


def rows(data: Path) -> Iterator[tuple[str, str]]:
    dutch = data / "knmi_12.csv.gz"
    for what, seconds, turns in (
        (
            "The whole command `simulate thesis --fast --out` on 500 samples",
            partial(_with_output, *_SMALL_RUN),
            7,
        ),
        (
            "The whole command `simulate --fast --out` on knmi_12",
            partial(_with_output, "-m", "windmesh", "simulate", dutch, "--fast"),
            3,
        ),
        ("`Network.step` on knmi_12, the median of 500", partial(_stepping, dutch), 3),
        ("`--fast` on knmi_12, the run alone", partial(_run_alone, "simulate", dutch, "--fast"), 3),
        ("SimPy on knmi_12, the run alone", partial(_run_alone, "simulate", dutch), 2),
        ("`launch nyc`, the run alone", partial(_run_alone, "launch", "nyc"), 2),
        ("The first compilation", _compiling, 1),
    ):
        yield what, against_release(seconds, turns)


def _with_output(*arguments: object, released: bool) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return _whole(*arguments, "--out", folder, released=released)


def _stepping(wind: Path, released: bool) -> float:
    return float(python("-c", _STEPPING, wind, released=released))


def _run_alone(*arguments: object, released: bool) -> float:
    summary = python("-m", "windmesh", *arguments, "--json", released=released)
    return float(json.loads(summary)["seconds"])


def _whole(*arguments: object, released: bool, **environment: str) -> float:
    started = perf_counter()
    python(*arguments, released=released, **environment)
    return perf_counter() - started


def _compiling(released: bool) -> float:
    """What a run takes with an empty cache, less what it takes with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        run = partial(_whole, *_SMALL_RUN, released=released, NUMBA_CACHE_DIR=cache)
        return run() - run()


def _processor() -> str:
    with suppress(OSError, IndexError):
        return (
            Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t :")
        )
    return platform.machine()
