"""The figures of a comparison."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from windmesh.reports import compare_text as text
from windmesh.reports.compare_store import StoredForecasts
from windmesh.reports.series import draw_observed, last_rows
from windmesh.reports.style import (
    BLUE,
    GREEN,
    GREY,
    LOOKS,
    MARKERS,
    ORANGE,
    RED,
    SKY,
    horizon_axis,
    label,
    legend_below,
    look,
)
from windmesh.reports.wording import Summary, ahead
from windmesh.wind.record import Record

LOWEST_SKILL = -10
"""Axes end here, so that one hopeless method does not squeeze the others together."""
_MOST_LINES = 4
_FREE_COLOURS = (ORANGE, GREEN, SKY, RED)
_OTHER_BARS = "#B8B8B8"


def skills_of(summary: Summary, horizon: int | str, kind: str) -> dict[str, float]:
    """Return the skills of the methods that have one, best first."""
    ranked = summary["scores"][str(horizon)]
    skills = {name: each.get(f"{kind}_skill") for name, each in ranked.items()}
    known = {name: skill for name, skill in skills.items() if skill is not None}
    return dict(sorted(known.items(), key=lambda item: -item[1]))


def ranking(summary: Summary, kind: str, axes: Axes, horizon: int) -> None:
    skills = skills_of(summary, horizon, kind)
    for place, (name, skill) in enumerate(skills.items()):
        axes.barh(place, skill, 0.7, color=BLUE if name == "network" else _OTHER_BARS)
        axes.annotate(
            text.marked_skill(summary["scores"][str(horizon)][name], kind).replace("-", "−"),
            (max(skill, 0), place),
            (3, 0),
            textcoords="offset points",
            va="center",
            size=9,
        )
    names = [f"{_label(summary, name)} ({text.sent(summary, name)})" for name in skills]
    axes.set_yticks(range(len(skills)), names, fontsize=9)
    axes.set_ylim(max(len(skills), 1) - 0.4, -0.6)
    low, high = max(min([0, *skills.values()]), LOWEST_SKILL), max([1, *skills.values()])
    axes.set_xlim(low, high + 0.22 * (high - low))
    axes.axvline(0, color=GREY, lw=0.8)
    axes.grid(False, axis="y")
    axes.set(
        title=f"{kind.capitalize()} skill, {ahead(horizon, summary['period']['step'])} ahead",
        xlabel="Skill over persistence (%)",
        ylabel="Method (share of samples sent)" if len(skills) > 6 else "Method (sent)",
    )
    if marks := text.marks(summary, [str(horizon)], [kind], "\n"):
        # It ends where the axes do, and may reach under the names.
        axes.annotate(
            marks,
            (1, 0),
            (0, -38),
            "axes fraction",
            "offset points",
            ha="right",
            va="top",
            size=8.5,
        )


def by_horizon(summary: Summary, kind: str, axes: Axes) -> None:
    skills = _skills_by_horizon(summary, kind)
    names, looks = _leaders(summary, kind), _looks(summary)
    every = max(len(skills) // 12, 1)
    lines = [axes.plot(skills[name], markevery=every, **looks[name])[0] for name in names]
    axes.axhline(0, color=GREY, lw=0.8)
    low, high = axes.get_ylim()
    if low < LOWEST_SKILL:
        axes.set_ylim(LOWEST_SKILL, high)
    axes.set(
        title=f"{kind.capitalize()} skill by horizon",
        ylabel=f"{kind.capitalize()} skill over persistence (%)",
    )
    horizon_axis(axes, list(skills.index), summary["period"]["step"])
    _legend(axes, lines, [_label(summary, name) for name in names])


def forecasts(
    summary: Summary,
    scored: Record,
    stored: Mapping[str, StoredForecasts],
    axes: Axes,
    site: str,
    horizon: int,
) -> None:
    column, looks = scored.sites.index(site), _looks(summary)
    rows = last_rows(scored.speed[:, column])
    draw_observed(axes, scored.times[rows], scored.speed[rows, column], "observed")
    lines, rows = [axes.lines[-1]], rows[rows >= horizon]
    names = _leaders(summary, "speed")[:2]
    for name in names:
        loaded = stored[name].load()
        speed = loaded.speed[rows - horizon, column, loaded.horizons.index(horizon)]
        dates, dashes = scored.times[rows].astype("datetime64[s]"), "-" * len(lines)
        lines += axes.plot(dates, speed, dashes, color=looks[name]["color"], lw=1.3)
    axes.set(
        title=f"{label(site)}, as forecast {ahead(horizon, scored.step)} before",
        ylabel="Speed (m/s)",
    )
    axes.set_ylim(bottom=0)
    _legend(axes, lines, ["observed", *(_label(summary, name) for name in names)])


def _label(summary: Summary, name: str) -> str:
    return label(text.label_of(summary, name))


def _legend(axes: Axes, lines: list[Line2D], names: list[str]) -> None:
    # Without the space, matplotlib would hide a name such as _mine.
    entries = [f" {name}" if name.startswith("_") else name for name in names]
    legend_below(axes, 3 if len(lines) == 3 else 2, handles=lines, labels=entries)


def _skills_by_horizon(summary: Summary, kind: str) -> pd.DataFrame:
    return pd.DataFrame({int(each): skills_of(summary, each, kind) for each in summary["scores"]}).T


def _leaders(summary: Summary, kind: str) -> list[str]:
    """Name the network, if it ran, and the others with the best mean skill."""
    ranked = _skills_by_horizon(summary, kind).mean().sort_values(ascending=False).index
    return sorted(ranked, key=lambda name: name != "network")[:_MOST_LINES]


def _looks(summary: Summary) -> dict[str, dict[str, Any]]:
    """Give each method that is drawn one look, in all the figures."""
    names = dict.fromkeys(name for kind in text.KINDS for name in _leaders(summary, kind))
    others = [name for name in names if text.label_of(summary, name) not in LOOKS]
    colours, markers = (np.resize(each, len(others)) for each in (_FREE_COLOURS, MARKERS[1:]))
    free = dict(zip(others, map(look, colours, markers), strict=True))
    return {name: free.get(name) or LOOKS[text.label_of(summary, name)] for name in names}
