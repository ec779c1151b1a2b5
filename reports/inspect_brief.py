"""What the terminal and a notebook show of an inspection."""

from windmesh.reports import inspect_text as text
from windmesh.reports.document import Document, Table, Text
from windmesh.reports.wording import Summary, extent


def opening(title: str, summary: Summary) -> Document:
    """Give the verdict, and then what was read."""
    document = Document(title, text.verdict(summary))
    read = " ".join([*text.source_lines(summary), extent(len(summary["sites"]), summary["period"])])
    document.add(
        *map(Text, text.vane_lines(summary)),
        Text(read),
        Table(text.quality_table(summary), "What each site recorded", text.quality_key(summary)),
    )
    return document


def character(summary: Summary) -> Table:
    cells = text.character_table(summary)
    return Table(cells, "What each site's wind is like", text.character_key(summary))


def inspection_brief(title: str, summary: Summary) -> Document:
    document = opening(title, summary)
    document.add(character(summary))
    return document
