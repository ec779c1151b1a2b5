"""The sections of a run's document on gusts, on intervals, and on the chance of passing a limit."""

from functools import partial
from typing import Any

import pandas as pd

from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.style import BLUE, GREY, ORANGE, Axes, legend_below, look
from windmesh.reports.wording import Summary, ahead, number
from windmesh.wind.chances import chance_scores
from windmesh.wind.conventions import Reals
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record
from windmesh.wind.scores import coverage_by_class

_FEWEST_DRAWN = 10
"""A share of fewer forecasts than this is mostly chance."""
_INTERVAL_MEANING = (
    "The interval score is the width, plus 20 times the distance of any miss. Lower is better, "
    "and widening an interval does not by itself improve it."
)
_BRIER_MEANING = (
    "The Brier score is the mean square of the chance less the outcome, which is 1 or 0. Its "
    "skill is the percentage by which it is below that of persistence."
)


def limit_summary(
    record: Record, forecasts: Forecasts, first: int, limits: dict[str, Reals]
) -> dict[str, Any]:
    """Return the keys of a summary from which `add_limits` works."""
    parts = {
        "coverage_by_class": coverage_by_class(record, forecasts, first),
        "limits": chance_scores(record, forecasts, first, limits),
    }
    return {key: part for key, part in parts.items() if part}


def add_limits(document: Document, summary: Summary) -> None:
    """Add whichever of the sections the summary has scores for."""
    if any(each.get("gust_rmse") is not None for each in summary["scores"].values()):
        document.section("Gusts")
        document.add_main(_gust_table(summary))
    for name, scores in summary.get("limits", {}).items():
        if "at" in scores:
            _add_chances(document, summary, name)
    by_class = summary.get("coverage_by_class", {})
    if tables := [_class_table(summary, name) for name in by_class if any(by_class[name].values())]:
        document.section("Intervals", *tables)


def _ahead(summary: Summary, horizon: str) -> str:
    return ahead(horizon, summary["period"]["step"])


