"""The section on power in the report of a run."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from windmesh.reports import power as power_text
from windmesh.reports.document import Chart, Document, Option, Text
from windmesh.reports.power import power_label
from windmesh.reports.power_table import RunPower
from windmesh.reports.series import Series, draw_series
from windmesh.reports.style import BLUE, GREY, label, legend_below
from windmesh.reports.wording import Summary
from windmesh.wind.power.model import PowerModel
from windmesh.wind.power.total import Total
from windmesh.wind.record import Record

_MOST_DOTS = 6000
_LONGEST_AXIS_LABEL = 40


def add_power(document: Document, power: RunPower, summary: Summary) -> None:
    """Add the section, if the run has power."""
    if power.model is None:
        return
    document.section("Power", Text(power_text.power_answer(summary)))
    horizons = tuple(int(horizon) for horizon in summary["scores"])
    if power.summed.sites.any():
        whose = " of all sites together" * power_text.has_total(summary)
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
    document.add(power_text.power_table(summary))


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
    several = power_text.has_total(summary)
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
