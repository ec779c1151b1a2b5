"""One LoRa channel under measured wind: how many sites it carries, and how long batteries last."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import lora_models
from benchmarks.pages import markdown
from windmesh.reports.sweep import capacity_text
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Plan, lengths_of, make_plan
from windmesh.sim import labels
from windmesh.sim.costs import saved_percent
from windmesh.sim.experiments.capacity import channel_capacity
from windmesh.sim.measures import Measures, mean_skill, measure, run_quickest
from windmesh.sim.radio.channel import Channel
from windmesh.wind.conventions import Integers

_STEPS = 13_000  # three months of the wind farm; the hourly records are shorter than this
_BUDGETS = (0.05, 0.1, 0.2, 0.5)
_CHANNELS: dict[str, dict[str, Any]] = {
    "The defaults: SF7, 5 s": {},
    "SF7, 30 s": {"window": 30},
    "SF10, 30 s": {"spreading_factor": 10, "window": 30},
    "SF7, 5 s, by turns": {"moment": "turns"},
}
_LISTENING: dict[str, dict[str, Any]] = {
    "Always": {"listen": "always"},
    "In 5 s, the default": {},
    "In 1 s": {"window": 1},
    "In 0.3 s, by turns": {"window": 0.3, "moment": "turns"},
    "In 2 s, by turns, at SF10": {"window": 2, "moment": "turns", "spreading_factor": 10},
}
_BATTERY_WH = 1


def tables(data: Path) -> dict[str, str]:
    plans = {name: _plan(data, name) for name in ("haute_borne_2014", "nyc_2013", "ireland_2017")}
    farm = plans["haute_borne_2014"]
    return {
        "lora-battery": markdown(
            {"Listening": title} | _battery(farm.changed(lora=keys))
            for title, keys in _LISTENING.items()
        ),
        "lora-capacity": markdown(
            {"Wind": name, "Channel": title} | _capacities(plans[name].changed(lora=keys))
            for name in ("haute_borne_2014", "nyc_2013")
            for title, keys in _CHANNELS.items()
        ),
        "lora-fronts": markdown({"Wind": name} | _fronts(plan) for name, plan in plans.items()),
        "lora-collisions": markdown(lora_models.collisions()),
        "lora-energy": markdown(lora_models.energy(farm)),
    }


def _plan(data: Path, name: str) -> Plan:
    settings = {"link": "lora", "horizons": [1], "cost": {"battery_wh": _BATTERY_WH}}
    plan = make_plan(load_request(data / f"{name}.csv.gz", settings))
    record = plan.record
    record = replace(record, wind=record.wind[:_STEPS], speed=record.speed[:_STEPS], power=None)
    return replace(plan, record=record, first_scored=len(record) // 3)


def _run(plan: Plan) -> Measures:
    return measure(plan, run_quickest(plan))


def _battery(plan: Plan) -> dict[str, str]:
    ours, always_on = _run(plan), _run(plan.always_on())
    joules, full = (each.cost["energy_joules"] for each in (ours, always_on))
    return {
        "Skill, %": f"{mean_skill(plan, ours):.1f}",
        "Listening's share": f"{ours.bill.joules['idle'].sum() / joules:.0%}",
        "Days": f"{ours.bill.battery_days.min():,.0f}",
        f"Days {labels.ALWAYS_ON}": f"{always_on.bill.battery_days.min():,.0f}",
        "Energy saved": f"{saved_percent(joules, full):.0f}%",
    }


def _capacities(plan: Plan) -> dict[str, str]:
    networks = {f"{budget:g}": plan.changed(budget=budget) for budget in _BUDGETS}
    networks[labels.ALWAYS_ON.capitalize()] = plan.always_on()
    alone = mean_skill(plan, _run(plan.alone().changed(link="tcp")))
    return {
        title: capacity_text(*channel_capacity(network, alone), len(plan.configs))
        for title, network in networks.items()
    }


def _fronts(plan: Plan) -> dict[str, str]:
    """The same broadcasts as the weather timed them, and with each site's moved to random steps."""
    wired = plan.changed(link="tcp")
    lengths = lengths_of(wired, run_quickest(wired))
    shuffled = np.random.default_rng(0).permuted(lengths, axis=0)
    return {
        "Sites": str(len(plan.configs)),
        "Missed if sites spoke independently": f"{_missed(plan, shuffled):.1%}",
        "Missed in the real weather": f"{_missed(plan, lengths):.1%}",
    }


def _missed(plan: Plan, lengths: Integers) -> float:
    channel = Channel(plan)
    missed = sum(int(channel.carry(row, each).sum()) for row, each in enumerate(lengths))
    senders = [each.site for config in plan.configs for each in config.neighbours]
    return missed / int(np.count_nonzero(lengths, axis=0)[senders].sum())
