"""Scoring forecasts that were already made against the wind that came."""

import operator
import os
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windmesh.api.keywords import WIND, takes
from windmesh.api.presented import Presented
from windmesh.readers.archive import ALL_TIME, archive_frame, is_archive, read_archived_limits
from windmesh.readers.forecast_file import VALUE, read_forecasts
from windmesh.readers.tables.extras import as_frame
from windmesh.reports.document import Document
from windmesh.reports.folder import plain, summary_of, write_table
from windmesh.reports.limits import limit_summary
from windmesh.reports.score import score_document
from windmesh.scenarios.loading import Request, Source, load_record, load_request
from windmesh.scenarios.schema import Scenario, overridden
from windmesh.scenarios.values import Moment
from windmesh.scenarios.work import require_memory
from windmesh.wind.conventions import Reals, iso_times, spell_duration
from windmesh.wind.errors import InputError, option
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record
from windmesh.wind.scores import score as score_run
from windmesh.wind.settings import Settings
from windmesh.wind.text import Notes, listed

TABLE_FILES = ("scores.csv", "site_scores.csv")


class _Period(Settings):
    since: Moment | None = None
    until: Moment | None = None

    @property
    def seconds(self) -> tuple[int, int]:
        """The first and the last time of issue that it holds."""
        first = ALL_TIME[0] if self.since is None else int(self.since.timestamp())
        last = ALL_TIME[1] if self.until is None else int(self.until.timestamp()) - 1
        if first > last:
            raise InputError(option("until") + " should be later than " + option("since"))
        return first, last


class _LinedUp(NamedTuple):
    """Forecasts on the rows and columns of the record, which begins with the first to score."""

    record: Record
    forecasts: Forecasts
    last: int
    """The row of the last forecast."""
    limits: dict[str, Reals]
    """For a quantity, each site's limit or NaN."""

    def of_site(self, column: int) -> "_LinedUp":
        forecasts = self.forecasts.mapped(lambda array: array[:, [column]])
        return _LinedUp(self.record.select([column]), forecasts, self.last, {})

    def scores(self) -> dict[int, dict[str, float]]:
        return reduce(operator.or_, (score_run(*each, 0) for each in self._by_horizon()))

    def limit_summary(self) -> dict[str, Any]:
        parts = (plain(limit_summary(*each, 0, self.limits)) for each in self._by_horizon())
        return reduce(overridden, parts)

    def _by_horizon(self) -> Iterator[tuple[Record, Forecasts]]:
        """Each gets no more wind than it needs, or the steps after `last` would seem missing."""
        for index, horizon in enumerate(self.forecasts.horizons):
            end = self.last + horizon + 1
            forecasts = self.forecasts.mapped(operator.itemgetter(np.s_[:end, :, index, None]))
            yield self.record.rows(0, end), replace(forecasts, horizons=(horizon,))


