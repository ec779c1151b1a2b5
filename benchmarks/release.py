"""Earlier releases, taken from git's history, for benchmarks and tests to run beside today's."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from benchmarks.pages import ROOT

COMMIT = "8775460"
"""The release that speed is measured against."""
_TREES = {
    "f302c88": ("app", "wind node scenarios network sim models"),
    "8775460": (
        "src/windmesh",
        "baselines commands examples network node output readers scenarios sim wind",
    ),
}
"""For each release, the folder with the top of its package, and the folders inside the package."""


@cache
def unpacked(commit: str) -> Path:
    """Lay a release out as its wheel was. It is kept under build/, with its compiled code."""
    home, (top, folders) = ROOT / "build" / commit, _TREES[commit]
    if home.exists():
        return home
    home.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=home.parent) as scratch:
        for tree in ([commit, *folders.split()], [f"{commit}:{top}"]):
            archive = subprocess.check_output(["git", "archive", *tree], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                real = [each for each in files if not each.issym()]
                files.extractall(Path(scratch, "release", "windmesh"), real, filter="data")
        with suppress(OSError):  # Another process was quicker.
            Path(scratch, "release").rename(home)
    return home


def command_of(commit: str) -> list[str]:
    """Return the words that run the `windmesh` command of a release."""
    return ["env", f"PYTHONPATH={unpacked(commit)}", sys.executable, "-P", "-m", "windmesh"]


def python(*arguments: Any, released: bool, **environment: str) -> str:
    """Run Python with the release or with this checkout as `windmesh`, and return its output."""
    environment = dict(os.environ) | environment
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    if released:
        environment["PYTHONPATH"] = str(unpacked(COMMIT))
    command = [sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout


def quickest(turns: int, *timers: Callable[[], float]) -> list[float]:
    """Let the timers take turns. The quickest turn of each counts, since noise only adds time."""
    rounds = [[timer() for timer in timers] for _ in range(turns)]
    return [min(times) for times in zip(*rounds, strict=True)]


def against_release(seconds: Callable[..., float], turns: int) -> str:
    """Time this checkout and the release in turns, by `seconds(released=...)`."""
    present, released = quickest(
        turns, *(partial(seconds, released=each) for each in (False, True))
    )
    unit, scale = ("ms", 1000) if released < 0.1 else ("s", 1)
    ours, theirs = (f"{scale * each:.2f} {unit}" for each in (present, released))
    return f"{ours}, which is {present / released:.2f} of {COMMIT}'s {theirs}"
