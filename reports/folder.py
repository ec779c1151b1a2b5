"""The folder of `--out`, which holds one result at a time and never loses a user's file.

The folder keeps a list of the result's files. The first release kept none, and a list can get lost
when a folder is copied, so such files are also known by their names and their content.
"""

import hashlib
import json
import math
import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any, Self

import numpy as np
import pandas as pd

from windmesh.reports.terminal import tell
from windmesh.scenarios.loading import Request
from windmesh.scenarios.provenance import provenance
from windmesh.scenarios.scheme_code import own_code, reference_of
from windmesh.wind.errors import InputError, RunError, option
from windmesh.wind.storage import make_folder, writing
from windmesh.wind.text import guard_cell, listed

LIST_NAME = ".windmesh-files"
LIST_FORMAT = 1
SET_ASIDE = "set-aside"
_ALWAYS = ("summary.json", "report.html")

_FORECASTS = rb"issued,valid,site,horizon,speed,direction,u,v,speed_low,speed_high"
_STEADY_STATE = rb"filter,linear,nodes,bound,"
_OPENINGS = {
    "summary.json": rb'\{\s*"format": 1,\s*"command": "windmesh ',
    "report.html": rb"(?s)<!doctype html>.*<title>windmesh ",
    "forecasts.csv": _FORECASTS,
    "learning_curve.csv": rb"step,mse,mse_margin,",
    "sweep.csv": rb"scheme,(budget|bound),horizon,message_rate,",
    "claims.csv": rb"claim,holds,evidence",
    "synthetic.csv": _STEADY_STATE,
    "bounds.csv": _STEADY_STATE,
    "measured.csv": rb"site,neighbour,filter,linear,",
    "site_statistics.csv": rb"site,samples,coverage,mean_speed,",
    "autocorrelation.csv": rb"site,lag,speed,direction,vector",
    "cross_correlation.csv": rb"site,neighbour,lag,speed,direction,vector",
}
_LATER_OPENINGS = {
    "broadcasts.csv": rb"time,site,bytes,speed,direction",
    "control.csv": rb"claim,holds,evidence",
    "total_power.csv": rb"issued,valid,horizon,sites,power,",
}
_TABLES_BY_KEY = {
    "newest": ("forecasts.csv",),
    "margins": ("learning_curve.csv",),
    "points": ("sweep.csv", "sweep.png"),
    "claims": ("claims.csv", "synthetic.csv", "bounds.csv", "measured.csv"),
    "by_lag": ("site_statistics.csv", "autocorrelation.csv", "cross_correlation.csv"),
}
"""A key that only one kind of summary has, and the files that were written with it."""
_FIRST_METHODS = (
    "network thesis always-on local persistence new-reference wiener quasi-wiener cyclo-wiener "
    "multichannel-lms var upwind-kalman ar ar-kalman ann svr svr-ukf partitioned-ar seasonal-ar "
    "boosted"
)
_OPENING_BYTES = 2048

SUMMARY_FORMAT = 1


