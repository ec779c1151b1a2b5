"""The network and the published methods, scored on the same samples."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windmesh.api.keywords import RUN, takes
from windmesh.api.methods import LABELS, NAMES, Entrant, entrants, task_of
from windmesh.api.presented import Presented
from windmesh.baselines.catalogue import PUBLISHED
from windmesh.baselines.forecaster import UnsuitedError
from windmesh.baselines.ranking import StoredForecasts, ranked_scores
from windmesh.baselines.series import hold
from windmesh.node.state import Counts
from windmesh.reports.compare import comparison_document
from windmesh.reports.document import Document
from windmesh.reports.folder import summary_of
from windmesh.reports.forecast_table import beside_observations, forecast_frame, write_forecasts
from windmesh.reports.power import TOTAL_COLUMNS, total_frame, write_total
from windmesh.scenarios.loading import Request, Source, load_request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.scenarios.turbine import curve_of
from windmesh.scenarios.work import progress_to, report_progress
from windmesh.sim.doubts import doubts
from windmesh.sim.fast import unmodelled
from windmesh.wind.conventions import Reals, iso_times
from windmesh.wind.errors import InputError, option
from windmesh.wind.power.curve import POWER_COLUMNS
from windmesh.wind.power.model import PowerModel, SitePower
from windmesh.wind.scores import Cases
from windmesh.wind.storage import make_folder


@dataclass(frozen=True)
class Entry:
    """What one method gave."""

    stored: StoredForecasts
    settings: dict[str, Any]
    message_share: float
    seconds: float
    notes: tuple[str, ...]
    nodes: tuple[Counts, ...]
    is_network: bool


class Comparison(Presented):
    """Methods scored on the same samples. `compare` returns one.

    >>> import windmesh
    >>> wind = {"sites": 2, "samples": 300}
    >>> comparison = windmesh.compare("fronts", ["persistence", "ar"], synthetic=wind)
    >>> list(comparison.costs.index)
    ['persistence', 'ar']
    """

    _MEMBERS = "scores, costs, forecasts(method), with_observations(method)"

    def __init__(
        self,
        request: Request,
        plan: Plan,
        entries: dict[str, Entry],
        skipped: dict[str, str],
        power: PowerModel | None,
    ) -> None:
        self._request, self._plan, self._entries, self._skipped = request, plan, entries, skipped
        self._scored, self._power = task_of(plan).scored, power

    def forecasts(self, method: str) -> pd.DataFrame:
        """Return a method's forecasts from `train_until` on, as the rows of its forecasts.csv.

        `method` is its name, as in the index of `costs`.
        """
        stored = self._stored(method)
        return forecast_frame(self._scored, stored.load(), _power_columns(stored))

    def with_observations(self, method: str) -> pd.DataFrame:
        """Return the forecasts of `method`, and beside each what was then observed.

        The columns are those of `Result.with_observations`.
        """
        power = self._power.truth[-len(self._scored) :] if self._power else None
        return beside_observations(self.forecasts(method), self._scored, power)

    def total_power(self, method: str) -> pd.DataFrame:
        """The rows of a method's total_power.csv. It is empty if the comparison has no power."""
        by_site, horizons = self._stored(method).load_power(), self._plan.scenario.horizons
        if self._power is None or by_site is None:
            return pd.DataFrame(columns=list(TOTAL_COLUMNS))
        return total_frame(self._scored, self._power.total(by_site, horizons), horizons)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """By horizon and method, the lowest RMSE of speed first."""
        stored = {name: entry.stored for name, entry in self._entries.items()}
        return ranked_scores(self._scored, stored, self._power)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """By method: the messages that it needs for each sample, and its run time."""
        rows = [(entry.message_share, entry.seconds) for entry in self._entries.values()]
        methods = pd.Index(list(self._entries), name="method")
        return pd.DataFrame(rows, methods, ["message_share", "seconds"])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        record = self._plan.record
        costs, network = self.costs.to_dict("index"), self._entries.get("network")
        power = {"power": self._power.described(self._plan.scenario.power)} if self._power else {}
        return summary_of(
            "compare",
            self._request,
            notes=self._notes(),
            doubts=doubts(self._plan),
            period=self._plan.period,
            sites=record.sites,
            seconds=self.costs["seconds"].sum(),
            scores={
                horizon: table.droplevel("horizon").to_dict("index")
                for horizon, table in self.scores.groupby("horizon")
            },
            methods={
                name: {"label": LABELS.get(name, name), "own": name not in (*NAMES, *LABELS)}
                | {"settings": entry.settings, **costs[name]}
                for name, entry in self._entries.items()
            },
            skipped=self._skipped,
            nodes=pd.DataFrame(network.nodes, record.sites).to_dict("index") if network else {},
            **power,
        )

    @property
    def _title(self) -> str:
        return f"windmesh compare: {self._request.name}"

    def _document(self) -> Document:
        stored = {name: entry.stored for name, entry in self._entries.items()}
        return comparison_document(self._title, self.summary, self._scored, stored)

    def _table_files(self) -> Sequence[str]:
        return table_files(self._entries)

    def _write_tables(self, folder: Path) -> None:
        for name, entry in self._entries.items():
            path = make_folder(folder / name) / "forecasts.csv"
            write_forecasts(path, self._scored, entry.stored.load(), _power_columns(entry.stored))
            if self._power:
                write_total(path.parent, self.total_power(name))

    def _stored(self, method: str) -> StoredForecasts:
        if method not in self._entries:
            raise InputError(f"'{method}' did not run. These did: {', '.join(self._entries)}")
        return self._entries[method].stored

    def _notes(self) -> list[str]:
        plan, scenario = self._plan, self._plan.scenario
        networked = any(entry.is_network for entry in self._entries.values())
        notes = [*(plan.built_in().notes if networked else plan.record.notes), *doubts(plan)]
        if self._power:
            notes += self._power.all_notes(scenario.power)
        if scenario.trials is not None:
            notes.append("The key trials is not used: methods are compared on one wind.")
        if plan.loss_by_link.any() or unmodelled(scenario):
            notes.append("Losses and faults hit the networks only; other methods get every sample.")
        if plan.weather and self._entries.keys() & PUBLISHED.keys() - {"persistence"}:
            notes.append("Only the networks use the weather model; the published methods do not.")
        for name, entry in self._entries.items():
            notes += [f"{name}: " + note for note in entry.notes]
        return notes


