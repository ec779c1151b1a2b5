"""One LoRa channel at a wind farm: how long batteries last, and how many sites it carries."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.pages import markdown
from windmesh.reports.sweep import capacity_text
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.sim import labels
from windmesh.sim.costs import saved_percent
from windmesh.sim.experiments.sweep import channel_capacity
from windmesh.sim.measures import Measures, mean_skill, measure, run_quickest
from windmesh.sim.references import measure_server

_THREE_MONTHS = 13_000
_BUDGETS = (0.05, 0.2, 0.5)
_CHANNELS: dict[str, dict[str, Any]] = {
    "The defaults: SF7, 5 s": {},
    "SF7, 30 s": {"window": 30},
    "SF7, 5 s, by turns": {"moment": "turns"},
}
_LISTENING: dict[str, dict[str, Any]] = {
    "Listens for 5 s, the default": {},
    "Listens for 0.3 s, by turns, with perfect clocks": {"window": 0.3, "moment": "turns"},
    "Senses": {"listen": "sense"},
    "Senses, at SF10": {"listen": "sense", "spreading_factor": 10},
}


def tables(data: Path) -> dict[str, str]:
    settings = {"link": "lora", "cost": {"battery_wh": 1}}
    farm = make_plan(load_request(data / "haute_borne_2014.csv.gz", settings))
    meshes = [_mesh(title, farm.changed(lora=keys)) for title, keys in _LISTENING.items()]
    gateway = _row("Only sends every sample to a gateway", measure_server(farm).up_only)
    short = replace(
        farm, record=farm.record.rows(0, _THREE_MONTHS), first_scored=_THREE_MONTHS // 3
    )
    short = short.changed(horizons=[1])
    return {
        "lora-battery": markdown([*meshes, dict.fromkeys(meshes[0], "") | gateway]),
        "lora-capacity": markdown(
            {"Channel": title} | _capacities(short.changed(lora=keys))
            for title, keys in _CHANNELS.items()
        ),
    }


def _run(plan: Plan) -> Measures:
    return measure(plan, run_quickest(plan))


def _row(title: str, run: Measures) -> dict[str, str]:
    return {
        "Each site": title,
        "Skill, %": f"{run.scores[1]['vector_skill']:.1f}",
        "Days": f"{run.bill.battery_days.min():,.0f}",
    }


def _mesh(title: str, plan: Plan) -> dict[str, str]:
    ours, always_on = _run(plan), _run(plan.always_on())
    saved = saved_percent(*(each.cost["energy_joules"] for each in (ours, always_on)))
    return _row(title, ours) | {
        f"Days {labels.ALWAYS_ON}": f"{always_on.bill.battery_days.min():,.0f}",
        "Energy saved": f"{saved:.1f}%",
    }


def _capacities(plan: Plan) -> dict[str, str]:
    networks = {f"Budget {budget:g}": plan.changed(budget=budget) for budget in _BUDGETS}
    networks[labels.ALWAYS_ON.capitalize()] = plan.always_on()
    alone = mean_skill(plan, _run(plan.alone().changed(link="tcp")))
    return {
        title: capacity_text(*channel_capacity(network, alone), len(plan.configs))
        for title, network in networks.items()
    }
