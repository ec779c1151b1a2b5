"""The costs of a run beside its rivals': the words of its summary, its tables and its figures."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from windmesh.reports.document import Chart, Document, Table, Text
from windmesh.reports.star import star_notes
from windmesh.reports.style import (
    COLOURS,
    LOOKS,
    NAMED_SITES,
    Axes,
    height_for,
    legend_below,
    sites_down_the_side,
)
from windmesh.reports.wording import Summary, number
from windmesh.scenarios.plan import Plan
from windmesh.sim import labels
from windmesh.sim.doubts import doubts, forecast_doubts, missing_forecasts
from windmesh.sim.links import link_class, link_of
from windmesh.sim.references import LEAST_GAIN
from windmesh.wind.errors import Sentence
from windmesh.wind.scores import main_kind

COST_NAMES = {
    "broadcasts": "Messages",
    "deliveries": "Deliveries",
    "bytes": "Bytes",
    "operations": "Operations",
    "energy_joules": "Energy",
}
"""What every table and figure calls each cost."""
_RIVALS = {
    "always_on": labels.ALWAYS_ON,
    "server": labels.SERVER,
    "server_up_only": labels.SERVER_UP_ONLY,
}
"""The label of each rival whose costs a summary may hold, by its key there."""
_COSTS_MEANING = (
    "A message is one broadcast by a site, and a delivery is its arrival at one listener. "
    "Operations are all the arithmetic, and energy is that of the sites. Upkeep is the traffic "
    "that opens connections and keeps them alive."
)
_ENERGY_PARTS = {
    "send": "Sending",
    "receive": "Receiving",
    "idle": "Listening",
    "compute": "Arithmetic",
    "sensor": "Sensor",
}
_CAUSES = {
    "collided": "Collided with another message",
    "deaf": "The listener was sending",
    "withheld": "Withheld by the duty cycle",
    "faded": "Too weak for the distance",
}
_JOULES = ((1e6, "MJ"), (1e3, "kJ"), (1, "J"), (1e-3, "mJ"))
_CENTURY_DAYS = 36_500
_SHELF_LIFE_DAYS = 3650
_MANY_MISSED_PERCENT = 10
_CLEARLY_LESS = 0.995
_BUDGET_SLACK = 1.1


def described(plan: Plan, figures: Mapping[str, Any]) -> dict[str, Any]:
    """Add the words to `summary_numbers`."""
    found = doubts(plan) + forecast_doubts(plan, figures["scores"])
    missing = missing_forecasts(plan, figures["scores"])
    alarms = [
        each for each in (missing, _overspending(plan, figures)) if each and each not in found
    ]
    words = {
        "notes": (
            *plan.notes,
            *found,
            *("Warning: " + each for each in alarms),
            *setting_notes(plan),
            *_run_notes(plan, figures),
            *star_notes(plan, figures),
        ),
        "doubts": found,
        "period": plan.period,
        **({"always_on_is_built_in": True} if plan.borrows_always_on else {}),
        **figures,
        "link": link_facts(plan) | figures["link"],
        **_battery_facts(figures["nodes"]),
    }
    if "server_scores" in figures and not found:
        words["server_verdict"] = _server_verdict(plan, words)
    return words


def link_facts(plan: Plan) -> dict[str, Any]:
    """Name the link, and what its energy rests on."""
    return link_of(plan).facts()


def setting_notes(plan: Plan) -> Iterator[str]:
    """Notes on the settings of the links, which hold for any run with them."""
    yield from link_of(plan).notes()
    if plan.scenario.cost.battery_wh and not plan.scenario.cost.sensor_watts:
        yield "Battery life leaves out the sensor and the logger; cost.sensor_watts puts them in."


def _overspending(plan: Plan, figures: Mapping[str, Any]) -> str:
    """Nothing holds a user's scheme to its budget, so say when it sent clearly more."""
    budget, nodes = plan.scenario.budget, figures["nodes"].values()
    if not plan.own or plan.own.kind != "scheme" or budget is None:
        return ""
    heard = [node for node, config in zip(nodes, plan.configs, strict=True) if config.heard]
    sent, samples = (sum(node[key] for node in heard) for key in ("broadcasts", "samples"))
    allowed = budget * samples
    # A scheme that sends at random passes its budget by a few standard deviations.
    if not samples or sent <= _BUDGET_SLACK * allowed + 3 * allowed**0.5:
        return ""
    return (
        f"{plan.own.name} sent {sent / samples:.0%} as many messages as it had samples, which is "
        f"{sent / allowed:.1f} times its budget of {budget:g}. So its skill is flattered."
    )


