"""The document of a comparison: its sentences, its tables and its figures."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from windmesh.baselines.ranking import StoredForecasts
from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.power import power_label, power_number, power_truth
from windmesh.reports.style import (
    BLUE,
    GREEN,
    GREY,
    LOOKS,
    MARKERS,
    ORANGE,
    RED,
    SKY,
    Axes,
    draw_observed,
    fullest_site,
    horizon_axis,
    label,
    last_rows,
    legend_below,
    look,
)
from windmesh.reports.wording import (
    SKILL_MEANING,
    Summary,
    against_persistence,
    ahead,
    counted,
    extent,
    moment,
    number,
)
from windmesh.wind.record import Record
from windmesh.wind.text import listed

SIGNIFICANCE = 0.05
KINDS = ("speed", "vector", "power")
_MOST_TABLES, _SAMPLED_TABLES = 24, 6

_SPEED_KEY = (
    "Methods are ranked by their RMSE of speed. RMSE, MAE and bias are in m/s, and skills are in % "
    "over persistence. Sent is the share of the samples that must be sent as messages."
)
_MARKS = {
    "*": f"* Behind the best method by more than chance (p < {SIGNIFICANCE}).",
    "?": "? Too few samples to tell whether it is behind the best.",
}
LOWEST_SKILL = -10
"""Axes end here, so that one hopeless method does not squeeze the others together."""
_MOST_LINES = 4
_FREE_COLOURS = (ORANGE, GREEN, SKY, RED)
_OTHER_BARS = "#B8B8B8"
_ERRORS_MEANING = (
    "MAE is the mean absolute error, and MAPE gives it as a share of the observed speed. Bias is "
    "the mean of forecast minus observation. R² is the share of the variance that is explained."
)
_SUBJECTS = {
    "speed": "the wind speed",
    "vector": "the wind vector, which is speed and direction together",
    "power": "a site's power",
}


def comparison_document(
    title: str, summary: Summary, scored: Record, stored: Mapping[str, StoredForecasts]
) -> Document:
    period, horizons = summary["period"], [int(each) for each in summary["scores"]]
    kinds = [kind for kind in KINDS if _skills_of(summary, horizons[0], kind)]
    nearest = {"horizon": Option(horizons[0], horizons)}
    document = Document(title, answer(summary))
    document.add(
        Text(
            f"{extent(len(scored.sites), period)} The methods were fitted before "
            f"{moment(period['scored_from'])}, and all are scored on the same samples from then "
            f"on. {SKILL_MEANING}",
            minor=True,
        )
    )
    document.add_main(*map(Text, _remarks(summary)))

    document.section("The ranking")
    for kind in kinds:
        skills = _skills_of(summary, horizons[0], kind)
        caption = f"Skill for {_SUBJECTS[kind]}."
        if min(skills.values()) < LOWEST_SKILL:
            caption += f" The bars stop at {LOWEST_SKILL}%.".replace("-", "−")
        name = "ranking" if kind == "speed" else f"{kind}_ranking"
        draw, height = partial(_draw_ranking, summary, kind), 1.5 + 0.24 * len(skills)
        document.add(Chart(name, caption, draw, height, nearest))
    shown = _shown_horizons(summary)
    document.add_main(_ranking(summary, shown[0]), Text(_key(summary), minor=True))
    document.add(Text(_ERRORS_MEANING, minor=True))

    document.section("Further ahead")
    for kind in kinds if len(horizons) > 1 else ():
        name = "skill" if kind == "speed" else f"{kind}_skill"
        caption = f"The leading methods for {_SUBJECTS[kind]}."
        document.add(Chart(name, caption, partial(_draw_by_horizon, summary, kind)))
    document.add_main(*_by_horizon(summary))
    document.add(*(_ranking(summary, horizon, folded=True) for horizon in shown[1:]))
    document.section("Power")
    document.add_main(*_power(summary))

    site = fullest_site(scored)
    document.section(
        "Forecasts",
        Chart(
            "forecast",
            f"The last forecasts of the leading methods at {site}, beside what came.",
            partial(_draw_forecasts, summary, scored, stored),
            options={"site": Option(site, scored.sites), **nearest},
        ),
        Table(_tests(summary, shown), "p-values against the best method", folded=True),
    )
    document.add_closing(summary)
    document.add(Table(_method_settings(summary), "Each method's settings", folded=True))
    return document


def _tests(summary: Summary, horizons: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "Method": _label_of(summary, name),
            "Ahead": ahead(horizon, summary["period"]["step"]),
            "Speed p": number(scores["speed_p_value"], 3),
            "Vector RMSE, m/s": number(scores["vector_rmse"], 3),
            "Vector p": number(scores["vector_p_value"], 3),
        }
        for horizon in horizons
        for name, scores in summary["scores"][horizon].items()
    )
    return table if _has_vectors(summary) else table.iloc[:, :3]


def _method_settings(summary: Summary) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Method": each["label"],
            "Settings": ", ".join(f"{key} = {value}" for key, value in each["settings"].items()),
        }
        for each in summary["methods"].values()
    )


def _ranking(summary: Summary, horizon: str, folded: bool = False) -> Table:
    cells, caption = _ranking_table(summary, horizon), _heading(summary, horizon)
    return Table(cells, caption, _marks(summary, [horizon]), folded=folded)


def _by_horizon(summary: Summary) -> list[Table]:
    if len(summary["scores"]) == 1:
        return []
    cells, caption = _horizon_table(summary), "Speed skill by horizon, in %"
    return [_with_marks(summary, cells, caption, _few_horizons(summary), "speed")]


def _power(summary: Summary) -> list[Table]:
    if "power" not in summary:
        return []
    cells, caption = _power_table(summary), _power_heading(summary)
    return [_with_marks(summary, cells, caption, _few_horizons(summary), "power")]


def _with_marks(
    summary: Summary, cells: pd.DataFrame, caption: str, horizons: Sequence[str], kind: str
) -> Table:
    return Table(cells, caption, _marks(summary, horizons, [kind]))


def _label_of(summary: Summary, name: str) -> str:
    return str(summary["methods"][name]["label"])


def _key(summary: Summary) -> str:
    """Explain the columns of the rankings, and give the name to pass for each label in them."""
    names = [
        f'"{each["label"]}" is {name}'
        for name, each in summary["methods"].items()
        if each["label"] != name
    ]
    text = f"{_SPEED_KEY} Scores count from {moment(summary['period']['scored_from'])}."
    if names:
        text += f" In the list of methods and in the files, {', '.join(names)}."
    return text


def _marks(
    summary: Summary,
    horizons: Sequence[str],
    kinds: Sequence[str] = ("speed", "vector"),
    between: str = " ",
) -> str:
    """Explain the marks that stand before these skills. It goes directly under their table."""
    used = {
        marked_skill(scores, kind)[0]
        for horizon in horizons
        for scores in summary["scores"][horizon].values()
        for kind in kinds
    }
    return between.join(meaning for mark, meaning in _MARKS.items() if mark in used)


def _has_vectors(summary: Summary) -> bool:
    ranked = next(iter(summary["scores"].values()))
    return any(scores["vector_rmse"] is not None for scores in ranked.values())


def _shown_horizons(summary: Summary, most: int = _MOST_TABLES) -> list[str]:
    """Return all the horizons, or a few that are spread evenly if there are more than `most`."""
    horizons = list(summary["scores"])
    if len(horizons) <= most:
        return horizons
    places = np.linspace(0, len(horizons) - 1, _SAMPLED_TABLES)
    return [horizons[place] for place in np.ceil(places).astype(int)]


def _few_horizons(summary: Summary) -> list[str]:
    return _shown_horizons(summary, _SAMPLED_TABLES)


def answer(summary: Summary) -> str:
    """Say which method wins at the nearest horizon, and how the others stand beside it."""
    horizon, ranked = next(iter(summary["scores"].items()))
    best, scores = next(iter(ranked.items()))
    if scores["speed_skill"] is None:
        return "The speed never changes in the scored part, so no method can show skill."
    if summary["doubts"]:
        return f"This record cannot show which method is best. {summary['doubts'][0]}"
    lead = ahead(horizon, summary["period"]["step"])
    text = (
        f"{lead} ahead, {_label_of(summary, best)} forecasts the speed best of "
        f"{counted(len(ranked), 'method')}: {_standing(best, scores, summary)}."
    )
    own = [name for name, each in summary["methods"].items() if each["own"]]
    for name in ("network", *own):
        if name != best and (scores := ranked.get(name)):
            label = _label_of(summary, name)
            text += f" {label if name in own else label.capitalize()} is "
            text += _standing(name, scores, summary)
            if (chance := scores["speed_p_value"]) is not None:
                text += f"; the gap is {'more than' if chance < SIGNIFICANCE else 'within'} chance"
            text += "."
    close = [
        _label_of(summary, name)
        for name, scores in ranked.items()
        if name not in (best, "network", *own) and (scores["speed_p_value"] or 0) >= SIGNIFICANCE
    ]
    return f"{text} Within chance of the best: {listed(close, 4)}." if close else text


def _standing(name: str, scores: Mapping[str, Any], summary: Summary) -> str:
    share = summary["methods"][name]["message_share"]
    sending = "" if share is None else f", sending {share:.0%} of the samples"
    return against_persistence(scores["speed_skill"]) + sending


def _heading(summary: Summary, horizon: str) -> str:
    scores = next(iter(summary["scores"][horizon].values()))
    samples, calms = counted(scores["scored"], "sample"), counted(scores["calms"], "calm")
    lead = ahead(horizon, summary["period"]["step"])
    left_out = f", with {calms} left out of MAPE" if scores["calms"] else ""
    return f"{lead} ahead: {samples}{left_out}"


def _ranking_table(summary: Summary, horizon: str) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "Method": _label_of(summary, name),
            "RMSE": number(scores["speed_rmse"], 3),
            "Speed skill": marked_skill(scores, "speed"),
            "Vector skill": marked_skill(scores, "vector"),
            "Sent": sent(summary, name),
            "MAE": number(scores["speed_mae"], 2),
            "Bias": number(scores["speed_bias"], 2),
            "MAPE": number(scores["speed_mape"], 0, "%"),
            "R²": number(scores["speed_r2"], 2),
            "In 90% interval": number(scores["coverage"], 0, "%"),
            "Seconds": _seconds(summary, name),
        }
        for name, scores in summary["scores"][horizon].items()
    )
    return table if _has_vectors(summary) else table.drop(columns="Vector skill")


def _horizon_table(summary: Summary) -> pd.DataFrame:
    """Give each method's skill for the speed, in the order of the nearest horizon."""
    scores, step = summary["scores"], summary["period"]["step"]
    return pd.DataFrame(
        {"Method": _label_of(summary, name)}
        | {
            ahead(horizon, step): marked_skill(scores[horizon][name], "speed")
            for horizon in _few_horizons(summary)
        }
        for name in next(iter(scores.values()))
    )


