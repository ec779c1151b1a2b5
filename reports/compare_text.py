"""The sentences and tables of a comparison, which the terminal and the report share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from windmesh.reports.power import power_label, power_number, power_truth
from windmesh.reports.wording import Summary, against_persistence, ahead, counted, number
from windmesh.wind.notes import listed

SIGNIFICANCE = 0.05
KINDS = ("speed", "vector", "power")
_MOST_TABLES, _SAMPLED_TABLES = 24, 6

_SPEED_KEY = (
    "Methods are ranked by their RMSE of speed. RMSE, MAE and bias are in m/s, and skills are in % "
    "over persistence. Sent is the share of the samples that must be sent as messages."
)
_MARKS = {
    "*": f"* Behind the best method by more than chance (p < {SIGNIFICANCE}).",
    "?": "? Too few samples to tell whether it is behind the best.",
}


def label_of(summary: Summary, name: str) -> str:
    return str(summary["methods"][name]["label"])


def key(summary: Summary) -> str:
    """Explain the columns of the rankings, and give the name to pass for each label in them."""
    names = [
        f'"{each["label"]}" is {name}'
        for name, each in summary["methods"].items()
        if each["label"] != name
    ]
    return _SPEED_KEY + f" In the list of methods and in the files, {', '.join(names)}." * bool(
        names
    )


def marks(
    summary: Summary,
    horizons: Sequence[str],
    kinds: Sequence[str] = ("speed", "vector"),
    between: str = " ",
) -> str:
    """Explain the marks that stand before these skills. It goes directly under their table."""
    used = {
        marked_skill(scores, kind)[0]
        for horizon in horizons
        for scores in summary["scores"][horizon].values()
        for kind in kinds
    }
    return between.join(meaning for mark, meaning in _MARKS.items() if mark in used)


def has_vectors(summary: Summary) -> bool:
    ranked = next(iter(summary["scores"].values()))
    return any(scores["vector_rmse"] is not None for scores in ranked.values())


def shown_horizons(summary: Summary, most: int = _MOST_TABLES) -> list[str]:
    """Return all the horizons, or a few that are spread evenly if there are more than `most`."""
    horizons = list(summary["scores"])
    if len(horizons) <= most:
        return horizons
    places = np.linspace(0, len(horizons) - 1, _SAMPLED_TABLES)
    return [horizons[place] for place in np.ceil(places).astype(int)]


def few_horizons(summary: Summary) -> list[str]:
    return shown_horizons(summary, _SAMPLED_TABLES)


def answer(summary: Summary) -> str:
    """Say which method wins at the nearest horizon, and how the others stand beside it."""
    horizon, ranked = next(iter(summary["scores"].items()))
    best, scores = next(iter(ranked.items()))
    if scores["speed_skill"] is None:
        return "The speed never changes in the scored part, so no method can show skill."
    if summary["doubts"]:
        return f"This record cannot show which method is best. {summary['doubts'][0]}"
    lead = ahead(horizon, summary["period"]["step"])
    text = (
        f"{lead} ahead, {label_of(summary, best)} forecasts the speed best of "
        f"{counted(len(ranked), 'method')}: {_standing(best, scores, summary)}."
    )
    own = [name for name, each in summary["methods"].items() if each["own"]]
    for name in ("network", *own):
        if name != best and (scores := ranked.get(name)):
            label = label_of(summary, name)
            text += f" {label if name in own else label.capitalize()} is "
            text += _standing(name, scores, summary)
            if (chance := scores["speed_p_value"]) is not None:
                text += f"; the gap is {'more than' if chance < SIGNIFICANCE else 'within'} chance"
            text += "."
    close = [
        label_of(summary, name)
        for name, scores in ranked.items()
        if name not in (best, "network", *own) and (scores["speed_p_value"] or 0) >= SIGNIFICANCE
    ]
    return text + f" Within chance of the best: {listed(close, 4)}." * bool(close)


def _standing(name: str, scores: Mapping[str, Any], summary: Summary) -> str:
    share = summary["methods"][name]["message_share"]
    sending = "" if share is None else f", sending {share:.0%} of the samples"
    return against_persistence(scores["speed_skill"]) + sending


def heading(summary: Summary, horizon: str) -> str:
    scores = next(iter(summary["scores"][horizon].values()))
    samples, calms = counted(scores["scored"], "sample"), counted(scores["calms"], "calm")
    lead = ahead(horizon, summary["period"]["step"])
    return f"{lead} ahead: {samples}" + f", with {calms} left out of MAPE" * bool(scores["calms"])


def ranking_table(summary: Summary, horizon: str) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "Method": label_of(summary, name),
            "RMSE": number(scores["speed_rmse"], 3),
            "Speed skill": marked_skill(scores, "speed"),
            "Vector skill": marked_skill(scores, "vector"),
            "Sent": sent(summary, name),
            "MAE": number(scores["speed_mae"], 2),
            "Bias": number(scores["speed_bias"], 2),
            "MAPE": number(scores["speed_mape"], 0, "%"),
            "R²": number(scores["speed_r2"], 2),
            "In 90% interval": number(scores["coverage"], 0, "%"),
            "Seconds": _seconds(summary, name),
        }
        for name, scores in summary["scores"][horizon].items()
    )
    return table if has_vectors(summary) else table.drop(columns="Vector skill")


def horizon_table(summary: Summary) -> pd.DataFrame:
    """Give each method's skill for the speed, in the order of the nearest horizon."""
    scores, step = summary["scores"], summary["period"]["step"]
    return pd.DataFrame(
        {"Method": label_of(summary, name)}
        | {
            ahead(horizon, step): marked_skill(scores[horizon][name], "speed")
            for horizon in few_horizons(summary)
        }
        for name in next(iter(scores.values()))
    )