def _battery_facts(nodes: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Name the site whose battery runs out first, in this network and in each of its rivals."""
    battery: dict[str, Any] = {}
    for key in next(iter(nodes.values())):
        if key.endswith("battery_days"):
            rival = key.removesuffix("battery_days")
            days, site = min((node[key], name) for name, node in nodes.items())
            battery |= {f"{rival}worst_site": site, f"{rival}days": days}
    return {"battery": battery} if battery else {}


def _run_notes(plan: Plan, figures: Mapping[str, Any]) -> Iterator[str]:
    """Notes on what the channel lost and on the batteries, from `summary_numbers`."""
    link, lora = figures["link"], plan.scenario.lora
    for key, who in (
        ("missed_percent", "This network"),
        ("always_on_missed_percent", "The always-on network"),
    ):
        missed = link.get(key, {})
        if missed.get("withheld"):
            yield (
                f"{who} lost {missed['withheld']:.1f}% of its deliveries to the duty cycle of "
                f"{lora.region}. A lower lora.spreading_factor or a longer step would spare them."
            )
        if (
            missed
            and (overlapped := missed["collided"] + missed.get("deaf", 0)) > _MANY_MISSED_PERCENT
        ):
            turns = ", or lora.moment = turns," if lora.moment == "random" else ""
            yield (
                f"{who} lost {overlapped:.0f}% of its deliveries because messages overlapped. "
                f"A longer lora.window{turns} would lose fewer."
            )
    battery = _battery_facts(figures["nodes"]).get("battery")
    if battery and battery["days"] > _SHELF_LIFE_DAYS:
        yield "Over more than ten years, a battery's own leakage matters. It is not counted."


def _server_verdict(plan: Plan, summary: Summary) -> str:
    """Say where one server wins, where it does not, and which design would then do better."""
    link, costs, horizon = link_of(plan), summary["costs"], plan.scenario.horizons[0]
    key = f"{main_kind(plan.record)}_skill"
    ours, theirs = (summary[each][horizon][key] for each in ("scores", "server_scores"))
    counted = ["bytes"] if summary["link"]["prices"] == "assumed" else ["bytes", "energy_joules"]

    def against(cost: str, rival: str) -> str:
        amounts = map(_speller(cost), (costs[cost][rival], costs[cost]["spent"]))
        return f"{COST_NAMES[cost].lower()} ({' against '.join(amounts)})"

    def cheaper(rival: str) -> dict[str, str]:
        clearly = (k for k in counted if costs[k][rival] < _CLEARLY_LESS * costs[k]["spent"])
        return {cost: against(cost, rival) for cost in clearly}

    cheaper_in, cheaper_up = cheaper("server"), cheaper("server_up_only")
    wins = [f"skill ({theirs:z.1f}% against {ours:z.1f}%)"] if theirs - ours >= LEAST_GAIN else []
    wins += cheaper_in.values()
    shares = [
        f"{costs[cost]['spent'] / costs[cost]['server']:.0%} of its {COST_NAMES[cost].lower()}"
        for cost in counted
        if cost not in cheaper_in and costs[cost]["server"]
    ]
    server = "One server that gets every sample"
    server += "" if link.is_star else " and sends the forecasts back"
    verdict = f"{server} wins on {_in_prose(wins)}" if wins else f"{server} is no more skilful"
    if shares:
        verdict += f"{', but' if wins else ', and'} {labels.NETWORK} takes {_in_prose(shares)}"
    parts = [verdict, "."]
    if cheaper_in:
        parts += [" ", link.cheaper_design()]
    if cheaper_up and not link.is_star:
        parts += [
            f" With samples going up only, it wins on {_in_prose(cheaper_up.values())}; ",
            link.star_design(),
        ]
    return Sentence(*parts)


def _in_prose(items: Collection[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def saving_sentence(summary: Summary, gain_kept: float) -> str:
    """Say what was saved beside the always-on network, and what share of its gain was kept."""
    costs, link = summary["costs"], link_name(summary)
    if not costs["broadcasts"]["always_on"]:
        return "No site listens to another, so nothing is sent and no radio is needed."
    if costs["broadcasts"]["spent"] == costs["broadcasts"]["always_on"]:
        return "It broadcasts as often as the always-on network, so it saves no messages."
    stated = ["broadcasts", "bytes"]
    stated += [] if summary["link"]["prices"] == "assumed" else ["energy_joules"]
    saved = [f"{costs[k]['saved_percent']:z.0f}% of the {COST_NAMES[k].lower()}" for k in stated]
    saves = f"{link} it saves {_in_prose(saved)} of the always-on network"
    if summary.get("always_on_is_built_in"):
        return f"{saves}, which here runs the built-in method."
    if "star" in summary:
        return f"{saves}."
    if np.isnan(gain_kept):
        return f"Neighbours that are always on add nothing here. {saves}."
    if gain_kept <= 0:
        return f"{saves}, but it gains nothing from its neighbours."
    return f"{saves}, and keeps {gain_kept:.0%} of the neighbours' gain."


def battery_sentence(summary: Summary) -> str:
    """Say when the first battery runs out, if there is one and the record can show it."""
    battery = summary.get("battery")
    if not battery or battery["days"] is None or summary["doubts"]:
        return ""
    rivals = "; ".join(
        f"{label}: {days_text(battery[f'{key}_days'])} days"
        for key, label in ({"alone": labels.ALONE} | _rivals_in(summary)).items()
        if f"{key}_days" in battery
    )
    return (
        f"In {labels.NETWORK}, a battery of {summary['settings']['cost']['battery_wh']:g} Wh lasts "
        f"{days_text(battery['days'])} days at the worst site, {battery['worst_site']}, "
        f"{energy_basis(summary)}{_sensor_caveat(summary)}{f' ({rivals})' if rivals else ''}."
    )


def add_costs(document: Document, summary: Summary) -> None:
    height = height_for(len(summary["nodes"]))
    # The parts of the energy are always shown, since one assumed price can decide its total.
    main = cost_table(summary, ["energy_joules"]).drop(columns="Share")
    document.section("Costs")
    document.add_main(
        Table(main, _cost_caption(summary), _costs_meaning(summary)),
        Text(_month_sentence(summary)),
        *channel_tables(summary),
    )
    document.add(
        _month_table(summary),
        Chart("energy", "Where each site's energy goes.", partial(_draw_energy, summary), height),
    )
    if "battery" not in summary:
        document.add(energy_table(summary, folded=True))
    else:
        if not summary["doubts"]:
            draw = partial(_draw_batteries, summary)
            document.add(Chart("battery", "How long each site's battery lasts.", draw, height))
        document.add_main(energy_table(summary))
    document.add(Table(cost_table(summary), "Each cost by its parts", folded=True))


def _rivals_in(summary: Summary) -> dict[str, str]:
    """The two forms of the server are one in a star."""
    costs = summary["costs"]["bytes"]
    found = {key: label for key, label in _RIVALS.items() if key in costs}
    if "server" in costs and costs["server"] == costs["server_up_only"]:
        del found["server_up_only"]
    return found


def _costs_meaning(summary: Summary) -> str:
    rivals, meaning = _rivals_in(summary), _COSTS_MEANING
    if "server" in rivals:
        meaning += " Saved is against always on. The server gets every sample"
    if "server_up_only" in rivals:
        return f"{meaning} and sends the forecasts back; up only, it keeps them."
    return f"{meaning}." if "server" in rivals else meaning


def _cost_caption(summary: Summary) -> str:
    link = link_name(summary)
    return f"Costs {link[0].lower()}{link[1:]}, with all upkeep; energy {energy_basis(summary)}"


def cost_table(summary: Summary, parts: Collection[str] = tuple(COST_NAMES)) -> pd.DataFrame:
    """Give each cost beside the rivals' and, for those in `parts`, what makes it up."""
    costs, kinds, rivals = summary["costs"], summary["link"]["bytes"], _rivals_in(summary)
    upkeep = {
        key: sum(kinds[kind][key] for kind in kinds if kind != "messages")
        for key in ("spent", *rivals)
    }
    inner = {
        "bytes": {"Upkeep": upkeep},
        "operations": summary["operations_by_part"],
        "energy_joules": {
            _ENERGY_PARTS[part]: each for part, each in summary["energy_joules"].items()
        },
    }

    def row(name: str, key: str, cost: Mapping[str, Any], share: str = "") -> dict[str, str]:
        spell = _speller(key)
        cells = {"Cost": name, labels.NETWORK.capitalize(): spell(cost["spent"]), "Share": share}
        for rival, label in rivals.items():
            cells[label.capitalize()] = spell(cost[rival])
            # A saving is a claim, which a doubtful record cannot support.
            if rival == "always_on" and not summary["doubts"]:
                cells["Saved"] = number(cost.get("saved_percent") if cost[rival] else None, 1, "%")
        return cells

    def is_spent(cost: Mapping[str, Any]) -> bool:
        return any(cost[key] for key in ("spent", *rivals))

    rows = []
    for key, name in COST_NAMES.items():
        whole = costs[key]["spent"]
        rows += [row(name, key, costs[key])] if is_spent(costs[key]) else []
        for part, cost in inner.get(key, {}).items() if key in parts else ():
            share = number(100 * cost["spent"] / whole if whole else None, 0, "%")
            title = f"· {part.replace('_', ' ').lower()}"
            rows += [row(title, key, cost, share)] if is_spent(cost) else []
    return pd.DataFrame(rows, columns=list(row("", "bytes", costs["bytes"])))


def _month_sentence(summary: Summary) -> str:
    nodes = summary["nodes"]
    mean = float(np.mean([node["megabytes_a_month"] for node in nodes.values()]))
    most, site = max((node["worst_month_megabytes"], name) for name, node in nodes.items())
    if not mean:
        return ""
    return (
        f"A site sends and receives {megabytes_text(mean)} MB a month on average. The most in any "
        f"30 days is {megabytes_text(most)} MB, at {site}."
    )


def _month_table(summary: Summary) -> Table:
    titles = {
        "megabytes_a_month": "Mean",
        "worst_month_megabytes": "Worst month",
        "server_megabytes_a_month": f"{labels.SERVER.capitalize()}, mean",
    }
    cells = pd.DataFrame(
        {"Site": site} | {titles[key]: megabytes_text(node[key]) for key in titles if key in node}
        for site, node in summary["nodes"].items()
    )
    meaning = "A month is any 30 days. The figures of a shorter record are scaled up to 30 days."
    return Table(cells, "MB a month at each site, sent and received", meaning, folded=True)


def energy_table(summary: Summary, folded: bool = False) -> Table:
    """Give each site's energy by part, and the life of its battery if one was given."""
    nodes, rows = summary["nodes"], []
    used = [key for key in _ENERGY_PARTS if any(n["energy_joules"][key] for n in nodes.values())]
    for site, node in nodes.items():
        row = {_ENERGY_PARTS[part]: joules_text(node["energy_joules"][part]) for part in used}
        for label, key in _batteries_in(summary).items():
            row[f"{label.capitalize()}, days"] = days_text(node[key])
        rows.append({"Site": site} | row)
    caption = f"Energy by site in {labels.NETWORK}, {energy_basis(summary)}"
    caption += ", and the life of each site's battery" if "battery" in summary else ""
    return Table(pd.DataFrame(rows), caption, battery_footnote(summary), folded=folded)


def _batteries_in(summary: Summary) -> dict[str, str]:
    """By label, the key of a site's days of battery."""
    if "battery" not in summary:
        return {}
    rivals = {label: f"{key}_battery_days" for key, label in _rivals_in(summary).items()}
    return {labels.NETWORK: "battery_days"} | rivals


def channel_tables(summary: Summary) -> list[Table]:
    """Give the table of what a radio channel lost, if the run had one."""
    link = summary["link"]
    if "missed_percent" not in link or not summary["costs"]["broadcasts"]["spent"]:
        return []
    runs = {labels.NETWORK: "missed_percent", labels.ALWAYS_ON: "always_on_missed_percent"}
    cells = pd.DataFrame(
        {"Cause": title}
        | {
            run.capitalize(): number(link[runs[run]][cause], 1, "%")
            for run in runs
            if runs[run] in link
        }
        for cause, title in _CAUSES.items()
        if cause in link["missed_percent"]
    )
    caption = f"Deliveries missed on the channel, with a window of {link['window_seconds']:g} s"
    return [Table(cells, caption)]


def _draw_energy(summary: Summary, axes: Axes) -> None:
    nodes = summary["nodes"].values()
    most = max(sum(node["energy_joules"].values()) for node in nodes)
    size, unit = next((each for each in _JOULES if most >= each[0]), _JOULES[-1])
    places, left = np.arange(1, len(nodes) + 1), np.zeros(len(nodes))
    for (part, name), colour in zip(_ENERGY_PARTS.items(), COLOURS, strict=False):
        used = np.array([node["energy_joules"][part] for node in nodes]) / size
        if not used.any():
            continue
        share = summary["energy_joules"][part]["spent"] / summary["costs"]["energy_joules"]["spent"]
        entry = f"{name.lower()} ({f'{share:.0%}' if share >= 0.01 else 'under 1%'})"
        if len(nodes) > NAMED_SITES:  # Thousands of bars would be slow to draw.
            axes.fill_betweenx(places, left, left + used, step="mid", fc=colour, label=entry)
        else:
            axes.barh(places, used, 0.7, left, color=colour, label=entry)
        left = left + used
    axes.set(title="Energy by site", xlabel=f"Energy ({unit}), {energy_basis(summary)}")
    axes.set_xlim(0, 1.03 * most / size or 1)
    axes.grid(False, axis="y")
    sites_down_the_side(axes, list(summary["nodes"]))
    if most:
        legend_below(axes, 2)


def _draw_batteries(summary: Summary, axes: Axes) -> None:
    nodes = summary["nodes"].values()
    for name, key in _batteries_in(summary).items():
        days = np.array([node[key] for node in nodes], dtype=float)
        dots: dict[str, Any] = LOOKS[name] | {
            "linestyle": "",
            "zorder": 3,
            "ms": 7 if len(days) <= NAMED_SITES else 2.5,
        }
        axes.plot(days, np.arange(1, len(days) + 1), label=name, **dots)
    axes.axvline(0, lw=0)  # This makes the axis start at zero, with its margin at the far end.
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.set_title(f"Life of a site's battery of {summary['settings']['cost']['battery_wh']:g} Wh")
    axes.set_xlabel(f"Days, {energy_basis(summary)}{_sensor_caveat(summary)}", fontsize=8)
    sites_down_the_side(axes, list(summary["nodes"]))
    legend_below(axes, 2)


def link_name(summary: Summary) -> str:
    """Return the words that open a sentence about the link, such as "Over TCP"."""
    return link_class(summary["link"]["name"]).phrase


def energy_basis(summary: Summary) -> str:
    """Say what the figures of energy rest on."""
    if summary["link"]["prices"] == "radio":
        lora = summary["settings"]["lora"]
        own = any(lora[key] is not None for key in lora if key.endswith("_milliamps"))
        return "at your radio's currents" if own else f"with an {lora['radio'].upper()} radio"
    bases = {"given": "at your prices", "assumed": "at assumed prices"}
    return bases.get(summary["link"]["prices"], f"with an {summary['link']['prices']}")


def _sensor_caveat(summary: Summary) -> str:
    """Return the words that must follow a battery's life if no steady load was given."""
    is_counted = summary["settings"]["cost"]["sensor_watts"]
    return "" if is_counted else ", not counting the sensor and the logger"


def battery_footnote(summary: Summary) -> str:
    if not summary["settings"]["cost"]["battery_wh"] or not (caveat := _sensor_caveat(summary)):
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


def _speller(cost: str) -> Callable[[float], str]:
    return {"bytes": bytes_text, "energy_joules": joules_text}.get(cost, count_text)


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


def megabytes_text(value: float) -> str:
    """Spell a number of MB to about three figures, without the unit."""
    return number(value, sum(value < each for each in (0.9995, 9.995, 99.95)))
