"""A run's forecasts of power: their files, and their section of the run's document."""

import math
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.folder import write_table
from windmesh.reports.forecast_table import spelt_rows
from windmesh.reports.style import BLUE, GREY, Axes, Series, draw_series, label, legend_below
from windmesh.reports.wording import Summary, against_persistence, ahead, counted, number
from windmesh.scenarios.plan import Plan
from windmesh.wind.conventions import Reals, iso_times
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.power.curve import POWER_COLUMNS, PowerCurve, seen_points
from windmesh.wind.power.model import PowerModel, SitePower
from windmesh.wind.power.total import Total
from windmesh.wind.record import Record
from windmesh.wind.storage import writing

TOTAL_MEANING = (
    "The total adds up the sites that are still reporting, so it is lower while one is missing. "
    "No node knows the total: someone must gather the sites' forecasts to make it, and that "
    "traffic is not in the costs."
)


def _has_total(summary: Summary) -> bool:
    """With one site the total is that site, and is not shown a second time."""
    return bool(summary["power"]["sites"] > 1)


def _power_answer(summary: Summary) -> str:
    """Give the skill for power and the coming total, at the nearest horizon."""
    power, (horizon, scores) = summary["power"], next(iter(summary["scores"].items()))
    lead = ahead(horizon, summary["period"]["step"])
    curve = "a curve learnt at each site" if power["curve"] == "learnt" else "the given curve"
    text = f"Power comes from {curve}, and is scored against {power_truth(summary)}."
    if scores["power_skill"] is None:
        text += (
            " It never changes in the scored part, or is not known, so it has no skill to state."
        )
    else:
        whose = "a site's power" if _has_total(summary) else "it"
        text += f" {lead} ahead, {whose} is forecast {against_persistence(scores['power_skill'])}"
        if _has_total(summary) and scores["total_power_skill"] is not None:
            text += f" on average, and the total {against_persistence(scores['total_power_skill'])}"
        text += "."
    newest = power["newest_total"][horizon]
    if _has_total(summary) and newest["sites"]:
        some = f"{newest['sites']:,} of the " if newest["sites"] < power["sites"] else "all "
        total, low, high = (
            power_number(newest[key], newest["power_high"])
            for key in ("power", "power_low", "power_high")
        )
        amount = f"{total} {power['unit']}".strip()
        text += (
            f" In {lead}, {some}{counted(power['sites'], 'site')} together should give "
            f"{amount} (90% interval: {low} to {high})."
        )
    return text


def _power_caption(summary: Summary) -> str:
    return f"{power_label('Power', summary)}: scores of a site, on average" + (
        ", and of the total" if _has_total(summary) else ""
    )


def _power_table(summary: Summary) -> Table:
    parts = {"Site": "power"} | ({"Total": "total_power"} if _has_total(summary) else {})
    size = next(iter(summary["scores"].values()))["power_rmse"]
    rows = []
    for horizon, scores in summary["scores"].items():
        row = {"Ahead": ahead(horizon, summary["period"]["step"])}
        for title, key in parts.items():
            row[f"{title} RMSE"] = power_number(scores[f"{key}_rmse"], size)
            row[f"{title} skill"] = number(scores[f"{key}_skill"], 1, "%")
            row[f"{title} in 90% interval"] = number(scores[f"{key}_coverage"], 1, "%")
        rows.append(row)
    footnote = TOTAL_MEANING if _has_total(summary) else ""
    return Table(pd.DataFrame(rows), _power_caption(summary), footnote)


def power_label(name: str, summary: Summary) -> str:
    """Label an axis with the unit of power, or with where to look for it if it has no name."""
    power = summary["power"]
    source = "wind file" if power["curve"] == "learnt" else "curve"
    return f"{name} ({power['unit'] or f'unit of the {source}'})"


def power_number(value: float | None, size: float | None = None) -> str:
    """Spell a power with three figures or more, in W, kW or MW alike.

    Numbers that stand together pass the same `size`, and so get the same decimals.
    """
    size = abs(size or value or 0)
    return number(value, min(max(2 - math.floor(math.log10(size)), 0), 4) if size > 0 else 0)


def power_truth(summary: Summary) -> str:
    """Say what forecasts of power are scored against."""
    if summary["power"]["truth"] == "measured":
        return "the measured power"
    return "the curve's power at the observed speed"


TOTAL_COLUMNS = ("issued", "valid", "horizon", "sites", *POWER_COLUMNS)


def total_frame(record: Record, total: Total, horizons: tuple[int, ...]) -> pd.DataFrame:
    """Return a row for each issue time and horizon at which some site has a forecast."""
    present = total.sites > 0
    row, index = np.nonzero(present)
    issued, horizon = record.times[row], np.array(horizons)[index]
    columns = (
        pd.to_datetime(issued, unit="s", utc=True),
        pd.to_datetime(issued + horizon * record.step, unit="s", utc=True),
        horizon,
        *(each[present] for each in (total.sites, total.power, total.low, total.high)),
    )
    return pd.DataFrame(dict(zip(TOTAL_COLUMNS, columns, strict=True)))


def write_total(folder: Path, frame: pd.DataFrame) -> None:
    """Write a `total_frame`, with times and numbers spelt as in forecasts.csv."""
    stamps = [
        iso_times(frame[name].dt.as_unit("s").astype("int64")) for name in ("issued", "valid")
    ]
    keys = (np.asarray(each).tolist() for each in (*stamps, frame["horizon"], frame["sites"]))
    rows = zip(*keys, spelt_rows(frame[list(POWER_COLUMNS)].to_numpy()), strict=True)
    with writing(folder / "total_power.csv") as file:
        file.writelines(",".join(map(str, row)) + "\n" for row in (TOTAL_COLUMNS, *rows))


