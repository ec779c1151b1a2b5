"""Accuracy against cost, over budgets or bounds."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd

from windmesh.api.keywords import RUN, takes
from windmesh.api.presented import Presented
from windmesh.reports.costs import link_facts, setting_notes
from windmesh.reports.document import Document
from windmesh.reports.folder import summary_of, write_table
from windmesh.reports.sweep import sweep_document
from windmesh.scenarios.loading import Request, Source, load_request
from windmesh.scenarios.plan import make_plan
from windmesh.sim.costs import COSTS, saved_percent
from windmesh.sim.doubts import doubts
from windmesh.sim.experiments.engine import STAR_SCORES, Finished
from windmesh.sim.experiments.sweep import (
    ALONE,
    ALWAYS_ON,
    BUNDLED,
    FAIR_RIVALS,
    NETWORK,
    PLAIN_ALWAYS_ON,
    RIVALS,
    SERVER,
    SERVER_UP_ONLY,
    Point,
    has_downlink,
    label_of,
    run_sweep,
    swept_key,
)
from windmesh.sim.links import link_of
from windmesh.sim.references import gain_kept
from windmesh.wind.errors import InputError, option
from windmesh.wind.scores import main_kind
from windmesh.wind.storage import write_bytes

TABLE_FILES = ("sweep.csv", "sweep.png")
_SAME_RATE = 0.1
_SCORES = ("vector_rmse", "vector_skill", "speed_rmse", "speed_skill")
_COSTS_OF_A_CHOICE = ("bytes", "energy_joules", "megabytes", "worst_megabytes")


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
        scenario = request.scenario
        if scenario.trials is not None:
            raise InputError("trials: a sweep runs on one wind; lengthen synthetic.samples instead")
        if scenario.downlink_budgets and "link" not in scenario.model_fields_set:
            request = replace(request, scenario=scenario.changed(link="hub"))
        self._request, self._plan = request, make_plan(request)
        self._key, self._skill = swept_key(self._plan), f"{main_kind(self._plan.record)}_skill"
        self._swept = run_sweep(self._plan, workers, scheduler)
        self._points = dict(self._swept.points)
        if (server := self._points.get(Point(SERVER))) and not self._plan.scenario.is_star:
            self._points[Point(SERVER_UP_ONLY)] = replace(server, costs=server.up_only_costs)
        self._full, self._alone = (self._points.get(Point(end)) for end in (ALWAYS_ON, ALONE))
        for horizon, scores in next(iter(self._points.values())).scores.items():
            if math.isnan(scores[self._skill]):
                raise InputError(
                    f"horizons: no skill can be scored at {horizon} step(s), since the wind is too "
                    "short or never changes; change "
                    + option("horizons")
                    + " or "
                    + option("train_until")
                )

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each scheme, budget (or bound) and horizon, with its scores and its costs."""
        table = pd.DataFrame(
            self._row(point, run, horizon)
            for point, run in self._points.items()
            for horizon in run.scores
        )
        return table.astype({self._key: float, "downlink_budget": float})

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. Under `cheapest` is the answer to `keep`, or None."""
        plan, keep = self._plan, self._request.scenario.keep
        full, alone = map(_mean_skill, (self._full, self._alone))
        link = link_of(plan)
        return summary_of(
            "sweep",
            self._request,
            notes=list(self._notes()),
            doubts=self._doubts,
            period=plan.period,
            sites=len(plan.configs),
            link=link_facts(plan),
            seconds=self._swept.seconds,
            swept=self._key,
            judged_by=self._skill,
            alone_skill=alone,
            always_on_skill=full,
            always_on_is_built_in=plan.borrows_always_on,
            no_radio_is_enough=full > 0 and alone >= keep * full,
            cheapest=self._cheapest("share_kept"),
            cheapest_for_gain=self._cheapest("gain_kept"),
            fewest_bytes=self._fewest_bytes(),
            within_megabytes=self._within_megabytes(),
            frontier=self._frontier,
            server=self._server(SERVER, link.cheaper_design()),
            server_up_only=self._server(SERVER_UP_ONLY, link.star_design()),
            rivals_ahead=self._rivals_ahead(),
            capacity=[
                {self._key: setting, **capacity._asdict()}
                for setting, capacity in self._swept.capacity.items()
            ],
            points=self.table.to_dict("records"),
        )

    def _document(self) -> Document:
        name = self._request.name
        wind = name if self._request.words else ""
        return sweep_document(f"windmesh sweep: {name}", wind, self.summary)

    def _table_files(self) -> Sequence[str]:
        return TABLE_FILES

    def _write_tables(self, folder: Path) -> None:
        from windmesh.reports.charts import drawn, images

        write_table(folder / "sweep.csv", self.table)
        first = next(iter(self._document().charts.values()))
        write_bytes(folder / "sweep.png", *images(drawn(first), "png"))

    def _row(self, point: Point, run: Finished, horizon: int) -> dict[str, Any]:
        scores, costs, plan = run.scores[horizon], dict(run.costs), self._plan
        gain, kept = self._gain(point, run, [horizon])
        full_costs = self._full.costs if self._full else dict.fromkeys(COSTS, math.nan)
        row = {
            "scheme": point.scheme,
            self._key: point.setting,
            "horizon": horizon,
            "message_rate": costs["message_rate"],
            **{name: scores[name] for name in _SCORES},
            **{name: costs[name] for name in COSTS},
            **{f"{n}_saved_percent": saved_percent(costs[n], full_costs[n]) for n in COSTS},
            "label": label_of(point.scheme, plan),
            "filter": run.settings["filter"],
            "gain_kept": kept,
        }
        row["gain"] = gain
        row |= {name: scores[name] for name in STAR_SCORES if name in scores}
        return (
            row | costs | {"downlink_budget": self._downlink(point), "lags": run.settings["lags"]}
        )

    def _downlink(self, point: Point) -> float | None:
        if point.setting is None or not has_downlink(self._plan):
            return None
        return self._plan.scenario.downlink_budget if point.downlink is None else point.downlink

    def _gain(self, point: Point, run: Finished, horizons: Collection[int]) -> tuple[float, float]:
        """Return what neighbours add to a run's skill, and its share of what they add always on.

        There is no share if always on is another method, or if no site has a link.
        """
        ours = point.scheme in (NETWORK, BUNDLED)
        own_alone = self._swept.alone.get(point.setting, self._alone) if ours else self._alone
        skill, without, alone, full = (
            fmean(each.scores[at][self._skill] for at in horizons) if each else math.nan
            for each in (run, own_alone, self._alone, self._full)
        )
        if self._plan.borrows_always_on or not (self._full and self._full.costs["message_rate"]):
            return skill - without, math.nan
        return skill - without, gain_kept(alone + skill - without, alone, full)

    def _choices(self, *schemes: str) -> list[dict[str, Any]]:
        """The runs of these schemes, each with its skill averaged over the horizons."""
        full = _mean_skill(self._full)
        return [
            {
                self._key: point.setting,
                "downlink_budget": self._downlink(point),
                "message_rate": run.costs["message_rate"],
                self._skill: run.mean_skill,
                "share_kept": run.mean_skill / full if full > 0 else math.nan,
                **dict(zip(("gain", "gain_kept"), self._gain(point, run, run.scores), strict=True)),
                **{cost: run.costs[cost] for cost in _COSTS_OF_A_CHOICE},
            }
            for point, run in self._points.items()
            if point.scheme in schemes
        ]

    def _server(self, form: str, cheaper_design: str) -> dict[str, Any] | None:
        found = self._choices(form)
        return found[0] | {"cheaper_design": cheaper_design} if found else None

    def _keeps_enough(self, choice: Mapping[str, Any], share: str) -> bool:
        return bool(choice[share] >= self._request.scenario.keep)

    def _cheapest(self, share: str) -> dict[str, Any] | None:
        enough = [each for each in self._choices(NETWORK) if self._keeps_enough(each, share)]
        return min(enough, key=lambda choice: choice["message_rate"], default=None)

    def _fewest_bytes(self) -> dict[str, Any] | None:
        """Over both budgets: what keeps enough of the skill, and of the gain if there is one."""
        enough = [
            each
            for each in self._choices(NETWORK, BUNDLED)
            if self._keeps_enough(each, "share_kept")
            and (math.isnan(each["gain_kept"]) or self._keeps_enough(each, "gain_kept"))
        ]
        return min(enough, key=lambda choice: choice["bytes"], default=None)

    @cached_property
    def _frontier(self) -> list[dict[str, Any]]:
        """From the cheapest on, each setting that has more skill than any with fewer megabytes."""
        frontier: list[dict[str, Any]] = []
        choices = self._choices(NETWORK, BUNDLED)
        for each in sorted(choices, key=lambda choice: (choice["megabytes"], -choice[self._skill])):
            if not frontier or each[self._skill] > frontier[-1][self._skill]:
                frontier.append(each)
        return frontier

    def _within_megabytes(self) -> dict[str, Any] | None:
        most = self._request.scenario.megabytes
        within = [each for each in self._frontier if most and each["megabytes"] <= most]
        return within[-1] if within else None

    def _rivals_ahead(self) -> list[dict[Any, Any]]:
        """Each place where a rival has the greater skill, and by how much."""
        keys = [self._key, "horizon"]
        ours = self.table.loc[self.table["scheme"] == NETWORK, [*keys, self._skill]]
        rivals = self.table[self.table["scheme"].isin(RIVALS)]
        both = rivals.merge(ours, on=keys, suffixes=("", "_ours"))
        both["lead"] = both[self._skill] - both[f"{self._skill}_ours"]
        return both.loc[both["lead"] > 0, ["scheme", *keys, "lead"]].to_dict("records")

    @cached_property
    def _doubts(self) -> tuple[str, ...]:
        """A fault of the forecasts spoils a sweep only if it shows at every budget."""
        found = [run.doubts for point, run in self._points.items() if point.scheme == NETWORK]
        return (*doubts(self._plan), *(found[0] if all(found) else ()))

    def _notes(self) -> Iterator[str]:
        plan, points = self._plan, self._points
        yield from (*plan.notes, *self._doubts, *setting_notes(plan), *self._swept.notes)
        if given := sorted(self._request.overrides.keys() & {"budget", "bound"}):
            plural = option(f"{given[0]}s")
            yield f"The {given[0]} is not swept; " + plural + " gives the values that are."
        if names := [label_of(scheme, plan) for scheme in self._swept.too_long]:
            yield f"Left out, since their messages are too long for the radio: {'; '.join(names)}."
        if plan.scenario.filter != "rls" and any(
            point.scheme in FAIR_RIVALS and run.settings["filter"] == "rls"
            for point, run in points.items()
        ):
            yield (
                "The rivals send-on-delta and periodic were each run twice: learning only when "
                "they send, and learning from every sample. The more skilful run is shown. The "
                "second kind takes more operations, whatever rule decides when to send."
            )
        plain = points.get(Point(PLAIN_ALWAYS_ON))
        if plain and (lags := plain.settings["lags"]) != plan.scenario.lags:
            yield f"Plain RLS has lags = {lags}, with which it does best here."
        rates = {point[:2]: run.costs["message_rate"] for point, run in points.items()}
        if any(
            abs(rate - rates[NETWORK, setting]) > _SAME_RATE * rates[NETWORK, setting]
            for (scheme, setting), rate in rates.items()
            if scheme in RIVALS
        ):
            yield (
                "On so short a wind, some rivals did not settle at the network's message rate. "
                "Compare them by the messages that they sent."
            )


def _mean_skill(run: Finished | None) -> float:
    return run.mean_skill if run else math.nan


@takes("budgets", "bounds", "downlink_budgets", "megabytes", "keep", *RUN)
def sweep(
    source: Source, *, workers: int | None = None, scheduler: str | None = None, **settings: Any
) -> Sweep:
    """Run the network at each of `budgets` or `bounds`, and its rivals at the same message rates.

    `source` is the name of a built-in scenario, a scenario file, one or more wind files, or a
    DataFrame. The keywords are the keys of a scenario, and override it.

    `workers` is the number of processes that share the work, by default one for each core.
    `scheduler` is the address of a Dask cluster to use instead. Neither changes the result.

    >>> found = sweep("nyc", budgets=[0.1, 0.5], horizons=[1], workers=1, references=False)
    >>> found.table["message_rate"].round(1).tolist()
    [0.1, 0.5]
    """
    return Sweep(load_request(source, settings), workers, scheduler)
