"""The section on skill in the document of a run or of trials: its tables and its figures."""

import math
from functools import partial

import numpy as np
import pandas as pd

from windmesh.reports.document import Chart, Document, Table, Text, Tile, Tiles
from windmesh.reports.style import (
    BLUE,
    GREY,
    LOOKS,
    NAMED_SITES,
    ORANGE,
    Axes,
    height_for,
    horizon_axis,
    legend_below,
    sites_down_the_side,
    time_axis,
)
from windmesh.reports.wording import SKILL_MEANING, Summary, ahead, counted, moment, number
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.sim import labels
from windmesh.sim.measures import errors_of, squared_errors
from windmesh.sim.references import gain_kept
from windmesh.wind.scores import main_kind, site_rmse, skills

_RUNS = {
    labels.ALONE: ("alone_scores", "Alone, each site is forecast without its neighbours."),
    labels.BATCHES: ("batch_scores", "Fixed batches are as many uplinks, at fixed intervals."),
    labels.NETWORK: ("scores", ""),
    labels.ALWAYS_ON: ("always_on_scores", "Always on, they update and send on every sample."),
    labels.SERVER: ("server_scores", "The server gets every sample, and forecasts for all sites."),
}
"""For each run that a summary may hold, the key of its scores and what the page says of it."""
_GAIN_MEANING = "The neighbours' gain is the skill always on, less the skill alone."
_VECTOR_MEANING = "The wind vector is speed and direction together."
_SCORE_COLUMNS = (
    ("Vector RMSE, m/s", "vector_rmse", 2, ""),
    ("Speed RMSE, m/s", "speed_rmse", 2, ""),
    ("Speed skill", "speed_skill", 1, "%"),
    ("Direction error", "direction_mae", 1, "°"),
    ("In 90% interval", "coverage", 1, "%"),
)
_HORIZONS_IN_SIGHT = 12
_LEAST_TO_LEARN = 50
"""A record with fewer steps than this has no learning curve worth drawing."""
_SPANS = 24
_LEAST_STEPS_IN_SPAN = 8

_ROWS = {
    "weather_model_scores": "The weather model alone",
    "without_weather_scores": "This network without it",
    "scores": "This network with it",
}
_MOST_COLUMNS = 6


def kind_of(summary: Summary) -> str:
    """Name the skill that leads: that of the vector, or of the speed if no vector was scored."""
    scores = next(iter(summary["scores"].values()))
    return (
        "speed" if scores["vector_rmse"] is None and scores["speed_rmse"] is not None else "vector"
    )


def _keys(summary: Summary) -> dict[str, str]:
    keys = {label: key for label, (key, _) in _RUNS.items() if key in summary}
    if "star" in summary:
        keys.pop(labels.ALWAYS_ON, None)  # The server is a star that is always on.
    return keys


def skills_at(summary: Summary, horizon: str) -> dict[str, float]:
    """Return the skill of each run, by its label. One that cannot be stated is NaN."""
    name = f"{kind_of(summary)}_skill"
    found = {label: summary[key][horizon][name] for label, key in _keys(summary).items()}
    return {label: math.nan if each is None else each for label, each in found.items()}


def is_scored(summary: Summary) -> bool:
    """Tell whether there is a skill to show at any horizon."""
    ours = (skills_at(summary, horizon)[labels.NETWORK] for horizon in summary["scores"])
    return not all(map(math.isnan, ours))


def neighbours_gain_kept(summary: Summary, horizon: str) -> float:
    """It is NaN unless the same method was also run alone and always on."""
    skill = skills_at(summary, horizon)
    if summary.get("always_on_is_built_in") or not {labels.ALONE, labels.ALWAYS_ON} <= skill.keys():
        return math.nan
    if summary["doubts"] or "star" in summary or not summary["costs"]["broadcasts"]["always_on"]:
        return math.nan
    return gain_kept(skill[labels.NETWORK], skill[labels.ALONE], skill[labels.ALWAYS_ON])


def skill_tiles(summary: Summary) -> Tiles:
    horizon = next(iter(summary["scores"]))
    tiles = [
        Tile(number(skill, 1, "%"), name, "main" if name == labels.NETWORK else "")
        for name, skill in skills_at(summary, horizon).items()
    ]
    lead = ahead(horizon, summary["period"]["step"])
    return Tiles(tiles, f"{kind_of(summary).capitalize()} skill over persistence, {lead} ahead")


def add_skill(document: Document, summary: Summary, *charts: Chart) -> None:
    """Add the section, with some more `charts`, if anything could be scored."""
    if not is_scored(summary):
        return
    runs = _keys(summary)
    meanings = [SKILL_MEANING, _VECTOR_MEANING if kind_of(summary) == "vector" else ""]
    meanings += [_RUNS[label][1] for label in runs]
    meanings += [_GAIN_MEANING] if labels.ALONE in runs and "star" not in summary else []
    document.section("Skill", Text(" ".join(filter(None, meanings)), minor=True))

    scores, rmse = _score_table(summary), f"{kind_of(summary).capitalize()} RMSE, m/s"
    cells = skill_table(summary).join(scores.filter([rmse, "In 90% interval"]))
    caption = f"{kind_of(summary).capitalize()} skill over persistence, in %, {_basis(summary)}"
    document.add_main(Table(cells.loc[:, (cells != number(None)).any()], caption))
    document.add(
        Chart("skill", "The skill at each horizon.", partial(_draw_by_horizon, summary)),
        *charts,
        Table(scores, "Other scores of this network", folded=len(scores) > _HORIZONS_IN_SIGHT),
        Table(_error_table(summary), "Bias, MAE, RMSE and SDE in m/s", folded=True),
    )