def _power_heading(summary: Summary) -> str:
    lead = ahead(next(iter(summary["scores"])), summary["period"]["step"])
    return (
        f"{power_label('Power', summary)}, against {power_truth(summary)}. Scores are {lead} "
        "ahead unless they name a time, and skills are in %"
    )


def _power_table(summary: Summary) -> pd.DataFrame:
    """Rank the methods by the RMSE of power at the nearest horizon."""
    nearest, step = next(iter(summary["scores"].values())), summary["period"]["step"]
    ranked = sorted(nearest, key=lambda name: nearest[name].get("power_rank") or 0)
    return pd.DataFrame(
        {
            "Method": _label_of(summary, name),
            "Site RMSE": power_number(nearest[name]["power_rmse"], nearest[ranked[0]]["power_mae"]),
            "In 90% interval": number(nearest[name]["power_coverage"], 0, "%"),
            "Skill of the total": number(nearest[name]["total_power_skill"]),
            **{
                f"Skill {ahead(horizon, step)}": marked_skill(
                    summary["scores"][horizon][name], "power"
                )
                for horizon in _few_horizons(summary)
            },
        }
        for name in ranked
    )


def marked_skill(scores: Mapping[str, Any], kind: str) -> str:
    """Spell a skill, with a mark that `marks` explains unless it may be the best."""
    if (skill := scores[f"{kind}_skill"]) is None:
        return number(skill)
    chance = scores[f"{kind}_p_value"]
    text = number(skill, 1 if skill > -10 else 0)  # This keeps the table narrow.
    if scores[f"{kind}_rank"] == 1:
        return text
    return ("?" if chance is None else "*" if chance < SIGNIFICANCE else "") + text


