"""The document of a run or of trials: the answer, the forecast, the skill, the costs, the sites."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from windmesh.reports.costs import add_costs, battery_sentence, saving_sentence
from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.limits import add_limits
from windmesh.reports.power import RunPower, add_power, power_number
from windmesh.reports.skill import (
    add_skill,
    add_weather,
    is_scored,
    kind_of,
    neighbours_gain_kept,
    skill_charts,
    skill_tiles,
    skills_at,
)
from windmesh.reports.star import add_star, star_sentence
from windmesh.reports.style import (
    BLACK,
    BLUE,
    GREY,
    NAMED_SITES,
    RED,
    Axes,
    Series,
    draw_series,
    fullest_site,
    height_for,
    label,
    legend_below,
    sites_down_the_side,
    time_axis,
)
from windmesh.reports.wording import Summary, against_persistence, ahead, extent, moment, number
from windmesh.scenarios.loading import Request
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.sim import labels
from windmesh.sim.references import References
from windmesh.wind.conventions import DAY, Reals, spell_duration
from windmesh.wind.geography import to_map
from windmesh.wind.power.curve import PowerCurve

_MOST_FORECAST_ROWS = 2000

_POINTS = 250

_TIME_BINS = 300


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
    document = Document(title, answer(summary))
    if is_scored(summary) and not summary["doubts"]:
        document.add_main(skill_tiles(summary))
    further = (summary.get("server_verdict", ""), star_sentence(summary), battery_sentence(summary))
    document.add_main(*map(Text, further))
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
    if "always_on_scores" not in summary:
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
        document.add(Chart("map", caption, partial(_network_map, plan), height))
    if run.outcome.broadcast.any():
        caption = "The darker the colour, the more messages a site sent."
        if sites > 1:
            caption += " A stripe across many sites is weather that surprised them all."
        draw = partial(messages, plan, run.outcome)
        document.add(Chart("messages", caption, draw, height))
    document.add_main(Text(_faults_sentence(summary)))
    document.add(_site_table(summary))


def _faults(summary: Summary) -> list[str]:
    return [key for key in ("lost", "late") if any(n.get(key) for n in summary["nodes"].values())]


def _faults_sentence(summary: Summary) -> str:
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


def trials_document(title: str, summary: Summary, curve: pd.DataFrame) -> Document:
    document = opening(title, summary)
    document.add(
        Text(
            "Each number is a mean over the trials, and ± gives its 95% confidence interval.", True
        )
    )
    lead = ahead(next(iter(summary["scores"])), summary["period"]["step"])
    learning = Chart(
        "learning",
        "The error over all sites, from a start with nothing learnt. The band is the 95% "
        "confidence interval of a single step.",
        partial(_learning_curve, curve, lead),
    )
    add_skill(document, summary, learning)
    add_costs(document, summary)
    document.add_main(Text(_faults_sentence(summary)))
    document.add_closing(summary)
    return document


def _learning_curve(curve: pd.DataFrame, lead: str, axes: Axes) -> None:
    # The points are single steps at the start, and means of ever more steps later.
    steps = curve.assign(step=curve.index + 1)
    shown = steps.groupby(np.floor(np.log1p(steps["step"]) * _POINTS / 10)).mean()
    low, high = shown["mse"] - shown["mse_margin"], shown["mse"] + shown["mse_margin"]
    axes.fill_between(shown["step"], low.clip(lower=0), high, color=BLUE, alpha=0.2, lw=0)
    axes.plot(shown["step"], shown["mse"], color=BLUE, label=labels.NETWORK)
    axes.plot(shown["step"], shown["persistence_mse"], "--", color=GREY, label="persistence")
    axes.set(
        title=f"Error {lead} ahead, as the nodes learn",
        xlabel="Step",
        ylabel="Mean squared error (m²/s²)",
        xscale="log",
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    legend_below(axes)


def _network_map(plan: Plan, axes: Axes) -> None:
    from matplotlib.collections import LineCollection

    sites, coordinates = plan.record.sites, plan.record.coordinates
    if coordinates is None:
        places = 1j * np.exp(-2j * np.pi * np.arange(len(sites)) / len(sites))
        axes.set_axis_off()
    else:
        places = to_map(coordinates)
    links = {
        frozenset((config.site, each.site)) for config in plan.configs for each in config.neighbours
    }
    points, many = np.column_stack([places.real, places.imag]), len(sites) > NAMED_SITES
    lines = [points[sorted(link)] for link in links]
    # The more links cross each other, the fainter each is drawn.
    opacity = float(np.clip(2.5 * len(sites) / (len(links) + 1) ** 1.1, 0.08, 0.8))
    axes.add_collection(LineCollection(lines, color=BLUE, lw=0.8, alpha=opacity, rasterized=many))
    if many:
        axes.plot(places.real, places.imag, ".", ms=3, color=BLACK, rasterized=True)
    else:
        _number_sites(axes, sites, points)
    axes.set(title="Sites and links", xlabel="East (km)", ylabel="North (km)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)


def _number_sites(axes: Axes, sites: Sequence[str], points: Reals) -> None:
    """Names would cover each other on a map, so they stand beside it."""
    from matplotlib.lines import Line2D

    axes.plot(points[:, 0], points[:, 1], "o", ms=11, color=BLACK, mfc="white", mew=0.7)
    for place, (east, north) in enumerate(points, 1):
        axes.text(east, north, str(place), ha="center", va="center_baseline", size=7)
    axes.legend(
        [Line2D([], [], lw=0)] * len(sites),
        [f"{place} {label(name)}" for place, name in enumerate(sites, 1)],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        handlelength=0,
        handletextpad=0,
        fontsize=8,
    )


def messages(plan: Plan, outcome: Outcome, axes: Axes) -> None:
    from matplotlib.dates import date2num

    record, (steps, sites) = plan.record, outcome.broadcast.shape
    width, day = -(-steps // _TIME_BINS), max(DAY // record.step, 1)
    width = day * round(width / day) if width > day / 2 else width
    starts = np.arange(0, steps, width)
    share = np.add.reduceat(outcome.broadcast, starts, dtype=int).T / np.diff([*starts, steps])
    ends = (record.start + record.step * np.array([0, steps])).astype("datetime64[s]")
    left, right = date2num(ends)  # type: ignore[no-untyped-call]
    image = axes.imshow(
        100 * share,
        aspect="auto",
        cmap="Blues",
        vmin=0,
        extent=(left, right, sites + 0.5, 0.5),
        interpolation="nearest",
    )
    axes.xaxis_date()
    axes.grid(False)
    axes.set_title("When each site sent")
    time_axis(axes)
    axes.set_xlabel(axes.get_xlabel(), loc="left")  # Narrow axes need the room for the date.
    sites_down_the_side(axes, record.sites)
    span = spell_duration(width * record.step)
    axes.figure.colorbar(image, ax=axes, aspect=30, label=f"Steps with a message (%, per {span})")