def skill_charts(plan: Plan, outcome: Outcome) -> list[Chart]:
    """Return the figures that need a run's own forecasts, and so cannot be drawn for trials."""
    sites, charts = len(plan.record.sites), []
    if sites > 1:
        caption = "The skill of this network at each site."
        draw = partial(_draw_by_site, plan, outcome)
        charts.append(Chart("skill_by_site", caption, draw, height_for(sites)))
    if len(plan.record) >= _LEAST_TO_LEARN:
        caption = "The skill of this network in each stretch of time, from its first step."
        charts.append(Chart("learning", caption, partial(_draw_learning, plan, outcome)))
    return charts


def _basis(summary: Summary) -> str:
    """Say what the scores rest on."""
    if "trials" in summary:
        return f"as means over {counted(summary['trials'], 'trial')} with 95% confidence intervals"
    return f"scored from {moment(summary['period']['scored_from'])}"


def skill_table(summary: Summary) -> pd.DataFrame:
    """Give each run's skill by horizon, and the share of the neighbours' gain that is kept."""
    key = f"{kind_of(summary)}_skill"
    return pd.DataFrame(
        {"Ahead": ahead(horizon, summary["period"]["step"])}
        | {
            label.capitalize(): _score(summary, part, horizon, key, 1)
            for label, part in _keys(summary).items()
        }
        | {"Neighbours' gain kept": number(100 * neighbours_gain_kept(summary, horizon), 0, "%")}
        for horizon in summary["scores"]
    )


def _score_table(summary: Summary) -> pd.DataFrame:
    """Give this network's other scores by horizon."""
    left_out = ("vector", "direction") if kind_of(summary) == "speed" else ()
    return pd.DataFrame(
        {"Ahead": ahead(horizon, summary["period"]["step"])}
        | {
            title: _score(summary, "scores", horizon, key, digits, unit)
            for title, key, digits, unit in _SCORE_COLUMNS
            if key in scores and not key.startswith(left_out)
        }
        for horizon, scores in summary["scores"].items()
    )


def _score(summary: Summary, part: str, horizon: str, key: str, digits: int, unit: str = "") -> str:
    """Spell a score. A skill that is a mean over trials gets its margin."""
    text = number(summary[part][horizon][key], digits, unit)
    if "margins" in summary and key.endswith("skill"):
        text += f" ±{number(summary['margins'][part][horizon][key], digits)}"
    return text


def _error_table(summary: Summary) -> pd.DataFrame:
    return pd.DataFrame(
        {"Ahead": ahead(horizon, summary["period"]["step"])}
        | {
            f"{kind.capitalize()} {name}": number(scores[f"{kind}_{name.lower()}"], 2)
            for kind in dict.fromkeys((kind_of(summary), "speed"))
            for name in ("bias", "MAE", "RMSE", "SDE")
        }
        for horizon, scores in summary["scores"].items()
    )


def _draw_by_horizon(summary: Summary, axes: Axes) -> None:
    horizons = [int(horizon) for horizon in summary["scores"]]
    for name, line in pd.DataFrame(skills_at(summary, each) for each in summary["scores"]).items():
        every = max(len(horizons) // 12, 1)
        axes.plot(horizons, line, markevery=every, label=name, **LOOKS[str(name)])
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set(title="Skill by horizon", ylabel=_skill_label(kind_of(summary)))
    horizon_axis(axes, horizons, summary["period"]["step"])
    legend_below(axes)


def _draw_by_site(plan: Plan, outcome: Outcome, axes: Axes) -> None:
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


def _draw_learning(plan: Plan, outcome: Outcome, axes: Axes) -> None:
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


def add_weather(document: Document, summary: Summary) -> None:
    """Add the section, if the run had a weather model."""
    if "weather_model_scores" not in summary:
        return
    kind, step, horizons = kind_of(summary), summary["period"]["step"], list(summary["scores"])
    spread = (at * (len(horizons) - 1) // (_MOST_COLUMNS - 1) for at in range(_MOST_COLUMNS))
    shown = dict.fromkeys(horizons[at] for at in spread)
    cells = pd.DataFrame(
        {"Forecast": label}
        | {ahead(at, step): number(summary[key][at].get(f"{kind}_rmse"), 2) for at in shown}
        for key, label in _ROWS.items()
        if key in summary
    )
    document.section("Weather model")
    caption = f"{kind.capitalize()} RMSE in m/s, with and without the weather model"
    document.add_main(Table(cells, caption, marked=[len(cells) - 1]), Text(_lack(summary)))


def _lack(summary: Summary) -> str:
    """Say so if the model often had no forecast, since its row then means little."""
    shares = {
        horizon: scores["missing"] / scores["scored"]
        for horizon, scores in summary["weather_model_scores"].items()
        if scores["missing"] > 0.05 * scores["scored"]
    }
    if not shares:
        return ""
    horizon, share = next(iter(shares.items()))
    return (
        f"{ahead(horizon, summary['period']['step'])} ahead, no run of the model had been issued "
        f"for {share:.0%} of the forecasts. There, the model alone is scored as persistence."
    )
