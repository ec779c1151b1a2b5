"""Accuracy against cost, over budgets or bounds."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from windmesh.api.keywords import RUN, takes
from windmesh.api.presented import Presented
from windmesh.reports.costs import link_facts, setting_notes
from windmesh.reports.document import Document
from windmesh.reports.files import summary_of, write_table
from windmesh.reports.sweep_brief import sweep_brief
from windmesh.scenarios.loading import Request, Source, load_request
from windmesh.scenarios.plan import make_plan
from windmesh.sim.costs import COSTS, saved_percent
from windmesh.sim.doubts import doubts, forecast_doubts
from windmesh.sim.experiments.rivals import FAIR_RIVALS, RIVALS
from windmesh.sim.experiments.sweep import (
    ALONE,
    ALWAYS_ON,
    NETWORK,
    Found,
    Point,
    label_of,
    run_sweep,
    swept_key,
)
from windmesh.sim.measures import mean_skill
from windmesh.sim.references import gain_kept
from windmesh.wind.errors import InputError
from windmesh.wind.scores import main_kind
from windmesh.wind.storage import write_bytes

TABLE_FILES = ("sweep.csv", "sweep.png")
_SAME_RATE = 0.1
_SCORES = ("vector_rmse", "vector_skill", "speed_rmse", "speed_skill")


class Sweep(Presented):
    """The network and its rivals over a range of budgets or bounds. `sweep` returns one.

    >>> import windmesh
    >>> wind = {"sites": 2, "samples": 300}
    >>> found = windmesh.sweep("fronts", budgets=[0.2], horizons=[1], workers=1, synthetic=wind)
    >>> list(found.figures)
    ['messages', 'bytes', 'operations', 'energy']
    """

    _MEMBERS = "table"

    def __init__(self, request: Request, workers: int | None, scheduler: str | None) -> None:
        if request.scenario.trials is not None:
            raise InputError("trials: a sweep runs on one wind; lengthen synthetic.samples instead")
        self._request, self._plan = request, make_plan(request)
        self._key, self._skill = swept_key(self._plan), f"{main_kind(self._plan.record)}_skill"
        self._swept = run_sweep(self._plan, workers, scheduler)
        self._full, self._alone = (
            self._swept.points[Point(end)].measures for end in (ALWAYS_ON, ALONE)
        )
        for horizon, scores in self._full.scores.items():
            if math.isnan(scores[self._skill]):
                raise InputError(
                    f"horizons: no skill can be scored at {horizon} step(s), since the wind is too "
                    "short or never changes; change --horizons or --train-until"
                )

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each scheme, budget (or bound) and horizon, with its scores and its costs."""
        table = pd.DataFrame(
            self._row(point, found, horizon)
            for point, found in self._swept.points.items()
            for horizon in found.measures.scores
        )
        return table.astype({self._key: float})

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. Under `cheapest` is the answer to `keep`, or None."""
        plan, keep = self._plan, self._request.scenario.keep
        full, alone = (mean_skill(plan, each) for each in (self._full, self._alone))
        return summary_of(
            "sweep",
            self._request,
            notes=list(self._notes()),
            doubts=self._doubts,
            period=plan.period,
            sites=len(plan.configs),
            link=link_facts(plan, self._request.scenario),
            seconds=self._swept.seconds,
            swept=self._key,
            judged_by=self._skill,
            alone_skill=alone,
            always_on_skill=full,
            no_radio_is_enough=full > 0 and alone >= keep * full,
            cheapest=self._cheapest("share_kept"),
            cheapest_for_gain=self._cheapest("gain_kept"),
            rivals_ahead=self._rivals_ahead(),
            capacity=[
                {self._key: setting, **capacity._asdict()}
                for setting, capacity in self._swept.capacity.items()
            ],
            points=self.table.to_dict("records"),
        )

    @property
    def _title(self) -> str:
        return f"windmesh sweep: {self._request.name}"

    def _brief(self) -> Document:
        return sweep_brief(self._title, self.summary)

    def _report(self) -> Document:
        from windmesh.reports.sweep_report import sweep_report

        name = self._request.name if self._request.words else ""
        return sweep_report(self._title, name, self.summary)

    def _table_files(self) -> Sequence[str]:
        return TABLE_FILES

    def _write_tables(self, folder: Path) -> None:
        from windmesh.reports.charts import drawn, images

        write_table(folder / "sweep.csv", self.table)
        first = next(iter(self._report().charts.values()))
        write_bytes(folder / "sweep.png", *images(drawn(first), "png"))

    def _row(self, point: Point, found: Found, horizon: int) -> dict[str, Any]:
        measures, scores = found.measures, found.measures.scores[horizon]
        ends = (each.scores[horizon][self._skill] for each in (self._alone, self._full))
        row = {
            "scheme": point.scheme,
            self._key: point.setting,
            "horizon": horizon,
            "message_rate": measures.message_rate,
            **{name: scores[name] for name in _SCORES},
            **measures.cost,
            **{
                f"{name}_saved_percent": saved_percent(measures.cost[name], self._full.cost[name])
                for name in COSTS
            },
            "label": label_of(point.scheme, self._plan),
            "filter": found.filter,
            "gain_kept": self._gain_kept(scores[self._skill], *ends),
        }
        if self._plan.scenario.cost.battery_wh:
            row["battery_days"] = measures.bill.battery_days.min()
        return row

    def _gain_kept(self, skill: float, alone: float, always_on: float) -> float:
        """Without links the two ends differ only in how often the filter updates."""
        return gain_kept(skill, alone, always_on) if self._full.message_rate else math.nan

    @cached_property
    def _doubts(self) -> tuple[str, ...]:
        """A fault of the forecasts spoils a sweep only if it shows at every budget."""
        found = [
            forecast_doubts(self._plan, each.measures.scores)
            for point, each in self._swept.points.items()
            if point.scheme == NETWORK
        ]
        return doubts(self._plan) + (found[0] if found and all(found) else ())

    def _notes(self) -> Iterator[str]:
        plan = self._plan
        yield from (*plan.notes, *self._doubts, *setting_notes(plan, self._request.scenario))
        if given := sorted(self._request.overrides.keys() & {"budget", "bound"}):
            yield f"The {given[0]} is not swept; --{given[0]}s gives the values that are."
        if names := [label_of(scheme, plan) for scheme in self._swept.too_long]:
            yield f"Left out, since their messages are too long for the radio: {'; '.join(names)}."
        if plan.scenario.filter != "rls" and any(
            point.scheme in FAIR_RIVALS and found.filter == "rls"
            for point, found in self._swept.points.items()
        ):
            yield (
                "The rivals send-on-delta and periodic were each run twice: learning only when "
                "they send, and learning from every sample. The more skilful run is shown. The "
                "second kind takes more operations, whatever rule decides when to send."
            )
        rates = {
            point[:2]: each.measures.message_rate for point, each in self._swept.points.items()
        }
        if any(
            abs(rate - rates[NETWORK, setting]) > _SAME_RATE * rates[NETWORK, setting]
            for (scheme, setting), rate in rates.items()
            if scheme in RIVALS
        ):
            yield (
                "On so short a wind, some rivals did not settle at the network's message rate. "
                "Compare them by the messages that they sent."
            )

    def _cheapest(self, share: str) -> dict[str, Any] | None:
        """The point with the fewest messages that keeps enough, averaged over the horizons."""
        full, alone = (mean_skill(self._plan, each) for each in (self._full, self._alone))
        choices: list[dict[str, Any]] = []
        for point, (measures, _) in self._swept.points.items():
            skill = mean_skill(self._plan, measures)
            choice = {
                self._key: point.setting,
                "message_rate": measures.message_rate,
                self._skill: skill,
                "share_kept": skill / full if full > 0 else math.nan,
                "gain_kept": self._gain_kept(skill, alone, full),
            }
            if point.scheme == NETWORK and (choice[share] or 0) >= self._request.scenario.keep:
                choices.append(choice)
        return min(choices, key=lambda choice: choice["message_rate"], default=None)

    def _rivals_ahead(self) -> list[dict[Any, Any]]:
        """Each place where a rival has the greater skill, and by how much."""
        keys = [self._key, "horizon"]
        ours = self.table.loc[self.table["scheme"] == NETWORK, [*keys, self._skill]]
        rivals = self.table[self.table["scheme"].isin(RIVALS)]
        both = rivals.merge(ours, on=keys, suffixes=("", "_ours"))
        both["lead"] = both[self._skill] - both[f"{self._skill}_ours"]
        return both.loc[both["lead"] > 0, ["scheme", *keys, "lead"]].to_dict("records")


@takes("budgets", "bounds", "keep", *RUN)
def sweep(
    source: Source, *, workers: int | None = None, scheduler: str | None = None, **settings: Any
) -> Sweep:
    """Run the network at each of `budgets` or `bounds`, and its rivals at the same message rates.

    `source` is the name of a built-in scenario, a scenario file, one or more wind files, or a
    DataFrame. The keywords are the keys of a scenario, and override it.

    `workers` is the number of processes that share the work, by default one for each core.
    `scheduler` is the address of a Dask cluster to use instead. Neither changes the result.

    >>> found = sweep("nyc", budgets=[0.1, 0.5], horizons=[1], workers=1)
    >>> found.table.query("scheme == 'network'")["message_rate"].round(1).tolist()
    [0.1, 0.5]
    """
    return Sweep(load_request(source, settings), workers, scheduler)
