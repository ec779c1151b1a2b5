"""The tables and sentences about a run's costs, for the terminal and the report."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import pandas as pd

from windmesh.reports.document import Table
from windmesh.reports.wording import Summary, number
from windmesh.sim import labels

COST_NAMES = {
    "broadcasts": "Messages",
    "deliveries": "Deliveries",
    "bytes": "Bytes",
    "operations": "Operations",
    "energy_joules": "Energy",
}
"""What every table and figure calls each cost."""
_COSTS_MEANING = (
    "A message is one broadcast by a node, and a delivery is its arrival at one neighbour. The "
    "operations are the arithmetic of all nodes. Upkeep is the traffic that opens connections and "
    "keeps them alive."
)
ENERGY_PARTS = {
    "send": "Sending",
    "receive": "Receiving",
    "idle": "Listening",
    "compute": "Arithmetic",
    "sensor": "Sensor",
}
_LINKS = {"tcp": "Over TCP", "hub": "Through a hub", "lora": "Over LoRa", "custom": "On your link"}
_CAUSES = {
    "collided": "Collided with another message",
    "deaf": "The listener was sending",
    "withheld": "Withheld by the duty cycle",
}
_CENTURY_DAYS = 36_500


def _scaled(value: float | None, units: tuple[str, ...]) -> str:
    """Spell an amount to about three figures, in the largest of the units that it reaches."""
    if value is None:
        return "-"
    power = sum(abs(value) >= 999.5 * 1000**each for each in range(len(units) - 1))
    value /= 1000**power
    return number(
        value, (abs(value) < 99.95) + (abs(value) < 9.995) if value % 1 else 0, units[power]
    )


def count_text(value: float | None) -> str:
    """Spell a count of things, as 5,086 or 31.1 billion."""
    if value is not None and value >= 1e6:
        return _scaled(value / 1e6, (" million", " billion", " trillion"))
    return number(value, 0)


def bytes_text(value: float | None) -> str:
    return _scaled(value, (" B", " kB", " MB", " GB", " TB"))


def joules_text(value: float | None) -> str:
    if value and value < 1:
        return _scaled(1000 * value, (" mJ",))
    return _scaled(value, (" J", " kJ", " MJ", " GJ"))


def link_name(summary: Summary) -> str:
    """Return the words that open a sentence about the link, such as "Over TCP"."""
    return _LINKS[summary["link"]["name"]]


def energy_basis(summary: Summary) -> str:
    """Say what the figures of energy rest on."""
    if summary["link"]["prices"] == "radio":
        lora = summary["settings"]["lora"]
        own = any(lora[key] is not None for key in lora if key.endswith("_milliamps"))
        return "at your radio's currents" if own else f"with an {lora['radio'].upper()} radio"
    return "at your prices" if summary["link"]["prices"] == "given" else "at assumed prices"


def cost_caption(summary: Summary) -> str:
    link = link_name(summary)
    return f"Costs {link[0].lower()}{link[1:]}, with all upkeep; energy {energy_basis(summary)}"


def cost_table(summary: Summary, parts: Collection[str] = tuple(COST_NAMES)) -> pd.DataFrame:
    """Give each cost beside the always-on network's and, for those in `parts`, what makes it up."""
    costs, kinds = summary["costs"], summary["link"]["bytes"]
    upkeep = {
        key: sum(kinds[kind][key] for kind in kinds if kind != "messages")
        for key in ("spent", "always_on")
    }
    inner = {
        "bytes": {"Upkeep": upkeep},
        "operations": summary["operations_by_part"],
        "energy_joules": {
            ENERGY_PARTS[part]: each for part, each in summary["energy_joules"].items()
        },
    }
    rows = []
    for key, name in COST_NAMES.items():
        spell = {"bytes": bytes_text, "energy_joules": joules_text}.get(key, count_text)
        if costs[key]["spent"] or costs[key]["always_on"]:
            rows.append(_row(name, costs[key], spell))
        rows += _part_rows(inner.get(key, {}), costs[key], spell) if key in parts else []
    table = pd.DataFrame(rows, columns=list(_row("", costs["bytes"], bytes_text)))
    # A saving is a claim, which a doubtful record cannot support.
    return table.drop(columns="Saved") if summary["doubts"] else table


