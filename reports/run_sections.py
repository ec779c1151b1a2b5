"""The sections that the report of one run and the report of trials have in common."""

from functools import partial

from windmesh.reports import cost_figures, cost_text
from windmesh.reports import run_figures as figures
from windmesh.reports import run_text as text
from windmesh.reports.document import Chart, Document, Table, Text
from windmesh.reports.style import height_for
from windmesh.reports.wording import SKILL_MEANING, Summary

_THREE_SKILLS_MEANING = (
    "Alone, the same nodes have no neighbours and need no radio. Always on, they update and send "
    "on every sample. The difference between those two skills is the neighbours' gain."
)
_HORIZONS_IN_SIGHT = 12
_VECTOR_MEANING = "The wind vector is speed and direction together."


def add_skill(document: Document, summary: Summary, *charts: Chart) -> None:
    """Add the section on skill, with some more `charts`, if anything could be scored."""
    if not text.is_scored(summary):
        return
    many = len(summary["scores"]) > _HORIZONS_IN_SIGHT
    vector = f" {_VECTOR_MEANING}" * (text.kind_of(summary) == "vector")
    document.section(
        "Skill",
        Text(f"{SKILL_MEANING}{vector} {_THREE_SKILLS_MEANING}", minor=True),
        text.skills(summary),
        Chart(
            "skill",
            "The three skills at each horizon.",
            partial(figures.skill_by_horizon, summary),
        ),
        *charts,
        Table(text.score_table(summary), "Other scores of this network", folded=many),
        Table(text.error_table(summary), "Bias, MAE, RMSE and SDE in m/s", folded=True),
    )


def add_costs(document: Document, summary: Summary) -> None:
    height = height_for(len(summary["nodes"]))
    document.section(
        "Costs",
        cost_text.main_costs(summary),
        Chart(
            "energy",
            "Where each site's energy goes.",
            partial(cost_figures.energy_by_site, summary),
            height,
        ),
        *cost_text.channel_tables(summary),
    )
    if "battery" in summary and not summary["doubts"]:
        draw = partial(cost_figures.battery_by_site, summary)
        document.add(Chart("battery", "How long each site's battery lasts.", draw, height))
    document.add(
        cost_text.energy_table(summary, folded="battery" not in summary),
        Table(cost_text.cost_table(summary), "Each cost by its parts", folded=True),
    )
