"""The report of a comparison."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from windmesh.reports import compare_brief as brief
from windmesh.reports import compare_figures as figures
from windmesh.reports import compare_text as text
from windmesh.reports.compare_store import StoredForecasts
from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.series import fullest_site
from windmesh.reports.wording import SKILL_MEANING, Summary, ahead, extent, moment, number
from windmesh.wind.record import Record

_ERRORS_MEANING = (
    "MAE is the mean absolute error, and MAPE gives it as a share of the observed speed. Bias is "
    "the mean of forecast minus observation. R² is the share of the variance that is explained."
)
_SUBJECTS = {
    "speed": "the wind speed",
    "vector": "the wind vector, which is speed and direction together",
    "power": "a site's power",
}


def comparison_report(
    title: str, summary: Summary, scored: Record, stored: Mapping[str, StoredForecasts]
) -> Document:
    period, horizons = summary["period"], [int(each) for each in summary["scores"]]
    kinds = [kind for kind in text.KINDS if figures.skills_of(summary, horizons[0], kind)]
    nearest = {"horizon": Option(horizons[0], horizons)}
    document = Document(title, text.answer(summary))
    document.add(
        Text(
            f"{extent(len(scored.sites), period)} The methods were fitted before "
            f"{moment(period['scored_from'])}, and all are scored on the same samples from then "
            f"on. {SKILL_MEANING}",
            minor=True,
        ),
        *map(Text, text.remarks(summary)),
    )

    document.section("The ranking")
    for kind in kinds:
        skills = figures.skills_of(summary, horizons[0], kind)
        caption = f"Skill for {_SUBJECTS[kind]}."
        if min(skills.values()) < figures.LOWEST_SKILL:
            caption += f" The bars stop at {figures.LOWEST_SKILL}%.".replace("-", "−")
        name = "ranking" if kind == "speed" else f"{kind}_ranking"
        draw, height = partial(figures.ranking, summary, kind), 1.5 + 0.24 * len(skills)
        document.add(Chart(name, caption, draw, height, nearest))
    shown = text.shown_horizons(summary)
    document.add(
        brief.ranking(summary, shown[0]), Text(f"{text.key(summary)} {_ERRORS_MEANING}", minor=True)
    )

    document.section("Further ahead")
    for kind in kinds if len(horizons) > 1 else ():
        name = "skill" if kind == "speed" else f"{kind}_skill"
        caption = f"The leading methods for {_SUBJECTS[kind]}."
        document.add(Chart(name, caption, partial(figures.by_horizon, summary, kind)))
    document.add(*brief.by_horizon(summary))
    document.add(*(brief.ranking(summary, horizon, folded=True) for horizon in shown[1:]))
    document.section("Power", *brief.power(summary))

    site = fullest_site(scored)
    document.section(
        "Forecasts",
        Chart(
            "forecast",
            f"The last forecasts of the leading methods at {site}, beside what came.",
            partial(figures.forecasts, summary, scored, stored),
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
            "Method": text.label_of(summary, name),
            "Ahead": ahead(horizon, summary["period"]["step"]),
            "Speed p": number(scores["speed_p_value"], 3),
            "Vector RMSE, m/s": number(scores["vector_rmse"], 3),
            "Vector p": number(scores["vector_p_value"], 3),
        }
        for horizon in horizons
        for name, scores in summary["scores"][horizon].items()
    )
    return table if text.has_vectors(summary) else table.iloc[:, :3]


def _method_settings(summary: Summary) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Method": each["label"],
            "Settings": ", ".join(f"{key} = {value}" for key, value in each["settings"].items()),
        }
        for each in summary["methods"].values()
    )
