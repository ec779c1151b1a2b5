"""The figures of a run's forecasts and skill. Each stays legible at any number of sites."""

import numpy as np
from matplotlib.axes import Axes

from windmesh.reports.run_text import THREE_SKILLS, kind_of, three_skills
from windmesh.reports.series import Series, draw_series
from windmesh.reports.style import (
    BLUE,
    GREY,
    LOOKS,
    NAMED_SITES,
    ORANGE,
    RED,
    horizon_axis,
    label,
    legend_below,
    sites_down_the_side,
    time_axis,
)
from windmesh.reports.wording import Summary, ahead
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.sim.measures import errors_of, squared_errors
from windmesh.wind.scores import main_kind, site_rmse, skills

_SPANS = 24
_LEAST_STEPS_IN_SPAN = 8


def forecast(plan: Plan, outcome: Outcome, axes: Axes, site: str, horizon: int) -> None:
    record, forecasts = plan.record, outcome.forecasts
    column = record.sites.index(site)
    speed, low, high = (each[:, column] for each in forecasts.speed_with_interval())
    observed = record.speed[:, column]
    series = Series(record.times, record.step, forecasts.horizons, speed, low, high)
    rows = draw_series(axes, series, horizon, observed, "observed")
    if len(sent := rows[outcome.broadcast[rows, column]]):
        dates = record.times[sent].astype("datetime64[s]")
        axes.plot(dates, observed[sent], "o", ms=4, color=RED, label="message sent")
    axes.set(title=f"Wind speed at {label(site)}", ylabel="Speed (m/s)")
    axes.set_ylim(bottom=0)
    legend_below(axes)


def skill_by_horizon(summary: Summary, axes: Axes) -> None:
    horizons = [int(horizon) for horizon in summary["scores"]]
    lines = np.transpose([three_skills(summary, horizon) for horizon in summary["scores"]])
    for name, line in zip(THREE_SKILLS, lines, strict=True):
        axes.plot(horizons, line, markevery=max(len(horizons) // 12, 1), label=name, **LOOKS[name])
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set(title="Skill by horizon", ylabel=_skill_label(kind_of(summary)))
    horizon_axis(axes, horizons, summary["period"]["step"])
    legend_below(axes)


def skill_by_site(plan: Plan, outcome: Outcome, axes: Axes) -> None:
    horizons = outcome.forecasts.horizons
    ends = sorted({0, len(horizons) - 1})
    for index, colour, marker in zip(ends, (BLUE, ORANGE), "os", strict=False):
        errors, cases = errors_of(plan, outcome, index, plan.first_scored)
        by_site = skills(*(site_rmse(each, cases.counted) for each in errors))
        axes.plot(
            by_site,
            np.arange(1, len(by_site) + 1),
            marker,
            color=colour,
            ms=5 if len(by_site) <= NAMED_SITES else 2.5,
            label=f"{ahead(horizons[index], plan.record.step)} ahead",
        )
    axes.axvline(0, color=GREY, lw=0.8)
    axes.set(title="Skill by site", xlabel=_skill_label(main_kind(plan.record)))
    sites_down_the_side(axes, plan.record.sites)
    legend_below(axes)


def learning_curve(plan: Plan, outcome: Outcome, axes: Axes) -> None:
    record = plan.record
    ours, persistence = squared_errors(plan, outcome).sum(axis=-1)
    # The spans grow with time, since most is learnt at the start.
    spans = int(np.clip(len(ours) // _LEAST_STEPS_IN_SPAN, 1, _SPANS))
    edges = np.unique((len(ours) * np.linspace(0, 1, spans + 1) ** 1.5).astype(int))
    if len(edges) > 1:
        ours, persistence = (np.add.reduceat(each, edges[:-1]) for each in (ours, persistence))
        middles = record.start + record.step * (edges[:-1] + edges[1:]) / 2
        by_span = skills(np.sqrt(ours), np.sqrt(persistence))
        axes.plot(middles.astype("datetime64[s]"), by_span, "o-", color=BLUE)
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set(
        title=f"Skill {ahead(plan.scenario.horizons[0], record.step)} ahead, as the nodes learn",
        ylabel=_skill_label(main_kind(record)),
        xlim=(record.times[[0, -1]] + [0, record.step]).astype("datetime64[s]"),
    )
    time_axis(axes)


def _skill_label(kind: str) -> str:
    return f"{kind.capitalize()} skill over persistence (%)"