def main_costs(summary: Summary) -> Table:
    """The parts of the energy are always shown, since one assumed price can decide its total."""
    cells = cost_table(summary, ["energy_joules"]).drop(columns="Share")
    return Table(cells, cost_caption(summary), _COSTS_MEANING)


def _row(name: str, cost: Mapping[str, Any], spell: Callable[[float], str]) -> dict[str, str]:
    return {
        "Cost": name,
        labels.NETWORK.capitalize(): spell(cost["spent"]),
        "Share": "",
        labels.ALWAYS_ON.capitalize(): spell(cost["always_on"]),
        "Saved": number(cost.get("saved_percent") if cost["always_on"] else None, 1, "%"),
    }


def _part_rows(
    parts: Mapping[str, Mapping[str, Any]], whole: Mapping[str, Any], spell: Callable[[float], str]
) -> list[dict[str, str]]:
    return [
        _row(f"· {name.replace('_', ' ').lower()}", part, spell)
        | {
            "Share": number(
                100 * part["spent"] / whole["spent"] if whole["spent"] else None, 0, "%"
            )
        }
        for name, part in parts.items()
        if part["spent"] or part["always_on"]
    ]


def energy_table(summary: Summary, folded: bool = False) -> Table:
    """Give each site's energy by part, and the life of its battery if one was given."""
    nodes, rows = summary["nodes"], []
    parts = [part for part in ENERGY_PARTS if any(n["energy_joules"][part] for n in nodes.values())]
    for site, node in nodes.items():
        row = {ENERGY_PARTS[part]: joules_text(node["energy_joules"][part]) for part in parts}
        if "battery_days" in node:
            row["Battery, days"] = days_text(node["battery_days"])
            row[f"{labels.ALWAYS_ON.capitalize()}, days"] = days_text(
                node["always_on_battery_days"]
            )
        rows.append({"Site": site} | row)
    caption = f"Energy by site, {energy_basis(summary)}"
    return Table(pd.DataFrame(rows), caption, battery_footnote(summary), folded=folded)


def sensor_caveat(summary: Summary) -> str:
    """Return the words that must follow a battery's life if no steady load was given."""
    is_counted = summary["settings"]["cost"]["sensor_watts"]
    return "" if is_counted else ", not counting the sensor and the logger"


def battery_footnote(summary: Summary) -> str:
    if not summary["settings"]["cost"]["battery_wh"] or not (caveat := sensor_caveat(summary)):
        return ""
    return (
        f"The days are for the radio and the arithmetic only{caveat}, which often draw more. "
        "Give their power as cost.sensor_watts."
    )


def days_text(days: float | None) -> str:
    """A site with no radio and no sensor would seem to last for millennia."""
    if days is not None and days > _CENTURY_DAYS:
        return f"over {_CENTURY_DAYS:,}"
    return number(days, 1 if days is not None and days < 10 else 0)


def battery_sentence(summary: Summary) -> str:
    """Say when the first battery runs out, if there is one and the record can show it."""
    battery = summary.get("battery")
    if not battery or battery["days"] is None or summary["doubts"]:
        return ""
    return (
        f"A battery of {summary['settings']['cost']['battery_wh']:g} Wh lasts "
        f"{days_text(battery['days'])} days at the worst site, {battery['worst_site']}, "
        f"{energy_basis(summary)}{sensor_caveat(summary)} "
        f"({labels.ALONE}: {days_text(battery['alone_days'])} days; "
        f"{labels.ALWAYS_ON}: {days_text(battery['always_on_days'])} days)."
    )


def channel_tables(summary: Summary) -> list[Table]:
    """Give the table of what a radio channel lost, if the run had one."""
    link = summary["link"]
    if "missed_percent" not in link or not summary["costs"]["deliveries"]["always_on"]:
        return []
    cells = pd.DataFrame(
        {
            "Cause": title,
            labels.NETWORK.capitalize(): number(link["missed_percent"][cause], 1, "%"),
            labels.ALWAYS_ON.capitalize(): number(link["always_on_missed_percent"][cause], 1, "%"),
        }
        for cause, title in _CAUSES.items()
    )
    caption = f"Deliveries missed on the channel, with a window of {link['window_seconds']:g} s"
    return [Table(cells, caption)]
