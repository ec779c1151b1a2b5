"""A document as HTML: a self-contained report.html, or a fragment for a notebook.

The template escapes all text, and each figure is an image, in which nothing can run.
"""

import base64
import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from windmesh.reports.document import Document, Table
from windmesh.wind.storage import make_folder, write_bytes, writing
from windmesh.wind.text import printable

if TYPE_CHECKING:
    from windmesh.reports.drawing import Images

_ROWS_IN_SIGHT = 30
_HALF_PAGE_CHARACTERS = 62
_LONGEST_NUMBER = 24


def write_report(folder: Path, document: Document, images: Mapping[str, "Images"]) -> None:
    """Write report.html, and each of its figures as figures/NAME.pdf and figures/NAME.svg."""
    for name, each in images.items():
        write_bytes(make_folder(folder / "figures") / f"{name}.svg", each.svg)
        write_bytes(folder / "figures" / f"{name}.pdf", each.pdf)
    shown = {name: base64.b64encode(each.on_page).decode() for name, each in images.items()}
    with writing(folder / "report.html") as file:
        file.write(_html(document, shown, whole_page=True))


def fragment(document: Document) -> str:
    """Return a document that has no charts as HTML whose style affects nothing around it."""
    return _html(document, {}, whole_page=False)


def _html(document: Document, images: Mapping[str, str], whole_page: bool) -> str:
    return _template().render(document=document, images=images, whole_page=whole_page)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"kind": lambda block: type(block).__name__, "laid_out": _laid_out}
    environment.filters["printable"] = printable
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(source)


def _laid_out(table: Table) -> dict[str, Any]:
    """Decide which columns hold words, and whether the table fits beside a figure."""
    rows = [[printable(str(cell)) for cell in row] for row in table.cells.to_numpy().tolist()]
    headings = [str(name) for name in table.cells.columns]
    columns = [[row[at] for row in rows] for at in range(len(headings))]
    widths = [
        max(map(len, [*heading.split(), *cells]), default=0)
        for heading, cells in zip(headings, columns, strict=True)
    ]
    words = [
        at == 0 or widths[at] > _LONGEST_NUMBER or all(re.match(r"[^\W\d]", c) for c in cells)
        for at, cells in enumerate(columns)
    ]
    folded = table.folded or len(rows) > _ROWS_IN_SIGHT
    return {
        "headings": headings,
        "rows": rows,
        "classes": [
            "long" if width > _LONGEST_NUMBER else "words" if is_words else ""
            for width, is_words in zip(widths, words, strict=True)
        ],
        "folded": folded,
        "half": not folded and sum(widths) + 2 * len(widths) <= _HALF_PAGE_CHARACTERS,
    }
