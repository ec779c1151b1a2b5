"""Helpers that tests in several folders share."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from windmesh.wind._record import Record

ROOT = Path(__file__).parent.parent
WINDMESH = str(Path(sys.executable).with_name("windmesh"))
START = 1_577_836_800  # 2020-01-01T00:00:00Z


def run_command(*arguments, **options):
    """Run the installed `windmesh` command to its end."""
    command = [WINDMESH, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)


def record_of(wind, step=3600, start=START):
    """Wrap complex wind, [time, site], as a record."""
    wind = np.asarray(wind, dtype=complex)
    sites = tuple(f"s{column}" for column in range(wind.shape[1]))
    return Record(sites, start, step, wind, np.abs(wind))
