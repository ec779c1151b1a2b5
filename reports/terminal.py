"""A document as plain text, for a terminal or a Python prompt."""

import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

from windmesh.reports.document import Block, Code, Document, Table, Text, Verdicts
from windmesh.wind.text import printable

MOST_ROWS = 30
_GAP = "  "
_MARK = "  <"
_LONGEST_NAME = 32


def document_text(document: Document, width: int, wrap: bool = True) -> str:
    """Lay a document out in `width` columns. Unless `wrap` is set, a paragraph is one line."""
    parts = [paragraph(document.answer, width if wrap else None)]
    for heading, blocks in document.sections:
        texts = [text for block in blocks if (text := _block_text(block, width, wrap))]
        if heading and texts:
            texts[0] = f"{heading}\n{texts[0]}"
        parts += texts
    return "\n\n".join(parts)


def paragraph(text: str, width: int | None, first: str = "", rest: str = "") -> str:
    """Wrap text at spaces. `first` and `rest` go before the first line and before the others."""
    if width is None:
        return first + printable(text)
    wrapper = textwrap.TextWrapper(
        width, first, rest, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, printable(text).split("\n")))


def table_text(table: Table, width: int, wrap: bool = True, most_rows: int = MOST_ROWS) -> str:
    """Lay out a table. If it is too wide, its headings wrap, and then it continues below."""
    rows = table.cells.head(most_rows).to_numpy().tolist()
    columns = [[_cell(cell) for cell in column] for column in zip(*rows, strict=True)]
    headings = [printable(str(name)) for name in table.cells.columns]
    columns = columns or [[] for _ in headings]
    room = width - len(_MARK) if table.marked else width
    widths = _widths(headings, columns, room)
    lines = [paragraph(table.caption, width if wrap else None)] if table.caption else []
    for number, part in enumerate(_parts(widths, room)):
        sizes = [widths[at] for at in part]
        # A heading that wraps is aligned at the bottom.
        stacks = [_wrapped(headings[at], widths[at]) for at in part]
        tiers = list(zip_longest(*map(reversed, stacks), fillvalue=""))[::-1]
        if number > 0:
            lines.append("")
        lines += [_line(tier, sizes) for tier in tiers]
        lines.append("─" * _total(sizes))
        for place, cells in enumerate(zip(*(columns[at] for at in part), strict=True)):
            lines.append(_line(cells, sizes) + (_MARK if place in table.marked else ""))
    if (more := len(table.cells) - most_rows) > 0:
        lines.append(f"... and {more:,} more, which the summary and the report give.")
    if table.footnote:
        lines.append(paragraph(table.footnote, width if wrap else None))
    return "\n".join(lines)


def _block_text(block: Block, width: int, wrap: bool) -> str:
    limit = width if wrap else None
    if isinstance(block, Text):
        return paragraph(block.text, limit)
    if isinstance(block, Code):
        return printable(block.text)
    if isinstance(block, Table):
        return table_text(block, width, wrap)
    if isinstance(block, Verdicts):
        indent = " " * (max(len(each.word) for each in block.verdicts) + len(_GAP))
        lines = [block.caption] if block.caption else []
        for each in block.verdicts:
            lines.append(paragraph(each.claim, limit, each.word.upper().ljust(len(indent)), indent))
            lines.append(paragraph(each.evidence, limit, indent + _GAP, indent + _GAP))
        return "\n".join(lines)
    return ""


def _cell(cell: object) -> str:
    """A long name loses its middle, since names that are alike mostly differ at an end."""
    text, half = printable(str(cell)).replace("\n", "\\n"), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"


def _span(text: str) -> int:
    """Count the columns that text takes. A Chinese character takes two, and an accent none."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(each) in "WF" for each in text)
    return len(text) + wide - sum(bool(unicodedata.combining(each)) for each in text)


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _widths(headings: list[str], columns: list[list[str]], room: int) -> list[int]:
    """Narrow the headings that are wider than their cells, until the table fits."""
    least = [
        max(map(_span, [*heading.split(), *cells]), default=1)
        for heading, cells in zip(headings, columns, strict=True)
    ]
    widths = [max(size, _span(heading)) for size, heading in zip(least, headings, strict=True)]
    while _total(widths) > room and widths != least:
        widths[max(range(len(widths)), key=lambda at: widths[at] - least[at])] -= 1
    wrapped = map(_wrapped, headings, widths)
    return [max([size, *map(_span, lines)]) for size, lines in zip(least, wrapped, strict=True)]


def _wrapped(heading: str, width: int) -> list[str]:
    return textwrap.wrap(heading, max(width, 1), break_on_hyphens=False)


def _parts(widths: list[int], room: int) -> Iterator[list[int]]:
    """Split the columns into groups that fit. The first column is in each group."""
    part = [0]
    for at in range(1, len(widths)):
        if len(part) > 1 and _total([widths[each] for each in (*part, at)]) > room:
            yield part
            part = [0]
        part.append(at)
    yield part


def _line(cells: Sequence[str], widths: Sequence[int]) -> str:
    pads = [" " * (width - _span(cell)) for cell, width in zip(cells, widths, strict=True)]
    others = (pad + cell for pad, cell in zip(pads[1:], cells[1:], strict=True))
    return _GAP.join([cells[0] + pads[0], *others]).rstrip()


if TYPE_CHECKING:
    import pandas as pd

_WIDTH_WHEN_PIPED = 160
_WIDEST = 110
_IN_ASCII = str.maketrans({"─": "-", "·": "-", "…": "~", "°": " ", "²": "2", "±": "+-"})


def tell(text: str) -> None:
    """Print a line that is no part of the answer."""
    print(printable(text), file=sys.stderr)


def tell_note(note: str) -> None:
    tell(note if note.startswith("Warning") else f"Note: {note}")


def say(text: str) -> None:
    _print(paragraph(text, _width() if _on_terminal() else None))


def show(document: Document) -> None:
    """Print a document. In a pipe each paragraph stays one line, so that grep finds it whole."""
    _print(document_text(document, _width(), _on_terminal()))


def show_table(table: "pd.DataFrame") -> None:
    """Print cells that are already text. The first column is aligned left."""
    _print("\n" + table_text(Table(table), _width(), _on_terminal(), most_rows=40))


def _on_terminal() -> bool:
    return sys.stdout is not None and sys.stdout.isatty()


def _width() -> int:
    if not _on_terminal():
        return _WIDTH_WHEN_PIPED
    return min(shutil.get_terminal_size().columns, _WIDEST)


def _print(text: str) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_IN_ASCII).encode(encoding, "replace").decode(encoding)
    print(text)
