"""The sentences and the table on a run's power, which the terminal and the report share."""

import math

import pandas as pd

from windmesh.reports.document import Table
from windmesh.reports.wording import Summary, against_persistence, ahead, counted, number

TOTAL_MEANING = (
    "The total adds up the sites that have a forecast, so it is lower while a site is missing. "
    "No node knows the total: someone must gather the sites' forecasts to make it, and that "
    "traffic is not in the costs."
)


def has_total(summary: Summary) -> bool:
    """With one site the total is that site, and is not shown a second time."""
    return bool(summary["power"]["sites"] > 1)


def power_answer(summary: Summary) -> str:
    """Give the skill for power and the coming total, at the nearest horizon."""
    power, (horizon, scores) = summary["power"], next(iter(summary["scores"].items()))
    lead = ahead(horizon, summary["period"]["step"])
    curve = "a curve learnt at each site" if power["curve"] == "learnt" else "the given curve"
    text = f"Power comes from {curve}, and is scored against {power_truth(summary)}."
    if scores["power_skill"] is None:
        text += (
            " It never changes in the scored part, or is not known, so it has no skill to state."
        )
    else:
        text += f" {lead} ahead, it is forecast {against_persistence(scores['power_skill'])}."
    newest = power["newest_total"][horizon]
    if has_total(summary) and newest["sites"]:
        some = f"{newest['sites']:,} of the " if newest["sites"] < power["sites"] else "all "
        total, low, high = (
            power_number(newest[key], newest["power_high"])
            for key in ("power", "power_low", "power_high")
        )
        amount = f"{total} {power['unit']}".strip()
        text += (
            f" In {lead}, {some}{counted(power['sites'], 'site')} together should give "
            f"{amount} (90% interval: {low} to {high})."
        )
    return text


def power_caption(summary: Summary) -> str:
    return f"{power_label('Power', summary)}: scores of a site, on average" + (
        ", and of the total" if has_total(summary) else ""
    )


def power_table(summary: Summary) -> Table:
    parts = {"Site": "power"} | ({"Total": "total_power"} if has_total(summary) else {})
    size = next(iter(summary["scores"].values()))["power_rmse"]
    rows = []
    for horizon, scores in summary["scores"].items():
        row = {"Ahead": ahead(horizon, summary["period"]["step"])}
        for title, key in parts.items():
            row[f"{title} RMSE"] = power_number(scores[f"{key}_rmse"], size)
            row[f"{title} skill"] = number(scores[f"{key}_skill"], 1, "%")
            row[f"{title} in 90% interval"] = number(scores[f"{key}_coverage"], 1, "%")
        rows.append(row)
    return Table(pd.DataFrame(rows), power_caption(summary), TOTAL_MEANING * has_total(summary))


def power_label(name: str, summary: Summary) -> str:
    """Label an axis with the unit of power, or with where to look for it if it has no name."""
    power = summary["power"]
    source = "wind file" if power["curve"] == "learnt" else "curve"
    return f"{name} ({power['unit'] or f'unit of the {source}'})"


def power_number(value: float | None, size: float | None = None) -> str:
    """Spell a power with three figures or more, in W, kW or MW alike.

    Numbers that stand together pass the same `size`, and so get the same decimals.
    """
    size = abs(size or value or 0)
    return number(value, min(max(2 - math.floor(math.log10(size)), 0), 4) if size > 0 else 0)


def power_truth(summary: Summary) -> str:
    """Say what forecasts of power are scored against."""
    if summary["power"]["truth"] == "measured":
        return "the measured power"
    return "the curve's power at the observed speed"
