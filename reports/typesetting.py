"""A table as Markdown or LaTeX, for a paper. Whatever a cell holds stays text."""

import re

from windmesh.reports.document import Table
from windmesh.wind.text import printable

_NUMBER = re.compile(r"-|([×+-] ?)?[\d.,]+%?( ± [\d.,]+)?\*?")
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"},
    **{"*": "{*}", "±": r"$\pm$", "×": r"$\times$"},
}


def markdown_table(table: Table) -> str:
    headings, rows, numeric = _parts(table)
    lines = [
        [_markdown(each) for each in headings],
        ["---:" if each else ":---" for each in numeric],
        *([_markdown(cell) for cell in row] for row in rows),
    ]
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    parts = (_markdown(table.caption), body, _markdown(table.footnote))
    return "\n\n".join(filter(None, parts)) + "\n"


def latex_table(table: Table, name: str) -> str:
    """The table needs the package booktabs. Its label is tab:NAME."""
    headings, rows, numeric = _parts(table)
    head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (headings, *rows))
    caption = ". ".join(filter(None, (table.caption, table.footnote)))
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{_latex(caption)}}}",
        rf"\label{{tab:{name}}}",
        rf"\begin{{tabular}}{{{''.join('r' if each else 'l' for each in numeric)}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _parts(table: Table) -> tuple[list[str], list[list[str]], list[bool]]:
    """Return the headings, the rows, and whether each column holds numbers."""
    headings = [str(each) for each in table.cells.columns]
    rows = [[str(cell) for cell in row] for row in table.cells.to_numpy().tolist()]
    numeric = [all(_NUMBER.fullmatch(row[at]) for row in rows) for at in range(len(headings))]
    return headings, rows, numeric


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _one_line(text))


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(mark, mark) for mark in _one_line(text))
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", escaped)
