"""What the terminal and a notebook show of a reproduction: the verdict on each claim."""

from collections import Counter

from windmesh.reports.document import Document, Table, Text, Tile, Tiles, Verdict, Verdicts
from windmesh.reports.reproduce_text import CONTROL_CAPTION, thesis_tables, verdict
from windmesh.reports.wording import Summary

_LOOKS = {
    "holds": ("holds", "good"),
    "fails": ("fails", "bad"),
    "too close to call": ("too close", "unsure"),
}
"""For each verdict, the word on its badge and its tone."""


def reproduction_brief(title: str, summary: Summary) -> Document:
    document = opening(title, summary)
    synthetic = list(thesis_tables(summary).items())[:2]
    document.add(
        *(Table(cells, caption) for caption, cells in synthetic),
        Text("The report has the thesis's figures, and its tables of measured wind.", minor=True),
    )
    return document


def opening(title: str, summary: Summary) -> Document:
    document = Document(title, verdict(summary))
    count = Counter(claim["verdict"] for claim in summary["claims"])
    names = ("hold", "fail", "too close to call")
    tiles = [
        Tile(str(count[outcome]), name, tone)
        for (outcome, (_, tone)), name in zip(_LOOKS.items(), names, strict=True)
    ]
    document.add(
        Tiles(tiles),
        _verdicts(summary, "claims", "The claims of the thesis"),
        _verdicts(summary, "control", CONTROL_CAPTION),
    )
    return document


def _verdicts(summary: Summary, part: str, caption: str) -> Verdicts:
    claims = sorted(summary[part], key=lambda claim: list(_LOOKS).index(claim["verdict"]))
    return Verdicts(
        [Verdict(*_LOOKS[each["verdict"]], each["claim"], each["evidence"]) for each in claims],
        caption,
    )
