"""What the default network saves on measured wind, and how its trigger fares against rivals."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import windmesh
from benchmarks.pages import ROOT, markdown
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Outcome, Plan, make_plan
from windmesh.sim import labels
from windmesh.sim.costs import saved_percent, total_cost
from windmesh.sim.experiments.intervals import Lead
from windmesh.sim.experiments.sweep import ALONE, ALWAYS_ON, NETWORK, PLAIN_ALWAYS_ON, RIVALS
from windmesh.sim.measures import run_quickest, squared_errors
from windmesh.sim.references import gain_kept
from windmesh.wind.conventions import Reals

RECORDS = ("knmi_12", "ireland_2017", "nyc_2013", "haute_borne_2014")
PICTURED = "knmi_12"
_HORIZONS = (1, 3, 6)
_BUDGET, _BUDGETS = 0.2, (0.05, 0.1, 0.2, 0.5)
_STRETCHES = 16  # each is at least a fortnight long, so their weather is nearly independent


def tables(data: Path) -> dict[str, str]:
    found: dict[str, list[dict[str, str]]] = {}
    for name in RECORDS:
        file = data / f"{name}.csv.gz"
        sweep = windmesh.sweep(file, horizons=_HORIZONS, budgets=_BUDGETS)
        if name == PICTURED:
            _draw(sweep)
        plan = make_plan(load_request(file, {"horizons": _HORIZONS, "budget": _BUDGET}))
        outcome = run_quickest(plan)
        for place, rows in {
            "three-skills": [_three_skills(sweep.table)],
            "savings": [_savings(sweep.table, plan, outcome)],
            "rivals": [_rivals(sweep.table, budget) for budget in _BUDGETS],
            "trigger-lead": [_leads(plan, outcome)],
        }.items():
            found.setdefault(place, []).extend({"Wind": name} | row for row in rows)
    return {place: markdown(rows) for place, rows in found.items()}


def _draw(sweep: windmesh.Sweep) -> None:
    axes = sweep.plot("messages")
    axes.set_title("Skill against messages at twelve Dutch stations")
    axes.figure.set_size_inches(7, 5.6)
    axes.figure.savefig(ROOT / "docs" / "skill-against-messages.png", dpi=130)


def _run(table: pd.DataFrame, scheme: str, budget: float = _BUDGET) -> pd.DataFrame:
    """The rows of one run of a sweep, by horizon. The two ends have no budget."""
    return table[(table["scheme"] == scheme) & (table["budget"].fillna(budget) == budget)]


def _skills(run: pd.DataFrame) -> dict[str, str]:
    label = run["label"].iloc[0]
    return {label[0].upper() + label[1:]: " / ".join(map("{:z.1f}".format, run["vector_skill"]))}


def _three_skills(table: pd.DataFrame) -> dict[str, str]:
    alone, ours, always_on = (_run(table, each) for each in (ALONE, NETWORK, ALWAYS_ON))
    kept = gain_kept(*(each["vector_skill"].mean() for each in (ours, alone, always_on)))
    return _skills(alone) | _skills(ours) | _skills(always_on) | {"Gain kept": f"{kept:.0%}"}


def _savings(table: pd.DataFrame, plan: Plan, outcome: Outcome) -> dict[str, str]:
    ours, plain = (_run(table, each).iloc[0] for each in (NETWORK, PLAIN_ALWAYS_ON))
    hub = plan.changed(link="hub")
    always_on = total_cost(hub.always_on(), run_quickest(hub.always_on()))
    through_hub = saved_percent(total_cost(hub, outcome)["bytes"], always_on["bytes"])
    return {
        "Messages saved": f"{ours['broadcasts_saved_percent']:.0f}%",
        "Bytes saved, `tcp`": f"{ours['bytes_saved_percent']:.0f}%",
        "Bytes saved, `hub`": f"{through_hub:.0f}%",
        "Operations saved": f"{ours['operations_saved_percent']:.0f}%",
        f"Operations, against {labels.PLAIN_RLS}": (
            f"× {ours['operations'] / plain['operations']:.1f}"
        ),
    }


def _rivals(table: pd.DataFrame, budget: float) -> dict[str, str]:
    row = {"Budget": f"{budget:g}"}
    for scheme in (NETWORK, *RIVALS):
        if len(run := _run(table, scheme, budget)):
            label = run["label"].iloc[0]
            row[label[0].upper() + label[1:]] = f"{run['vector_skill'].mean():z.1f}"
    return row


def _leads(plan: Plan, outcome: Outcome) -> dict[str, str]:
    """Our lead over send-on-delta with each of its filters, paired by stretch of the record."""
    ours, row = _skill_by_stretch(plan, outcome), {}
    forms: dict[str, dict[str, Any]] = {
        "With our filter": {},
        "Updating on every sample": {"filter": "rls"},
    }
    for title, keys in forms.items():
        rival = plan.changed(trigger="delta", **keys)
        lead = Lead.of(ours - _skill_by_stretch(rival, run_quickest(rival)))
        word = {"holds": "ahead", "fails": "behind"}.get(lead.verdict, lead.verdict)
        row[title] = f"{lead.mean:+z.2f} ± {lead.margin:.2f}: {word}"
    return row


def _skill_by_stretch(plan: Plan, outcome: Outcome) -> Reals:
    """The skill one step ahead, averaged over the sites that have data in each stretch."""
    scored = squared_errors(plan, outcome)[:, plan.first_scored :]
    sums = [each.sum(axis=1) for each in np.array_split(scored, _STRETCHES, axis=1)]
    ratios = [ours[persistence > 0] / persistence[persistence > 0] for ours, persistence in sums]
    return np.array([100 * (1 - np.sqrt(each).mean()) for each in ratios])
