"""The memory and the time that reading a file takes, beside the release's."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.release import COMMIT, against_release, python

_BYTES = 80_000_000
_READ = """
import sys, time, windmesh
read, start = windmesh.read, time.process_time()
read(sys.argv[1])
seconds = time.process_time() - start
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line)
print(seconds, int(peak.split()[1]) * 1024)
"""


def rows(data: Path) -> Iterator[tuple[str, str]]:
    """Yield each job with its result."""
    knmi = data / "knmi_12.csv.gz"
    with tempfile.TemporaryDirectory() as scratch:
        large = _enlarged(knmi, Path(scratch, "large.csv"))
        ours, theirs = (_reading(large, released)[1] / 1e6 for released in (False, True))
    yield (
        "Peak memory of a process that reads an 80 MB file",
        f"{ours:,.0f} MB, which is {ours / theirs:.2f} of {COMMIT}'s {theirs:,.0f} MB",
    )
    yield "Reading knmi_12", against_release(lambda released: _reading(knmi, released)[0], 3)


def _enlarged(source: Path, path: Path) -> Path:
    """Repeat the sites under other names, and cut the file at a line near its size."""
    wind = pd.read_csv(source, dtype=str, keep_default_na=False)
    copies = pd.concat(wind.assign(site=wind["site"] + str(number)) for number in range(4))
    text = copies.sort_values(["time", "site"]).to_csv(index=False).encode()
    path.write_bytes(text[: text.rindex(b"\n", 0, _BYTES) + 1])
    return path


def _reading(path: Path, released: bool) -> tuple[float, float]:
    seconds, peak = python("-c", _READ, path, released=released).split()
    return float(seconds), float(peak)
