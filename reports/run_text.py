"""The opening sentences of a run, and its tables of scores."""

import math

import pandas as pd

from windmesh.reports.cost_text import link_name
from windmesh.reports.document import Table
from windmesh.reports.wording import Summary, against_persistence, ahead, counted, moment, number
from windmesh.sim import labels
from windmesh.sim.references import gain_kept

THREE_SKILLS = {
    labels.ALONE: "alone_scores",
    labels.NETWORK: "scores",
    labels.ALWAYS_ON: "always_on_scores",
}
"""The key in a summary of the scores that go with each label."""

_SCORE_COLUMNS = (
    ("Vector RMSE, m/s", "vector_rmse", 2, ""),
    ("Speed RMSE, m/s", "speed_rmse", 2, ""),
    ("Speed skill", "speed_skill", 1, "%"),
    ("Direction error", "direction_mae", 1, "°"),
    ("In 90% interval", "coverage", 1, "%"),
)


def kind_of(summary: Summary) -> str:
    """Name the skill that leads: that of the vector, or of the speed if no vector was scored."""
    scores = next(iter(summary["scores"].values()))
    return (
        "speed" if scores["vector_rmse"] is None and scores["speed_rmse"] is not None else "vector"
    )


def three_skills(summary: Summary, horizon: str) -> list[float]:
    """Return the skills alone, of this network and always on. One that cannot be stated is NaN."""
    skills = (summary[key][horizon][f"{kind_of(summary)}_skill"] for key in THREE_SKILLS.values())
    return [math.nan if each is None else each for each in skills]


def is_scored(summary: Summary) -> bool:
    """Tell whether there is a skill to show at any horizon."""
    return any(not math.isnan(three_skills(summary, each)[1]) for each in summary["scores"])


def basis(summary: Summary) -> str:
    """Say what the scores rest on."""
    if "trials" in summary:
        return f"as means over {counted(summary['trials'], 'trial')} with 95% confidence intervals"
    return f"scored from {moment(summary['period']['scored_from'])}"


def answer(summary: Summary) -> str:
    """Say what the run reached and what it saved, unless the record cannot show that."""
    horizon = next(iter(summary["scores"]))
    alone, skill, always_on = three_skills(summary, horizon)
    if math.isnan(alone + skill + always_on):
        return " ".join(["The network cannot be scored on this wind.", *summary["doubts"]])
    if summary["doubts"]:
        return " ".join(["No conclusion should be drawn from this run.", *summary["doubts"]])
    subject = "speed" if kind_of(summary) == "speed" else "wind"
    return (
        f"{ahead(horizon, summary['period']['step'])} ahead, {labels.NETWORK} forecasts the "
        f"{subject} {against_persistence(skill)} ({labels.ALONE}: {alone:z.1f}%; "
        f"{labels.ALWAYS_ON}: {always_on:z.1f}%). {_saving(summary, alone, skill, always_on)}"
    )


def _saving(summary: Summary, alone: float, skill: float, always_on: float) -> str:
    costs = summary["costs"]
    if not costs["broadcasts"]["always_on"]:
        return "No site listens to another, so nothing is sent and no radio is needed."
    if costs["broadcasts"]["spent"] == costs["broadcasts"]["always_on"]:
        return "It broadcasts as often as the always-on network, so it saves no messages."
    stated = {"broadcasts": "messages", "bytes": "bytes"}
    if summary["link"]["prices"] != "assumed":
        stated["energy_joules"] = "energy"
    *first, last = (f"{costs[key]['saved_percent']:z.0f}% of the {stated[key]}" for key in stated)
    saves = f"it saves {', '.join(first)} and {last} of the always-on network"
    if summary.get("always_on_is_built_in"):
        return f"{link_name(summary)} {saves}, which here runs the built-in method."
    kept = gain_kept(skill, alone, always_on)
    if math.isnan(kept):
        return f"Neighbours that are always on add nothing here. {link_name(summary)} {saves}."
    if kept <= 0:
        return f"{link_name(summary)} {saves}, but it gains nothing from its neighbours."
    return f"{link_name(summary)} {saves}, and keeps {kept:.0%} of the neighbours' gain."


def skill_caption(summary: Summary) -> str:
    return f"{kind_of(summary).capitalize()} skill over persistence, in %"


def skill_table(summary: Summary) -> pd.DataFrame:
    """Give the three skills by horizon, and the share of the neighbours' gain that is kept."""
    key, rows = f"{kind_of(summary)}_skill", []
    for horizon in summary["scores"]:
        alone, skill, always_on = three_skills(summary, horizon)
        linked = summary["costs"]["broadcasts"]["always_on"]
        unknown = summary["doubts"] or summary.get("always_on_is_built_in") or not linked
        kept = math.nan if unknown else 100 * gain_kept(skill, alone, always_on)
        rows.append(
            {"Ahead": ahead(horizon, summary["period"]["step"])}
            | {
                label.capitalize(): _score(summary, part, horizon, key, 1)
                for label, part in THREE_SKILLS.items()
            }
            | {"Neighbours' gain kept": number(kept, 0, "%")}
        )
    return pd.DataFrame(rows)


def skills(summary: Summary, *further: str) -> Table:
    """Show the skill table with some columns of the score table, and no column that is empty."""
    cells = skill_table(summary).join(score_table(summary).filter(further))
    shown = cells.loc[:, (cells != number(None)).any()]
    return Table(shown, f"{skill_caption(summary)}, {basis(summary)}")


def score_table(summary: Summary) -> pd.DataFrame:
    """Give this network's other scores by horizon."""
    left_out = ("vector", "direction") if kind_of(summary) == "speed" else ()
    return pd.DataFrame(
        {"Ahead": ahead(horizon, summary["period"]["step"])}
        | {
            title: _score(summary, "scores", horizon, key, digits, unit)
            for title, key, digits, unit in _SCORE_COLUMNS
            if key in scores and not key.startswith(left_out)
        }
        for horizon, scores in summary["scores"].items()
    )


def _score(summary: Summary, part: str, horizon: str, key: str, digits: int, unit: str = "") -> str:
    """Spell a score. A skill that is a mean over trials gets its margin."""
    text = number(summary[part][horizon][key], digits, unit)
    if "margins" in summary and key.endswith("skill"):
        text += f" ±{number(summary['margins'][part][horizon][key], digits)}"
    return text


def error_table(summary: Summary) -> pd.DataFrame:
    return pd.DataFrame(
        {"Ahead": ahead(horizon, summary["period"]["step"])}
        | {
            f"{kind.capitalize()} {name}": number(scores[f"{kind}_{name.lower()}"], 3)
            for kind in dict.fromkeys((kind_of(summary), "speed"))
            for name in ("bias", "MAE", "RMSE", "SDE")
        }
        for horizon, scores in summary["scores"].items()
    )
