"""The sentences and the tables of a sweep, which the terminal and the report share."""

import math
from collections.abc import Sequence

import pandas as pd

from windmesh.reports.costs import battery_footnote, days_text, energy_basis, link_name
from windmesh.reports.sweep_answer import has_links, horizons_text, skill_name
from windmesh.reports.wording import Summary, ahead, number
from windmesh.sim import labels
from windmesh.sim.experiments.capacity import GAIN_TO_KEEP
from windmesh.sim.experiments.rivals import BASELINES, RIVALS
from windmesh.sim.experiments.sweep import ALONE, ALWAYS_ON, NETWORK, PLAIN_ALWAYS_ON
from windmesh.sim.references import gain_kept

RIVALS_MEANING = (
    "The rivals are other rules for when to send, run at the same message rate. Send-on-delta "
    "sends when the wind has moved far enough, and periodic sends every n-th sample; otherwise "
    "both are the built-in method. The plain baselines put those two rules in front of a textbook "
    "filter, recursive least squares (RLS). Thesis BEACON is the scheme of the thesis that "
    "windmesh grew from, which sends when its error exceeds a bound."
)
_LEVEL = 0.1
"""Two skills that differ by fewer points than this are called level."""


def rivals_verdict(summary: Summary) -> str:
    """Say how the network stands against each rival, in skill averaged over the horizons."""
    if summary["doubts"] or not has_links(summary):
        return ""
    key, points = summary["swept"], pd.DataFrame(summary["points"])
    skill = points.groupby(["scheme", key])[summary["judged_by"]].mean()
    label = dict(zip(points["scheme"], points["label"], strict=True))
    sentences = [
        f"Against {label[name]}, {label[NETWORK]} {_standing(skill[NETWORK] - skill[name], key)}."
        for name in RIVALS
        if name in label and name not in BASELINES
    ]
    if baselines := [skill[name] for name in BASELINES if name in label]:
        leads = skill[NETWORK] - pd.concat(baselines, axis=1).max(axis=1)
        sentences.append(f"Against the best of the plain baselines, it {_standing(leads, key)}.")
    return " ".join(sentences)


def _standing(leads: "pd.Series[float]", key: str) -> str:
    """`leads` holds the network's lead in points of skill, by budget or bound."""
    parts = []
    for word, found in (
        ("ahead", leads[leads >= _LEVEL]),
        ("level", leads[leads.abs() < _LEVEL]),
        ("behind", -leads[leads <= -_LEVEL]),
    ):
        if found.empty:
            continue
        amount = " to ".join(dict.fromkeys(f"{each:.1f}" for each in (found.min(), found.max())))
        places = f"{key}{'s' * (len(found) > 1)} {', '.join(f'{each:g}' for each in found.index)}"
        where = f"every {key}" if len(found) == len(leads) > 1 else places
        parts.append(f"{word}{f' by {amount} points' * (word != 'level')} at {where}")
    return f"is {'; '.join(parts)}"


def rivals_caption(summary: Summary) -> str:
    skill = skill_name(summary).capitalize()
    return f"{skill} in % at each {summary['swept']}, {horizons_text(summary)}"


def rivals_table(summary: Summary) -> pd.DataFrame:
    key, points = summary["swept"], pd.DataFrame(summary["points"])
    points = points.dropna(subset=key).astype({summary["judged_by"]: float})
    skill = points.groupby(["label", key], sort=False)[summary["judged_by"]].mean().unstack()
    cells = skill.sort_index(axis=1).map(number).rename(columns="{:g}".format)
    return cells.rename_axis("Scheme").reset_index()


def sweep_caption(summary: Summary) -> str:
    if summary["doubts"]:
        return f"{skill_name(summary).capitalize()}, and the share of the samples that was sent"
    return (
        f"{skill_name(summary).capitalize()}, and savings against {labels.ALWAYS_ON}. "
        f"{link_name(summary)}, with all upkeep of the links; energy {energy_basis(summary)}"
    )


def sweep_footnote(summary: Summary) -> str:
    return "" if summary["doubts"] else battery_footnote(summary)


def sweep_table(summary: Summary, schemes: Sequence[str] = ()) -> pd.DataFrame:
    """Give each run of these schemes, or of all, with its skill at the first and last horizon."""
    key, points = summary["swept"], pd.DataFrame(summary["points"])
    points = points[points["scheme"].isin(schemes)] if schemes else points
    ends = sorted({points["horizon"].min(), points["horizon"].max()})
    runs = [rows for _, rows in points.groupby(["scheme", key], dropna=False, sort=False)]
    order = [ALONE, NETWORK, *RIVALS, PLAIN_ALWAYS_ON, ALWAYS_ON]

    def place(rows: pd.DataFrame) -> tuple[float, int]:
        run = rows.iloc[0]
        end = -math.inf if run["scheme"] == ALONE else math.inf
        return end if pd.isna(run[key]) else run[key], order.index(run["scheme"])

    def cells(rows: pd.DataFrame) -> dict[str, str]:
        run, skill = rows.iloc[0], rows.set_index("horizon")[str(summary["judged_by"])]
        kept = gain_kept(skill.mean(), summary["alone_skill"], summary["always_on_skill"])
        row = {
            "Scheme": run["label"],
            key.capitalize(): "-" if pd.isna(run[key]) else f"{run[key]:g}",
            "Sent": number(100 * run["message_rate"], 1, "%"),
            **{
                f"Skill {ahead(horizon, summary['period']['step'])}": number(skill[horizon], 1, "%")
                for horizon in ends
            },
            "Gain kept": number(100 * kept, 0, "%"),
            "Bytes saved": number(run["bytes_saved_percent"], 0, "%"),
            "Operations saved": number(run["operations_saved_percent"], 0, "%"),
            "Energy saved": number(run["energy_joules_saved_percent"], 0, "%"),
        }
        return row | (
            {"Battery, days": days_text(run["battery_days"])} if "battery_days" in run else {}
        )

    table = pd.DataFrame(map(cells, sorted(runs, key=place)))
    if summary["doubts"]:  # A saving is a claim, which a doubtful record cannot support.
        return table.drop(columns=table.filter(regex="kept|saved|Battery").columns)
    return table if has_links(summary) else table.drop(columns=["Gain kept", "Bytes saved"])


def capacity_caption(summary: Summary) -> str:
    return (
        f"Sites that the channel carries, in a window of {summary['link']['window_seconds']:g} s, "
        f"before lost messages cost {1 - GAIN_TO_KEEP:.0%} of the neighbours' gain"
    )


def capacity_text(sites: int | None, kept: float | None, own_sites: int) -> str:
    if kept is None or math.isnan(kept):
        return "too little gain to tell"
    return f"fewer than {own_sites}" if sites is None else f"{sites:,}"


def capacity_table(summary: Summary) -> pd.DataFrame:
    key = summary["swept"]
    return pd.DataFrame(
        {
            key.capitalize(): labels.ALWAYS_ON if row[key] is None else f"{row[key]:g}",
            "Sites": capacity_text(row["sites"], row["gain_kept"], summary["sites"]),
            f"Gain left with these {summary['sites']}": number(
                row["gain_kept"] and 100 * row["gain_kept"], 0, "%"
            ),
        }
        for row in summary["capacity"]
    )
