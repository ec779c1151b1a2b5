"""The report of a sweep: skill against each cost."""

from functools import partial

from windmesh.reports import sweep_text as text
from windmesh.reports.costs import COST_NAMES
from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.sweep_brief import capacity_tables, opening, own_runs
from windmesh.reports.sweep_figures import skill_against
from windmesh.reports.wording import SKILL_MEANING, Summary, extent

_ENDS_MEANING = (
    "Alone, the same nodes have no neighbours. Always on, they send every sample. The difference "
    "between those two skills is the neighbours' gain."
)
_CAPTIONS = {
    "broadcasts": "A message is one broadcast by a node.",
    "bytes": "The bytes include headers, and the upkeep of the connections.",
    "operations": "The operations are the arithmetic of all nodes.",
    "energy_joules": "The energy is that of all sites together.",
}
_FIRST_CAPTION = " Higher and further left is better. The legend serves all these figures."
_HEIGHT_INCHES = 5.2


def sweep_report(title: str, name: str, summary: Summary) -> Document:
    """`name` is that of the wind, if it has one."""
    document, horizons = opening(title, summary), summary["settings"]["horizons"]
    basis = extent(summary["sites"], summary["period"])
    document.add(own_runs(summary), Text(f"{basis} {SKILL_MEANING} {_ENDS_MEANING}", minor=True))

    document.section("Skill against cost")
    # Without a link there are no messages or bytes of which to take a share.
    costs = [cost for cost in _CAPTIONS if any(point[cost] for point in summary["points"])]
    for cost in costs:
        document.add(
            Chart(
                COST_NAMES[cost].lower(),
                _CAPTIONS[cost] + _FIRST_CAPTION * (cost == costs[0]),
                partial(skill_against, cost, summary, name),
                _HEIGHT_INCHES,
                {"horizon": Option(horizons[0], horizons)},
                shares_legend=cost != costs[0],
            )
        )
    document.section(
        "The rivals",
        Text(text.rivals_verdict(summary)),
        Table(text.rivals_table(summary), text.rivals_caption(summary)),
        Text(text.RIVALS_MEANING, minor=True),
        Table(
            text.sweep_table(summary),
            "Every run, with its savings",
            text.sweep_footnote(summary),
            folded=True,
        ),
    )
    document.section("The channel", *capacity_tables(summary))
    document.add_closing(summary)
    return document
