"""The document of `score`: how good forecasts were that had already been made."""

from functools import partial
from typing import Any

import pandas as pd

from windmesh.reports import style
from windmesh.reports.document import Chart, Document, Option, Table, Tile, Tiles
from windmesh.reports.limits import add_limits
from windmesh.reports.style import Axes, Series, draw_series
from windmesh.reports.wording import (
    SKILL_MEANING,
    Summary,
    against_persistence,
    ahead,
    counted,
    moment,
    number,
)
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record

_KINDS = {"vector": "wind", "speed": "speed", "gust": "gust"}
"""What each kind of score is a score of, the leading one first."""
_SCORE_COLUMNS = (
    ("Vector skill", "vector_skill", 1, "%"),
    ("Vector RMSE, m/s", "vector_rmse", 2, ""),
    ("Speed skill", "speed_skill", 1, "%"),
    ("Speed RMSE, m/s", "speed_rmse", 2, ""),
    ("In 90% interval", "coverage", 1, "%"),
)


def score_document(
    title: str, summary: Summary, record: Record, forecasts: Forecasts, by_site: pd.DataFrame
) -> Document:
    """`by_site` has the scores of each site and horizon."""
    document = Document(title, _answer(summary))
    document.add(_tiles(summary))
    document.add_main(_horizon_table(summary))
    document.add(Chart("skill", SKILL_MEANING, partial(_draw_skill, summary)))
    add_limits(document, summary)
    document.section("Sites", _site_table(summary, by_site), _forecast_chart(record, forecasts))
    document.add_closing(summary)
    return document


def _kinds(summary: Summary) -> list[str]:
    """Name the kinds of skill that could be worked out at some horizon."""
    by_horizon = summary["scores"].values()
    return [k for k in _KINDS if any(each.get(f"{k}_skill") is not None for each in by_horizon)]


def _answer(summary: Summary) -> str:
    period, kinds = summary["period"], _kinds(summary)
    basis = (
        f"{counted(len(summary['sites']), 'site')}, issued from {moment(period['scored_from'])} "
        f"to {moment(period['scored_to'])}"
    )
    if not kinds:
        return (
            f"No skill can be stated for the forecasts of {basis}: the wind that they forecast is "
            "not known yet, or it never changed."
        )
    key = f"{kinds[0]}_skill"
    horizon, scores = next(each for each in summary["scores"].items() if each[1][key] is not None)
    answer = (
        f"{ahead(horizon, period['step'])} ahead, the forecasts of the {_KINDS[kinds[0]]} were "
        f"{against_persistence(scores[key])}"
    )
    if scores.get("coverage") is not None:
        answer += f", and their 90% interval held {scores['coverage']:.1f}% of the time"
    answer += f". That rests on {counted(scores['scored'], 'forecast')} for {basis}."
    if scores["missing"]:
        answer += f" Of those, {scores['missing']:,} were never made, and count as persistence."
    return answer


def _tiles(summary: Summary) -> Tiles:
    horizon, scores = next(iter(summary["scores"].items()))
    tiles = [
        Tile(number(scores[f"{kind}_skill"], 1, "%"), f"{kind} skill", "" if place else "main")
        for place, kind in enumerate(_kinds(summary))
    ]
    return Tiles(tiles, f"Over persistence, {ahead(horizon, summary['period']['step'])} ahead")


def _cells(scores: Any) -> dict[str, str]:
    return {
        title: number(scores.get(key), digits, unit) for title, key, digits, unit in _SCORE_COLUMNS
    }


def _without_empty_columns(rows: list[dict[str, str]]) -> pd.DataFrame:
    cells = pd.DataFrame(rows)
    return cells.loc[:, (cells != number(None)).any()]


def _horizon_table(summary: Summary) -> Table:
    rows = [
        {"Ahead": ahead(horizon, summary["period"]["step"])} | _cells(scores)
        for horizon, scores in summary["scores"].items()
    ]
    return Table(_without_empty_columns(rows), "Scores by horizon")


def _site_table(summary: Summary, by_site: pd.DataFrame) -> Table:
    horizon = int(next(iter(summary["scores"])))
    first = by_site.xs(horizon, level="horizon")
    rows = [
        {"Site": str(site)} | _cells(scores) | {"Scored": number(scores["scored"], 0)}
        for site, scores in first.iterrows()
    ]
    caption = f"Scores by site, {ahead(horizon, summary['period']['step'])} ahead"
    return Table(_without_empty_columns(rows), caption)


def _draw_skill(summary: Summary, axes: Axes) -> None:
    horizons = [int(horizon) for horizon in summary["scores"]]
    for kind, colour, marker in zip(_kinds(summary), style.COLOURS, style.MARKERS, strict=False):
        skills = [each[f"{kind}_skill"] for each in summary["scores"].values()]
        axes.plot(horizons, skills, label=kind, **style.look(colour, marker))
    axes.axhline(0, color=style.GREY, lw=0.8, label="persistence")
    axes.set(title="Skill by horizon", ylabel="Skill over persistence (%)")
    style.horizon_axis(axes, horizons, summary["period"]["step"])
    style.legend_below(axes)


def _forecast_chart(record: Record, forecasts: Forecasts) -> Chart:
    def draw(axes: Axes, site: str, horizon: int) -> None:
        column = record.sites.index(site)
        speeds = (each[:, column] for each in forecasts.speed_with_interval())
        series = Series(record.times, record.step, forecasts.horizons, *speeds)
        draw_series(axes, series, horizon, record.speed[:, column], "observed")
        axes.set(title=f"Wind speed at {style.label(site)}", ylabel="Speed (m/s)")
        axes.set_ylim(bottom=0)
        style.legend_below(axes)

    options = {
        "site": Option(record.sites[0], record.sites),
        "horizon": Option(forecasts.horizons[0], forecasts.horizons),
    }
    return Chart("forecast", "The last forecasts, and the wind that came.", draw, options=options)