def table_files(methods: Iterable[str]) -> list[str]:
    return [f"{name}/forecasts.csv" for name in methods]


def _power_columns(stored: StoredForecasts) -> dict[str, Reals]:
    return dict(zip(POWER_COLUMNS, stored.load_power() or (), strict=False))


@takes("method", *RUN)
def compare(
    source: Source, methods: str | Sequence[str | Callable[..., Any]] | None = None, **settings: Any
) -> Comparison:
    """Fit methods before `train_until`, and score them all from there on.

    `source` is the name of a built-in scenario, a scenario file, one or more wind files, or a
    DataFrame. The keywords are the keys of a scenario, and override it.

    `methods` holds names, schemes, and forecasters of your own: functions of (wind, train_until,
    horizons) that return the columns issued, site, horizon, and speed or u and v. `wind` has time,
    site, speed, direction, u and v. A scheme, or a `trigger` function of your own, runs as one
    more network, under its own name.

    >>> comparison = compare("nyc", methods=["persistence", "ar"], horizons=[1])
    >>> list(comparison.scores.loc[1].index)  # The best comes first.
    ['ar', 'persistence']
    """
    return run_methods(*prepare(source, {**settings, "methods": methods}))


def prepare(source: Source, settings: Mapping[str, Any]) -> tuple[Request, dict[str, Entrant]]:
    """Check the settings and the methods. Nothing runs yet."""
    names = methods = settings.get("methods")
    own: list[Callable[..., Any]] = []
    if isinstance(methods, list | tuple):
        names = [each for each in methods if not callable(each)]
        own = [each for each in methods if callable(each)]
    request = load_request(source, {**settings, "methods": names})
    return request, entrants(request, own)


def run_methods(request: Request, chosen: Mapping[str, Entrant]) -> Comparison:
    curve = curve_of(request)
    plan = make_plan(request)
    _require_cases(plan)
    power = PowerModel.of(plan.record, curve)
    entries, skipped = {}, {}
    for done, (name, entrant) in enumerate(chosen.items()):
        report_progress(f"Running {name}", done, len(chosen))
        try:
            entries[name] = _run(name, entrant, plan, power)
        except UnsuitedError as reason:
            skipped[name] = str(reason)
    if not entries:
        raise InputError("\n".join(f"{name} cannot run: {why}" for name, why in skipped.items()))
    return Comparison(request, plan, entries, skipped, power)


def _run(name: str, entrant: Entrant, plan: Plan, model: PowerModel | None) -> Entry:
    with progress_to(None):
        solution = entrant.run(plan)
    forecasts, power = solution.forecasts.for_users(plan.record), None
    if model is not None:
        power = _held_power(model, plan) if name == "persistence" else model.forecast(forecasts)
    return Entry(
        StoredForecasts(forecasts, power),
        entrant.settings,
        solution.message_share,
        solution.seconds,
        solution.notes,
        solution.nodes,
        entrant.is_network,
    )


def _held_power(model: PowerModel, plan: Plan) -> SitePower:
    """Persistence says that the power stays as it is, so it needs no curve and has no interval."""
    power = np.broadcast_to(hold(model.truth)[plan.first_scored :, :, None], task_of(plan).shape)
    absent = np.broadcast_to(np.nan, power.shape)
    return power, absent, absent


def _require_cases(plan: Plan) -> None:
    for horizon in plan.scenario.horizons:
        if not Cases.of(plan.record, horizon, plan.first_scored).counted.any():
            (start,) = iso_times(plan.record.times[[plan.first_scored]])
            what = "winds with a direction" if plan.record.has_direction else "speeds"
            raise InputError(
                f"horizons: nothing can be scored at {horizon} step(s), since from {start} on no "
                f"site has two {what} that far apart; change "
                + option("horizons")
                + " or "
                + option("train_until")
            )
