"""The report of one run of the network: the coming forecast, the skill, and then the costs."""

from functools import partial

from windmesh.reports import cost_figures, site_text
from windmesh.reports import run_figures as figures
from windmesh.reports.document import Chart, Document, Option, Text
from windmesh.reports.power_report import add_power
from windmesh.reports.power_table import RunPower
from windmesh.reports.run_brief import opening
from windmesh.reports.run_material import Run
from windmesh.reports.run_sections import add_costs, add_skill
from windmesh.reports.series import fullest_site
from windmesh.reports.style import height_for
from windmesh.reports.wording import Summary, extent

_MOST_FORECAST_ROWS = 2000
_LEAST_TO_LEARN = 50
"""A record with fewer steps than this has no learning curve worth drawing."""


def run_report(run: Run, power: RunPower, summary: Summary) -> Document:
    plan, outcome, record = run.plan, run.outcome, run.plan.record
    horizons, height = plan.scenario.horizons, height_for(len(record.sites))
    document = opening(run.title, summary)
    document.add(Text(extent(len(record.sites), summary["period"]), minor=True))

    site = fullest_site(record)
    document.section(
        "The coming forecast",
        site_text.coming_table(summary),
        Chart(
            "forecast",
            f"The last forecasts at {site} beside what came, and the coming one.",
            partial(figures.forecast, plan, outcome),
            options={
                "site": Option(site, record.sites),
                "horizon": Option(horizons[0], horizons),
            },
        ),
    )
    if len(horizons) > 1 and len(record.sites) * len(horizons) <= _MOST_FORECAST_ROWS:
        document.add(site_text.every_horizon_table(summary))

    add_power(document, power, summary)

    by_site = Chart(
        "skill_by_site",
        "The skill of this network at each site.",
        partial(figures.skill_by_site, plan, outcome),
        height,
    )
    learning = Chart(
        "learning",
        "The skill of this network in each stretch of time, from a start with nothing learnt.",
        partial(figures.learning_curve, plan, outcome),
    )
    charts = [by_site] * (len(record.sites) > 1) + [learning] * (len(record) >= _LEAST_TO_LEARN)
    add_skill(document, summary, *charts)
    add_costs(document, summary)
    _add_network(document, run, summary)
    document.add_closing(summary)
    return document


def _add_network(document: Document, run: Run, summary: Summary) -> None:
    plan, sites = run.plan, len(run.plan.configs)
    height = max(height_for(sites), 3.9)
    document.section("The network")
    if sites > 1:
        caption = "A line joins two sites if one listens to the other."
        if plan.record.coordinates is None:
            caption += " No coordinates were given, so the sites stand in a ring."
        document.add(Chart("map", caption, partial(cost_figures.network_map, plan), height))
    if run.outcome.broadcast.any():
        caption = "The darker the colour, the more messages a site sent."
        caption += " A stripe across many sites is weather that surprised them all." * (sites > 1)
        draw = partial(cost_figures.messages, plan, run.outcome)
        document.add(Chart("messages", caption, draw, height))
    document.add(site_text.site_table(summary))