def power_heading(summary: Summary) -> str:
    lead = ahead(next(iter(summary["scores"])), summary["period"]["step"])
    return (
        f"{power_label('Power', summary)}, against {power_truth(summary)}. Scores are {lead} "
        "ahead unless they name a time, and skills are in %"
    )


def power_table(summary: Summary) -> pd.DataFrame:
    """Rank the methods by the RMSE of power at the nearest horizon."""
    nearest, step = next(iter(summary["scores"].values())), summary["period"]["step"]
    ranked = sorted(nearest, key=lambda name: nearest[name].get("power_rank") or 0)
    return pd.DataFrame(
        {
            "Method": label_of(summary, name),
            "Site RMSE": power_number(nearest[name]["power_rmse"], nearest[ranked[0]]["power_mae"]),
            "In 90% interval": number(nearest[name]["power_coverage"], 0, "%"),
            "Skill of the total": number(nearest[name]["total_power_skill"]),
            **{
                f"Skill {ahead(horizon, step)}": marked_skill(
                    summary["scores"][horizon][name], "power"
                )
                for horizon in few_horizons(summary)
            },
        }
        for name in ranked
    )


def marked_skill(scores: Mapping[str, Any], kind: str) -> str:
    """Spell a skill, with a mark that `marks` explains unless it may be the best."""
    if (skill := scores[f"{kind}_skill"]) is None:
        return number(skill)
    chance = scores[f"{kind}_p_value"]
    text = number(skill, 1 if skill > -10 else 0)  # This keeps the table narrow.
    if scores[f"{kind}_rank"] == 1:
        return text
    return ("?" if chance is None else "*" if chance < SIGNIFICANCE else "") + text


def _seconds(summary: Summary, name: str) -> str:
    seconds = summary["methods"][name]["seconds"]
    return number(seconds, 2 if seconds < 10 else 0)


def sent(summary: Summary, name: str) -> str:
    share = summary["methods"][name]["message_share"]
    return "-" if share is None else f"{share:.0%}"


def remarks(summary: Summary) -> list[str]:
    """Say what the tables leave out."""
    lines = [f"Skipped {name}: {reason}." for name, reason in summary["skipped"].items()]
    for name in summary["methods"]:
        if missing := max(ranked[name]["missing"] for ranked in summary["scores"].values()):
            lines.append(
                f"{label_of(summary, name)} lacks up to {counted(missing, 'forecast')} at a "
                "horizon, which are scored as persistence."
            )
    if len(summary["scores"]) > _MOST_TABLES:
        lines.append(
            f"The tables show {_SAMPLED_TABLES} of {len(summary['scores'])} horizons; "
            "the summary gives all."
        )
    return lines