def _seconds(summary: Summary, name: str) -> str:
    seconds = summary["methods"][name]["seconds"]
    return number(seconds, 2 if seconds < 10 else 0)


def sent(summary: Summary, name: str) -> str:
    share = summary["methods"][name]["message_share"]
    return "-" if share is None else f"{share:.0%}"


def _remarks(summary: Summary) -> list[str]:
    """Say what the tables leave out."""
    lines = [f"Skipped {name}: {reason}." for name, reason in summary["skipped"].items()]
    for name in summary["methods"]:
        if missing := max(ranked[name]["missing"] for ranked in summary["scores"].values()):
            lines.append(
                f"Absent forecasts are scored as persistence, and {_label_of(summary, name)} lacks "
                f"up to {missing:,} at a horizon."
            )
    if len(summary["scores"]) > _MOST_TABLES:
        lines.append(
            f"The tables show {_SAMPLED_TABLES} of {len(summary['scores'])} horizons; "
            "the summary gives all."
        )
    return lines


def _skills_of(summary: Summary, horizon: int | str, kind: str) -> dict[str, float]:
    """Return the skills of the methods that have one, best first."""
    ranked = summary["scores"][str(horizon)]
    skills = {name: each.get(f"{kind}_skill") for name, each in ranked.items()}
    known = {name: skill for name, skill in skills.items() if skill is not None}
    return dict(sorted(known.items(), key=lambda item: -item[1]))


