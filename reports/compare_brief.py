"""What the terminal and a notebook show of a comparison."""

from collections.abc import Sequence

import pandas as pd

from windmesh.reports import compare_text as text
from windmesh.reports.document import Document, Table, Text
from windmesh.reports.wording import Summary, moment


def comparison_brief(title: str, summary: Summary) -> Document:
    document, horizons = Document(title, text.answer(summary)), list(summary["scores"])
    document.add(ranking(summary, horizons[0]), *by_horizon(summary), *power(summary))
    document.add(
        *map(Text, text.remarks(summary)),
        Text(f"Scored from {moment(summary['period']['scored_from'])}. {text.key(summary)}", True),
    )
    return document


def ranking(summary: Summary, horizon: str, folded: bool = False) -> Table:
    cells, caption = text.ranking_table(summary, horizon), text.heading(summary, horizon)
    return Table(cells, caption, text.marks(summary, [horizon]), folded=folded)


def by_horizon(summary: Summary) -> list[Table]:
    if len(summary["scores"]) == 1:
        return []
    cells, caption = text.horizon_table(summary), "Speed skill by horizon, in %"
    return [_with_marks(summary, cells, caption, text.few_horizons(summary), "speed")]


def power(summary: Summary) -> list[Table]:
    if "power" not in summary:
        return []
    cells, caption = text.power_table(summary), text.power_heading(summary)
    return [_with_marks(summary, cells, caption, text.few_horizons(summary), "power")]


def _with_marks(
    summary: Summary, cells: pd.DataFrame, caption: str, horizons: Sequence[str], kind: str
) -> Table:
    return Table(cells, caption, text.marks(summary, horizons, [kind]))