class RunPower:
    """A run's forecasts of power, from the curve that was given or else from measured power."""

    def __init__(self, plan: Plan, forecasts: Forecasts, curve: PowerCurve | None) -> None:
        self.model = PowerModel.of(plan.record, curve)
        self._plan, self._forecasts = plan, forecasts

    @property
    def notes(self) -> tuple[str, ...]:
        return self.model.all_notes(self._plan.scenario.power) if self.model else ()

    @property
    def columns(self) -> dict[str, Reals]:
        """The further columns of forecasts.csv, each as [issue time, site, horizon]."""
        return dict(zip(POWER_COLUMNS, self._by_site, strict=True)) if self.model else {}

    @cached_property
    def scores(self) -> dict[int, dict[str, float]]:
        """By horizon, the scores whose names start with power_ and total_power_."""
        if self.model is None:
            return {}
        horizons, first = self._forecasts.horizons, self._plan.first_scored
        return self.model.scores(self._by_site, self.summed, horizons, first)

    @cached_property
    def total(self) -> pd.DataFrame:
        """The rows of total_power.csv."""
        if self.model is None:
            return pd.DataFrame(columns=list(TOTAL_COLUMNS))
        return total_frame(self._plan.record, self.summed, self._forecasts.horizons)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The rows of power_curves.csv: the points of each site's newest learnt curve."""
        points = [
            (site, speed, power)
            for site, curve in (self.model.learnt_curves if self.model else {}).items()
            for speed, power in zip(*seen_points(curve), strict=True)
        ]
        return pd.DataFrame(points, columns=["site", "speed", "power"])

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json gains: the key `power`, or nothing."""
        if self.model is None:
            return {}
        total = self.summed
        arrays = (total.power, total.low, total.high, total.sites)
        newest = {
            horizon: {
                name: each[-1, index]
                for name, each in zip((*POWER_COLUMNS, "sites"), arrays, strict=True)
            }
            for index, horizon in enumerate(self._forecasts.horizons)
        }
        described = self.model.described(self._plan.scenario.power)
        return {"power": described | {"newest_total": newest}}

    def write(self, folder: Path) -> None:
        if self.model:
            write_total(folder, self.total)
        if len(self.curves):
            write_table(folder / "power_curves.csv", self.curves.round(4))

    @cached_property
    def _by_site(self) -> SitePower:
        assert self.model is not None
        return self.model.forecast(self._forecasts)

    @cached_property
    def summed(self) -> Total:
        """The total as arrays, for a run that has power."""
        assert self.model is not None
        return self.model.total(self._by_site, self._forecasts.horizons)


_MOST_DOTS = 6000
_LONGEST_AXIS_LABEL = 40


def add_power(document: Document, power: RunPower, summary: Summary) -> None:
    """Add the section, if the run has power."""
    if power.model is None:
        return
    document.section("Power")
    document.add_main(Text(_power_answer(summary)))
    horizons = tuple(int(horizon) for horizon in summary["scores"])
    if power.summed.sites.any():
        whose = " of all sites together" if _has_total(summary) else ""
        document.add(
            Chart(
                "power",
                f"The last forecasts of the power{whose} beside what came, and the coming one.",
                partial(_total, power.model.record, power.summed, summary, horizons),
                options={"horizon": Option(horizons[0], horizons)},
            )
        )
    if len(power.curves):
        document.add(
            Chart(
                "power_curves",
                "The newest learnt curve of each site, over a sample of the measurements. Stops "
                "and curtailment lie below the curves, and do not pull them down.",
                partial(_curves, power.model, power.curves, summary),
            )
        )
    document.add_main(_power_table(summary))


def _total(
    record: Record,
    total: Total,
    summary: Summary,
    horizons: tuple[int, ...],
    axes: Axes,
    horizon: int,
) -> None:
    # The total keeps what came under the time at which it was forecast, since it adds up only the
    # sites that had a forecast then.
    observed = np.full(len(record), np.nan)
    observed[horizon:] = total.observed[:-horizon, horizons.index(horizon)]
    truth = "measured" if summary["power"]["truth"] == "measured" else "curve at observed speed"
    series = Series(record.times, record.step, horizons, total.power, total.low, total.high)
    draw_series(axes, series, horizon, observed, truth)
    several = _has_total(summary)
    axes.set(
        title=f"Power of all {summary['power']['sites']:,} sites together" if several else "Power",
        ylabel=_axis_label("Total power" if several else "Power", summary),
    )
    if axes.get_legend_handles_labels()[1]:
        legend_below(axes, 2)


def _curves(model: PowerModel, curves: pd.DataFrame, summary: Summary, axes: Axes) -> None:
    speed, power = model.record.speed.ravel(), model.truth.ravel()
    known = np.flatnonzero(~np.isnan(speed + power))
    dots = np.random.default_rng(0).permutation(known)[:_MOST_DOTS]
    axes.plot(
        speed[dots], power[dots], ".", ms=2, c=GREY, alpha=0.5, rasterized=True, label="measured"
    )
    for place, (_, points) in enumerate(curves.groupby("site")):
        name = None if place else "learnt curve"
        axes.plot(points["speed"], points["power"], color=BLUE, lw=1, label=name)
    axes.set(title="Power curves", xlabel="Speed (m/s)", ylabel=_axis_label("Power", summary))
    axes.set_xlim(left=0)
    legend_below(axes, markerscale=3)


def _axis_label(name: str, summary: Summary) -> str:
    return label(power_label(name, summary), _LONGEST_AXIS_LABEL)
