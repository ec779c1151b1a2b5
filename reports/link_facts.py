"""What the summary of a run, or of trials, says about its links, batteries and doubts."""

from collections.abc import Iterator, Mapping
from typing import Any

from windmesh.scenarios.link_settings import PRICES_OF_PART, Lora
from windmesh.scenarios.plan import Plan
from windmesh.scenarios.schema import Scenario
from windmesh.sim.doubts import doubts, forecast_doubts, missing_forecasts
from windmesh.sim.energy import is_priced_by_user
from windmesh.sim.radio.lora import Radio
from windmesh.wind.geography import to_map

_USUAL_RANGE_KM = 15
_MANY_MISSED_PERCENT = 10
_BUDGET_SLACK = 1.1
_SHELF_LIFE_DAYS = 3650
_LINK_PRICES = [key for keys in PRICES_OF_PART.values() for key in keys]


def described(plan: Plan, asked: Scenario, figures: Mapping[str, Any]) -> dict[str, Any]:
    """Add the words to `summary_numbers`. `asked` is the scenario as it was given."""
    found = doubts(plan) + forecast_doubts(plan, figures["scores"])
    missing = missing_forecasts(plan, figures["scores"])
    alarms = [
        each for each in (missing, _overspending(plan, figures)) if each and each not in found
    ]
    return {
        "notes": (
            *plan.notes,
            *found,
            *(f"Warning: {each}" for each in alarms),
            *setting_notes(plan, asked),
            *_run_notes(plan, figures),
        ),
        "doubts": found,
        "period": plan.period,
        **({"always_on_is_built_in": True} if plan.borrows_always_on else {}),
        **figures,
        "link": link_facts(plan, asked) | figures["link"],
        **_battery_facts(figures["nodes"]),
    }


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


def link_facts(plan: Plan, asked: Scenario) -> dict[str, Any]:
    """Name the link, and what its energy rests on."""
    if asked.link != "lora":
        priced = asked.cost.model_fields_set & set(_LINK_PRICES)
        return {"name": asked.link, "prices": "given" if priced else "assumed"}
    window = Radio.of(plan.scenario, plan.record.step).window
    return {"name": asked.link, "prices": "radio", "window_seconds": window}


def _battery_facts(nodes: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Return the part of a summary that names the site whose battery runs out first, if any."""
    if "battery_days" not in next(iter(nodes.values())):
        return {}
    battery: dict[str, Any] = {}
    for twin in ("", "always_on_", "alone_"):
        days, site = min((node[f"{twin}battery_days"], name) for name, node in nodes.items())
        battery |= {f"{twin}worst_site": site, f"{twin}days": days}
    return {"battery": battery}


def _price_notes(asked: Scenario) -> Iterator[str]:
    """Whoever gives some prices should know which others are still assumed."""
    given, used = asked.cost.model_fields_set, _LINK_PRICES
    if asked.link == "lora":
        priced = [part for part in PRICES_OF_PART if is_priced_by_user(part, asked.cost)]
        if used := [key for part in priced for key in PRICES_OF_PART[part]]:
            yield f"The prices {_cost_keys(used)} take the place of the radio's currents."
    if given & set(used) and (assumed := [key for key in used if key not in given]):
        yield f"Energy still rests on the assumed {_cost_keys(assumed)}."


def _cost_keys(keys: list[str]) -> str:
    return ", ".join(f"cost.{key}" for key in keys)


def setting_notes(plan: Plan, asked: Scenario) -> Iterator[str]:
    """Notes on the settings of the links, which hold for any run with them."""
    scenario, coordinates = plan.scenario, plan.record.coordinates
    yield from _price_notes(asked)
    if scenario.cost.battery_wh and not scenario.cost.sensor_watts:
        yield "Battery life leaves out the sensor and the logger; cost.sensor_watts puts them in."
    if scenario.link != "lora":
        if scenario.lora != Lora():
            yield f"The keys of [lora] are not used, since the link is {scenario.link}."
        return
    if scenario.cost.heartbeat:
        yield "cost.heartbeat is not used, since a LoRa channel has no connections to keep alive."
    if scenario.lora.radio == "sx1262" and scenario.lora.region == "eu868":
        yield "The currents of the sx1262 are for +22 dBm, which is more than eu868 mostly allows."
    if coordinates is not None:
        places = to_map(coordinates)
        lengths = (abs(places[c.site] - places[n.site]) for c in plan.configs for n in c.neighbours)
        if (longest := max(lengths, default=0)) > _USUAL_RANGE_KM:
            yield (
                f"The longest link is {longest:,.0f} km, and LoRa seldom reaches beyond "
                f"{_USUAL_RANGE_KM}. Range is not modelled; --loss can stand in for it."
            )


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
        if missed and (overlapped := missed["collided"] + missed["deaf"]) > _MANY_MISSED_PERCENT:
            turns = ", or lora.moment = turns," * (lora.moment == "random")
            yield (
                f"{who} lost {overlapped:.0f}% of its deliveries because messages overlapped. "
                f"A longer lora.window{turns} would lose fewer."
            )
    battery = _battery_facts(figures["nodes"]).get("battery")
    if battery and battery["days"] > _SHELF_LIFE_DAYS:
        yield "Over more than ten years, a battery's own leakage matters. It is not counted."
