"""The part of a run's document that says what a star's hub knew, and how the samples reached it."""

from functools import partial

import numpy as np
import pandas as pd

from windmesh.node.config import ALWAYS_ON_RULES
from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.style import (
    BLACK,
    BLUE,
    RED,
    Axes,
    fullest_site,
    label,
    legend_below,
    time_axis,
)
from windmesh.reports.wording import Summary, counted, number
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.scenarios.star import heartbeat_of

_STEPS_SHOWN = 120
_FEW_BOUNDED_PERCENT = 90


def star_sentence(summary: Summary) -> str:
    """Say how well the hub knew the present wind. It is empty unless a star kept a bound."""
    star = summary.get("star")
    if not star or star["median_bound"] is None or summary["doubts"]:
        return ""
    held = star["bounded_percent"] * star["within_bound_percent"] / 100
    return (
        f"The hub knew the present wind to within its stated bound, typically "
        f"{star['median_bound']:.1f} m/s, in {_percent_rounded_down(held)} of the steps."
    )


def star_notes(plan: Plan, figures: Summary) -> tuple[str, ...]:
    """Return what whoever chose a star's settings should know."""
    if "star" not in figures:
        return ()
    scenario, notes = plan.scenario, []
    if scenario.filter not in ("sm-rls", *ALWAYS_ON_RULES):
        notes.append(f"filter = {scenario.filter} is not used, since a star's hub learns by RLS.")
    bounded = figures["star"]["bounded_percent"]
    if scenario.trigger != "periodic" and bounded < _FEW_BOUNDED_PERCENT:
        notes.append(
            f"The hub had a bound in only {bounded:.0f}% of the steps. A site keeps none while "
            "full uplinks and heartbeats use up its budget, and the hub trusts none after a missed "
            "heartbeat. A larger budget or payload helps."
        )
    return tuple(notes)


def add_star(document: Document, plan: Plan, outcome: Outcome, summary: Summary) -> None:
    """Add the section, if the run is of a star."""
    if "star" not in summary:
        return
    meaning = (
        "A site speaks when its wind is further than a bound from the sample that it last told, "
        f"and at least every {counted(heartbeat_of(plan.scenario), 'step')}. Each uplink carries "
        "all samples since the one before. In between, the hub estimates the wind within the bound."
    )
    document.section("What the hub knew", Text(meaning, minor=True))
    document.add_main(_knowledge_table(summary["star"]), Text(_samples_sentence(summary["star"])))
    document.add(
        Chart(
            "present",
            "The last steps at one site: the true speed, and what the hub knew of it at the time.",
            partial(_draw_present, plan, outcome),
            options={"site": Option(fullest_site(plan.record), plan.record.sites)},
        )
    )


def _knowledge_table(star: Summary) -> Table:
    rows = {
        "RMSE of the hub's estimate": number(star["estimate_rmse"], 2, " m/s"),
        "RMSE of the last sample told": number(star["told_rmse"], 2, " m/s"),
        "Worst error of the estimate": number(star["worst_error"], 1, " m/s"),
        "Median bound in silence": number(star["median_bound"], 1, " m/s"),
        "Steps with a bound": _percent_rounded_down(star["bounded_percent"]),
        "Of those, within it": _percent_rounded_down(star["within_bound_percent"]),
    }
    cells = pd.DataFrame(rows.items(), columns=["Figure", "Value"])
    return Table(cells, "The present wind, as the hub knew it")


def _samples_sentence(star: Summary) -> str:
    if not star["samples_delivered"]:
        return "No sample reached the hub."
    lost = f"{star['samples_lost']:,} were" if star["samples_lost"] else "None was"
    return (
        f"{counted(star['samples_delivered'], 'sample')} reached the hub, in uplinks of "
        f"{star['uplink_bytes']:.1f} bytes on average. They were {star['mean_wait']:.1f} steps "
        f"late on average, and {star['longest_wait']} at most. {lost} lost on the way, and the "
        f"sites still held {star['samples_held']:,} at the end."
    )


def _percent_rounded_down(value: float | None) -> str:
    """Rounding must not turn nearly all into all."""
    return number(value and np.floor(10 * value + 1e-6) / 10, 1, "%")


def _draw_present(plan: Plan, outcome: Outcome, axes: Axes, site: str) -> None:
    record, column = plan.record, plan.record.sites.index(site)
    rows = slice(-_STEPS_SHOWN, None)
    dates, speed = record.times[rows].astype("datetime64[s]"), record.speed[rows, column]
    present, sent = outcome.star.present[rows, column], outcome.broadcast[rows, column]
    told, bound = np.abs(present["told"]), present["bound"]
    bound = np.where(np.isfinite(bound), bound, np.nan)
    low, high = np.maximum(told - bound, 0), told + bound
    axes.fill_between(dates, low, high, step="mid", color=BLUE, alpha=0.15, lw=0, label="bound")
    axes.plot(dates, speed, color=BLACK, lw=1, label="measured")
    axes.plot(dates, np.abs(present["wind"]), color=BLUE, label="estimate")
    axes.plot(dates[sent], speed[sent], "o", ms=4, color=RED, label="uplink sent")
    axes.set(title=f"The present wind at {label(site)}", ylabel="Speed (m/s)")
    axes.set_ylim(bottom=0)
    time_axis(axes)
    legend_below(axes)
