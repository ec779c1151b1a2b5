"""Tables in Markdown, and their places in the manual."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
_PLACE = re.compile(r"(<!-- measured: (\S+) -->\n).*?(<!-- /measured -->)", re.DOTALL)


def markdown(rows: Iterable[Mapping[str, str]]) -> str:
    table = list(rows)
    lines = [table[0].keys(), ["---"] * len(table[0]), *(row.values() for row in table)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def filled(text: str, tables: Mapping[str, str]) -> str:
    def replacement(place: re.Match[str]) -> str:
        return f"{place[1]}{tables[place[2]]}\n{place[3]}" if place[2] in tables else place[0]

    return _PLACE.sub(replacement, text)


def fill_pages(tables: Mapping[str, str]) -> None:
    for page in PAGES:
        page.write_text(filled(page.read_text("utf-8"), tables), "utf-8")