class ResultFolder:
    """Entering it makes the folder, and refuses one in which the result cannot be written.

    `tables` names the files that are sure to be written, and `inputs` the files that are read.
    """

    def __init__(
        self, directory: str | os.PathLike[str], tables: Iterable[str], inputs: Iterable[Path]
    ) -> None:
        self._folder, self._needed = Path(directory), (*_ALWAYS, *tables)
        self._inputs = list(filter(os.path.isfile, inputs))
        self._made = [
            each for each in (self._folder, *self._folder.parents) if not os.path.lexists(each)
        ]

    def __enter__(self) -> Self:
        make_folder(self._folder)
        try:
            self._check()
        except OSError as error:
            raise InputError(f"{error.filename}: it cannot be read: {error.strerror}") from None
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        for folder in self._made if failure else ():
            with suppress(OSError):
                folder.rmdir()

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Give an empty folder to write in. Its files then replace those of the earlier result."""
        try:
            with tempfile.TemporaryDirectory(".partial", ".windmesh-", self._folder) as stage:
                try:
                    yield Path(stage)
                except RunError as error:
                    raise RunError(str(error).replace(stage, str(self._folder))) from None
                with _locked(self._folder):
                    self._replace_with(Path(stage))
        except OSError as error:
            raise RunError(f"{self._folder}: it could not be written: {error.strerror}") from None

    def _check(self) -> None:
        earlier = self._earlier(self._listed())
        for name in self._needed:
            if name not in earlier and self._is_taken(name):
                raise InputError(
                    f"{self._folder / name}: this is an input or a file of your own, and it "
                    "would be overwritten. Move it, or choose another folder"
                )
        for parent in {"figures", *(str(PurePosixPath(name).parent) for name in self._needed)}:
            if os.path.lexists(path := self._folder / parent):
                make_folder(path)

    def _listed(self) -> dict[str, str]:
        """Read the checksums by name. A list that is damaged counts as none."""
        path = self._folder / LIST_NAME
        try:
            content = json.loads(path.read_bytes())
            version, files = int(content["format"]), dict(content["files"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return {}
        if version > LIST_FORMAT:
            raise InputError(f"{path}: a newer windmesh wrote this folder; choose another folder")
        # The list is only a file, so it must not be able to point outside the folder.
        return {
            name: checksum
            for name, checksum in files.items()
            if not Path(name).anchor and ".." not in Path(name).parts
        }

    def _earlier(self, checksums: dict[str, str]) -> list[str]:
        """Name the files here that belong to earlier results. An input has become the user's."""
        names = {*checksums, *unlisted_results(self._folder, has_list=bool(checksums))}
        files = {name: path for name in sorted(names) if (path := self._folder / name).is_file()}
        return [name for name, path in files.items() if not any(map(path.samefile, self._inputs))]

    def _is_taken(self, name: str) -> bool:
        """An empty file holds nothing to lose. `--json > DIR/summary.json` makes one."""
        path = self._folder / name
        return os.path.lexists(path) and not (path.is_file() and path.stat().st_size == 0)

    def _replace_with(self, stage: Path) -> None:
        checksums, doubtful = self._listed(), []
        earlier = self._earlier(checksums)
        for name in earlier:
            path = self._folder / name
            if path.is_symlink() or checksums.get(name) != _checksum(path):
                doubtful += [name] * self._is_taken(name)
        self._set_aside(doubtful)
        for name in earlier:
            (self._folder / name).unlink(missing_ok=True)
        for parent in {(self._folder / name).parent for name in earlier} - {self._folder}:
            with suppress(OSError):
                parent.rmdir()  # This fails, as it should, if anything else is in it.

        files = sorted(path for path in stage.rglob("*") if path.is_file())
        new = {self._free_name(path.relative_to(stage).as_posix()): path for path in files}
        # The list comes first, so that an interruption leaves no file that is not on it.
        with writing(self._folder / LIST_NAME) as file:
            sums = {name: _checksum(path) for name, path in new.items()}
            json.dump({"format": LIST_FORMAT, "files": sums}, file, indent=1)
        for name, path in new.items():
            _move(path, self._folder / name)

    def _set_aside(self, names: list[str]) -> None:
        if not names:
            return
        places = (self._folder / SET_ASIDE / str(number) for number in count(1))
        place = next(each for each in places if not each.exists())
        for name in names:
            _move(self._folder / name, place / name)
        tell(
            f"Moved to {place}, since they are of an earlier result and may have been edited: "
            f"{listed(names, 6)}."
        )

    def _free_name(self, name: str) -> str:
        """Step aside for a user's file that has the name of a figure or of a lesser table."""
        free = PurePosixPath(name)
        while self._is_taken(str(free)):
            free = free.with_stem(f"{free.stem}-windmesh")
        if str(free) != name:
            tell(f"{self._folder / name} is your own file, so the new one is called {free.name}.")
        return str(free)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Let commands that finish together take turns, where the system can lock a folder."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(source, target)