@takes(*WIND, "limit", "site", "train_until")
def score(
    forecasts: Source,
    source: Source | None = None,
    *,
    since: date | str | None = None,
    until: date | str | None = None,
    **settings: Any,
) -> "Scores":
    """Score `forecasts` that were already made against the wind of `source`.

    `forecasts` is a hub's archive, a forecasts.csv, the lines that a live node printed, several
    of these, or a DataFrame. `source` is as in `inspect`; an archive needs none. The forecasts
    count that were issued from `since` and before `until`. Without `since`, all of an archive's
    count, and others from a third of the way through the wind, as in a run. Chances that do not
    come from an archive need their `limit`.

    >>> import windmesh
    >>> wind = windmesh.read("nyc").head(600)
    >>> result = windmesh.simulate(wind, horizons=[1, 3])
    >>> scored = windmesh.score(result.forecasts, wind)
    >>> bool((scored.scores["vector_skill"] - result.scores["vector_skill"]).abs().max() < 1e-9)
    True
    """
    files = _files(forecasts)
    archives = [each for each in files if isinstance(each, Path) and is_archive(each)]
    if source is None and len(archives) < len(files):
        raise InputError(
            f"{_name(files)}: there is no hub's archive here, and only an archive holds the wind "
            "too. After other forecasts, name the wind to score them against"
        )
    request = load_request(archives if source is None else source, settings)
    given = {"since": since or request.scenario.train_until, "until": until}
    period, notes = _Period.parse(given, "options"), Notes()
    rows = read_forecasts(files, period.seconds, request.scenario, notes)
    if rows.empty:
        raise InputError(f"{_name(files)}: it holds no forecast that was issued in that period")
    step = _step_of(rows, _name(files))
    record = _wind_for(rows, step, request, archives if source is None else [])
    if period.since is None and not archives:
        third = int(record.times[len(record) // 3])
        if rows["issued"].min() < third <= rows["issued"].max():
            rows = rows[rows["issued"] >= third]
            notes.add(
                "As in a run, scoring begins a third of the way through the wind; choose another "
                "start with " + option("since", "DATE")
            )
    limits = _limits(rows, request.scenario, archives, notes)
    _note_late(rows, step, notes)
    lined_up = _lined_up(rows, record, limits, notes)
    return Scores(request, files, period, lined_up, (*record.notes, *notes.sentences()))


def _files(forecasts: Source) -> list[Path | pd.DataFrame]:
    if (frame := as_frame(forecasts)) is not None:
        return [frame]
    parts: Sequence[Any] = forecasts if isinstance(forecasts, list | tuple) else [forecasts]
    if not parts or not all(isinstance(part, str | os.PathLike) for part in parts):
        raise InputError("the forecasts should be paths or a DataFrame")
    paths = [Path(part).expanduser() for part in parts]
    return [path / "forecasts.csv" if path.is_dir() else path for path in paths]


def _name(files: Sequence[Path | pd.DataFrame]) -> str:
    return listed((str(each) if isinstance(each, Path) else "the DataFrame" for each in files), 3)


def _step_of(rows: pd.DataFrame, origin: str) -> int:
    steps = ((rows["valid"] - rows["issued"]) / rows["horizon"]).to_numpy()
    issued = rows["issued"].to_numpy()
    is_odd = (steps != int(steps[0])) | ((issued - issued[0]) % steps[0] != 0)
    if is_odd.any():
        row = rows.iloc[int(is_odd.argmax())]
        raise InputError(
            f"{origin}: the forecast of {iso_times(row['issued'])} for {row['site']} at horizon "
            f"{row['horizon']} is not on the steps of {steps[0]:g} s that the first one has"
        )
    return int(steps[0])


def _wind_for(rows: pd.DataFrame, step: int, request: Request, archives: list[Path]) -> Record:
    """Read the wind on the steps of the forecasts. Of archives, read only what is needed."""
    first, last = int(rows["issued"].min()), int(rows["valid"].max())
    grid = {"step": f"{step}s", "offset": f"{first % step}s"}
    unset = {key: value for key, value in grid.items() if getattr(request.scenario, key) is None}
    request = replace(request, scenario=request.scenario.changed(**unset))
    if len(archives) == 1:
        request = replace(request, frame=archive_frame(archives[0], (first, last)))
    record = load_record(request)
    if record.step != step or (record.start - first) % step:
        raise InputError(
            f"{request.name}: the wind has steps of {spell_duration(record.step)} from "
            f"{iso_times(record.start)}, and the forecasts of {spell_duration(step)} from "
            f"{iso_times(first)}"
        )
    if first >= record.times[-1] or last <= record.start:
        start, end = iso_times(record.times[[0, -1]])
        raise InputError(
            f"{request.name}: the wind runs from {start} to {end}, so it cannot tell how good the "
            f"forecasts from {iso_times(first)} to {iso_times(last)} were"
        )
    return record


def _limits(
    rows: pd.DataFrame, scenario: Scenario, archives: list[Path], notes: Notes
) -> dict[str, dict[str, float]]:
    """Return each quantity's limit by site, and blank the chances that were of an earlier one."""
    limits: dict[str, dict[str, float]] = {}
    for quantity in type(scenario.limit).model_fields:
        columns = [name for name in rows if str(name).startswith(f"{quantity}_chance")]
        if rows[columns].isna().all(axis=None):
            continue
        limits[quantity] = by_site = {}
        for site in rows["site"].unique():
            own = scenario.site[site].limit if site in scenario.site else scenario.limit
            if value := getattr(own, quantity) or getattr(scenario.limit, quantity):
                by_site[site] = value
        last = int(rows["issued"].max())
        for stored in (each for path in archives for each in read_archived_limits(path, last)):
            if stored.quantity == quantity:
                if by_site.get(stored.site, stored.value) != stored.value:
                    notes.add("Scored the chances by the archive's own limit", stored.site)
                by_site[stored.site] = stored.value
                if stored.since > rows["issued"].min():
                    earlier = (rows["site"] == stored.site) & (rows["issued"] < stored.since)
                    rows.loc[earlier, columns] = np.nan
                    when = str(iso_times(stored.since))
                    notes.add(
                        "Chances from before a limit was last changed count as persistence. It "
                        "changed at",
                        when,
                    )
        if not by_site:
            del limits[quantity]
            notes.add(
                "To score the chances too, give the limit that they were made for, with "
                + option("limit", f"{quantity}=V")
            )
    return limits


def _note_late(rows: pd.DataFrame, step: int, notes: Notes) -> None:
    if "made" in rows:
        notes.count(
            "Forecasts that the hub made over a step late, as it caught up, from the messages "
            "that were sent by their time",
            int((rows["made"] - rows["issued"] > step).sum()),
        )


def _lined_up(
    rows: pd.DataFrame, record: Record, limits: dict[str, dict[str, float]], notes: Notes
) -> _LinedUp:
    named = set(rows["site"].unique())
    shared = [site for site in record.sites if site in named]
    if not shared:
        raise InputError(
            f"the forecasts are for {listed(sorted(named), 4)}, and the wind is of "
            f"{listed(record.sites, 4)}: they have no site in common"
        )
    for what, sites in (("wind", named - set(shared)), ("forecasts", set(record.sites) - named)):
        if sites:
            notes.add(f"Left out the sites that have no {what}", *sorted(sites))
    rows = rows[rows["site"].isin(shared) & rows["issued"].between(record.start, record.times[-1])]
    if rows.empty:
        raise InputError("no forecast was issued while the wind of its site was known")
    first, last = (
        (rows["issued"].agg(end) - record.start) // record.step for end in ("min", "max")
    )
    horizons, index = np.unique(rows["horizon"], return_inverse=True)
    record = record.select([record.sites.index(site) for site in shared])
    record = record.rows(int(first), int(last + horizons[-1] + 1))
    names = [str(name) for name in rows if VALUE.fullmatch(str(name)) and rows[name].notna().any()]
    shape = (len(record), len(shared), len(horizons))
    require_memory(8 * (len(names) + 4) * int(np.prod(shape)), "scoring", "choose a shorter period")
    place = (
        (rows["issued"].to_numpy() - record.start) // record.step,
        pd.Categorical(rows["site"], shared).codes,
        index,
    )
    tables = {name: np.full(shape, np.nan) for name in ("speed", *names)}
    for name in names:
        tables[name][place] = rows[name]
    u, v = tables.pop("u", None), tables.pop("v", None)
    forecasts = Forecasts(
        tuple(horizons.tolist()),
        tables.pop("speed"),
        None if u is None or v is None else u + 1j * v,
        tables.pop("speed_low", None),
        tables.pop("speed_high", None),
        tables,
    )
    by_column = {
        quantity: np.array([by_site.get(site, np.nan) for site in shared])
        for quantity, by_site in limits.items()
    }
    return _LinedUp(record, forecasts, int(last - first), by_column)


class Scores(Presented):
    """How good forecasts were. `score` returns one."""

    _MEMBERS = "scores, sites"

    def __init__(
        self,
        request: Request,
        files: Sequence[Path | pd.DataFrame],
        period: _Period,
        lined_up: _LinedUp,
        notes: Sequence[str],
    ) -> None:
        self._request, self._files, self._period = request, files, period
        self._lined_up, self._notes = lined_up, notes

    @cached_property
    def scores(self) -> pd.DataFrame:
        """By horizon: the scores that a run has. Those of the chances are in `summary`."""
        return pd.DataFrame.from_dict(self._by_horizon, orient="index").rename_axis("horizon")

    @cached_property
    def sites(self) -> pd.DataFrame:
        """By site and horizon: the same scores, of that site alone."""
        rows = [
            {"site": site, "horizon": horizon} | values
            for column, site in enumerate(self._lined_up.record.sites)
            for horizon, values in self._lined_up.of_site(column).scores().items()
        ]
        return pd.DataFrame(rows).set_index(["site", "horizon"])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        record = self._lined_up.record
        start, last, end = iso_times(record.times[[0, self._lined_up.last, -1]])
        period = {"start": start, "end": end, "scored_from": start, "scored_to": last}
        summary = summary_of(
            "score",
            self._request,
            notes=self._notes,
            period=period | {"step": record.step},
            sites=record.sites,
            scores=self._by_horizon,
            **self._lined_up.limit_summary(),
        )
        return summary | {"command": self._command(summary["command"])}

    def _command(self, usual: str) -> str:
        words = shlex.split(usual)
        files = [str(each) if isinstance(each, Path) else "FORECASTS.csv" for each in self._files]
        if list(self._request.words) != files:
            words[2:2] = files
        for key, moment in self._period:
            words += [f"--{key}", moment.isoformat()] if moment else []
        return shlex.join(words)

    @cached_property
    def _by_horizon(self) -> dict[int, dict[str, float]]:
        return self._lined_up.scores()

    def _document(self) -> Document:
        record, forecasts, *_ = self._lined_up
        title = f"windmesh score: {_name(self._files)}"
        return score_document(title, self.summary, record, forecasts, self.sites)

    def _table_files(self) -> Sequence[str]:
        return TABLE_FILES

    def _write_tables(self, folder: Path) -> None:
        for name, table in zip(TABLE_FILES, (self.scores, self.sites), strict=True):
            write_table(folder / name, table.round(4).reset_index())
