"""The document of a run: its answer, the coming forecast, the skill, the costs and the sites."""

import math
from dataclasses import dataclass
from functools import partial

import pandas as pd

from windmesh.reports.costs import add_costs, battery_sentence, saving_sentence
from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.limits import add_limits
from windmesh.reports.network import messages, network_map
from windmesh.reports.power import RunPower, add_power, power_number
from windmesh.reports.series import Series, draw_series, fullest_site
from windmesh.reports.skill import (
    add_skill,
    is_scored,
    kind_of,
    neighbours_gain_kept,
    skill_charts,
    skill_tiles,
    skills_at,
)
from windmesh.reports.star import add_star, star_sentence
from windmesh.reports.style import RED, Axes, height_for, label, legend_below
from windmesh.reports.weather import add_weather
from windmesh.reports.wording import Summary, against_persistence, ahead, extent, moment, number
from windmesh.scenarios.loading import Request
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.sim import labels
from windmesh.sim.references import References
from windmesh.wind.power.curve import PowerCurve

_MOST_FORECAST_ROWS = 2000


@dataclass(frozen=True)
class Run:
    """What a run leaves behind, for its result and its document to be made from."""

    command: str
    request: Request
    plan: Plan
    outcome: Outcome
    references: References
    curve: PowerCurve | None


def run_document(run: Run, power: RunPower, summary: Summary) -> Document:
    document = opening(f"windmesh {run.command}: {run.request.name}", summary)
    document.add(Text(extent(len(run.plan.record.sites), summary["period"]), minor=True))
    _add_coming_forecast(document, run, summary)
    add_power(document, power, summary)
    add_skill(document, summary, *skill_charts(run.plan, run.outcome))
    add_star(document, run.plan, run.outcome, summary)
    add_limits(document, summary)
    add_weather(document, summary)
    add_costs(document, summary)
    _add_network(document, run, summary)
    document.add_closing(summary)
    return document


def opening(title: str, summary: Summary) -> Document:
    """Start with the answer and, if the wind can show them, the skills."""
    sentences = [answer(summary), star_sentence(summary), battery_sentence(summary)]
    sentences.append(summary.get("server_verdict", ""))
    document = Document(title, " ".join(filter(None, sentences)))
    if is_scored(summary) and not summary["doubts"]:
        document.add_main(skill_tiles(summary))
    return document


def answer(summary: Summary) -> str:
    """Say what the run reached and what it saved, unless the record cannot show that."""
    horizon = next(iter(summary["scores"]))
    skills = skills_at(summary, horizon)
    if math.isnan(sum(skills.values())):
        return " ".join(["The network cannot be scored on this wind.", *summary["doubts"]])
    if summary["doubts"]:
        return " ".join(["No conclusion should be drawn from this run.", *summary["doubts"]])
    subject = "speed" if kind_of(summary) == "speed" else "wind"
    reached = (
        f"{ahead(horizon, summary['period']['step'])} ahead, {labels.NETWORK} forecasts the "
        f"{subject} {against_persistence(skills.pop(labels.NETWORK))}"
    )
    others = "; ".join(f"{name}: {skill:z.1f}%" for name, skill in skills.items())
    reached += f" ({others})." if others else "."
    if labels.ALWAYS_ON not in skills:
        return reached
    return f"{reached} {saving_sentence(summary, neighbours_gain_kept(summary, horizon))}"


def _add_coming_forecast(document: Document, run: Run, summary: Summary) -> None:
    record, horizons = run.plan.record, run.plan.scenario.horizons
    site = fullest_site(record)
    document.section("The coming forecast")
    document.add_main(_coming_table(summary))
    document.add(
        Chart(
            "forecast",
            f"The last forecasts at {site} beside what came, and the coming one.",
            partial(_draw_forecast, run.plan, run.outcome),
            options={"site": Option(site, record.sites), "horizon": Option(horizons[0], horizons)},
        )
    )
    if len(horizons) > 1 and len(record.sites) * len(horizons) <= _MOST_FORECAST_ROWS:
        document.add(_every_horizon_table(summary))


def _draw_forecast(plan: Plan, outcome: Outcome, axes: Axes, site: str, horizon: int) -> None:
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