def unlisted_results(folder: Path, has_list: bool) -> set[str]:
    """Name files that windmesh wrote in `folder`. Some of the names may have no file."""
    openings = _OPENINGS if has_list else _OPENINGS | _LATER_OPENINGS
    names = {name for name, opening in openings.items() if _opens_with(folder / name, opening)}
    if "sweep.csv" in names and not has_list:
        names.add("sweep.png")
    summary = _summary(folder) if "summary.json" in names and not has_list else {}
    # A spreadsheet may have changed how a table opens, but the summary still vouches for it.
    names.update(name for key in summary for name in _TABLES_BY_KEY.get(key, ()))
    if summary:
        names.update(("report.html", *_figures(folder)))
    power = summary.get("power")
    if isinstance(power, dict) and power.get("curve") == "learnt" and "newest" in summary:
        names.add("power_curves.csv")
    return names | set(_method_tables(folder, summary.get("methods") or {}))


def _method_tables(folder: Path, in_summary: Any) -> Iterator[str]:
    """A folder that has a summary of its own holds another result, and is left alone."""
    for inner in folder.iterdir():
        vouched = inner.name in in_summary
        if (vouched or inner.name in _FIRST_METHODS.split()) and inner.is_dir():
            if (inner / "summary.json").exists():
                continue
            if vouched or _opens_with(inner / "forecasts.csv", _FORECASTS):
                yield from (f"{inner.name}/{name}.csv" for name in ("forecasts", "total_power"))


def _figures(folder: Path) -> Iterator[str]:
    for path in (folder / "figures").glob("*.svg"):
        if _opens_with(path, rb"(?s).*<dc:title>windmesh</dc:title>"):
            yield from (f"figures/{path.stem}.{kind}" for kind in ("svg", "pdf"))


def _opens_with(path: Path, pattern: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return re.match(pattern, file.read(_OPENING_BYTES).lstrip(b"\xef\xbb\xbf")) is not None


def _summary(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / "summary.json").read_bytes()))
    except ValueError:
        return {}


def plain(value: Any) -> Any:
    """Return what JSON can hold: Python's own numbers, text keys, and None for NaN."""
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def summary_of(command: str, request: Request, **parts: Any) -> dict[str, Any]:
    """Make a summary of these parts, with the format, the command and the settings before them."""
    head: dict[str, Any] = {
        "format": SUMMARY_FORMAT,
        "command": command_line(command, request),
        "settings": request.scenario.model_dump(mode="json"),
        "made_by": provenance(request),
    }
    if own := own_code(request.objects):
        head["own_code"] = {own.kind: own.name}
    return dict(plain(head | parts))


def command_line(command: str, request: Request) -> str:
    """Spell the command that repeats a request."""
    words = ["windmesh", command, *(request.words or ["YOUR_DATA.csv"])]
    for key, given in request.objects.items():
        if isinstance(given, pd.DataFrame):
            words += option(key, f"YOUR_{key.upper()}.csv").split()
    if "scheme" in request.objects:
        words += ["--scheme", reference_of(request.objects["scheme"])]
    stated = request.scenario.model_dump(mode="json")
    for key, value in _given(request.overrides, stated):
        words += ["--set", f"{key}={_spelled(value)}"]
    return shlex.join(words)


def _given(overrides: Mapping[str, Any], stated: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, given in overrides.items():
        if isinstance(given, Mapping) and isinstance(stated.get(key), Mapping):
            inner = _given(given, stated[key])
            yield from ((f"{_toml_key(key)}.{path}", value) for path, value in inner)
        elif stated.get(key) is not None:
            yield _toml_key(key), stated[key]


def _toml_key(key: str) -> str:
    return key if key.replace("-", "_").isidentifier() and key.isascii() else json.dumps(key)


def _spelled(value: Any, nested: bool = False) -> str:
    if isinstance(value, Mapping):
        stated = {key: each for key, each in value.items() if each is not None}  # TOML has no null.
        pairs = (f"{_toml_key(key)}={_spelled(each, True)}" for key, each in stated.items())
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ",".join(_spelled(each, True) for each in value) + "]"
    bare = isinstance(value, str) and not nested and value[:1].isalpha()
    return value if bare else json.dumps(value, ensure_ascii=False)


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    with writing(folder / "summary.json") as file:
        file.write(json.dumps(summary, indent=1, allow_nan=False) + "\n")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a small table as CSV, without its index."""
    guarded = table.map(lambda cell: guard_cell(cell) if isinstance(cell, str) else cell)
    with writing(path) as file:
        guarded.rename(columns=guard_cell).to_csv(file, index=False, lineterminator="\n")