def _draw_ranking(summary: Summary, kind: str, axes: Axes, horizon: int) -> None:
    skills = _skills_of(summary, horizon, kind)
    for place, (name, skill) in enumerate(skills.items()):
        axes.barh(place, skill, 0.7, color=BLUE if name == "network" else _OTHER_BARS)
        axes.annotate(
            marked_skill(summary["scores"][str(horizon)][name], kind).replace("-", "−"),
            (max(skill, 0), place),
            (3, 0),
            textcoords="offset points",
            va="center",
            size=9,
        )
    names = [f"{_label(summary, name)} ({sent(summary, name)})" for name in skills]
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
    if marks := _marks(summary, [str(horizon)], [kind], "\n"):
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


def _draw_by_horizon(summary: Summary, kind: str, axes: Axes) -> None:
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


def _draw_forecasts(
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
    return label(_label_of(summary, name))


def _legend(axes: Axes, lines: list[Any], names: list[str]) -> None:
    # Without the space, matplotlib would hide a name such as _mine.
    entries = [f" {name}" if name.startswith("_") else name for name in names]
    legend_below(axes, 3 if len(lines) == 3 else 2, handles=lines, labels=entries)


def _skills_by_horizon(summary: Summary, kind: str) -> pd.DataFrame:
    return pd.DataFrame(
        {int(each): _skills_of(summary, each, kind) for each in summary["scores"]}
    ).T


def _leaders(summary: Summary, kind: str) -> list[str]:
    """Name the network, if it ran, and the others with the best mean skill."""
    ranked = _skills_by_horizon(summary, kind).mean().sort_values(ascending=False).index
    return sorted(ranked, key=lambda name: name != "network")[:_MOST_LINES]


def _looks(summary: Summary) -> dict[str, dict[str, Any]]:
    """Give each method that is drawn one look, in all the figures."""
    names = dict.fromkeys(name for kind in KINDS for name in _leaders(summary, kind))
    others = [name for name in names if _label_of(summary, name) not in LOOKS]
    colours, markers = (np.resize(each, len(others)) for each in (_FREE_COLOURS, MARKERS[1:]))
    free = dict(zip(others, map(look, colours, markers), strict=True))
    return {name: free.get(name) or LOOKS[_label_of(summary, name)] for name in names}