def _coming_table(summary: Summary) -> Table:
    """Give the nearest horizon in full, and the speed at up to two later ones."""
    horizons, step = list(summary["scores"]), summary["period"]["step"]
    later = dict.fromkeys((horizons[0], horizons[(len(horizons) - 1) // 2], horizons[-1]))
    rows = [
        {"Site": site}
        | _forecast_cells(summary, newest[horizons[0]], f"In {ahead(horizons[0], step)}")
        | {f"In {ahead(each, step)}": number(newest[each]["speed"]) for each in list(later)[1:]}
        | _power_cell(summary, newest[horizons[0]], f"Power in {ahead(horizons[0], step)}")
        for site, newest in summary["newest"].items()
    ]
    caption = f"Coming wind speed in m/s, as forecast at {moment(summary['period']['end'])}"
    return Table(pd.DataFrame(rows), caption)


def _every_horizon_table(summary: Summary) -> Table:
    rows = [
        {"Site": site, "Ahead": ahead(horizon, summary["period"]["step"])}
        | _forecast_cells(summary, forecast, "Speed, m/s")
        | _power_cell(summary, forecast, "Power")
        for site, newest in summary["newest"].items()
        for horizon, forecast in newest.items()
    ]
    return Table(pd.DataFrame(rows), "The coming forecast at every horizon", folded=True)


def _forecast_cells(summary: Summary, forecast: Summary, speed_heading: str) -> dict[str, str]:
    low, high = forecast["speed_low"], forecast["speed_high"]
    cells = {
        speed_heading: number(forecast["speed"]),
        "90% interval": number(None) if low is None else f"{number(low)} to {number(high)}",
    }
    if "gust" in forecast:
        cells["Gust"] = number(forecast["gust"])
    if kind_of(summary) == "vector":
        direction = forecast["direction"]
        cells["From"] = number(direction and round(direction) % 360, 0, "°")
    return cells


def _power_cell(summary: Summary, forecast: Summary, heading: str) -> dict[str, str]:
    if "power" not in forecast:
        return {}
    unit = summary["power"]["unit"]
    return {f"{heading}, {unit}" if unit else heading: power_number(forecast["power"])}


def _add_network(document: Document, run: Run, summary: Summary) -> None:
    plan, sites = run.plan, len(run.plan.configs)
    height = max(height_for(sites), 3.9)
    document.section("The network")
    if sites > 1:
        caption = "A line joins two sites if one listens to the other."
        if run.outcome.star:
            caption = "A line joins two sites if the hub forecasts one from the other."
        if plan.record.coordinates is None:
            caption += " No coordinates were given, so the sites stand in a ring."
        document.add(Chart("map", caption, partial(network_map, plan), height))
    if run.outcome.broadcast.any():
        caption = "The darker the colour, the more messages a site sent."
        if sites > 1:
            caption += " A stripe across many sites is weather that surprised them all."
        draw = partial(messages, plan, run.outcome)
        document.add(Chart("messages", caption, draw, height))
    document.add_main(Text(faults_sentence(summary)))
    document.add(_site_table(summary))


def _faults(summary: Summary) -> list[str]:
    return [key for key in ("lost", "late") if any(n.get(key) for n in summary["nodes"].values())]


def faults_sentence(summary: Summary) -> str:
    """Count the deliveries that were lost or late. It is empty if there were none."""
    nodes = summary["nodes"].values()
    return " ".join(
        f"Deliveries that were {key}: {sum(node[key] for node in nodes):,.0f}."
        for key in _faults(summary)
    )


def _site_table(summary: Summary) -> Table:
    rows, is_star = [], "star" in summary
    counted = [*([] if is_star else ["received"]), *_faults(summary)]
    for site, node in summary["nodes"].items():
        share = 100 / node["samples"] if node["samples"] else math.nan
        updates = None if node["updates"] is None else node["updates"] * share
        rows.append(
            {
                "Site": site,
                "Samples": f"{node['samples']:,}",
                "Updated": number(updates, 1, "%"),
                "Sent": number(node["broadcasts"] * share, 1, "%"),
                **{key.capitalize(): f"{node[key]:,}" for key in counted},
            }
        )
    if is_star:
        return Table(pd.DataFrame(rows).drop(columns="Updated"), "What each site sent")
    return Table(
        pd.DataFrame(rows),
        "What each site did",
        "Samples leaves out any variable wind, which has a speed but no direction and which "
        "inspect counts. Updated and Sent are shares of the samples. The columns after them count "
        "the neighbours' messages.",
    )
