"""The tables of a run that have a row for each site: the coming forecast, and the counts."""

import math

import pandas as pd

from windmesh.reports.document import Table
from windmesh.reports.power import power_number
from windmesh.reports.run_text import kind_of
from windmesh.reports.wording import Summary, ahead, moment, number


def coming_table(summary: Summary) -> Table:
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


def every_horizon_table(summary: Summary) -> Table:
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
    if kind_of(summary) == "vector":
        direction = forecast["direction"]
        cells["From"] = number(direction and round(direction) % 360, 0, "°")
    return cells


def _power_cell(summary: Summary, forecast: Summary, heading: str) -> dict[str, str]:
    if "power" not in forecast:
        return {}
    unit = summary["power"]["unit"]
    return {f"{heading}, {unit}" if unit else heading: power_number(forecast["power"])}


def _faults(summary: Summary) -> list[str]:
    return [key for key in ("lost", "late") if any(n.get(key) for n in summary["nodes"].values())]


def faults_sentence(summary: Summary) -> str:
    """Count the deliveries that were lost or late. It is empty if there were none."""
    nodes = summary["nodes"].values()
    return " ".join(
        f"Deliveries that were {key}: {sum(node[key] for node in nodes):,.0f}."
        for key in _faults(summary)
    )


def site_table(summary: Summary) -> Table:
    rows, faults = [], _faults(summary)
    for site, node in summary["nodes"].items():
        share = 100 / node["samples"] if node["samples"] else math.nan
        updates = None if node["updates"] is None else node["updates"] * share
        rows.append(
            {
                "Site": site,
                "Samples": f"{node['samples']:,}",
                "Updated": number(updates, 1, "%"),
                "Sent": number(node["broadcasts"] * share, 1, "%"),
                **{key.capitalize(): f"{node[key]:,}" for key in ("received", *faults)},
            }
        )
    return Table(
        pd.DataFrame(rows),
        "What each site did",
        "Samples leaves out any variable wind, which has a speed but no direction and which "
        "inspect counts. Updated and Sent are shares of the samples. The columns after them count "
        "the neighbours' messages.",
    )
