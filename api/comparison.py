"""The result of a comparison: each method's forecasts, scores and costs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from windmesh.api.compare_methods import LABELS, NAMES, task_of
from windmesh.api.compare_ranking import ranked_scores
from windmesh.api.presented import Presented
from windmesh.node.state import Counts
from windmesh.reports.compare_brief import comparison_brief
from windmesh.reports.compare_store import StoredForecasts
from windmesh.reports.document import Document
from windmesh.reports.files import make_folder, summary_of
from windmesh.reports.forecast_table import beside_observations, forecast_frame, write_forecasts
from windmesh.reports.power import TOTAL_COLUMNS, total_frame, write_total
from windmesh.scenarios.loading import Request
from windmesh.scenarios.plan import Plan
from windmesh.sim.doubts import doubts
from windmesh.sim.fast import unmodelled
from windmesh.wind.conventions import Reals
from windmesh.wind.errors import InputError
from windmesh.wind.power.model import PowerModel
from windmesh.wind.power.turbine import POWER_COLUMNS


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
                name: {"label": LABELS.get(name, name), "own": name not in NAMES}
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

    def _brief(self) -> Document:
        return comparison_brief(self._title, self.summary)

    def _report(self) -> Document:
        from windmesh.reports.compare_report import comparison_report

        stored = {name: entry.stored for name, entry in self._entries.items()}
        return comparison_report(self._title, self.summary, self._scored, stored)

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
        if scenario.loss or unmodelled(scenario):
            notes.append("Losses and faults hit the networks only; other methods get every sample.")
        for name, entry in self._entries.items():
            notes += [f"{name}: {note}" for note in entry.notes]
        return notes


def table_files(methods: Iterable[str]) -> list[str]:
    return [f"{name}/forecasts.csv" for name in methods]


def _power_columns(stored: StoredForecasts) -> dict[str, Reals]:
    return dict(zip(POWER_COLUMNS, stored.load_power() or (), strict=False))
