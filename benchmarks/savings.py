"""What the default network saves on measured wind, and how its trigger fares against rivals."""

from pathlib import Path
from typing import Any

import pandas as pd

import windmesh
from benchmarks.pages import ROOT, markdown
from windmesh.reports.sweep_advice import kept_percent
from windmesh.sim.experiments.sweep import (
    ALONE,
    ALWAYS_ON,
    NETWORK,
    PLAIN_RLS,
    RIVALS,
    SERVER,
)
from windmesh.sim.references import gain_kept

RECORDS = ("knmi_12", "ireland_2017", "nyc_2013", "haute_borne_2014")
PICTURED = "knmi_12"
_HORIZONS, _LAGS = (1, 3, 6), (1, 2, 3)
_BUDGET, _BUDGETS, _PICTURED_BUDGETS = 0.2, (0.05, 0.2), (0.05, 0.1, 0.2, 0.5)
_DELTAS = {
    "With our filter": {"trigger": "delta"},
    "Updating on every sample": {"trigger": "delta", "filter": "rls"},
}


def tables(data: Path) -> dict[str, str]:
    found: dict[str, list[dict[str, str]]] = {}
    for name in RECORDS:
        file, budgets = data / f"{name}.csv.gz", _PICTURED_BUDGETS if name == PICTURED else _BUDGETS
        sweep = windmesh.sweep(file, horizons=_HORIZONS, budgets=budgets)
        if name == PICTURED:
            _draw(sweep)
        for place, rows in {
            "three-skills": [_three_skills(sweep.table)],
            "savings": [_savings(sweep.table)],
            "plain-rls": [_against_plain_rls(file, _run(sweep.table, NETWORK))],
            "rivals": [_rivals(sweep.table, budget) for budget in _BUDGETS],
            "trigger-lead": [_leads(file)],
        }.items():
            found.setdefault(place, []).extend({"Wind": name} | row for row in rows)
    return {place: markdown(rows) for place, rows in found.items()}


def _draw(sweep: windmesh.Sweep) -> None:
    axes = sweep.plot("messages")
    axes.set_title("Skill against messages at twelve Dutch stations")
    figure: Any = axes.figure
    figure.set_size_inches(7, 6)
    figure.savefig(ROOT / "docs" / "skill-against-messages.png", dpi=130)


def _run(table: pd.DataFrame, scheme: str, budget: float = _BUDGET) -> pd.DataFrame:
    """The rows of one run of a sweep, by horizon. The references have no budget."""
    return table[(table["scheme"] == scheme) & (table["budget"].fillna(budget) == budget)]


def _heading(run: pd.DataFrame) -> str:
    label = str(run["label"].iloc[0])
    return label[0].upper() + label[1:]


def _three_skills(table: pd.DataFrame) -> dict[str, str]:
    alone, ours, always_on = runs = [_run(table, each) for each in (ALONE, NETWORK, ALWAYS_ON)]
    kept = gain_kept(*(each["vector_skill"].mean() for each in (ours, alone, always_on)))
    skills = {_heading(run): " / ".join(map("{:z.1f}".format, run["vector_skill"])) for run in runs}
    return skills | {"Gain kept": kept_percent(kept)}


def _savings(table: pd.DataFrame) -> dict[str, str]:
    ours, server = (_run(table, each).iloc[0] for each in (NETWORK, SERVER))
    return {
        "Messages saved": f"{ours['broadcasts_saved_percent']:.0f}%",
        "Bytes saved": f"{ours['bytes_saved_percent']:.0f}%",
        "Operations saved": f"{ours['operations_saved_percent']:.0f}%",
        "Bytes, against the server": f"× {ours['bytes'] / server['bytes']:.2f}",
    }


def _against_plain_rls(file: Path, ours: pd.DataFrame) -> dict[str, str]:
    schemes, vary = {"plain": PLAIN_RLS}, {"lags": _LAGS}
    study = windmesh.study(sources=file, schemes=schemes, vary=vary, horizons=_HORIZONS)
    plain = study.results.groupby("lags")[["vector_skill", "operations"]].mean()
    ratios = ours["operations"].mean() / plain["operations"]
    return {
        "Our skill": f"{ours['vector_skill'].mean():.1f}",
        "Its skill": " / ".join(map("{:z.1f}".format, plain["vector_skill"])),
        "Our operations, against its": " / ".join(map("× {:.1f}".format, ratios)),
    }


def _rivals(table: pd.DataFrame, budget: float) -> dict[str, str]:
    runs = (_run(table, scheme, budget) for scheme in (NETWORK, *RIVALS))
    skills = {_heading(run): f"{run['vector_skill'].mean():z.1f}" for run in runs if len(run)}
    return {"Budget": f"{budget:g}"} | skills


def _leads(file: Path) -> dict[str, str]:
    """Our lead over send-on-delta with each of its filters, when we send as many messages."""
    keys: dict[str, Any] = {"baseline": "built-in", "equal_cost": "messages", "budget": _BUDGET}
    study = windmesh.study(sources=file, schemes=_DELTAS, horizons=[1], **keys)
    ours = {"ahead": "behind", "behind": "ahead"}
    return {
        row["scheme"]: f"{-row['difference']:+z.2f} ± {row['high'] - row['difference']:.2f}: "
        + ours.get(row["verdict"], row["verdict"])
        for row in study.differences.to_dict("records")
    }
