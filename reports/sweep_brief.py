"""What the terminal and a notebook show of a sweep."""

from windmesh.reports import sweep_answer as answer
from windmesh.reports import sweep_text as text
from windmesh.reports.document import Document, Table, Text, Tile, Tiles
from windmesh.reports.wording import Summary
from windmesh.sim.experiments.sweep import ALONE, ALWAYS_ON, NETWORK


def opening(title: str, summary: Summary) -> Document:
    document = Document(title, answer.sweep_answer(summary))
    if best := answer.advised(summary):
        answers = answer.answers(summary)
        goals = " and ".join(each.goal for each in answers if each.choice == best.choice)
        cheaper = [
            Tile(each.choice, f"cheaper: keeps at least {each.goal}")
            for each in answers
            if each.choice != best.choice
        ]
        document.add(
            Tiles([Tile(best.choice, f"advised: keeps at least {goals}", "main"), *cheaper])
        )
    return document


def own_runs(summary: Summary) -> Table:
    """Give the network at each setting between its two ends, with the answers marked."""
    cells, key = text.sweep_table(summary, (ALONE, NETWORK, ALWAYS_ON)), summary["swept"]
    answers, settings = answer.answers(summary), cells[key.capitalize()].tolist()
    # The first row is that of the sites alone, which has no setting.
    marked = [
        0 if each.setting is None else settings.index(f"{each.setting:g}") for each in answers
    ]
    meanings = (f"{each.choice} keeps at least {each.goal}" for each in answers)
    footnote = f"Marked: {'; '.join(meanings)}." if answers else ""
    footnote = f"{text.sweep_footnote(summary)} {footnote}".strip()
    return Table(cells, text.sweep_caption(summary), footnote, marked)


def capacity_tables(summary: Summary) -> list[Table]:
    if not summary["capacity"] or summary["doubts"]:
        return []
    return [Table(text.capacity_table(summary), text.capacity_caption(summary))]


def sweep_brief(title: str, summary: Summary) -> Document:
    document = opening(title, summary)
    document.add(
        own_runs(summary),
        Table(text.rivals_table(summary), text.rivals_caption(summary), text.RIVALS_MEANING),
        Text(text.rivals_verdict(summary)),
        *capacity_tables(summary),
    )
    return document
