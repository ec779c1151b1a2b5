"""What a result has to say, apart from how it is shown.

A command describes its result once, as a document. The terminal, a notebook, report.html, the
files of figures and `plot` are all made from such documents, so they cannot disagree.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Text:
    text: str
    minor: bool = False
    """Set for an explanation that a practised reader would skip."""


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Table:
    """Cells that are already text. A first cell that starts with "· " is part of the row above."""

    cells: "pd.DataFrame"
    caption: str = ""
    footnote: str = ""
    marked: Sequence[int] = ()
    """The places of the rows that hold the answer."""
    folded: bool = False
    """Set for a table that a page shows only when it is asked to."""


class Tile(NamedTuple):
    value: str
    name: str
    tone: str = ""
    """One of "main", "good", "bad" and "unsure", or nothing."""


@dataclass(frozen=True)
class Tiles:
    """A few numbers in large type. The text form omits them, so they must be said elsewhere too."""

    tiles: Sequence[Tile]
    caption: str = ""


class Verdict(NamedTuple):
    word: str
    tone: str
    claim: str
    evidence: str


@dataclass(frozen=True)
class Verdicts:
    verdicts: Sequence[Verdict]
    caption: str = ""


class Option(NamedTuple):
    """A keyword of `plot`, with the value that the report uses and the values that are allowed."""

    default: Any
    allowed: Sequence[Any]


@dataclass(frozen=True)
class Chart:
    """A figure that has not been drawn yet."""

    name: str
    """What `plot` and the figure's files call it."""
    caption: str
    draw: Callable[..., None]
    """It takes the axes to draw on, and each of the options as a keyword."""
    height: float = 3.7
    """In inches. All figures have the same width."""
    options: Mapping[str, Option] = field(default_factory=dict)
    shares_legend: bool = False
    """Set if the page leaves out its legend, because an earlier figure has the same one."""


Block: TypeAlias = Text | Code | Table | Tiles | Verdicts | Chart


class Section(NamedTuple):
    heading: str
    blocks: list[Block]


class Document:
    """A title, an answer, and then sections of blocks. The first section has no heading.

    A page shows all of it. The terminal and a notebook show the `brief`.
    """

    def __init__(self, title: str, answer: str) -> None:
        self.title, self.answer = title, answer
        self.sections = [Section("", [])]
        self._main: list[Block] = []

    def section(self, heading: str, *blocks: Block) -> None:
        self.sections.append(Section(heading, []))
        self.add(*blocks)

    def add(self, *blocks: Block) -> None:
        """Add blocks to the last section. Text that is empty is left out."""
        self.sections[-1].blocks.extend(
            block for block in blocks if not isinstance(block, Text) or block.text
        )

    def add_main(self, *blocks: Block) -> None:
        """Add blocks to the last section that belong in the brief too."""
        self.add(*blocks)
        self._main.extend(blocks)

    def brief(self) -> "Document":
        """Return the title, the answer and the main blocks."""
        brief = Document(self.title, self.answer)
        brief.add(*self._main)
        return brief

    def add_notes(self, summary: Mapping[str, Any]) -> int:
        """Add the notes of a summary that the answer does not give already, and count them."""
        notes = [note for note in summary.get("notes", ()) if note not in self.answer]
        self.section("Notes", *map(Text, notes))
        return len(notes)

    def add_closing(self, summary: Mapping[str, Any]) -> None:
        """End a report with the notes, to which its opening then points, and the settings."""
        if count := self.add_notes(summary):
            notes = "is a note" if count == 1 else f"are {count} notes"
            pointer = f"There {notes} on this result at the end of the page."
            self.sections[0].blocks.append(Text(pointer, minor=True))
        self.add_settings(summary)

    def add_settings(self, summary: Mapping[str, Any]) -> None:
        """Add the command and the settings of a summary."""
        import pandas as pd

        settings = pd.DataFrame(_flattened(summary["settings"]), columns=["Key", "Value"])
        facts = (pair for part in summary["made_by"].values() for pair in part.items())
        made_by = pd.DataFrame(facts, columns=["Name", "Version or hash"])
        self.section(
            "Settings",
            Text("This command repeats the run:"),
            Code(summary["command"]),
            Table(settings, "Every setting", folded=True),
            Table(made_by, "Versions, and the SHA-256 of each input", folded=True),
        )

    @property
    def charts(self) -> dict[str, Chart]:
        blocks = (block for section in self.sections for block in section.blocks)
        return {block.name: block for block in blocks if isinstance(block, Chart)}


def _flattened(settings: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{path}{key}.")
        elif value is not None and value != []:
            yield path + key, json.dumps(value, ensure_ascii=False)