def _some_horizons(summary: Summary) -> list[str]:
    """The nearest, one in the middle and the furthest."""
    horizons = list(summary["scores"])
    return list(dict.fromkeys((horizons[0], horizons[(len(horizons) - 1) // 2], horizons[-1])))


def _gust_table(summary: Summary) -> Table:
    rows = [
        {
            "Ahead": _ahead(summary, horizon),
            "RMSE, m/s": number(scores["gust_rmse"], 2),
            "Skill": number(scores["gust_skill"], 1, "%"),
            "In 90% interval": number(scores.get("gust_coverage"), 1, "%"),
        }
        for horizon in _some_horizons(summary)
        for scores in [summary["scores"][horizon]]
    ]
    return Table(pd.DataFrame(rows), "Forecasts of the gust, against persistence")


def _class_table(summary: Summary, name: str) -> Table:
    columns = {}
    for horizon in _some_horizons(summary):
        score = summary["scores"][horizon][f"{name}_interval_score".removeprefix("speed_")]
        columns[_ahead(summary, horizon)] = {
            f"{speeds} m/s": f"{each['coverage']:.1f}% of {each['forecasts']:,}"
            for speeds, each in summary["coverage_by_class"][name][horizon].items()
        } | {"Interval score": number(score, 2, " m/s")}
    cells = pd.DataFrame(columns).fillna(number(None))
    cells = cells.loc[[*cells.index.drop("Interval score"), "Interval score"]]
    return Table(
        cells.rename_axis("Forecast speed").reset_index(),
        f"How often the {name} fell within its 90% interval",
        _INTERVAL_MEANING if name == "speed" else "",
    )


def _add_chances(document: Document, summary: Summary, name: str) -> None:
    scores, horizons = summary["limits"][name], list(summary["scores"])
    lowest, highest = min(scores["limit"].values()), max(scores["limit"].values())
    event = f"a {name} of {lowest:g} m/s or more"
    if lowest != highest:
        event = f"a {name} at the site's limit of {lowest:g} to {highest:g} m/s"
    document.section(f"The limit of the {name}")
    if "newest" in summary:
        document.add_main(_coming_table(summary, name, event))
    if not any(each["reached"] for each in scores["at"].values()):
        document.add_main(Text(f"No scored step had {event}, so the chances cannot be judged."))
        return
    document.add_main(_brier_table(summary, scores, event))
    document.add(
        Chart(
            f"{name}_reliability",
            "Chances that can be taken at their word lie on the diagonal. Groups of fewer than "
            f"{_FEWEST_DRAWN} forecasts are left out.",
            partial(_draw_reliability, summary, name),
            height=4.6,
            options={"horizon": Option(int(horizons[-1]), list(map(int, horizons)))},
        ),
        _alarm_table(summary, scores, "at", horizons[0]),
    )
    if "any" in scores and horizons[-1] != "1":
        document.add(_alarm_table(summary, scores, "any", horizons[-1]))


def _coming_table(summary: Summary, name: str, event: str) -> Table:
    horizons = _some_horizons(summary)
    columns = {f"In {_ahead(summary, each)}": (each, f"{name}_chance") for each in horizons}
    columns[f"Within {_ahead(summary, horizons[-1])}"] = horizons[-1], f"{name}_chance_any"
    rows = [
        {"Site": site}
        | {
            heading: _chance_text(summary["newest"][site][horizon].get(column))
            for heading, (horizon, column) in columns.items()
        }
        for site in summary["limits"][name]["limit"]
    ]
    return Table(pd.DataFrame(rows), f"The coming chance of {event}")


def _chance_text(chance: float | None) -> str:
    return number(None if chance is None else 100 * chance, 0, "%")


def _brier_table(summary: Summary, scores: Summary, event: str) -> Table:
    rows = [
        {
            "Ahead": _ahead(summary, horizon),
            "Reached": f"{each['reached']:,} of {each['scored']:,}",
            "Brier score": number(each["brier"], 4),
            "Skill": number(each["brier_skill"], 1, "%"),
        }
        for horizon in _some_horizons(summary)
        for each in [scores["at"][horizon]]
    ]
    return Table(pd.DataFrame(rows), f"How good the chances of {event} were", _BRIER_MEANING)


def _alarm_table(summary: Summary, scores: Summary, kind: str, horizon: str) -> Table:
    scores = scores[kind][horizon]
    rows = [
        {
            "Alarm from": f"{level}%",
            "Alarms": f"{each['alarms']:,}",
            "Passings caught": number(each["caught"], 0, "%"),
            "False alarms": number(each["false"], 0, "%"),
        }
        for level, each in scores["alarms"].items()
    ]
    return Table(
        pd.DataFrame(rows),
        f"Alarms on the chance {'in' if kind == 'at' else 'within'} {_ahead(summary, horizon)}",
        "Only forecasts that were issued below the limit count. A passing followed "
        f"{scores['passings']:,} of them. False alarms are a share of the alarms.",
    )


def _draw_reliability(summary: Summary, name: str, axes: Axes, horizon: int) -> None:
    scores, lead = summary["limits"][name], _ahead(summary, str(horizon))
    axes.plot([0, 100], [0, 100], color=GREY, lw=0.8)
    for kind, words, style in (
        ("at", f"in {lead}", look(BLUE, "o")),
        ("any", f"at any time within {lead}", look(ORANGE, "s", "--")),
    ):
        if kind == "at" or (kind in scores and horizon > 1):
            groups = scores[kind][str(horizon)]["reliability"]
            groups = [each for each in groups if each["forecasts"] >= _FEWEST_DRAWN]
            said, came = ([each[key] for each in groups] for key in ("chance", "came_true"))
            axes.plot(said, came, label=words, **style)
    axes.set(
        title=f"Reliability of the chances for the {name}",
        xlabel="Forecast chance (%)",
        ylabel="Came true (%)",
        xlim=(-2, 102),
        ylim=(-2, 102),
    )
    legend_below(axes)
