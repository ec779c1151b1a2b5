"""The document of a study: its differences in pairs, its scores and costs, and its slices."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.style import BLACK, BLUE, COLOURS, MARKERS, Axes, label, legend_below, look
from windmesh.reports.wording import SKILL_MEANING, Summary, counted, number
from windmesh.scenarios.study import THROTTLES, StudyGrid
from windmesh.sim.experiments.study import COST_COLUMNS
from windmesh.wind.text import printable

_MARGINS = "± gives the 95% confidence interval, and * marks one that leaves out zero."
_NO_INTERVAL = "\n(too few for an interval)"
_PAIRS_MEANING = (
    "The two runs of a pair had the same wind and the same losses. An interval comes from long "
    "stretches of the record, or from independent synthetic winds, so it allows for errors that "
    "follow each other being alike."
)
_SLICES = {
    "site": "site",
    "season": "season",
    "time_of_day": "time of day",
    "speed": "speed when the forecast was made",
    "ramp": "ramp",
}
_COST_UNITS = {"messages": ("Messages", 1), "bytes": ("MB", 1e6), "energy": ("Energy, J", 1)}
_HOLLOW: dict[str, Any] = {"linestyle": "", "mfc": "none", "ms": 9}
_MOST_COLUMNS = 6
_MOST_HORIZONS = 3
_MOST_ROWS_DRAWN = 40
_MOST_ANSWERS = 4
_UNEQUAL = 0.1
"""At equal settings, a reader is told if the messages of a pair differ by more than this share."""

_NUMBER = re.compile(r"-|([×+-] ?)?[\d.,]+%?( ± [\d.,]+)?\*?")
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"},
    **{"*": "{*}", "±": r"$\pm$", "×": r"$\times$"},
}
_LATEX_LINE, _LATEX_GAP = 78, 3
"""About the characters of small type in a line of an article, and between two columns."""


class _Pairing(NamedTuple):
    """All the differences between one scheme and one rival."""

    name: str
    """What its tables and figures are called."""
    title: str
    rows: pd.DataFrame
    keys: list[str]
    """The columns that tell its cases apart."""


def study_command(grid: StudyGrid) -> str:
    words = ["windmesh", "study", grid.origin if grid.file else "YOUR_STUDY.toml"]
    for key, value in (grid.options | grid.overrides).items() if grid.file else ():
        if isinstance(value, str | int | float | list | tuple):
            words += ["--set", f"{key}={json.dumps(value, default=str, ensure_ascii=False)}"]
    return shlex.join(words)


def study_document(
    title: str, summary: Summary, tables: Mapping[str, Table], sliced: pd.DataFrame
) -> Document:
    comparisons = list(_comparisons(pd.DataFrame(summary["differences"]), summary))
    document = Document(title, _answer(summary, comparisons))
    if "failures" in tables:
        document.add_main(*map(Text, _reasons(summary)))
    if comparisons:
        document.section("Differences", Text(f"{SKILL_MEANING} {_PAIRS_MEANING}", minor=True))
    for each in comparisons:
        document.add_main(tables[each.name])
        document.add(*_difference_charts(each))
    if "scores" in tables:
        document.section("Scores and costs")
        (document.add if comparisons else document.add_main)(tables["scores"])
        document.add(*_cost_charts(summary))
    document.section("Slices")
    for each in _comparisons(sliced, summary):
        for name, rows in each.rows.groupby("slice", sort=False):
            document.add(tables[f"{each.name}_by_{name}"])
            document.add(*_slice_charts(each._replace(rows=rows), str(name)))
    document.add(*(replace(tables[n], folded=True) for n in tables if n.startswith("scores_by_")))
    if "failures" in tables:
        document.section("Runs that failed", tables["failures"])
    document.add_closing(summary)
    return document


def study_tables(summary: Summary, slices: pd.DataFrame, sliced: pd.DataFrame) -> dict[str, Table]:
    """Return every table of the document, under the name of its files."""
    differences = pd.DataFrame(summary["differences"])
    tables = {each.name: _leads(each, summary) for each in _comparisons(differences, summary)}
    if len(results := _results(summary)):
        tables["scores"] = _scores(results, summary)
    for each in _comparisons(sliced, summary):
        for name, rows in each.rows.groupby("slice", sort=False):
            group = each._replace(rows=rows, keys=[*each.keys, "group"])
            tables[f"{each.name}_by_{name}"] = _slice_leads(group, str(name), summary)
    for name, rows in slices.groupby("slice", sort=False):
        keys = [*_telling(rows, ["source"]), "scheme", *_telling(rows, summary["varied"]), "group"]
        cells = _by_horizon(rows, keys, lambda case: number(case["skill"].mean()))
        tables[f"scores_by_{name}"] = Table(cells, f"Skill in % by {_SLICES[str(name)]}")
    if failed := [run for run in summary["runs"] if run["error"]]:
        keys = ["source", "scheme", "seed", *summary["varied"], "error"]
        rows = pd.DataFrame([_cells(keys, [run[key] for key in keys]) for run in failed])
        tables["failures"] = Table(rows, "Each run that failed, with its reason")
    return tables


def _comparisons(differences: pd.DataFrame, summary: Summary) -> Iterator[_Pairing]:
    if differences.empty:
        return
    numbers = dict.fromkeys(["difference", "low", "high"], float)
    differences = differences.astype(numbers)
    groups = differences.groupby(["scheme", "against"], sort=False)
    taken: set[str] = set()
    for (scheme, against), rows in groups:
        name = re.sub(r"[^a-z0-9]+", "_", f"{scheme} vs {against}".lower()).strip("_")[:80]
        while name in taken:
            name += "_"
        taken.add(name)
        keys = _telling(rows, ["source", *summary["varied"]])
        yield _Pairing(name, f"{scheme} against {against}", rows, keys)


def _telling(rows: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Return the keys that do not have one value in all these rows."""
    return [key for key in keys if rows[key].nunique(dropna=False) > 1]


def _cases(rows: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Yield each combination of the keys' values, with its rows."""
    if keys:
        yield from rows.groupby(list(keys), sort=False, dropna=False)
    else:
        yield (), rows


def _results(summary: Summary) -> pd.DataFrame:
    """The rows of the runs that finished, each with the `skill` by which its source is judged."""
    rows = [row for row in summary["results"] if not row["error"]]
    table = pd.DataFrame(
        [row | {"skill": row[summary["judged_by"][row["source"]]]} for row in rows]
    )
    return table.astype({"skill": float}) if rows else table


def _answer(summary: Summary, comparisons: Sequence[_Pairing]) -> str:
    runs, failed = summary["runs"], summary["failed"]
    sizes = {
        key: counted(len({run[key] for run in runs}), key) for key in ("scheme", "source", "seed")
    }
    said = [
        f"The study has {counted(len(runs), 'run')}, of {sizes['scheme']} on {sizes['source']} "
        f"with {sizes['seed']}{f', and {failed:,} failed' if failed else ''}."
    ]
    if summary["doubts"]:
        said.append("Some of its results are in doubt; see the warnings.")
    for each in comparisons[:_MOST_ANSWERS]:
        said.append(_standing(each, summary["equal_cost"]))
    if len(comparisons) > _MOST_ANSWERS:
        said.append("The tables have the other pairs.")
    return " ".join(said)


def _standing(comparison: _Pairing, equal_cost: str | None) -> str:
    rows, parts = comparison.rows, []
    for verdict in ("ahead", "behind", "too close to call"):
        if len(sizes := rows.loc[rows["verdict"] == verdict, "difference"].abs()):
            span = " to ".join(dict.fromkeys(map(number, (sizes.min(), sizes.max()), (2, 2))))
            amount = f" by {span} points" if verdict in ("ahead", "behind") else ""
            cases = f" in {len(sizes)} of {len(rows)} cases" if len(rows) > 1 else ""
            parts.append(f"{verdict}{amount}{cases}")
    scheme, against = rows.iloc[0][["scheme", "against"]]
    said = (
        f"Against {against}, at equal {equal_cost or 'settings'}, {scheme} is {'; '.join(parts)}."
    )
    if equal_cost and not rows["same_cost"].all():
        return f"{said} But no budget makes {against} spend the same in every case; see the table."
    if not equal_cost and _sends_unequally(rows):
        return f"{said} The two do not send equally many messages."
    return said


def _sends_unequally(rows: pd.DataFrame) -> bool:
    sent = rows[["broadcasts", "against_broadcasts"]]
    return bool((sent.min(axis=1) < (1 - _UNEQUAL) * sent.max(axis=1)).any())


def _reasons(summary: Summary) -> list[str]:
    """Give the first failure of each scheme."""
    runs = [run for run in reversed(summary["runs"]) if run["error"]]
    first = {run["scheme"]: run for run in runs}
    return [
        f"A run of {run['scheme']} on {run['source']} failed: {run['error']}"
        for run in reversed(first.values())
    ]


def _leads(comparison: _Pairing, summary: Summary) -> Table:
    rows, keys, equal = comparison.rows, comparison.keys, summary["equal_cost"]
    caption = f"{comparison.title}: points of skill gained, at equal {equal or 'settings'}"
    across = [key for key in keys if key != "source" and rows[key].nunique() <= _MOST_COLUMNS]
    if rows["horizon"].nunique() == 1 and len(keys) > 1 and across and not equal:
        # With one horizon, the columns are free for a key.
        cells = _pivot(rows, [key for key in keys if key != across[0]], across[0])
        caption += f", {_steps(rows['horizon'].iloc[0])} ahead, by {_heading(across[0]).lower()}"
        return Table(cells, caption, _MARGINS)
    cells, cost = _by_horizon(rows, keys, _lead), COST_COLUMNS[equal or "messages"]
    firsts = pd.DataFrame([case.iloc[0] for _, case in _cases(rows, keys)])
    if equal:
        cells["Rival's budget"] = [f"{each:.3g}" for each in firsts["against_budget"]]
    ratios = firsts[cost] / firsts[f"against_{cost}"].where(lambda spent: spent > 0)
    if equal or ratios.notna().any():
        spelt = ["-" if pd.isna(each) else f"× {each:.2f}" for each in ratios]
        cells[f"{(equal or 'messages').capitalize()} / rival's"] = spelt
    return Table(cells, caption, _MARGINS)


def _slice_leads(comparison: _Pairing, name: str, summary: Summary) -> Table:
    caption = (
        f"{comparison.title}: points of skill gained by {_SLICES[name]}, at equal "
        f"{summary['equal_cost'] or 'settings'}"
    )
    return Table(_by_horizon(comparison.rows, comparison.keys, _lead), caption, _MARGINS)


def _scores(results: pd.DataFrame, summary: Summary) -> Table:
    keys = [*_telling(results, ["source"]), "scheme", *_telling(results, summary["varied"])]
    cells = _by_horizon(results, keys, lambda case: number(case["skill"].mean()))
    cases = [case for _, case in _cases(results, keys)]
    cells["Sent"] = [number(100 * case["message_rate"].mean(), 1, "%") for case in cases]
    for cost in ("bytes", "energy"):
        heading, unit = _COST_UNITS[cost]
        cells[heading] = [_rounded(case[COST_COLUMNS[cost]].mean() / unit) for case in cases]
    footnote = (
        "Sent is the share of the samples. The costs are those of the whole network and record."
    )
    over = ", as means over the seeds" if results["seed"].nunique() > 1 else ""
    return Table(cells, f"Skill in %, and costs{over}", footnote)


def _by_horizon(rows: pd.DataFrame, keys: Sequence[str], spell: Any) -> pd.DataFrame:
    """Make a row for each case, with a column for each of a few horizons."""
    horizons = sorted(rows["horizon"].unique())
    if len(horizons) > _MOST_HORIZONS:
        horizons = [horizons[0], horizons[(len(horizons) - 1) // 2], horizons[-1]]
    table = []
    for values, case in _cases(rows, keys):
        at = {each: case[case["horizon"] == each] for each in horizons}
        scores = {_steps(each): spell(found) if len(found) else "-" for each, found in at.items()}
        table.append(_cells(keys, values) | scores)
    return pd.DataFrame(table)


def _pivot(rows: pd.DataFrame, keys: Sequence[str], across: str) -> pd.DataFrame:
    table = [
        _cells(keys, values) | {_value(at): _lead(found) for (at,), found in _cases(case, [across])}
        for values, case in _cases(rows, keys)
    ]
    return pd.DataFrame(table).fillna("-")


def _lead(rows: pd.DataFrame) -> str:
    row = rows.iloc[0]
    if pd.isna(row["difference"]):
        return "-"
    margin = "" if pd.isna(row["high"]) else f" ± {row['high'] - row['difference']:.2f}"
    return (
        f"{row['difference']:+z.2f}{margin}{'*' if row['verdict'] in ('ahead', 'behind') else ''}"
    )


def _cells(keys: Sequence[str], values: Sequence[Any]) -> dict[str, str]:
    names = [_heading(key) for key in keys]
    # Two keys in different tables may end alike, and then only their whole names will do.
    headings = names if len(set(names)) == len(names) else keys
    return dict(zip(headings, map(_value, values), strict=True))


def _heading(key: str) -> str:
    return key.rpartition(".")[2].replace("_", " ").capitalize()


def _value(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return "-" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


def _steps(horizon: Any) -> str:
    return counted(int(horizon), "step")


def _rounded(value: float) -> str:
    """Give about three figures, and no exponent."""
    return number(value, sum(0 < value < each for each in (1, 10, 100)))


def _case_name(keys: Sequence[str], values: Sequence[Any]) -> str:
    words = [
        _value(value)
        if key in ("source", "scheme", "group")
        else f"{_heading(key).lower()} {_value(value)}"
        for key, value in zip(keys, values, strict=True)
        if not pd.isna(value)
    ]
    return label(", ".join(words), 44)


def _horizon_option(rows: pd.DataFrame) -> dict[str, Option]:
    horizons = sorted(map(int, rows["horizon"].unique()))
    return {"horizon": Option(horizons[0], horizons)}


def _is_numeric(values: "pd.Series[Any]") -> bool:
    kinds = pd.api.types
    return kinds.is_numeric_dtype(values) and not kinds.is_bool_dtype(values)


def _difference_charts(comparison: _Pairing) -> Iterator[Chart]:
    """Draw the lead against each key that is a number, or else case by case."""
    rows, keys, options = comparison.rows, comparison.keys, _horizon_option(comparison.rows)
    caption = f"The skill gained by {comparison.title}, with 95% confidence intervals."
    along = [
        key
        for key in keys
        if _is_numeric(rows[key])
        and len(list(_cases(rows, [each for each in keys if each != key]))) <= len(COLOURS)
    ]
    for key in along:
        name = f"{comparison.name}_along_{re.sub(r'[^a-zA-Z0-9]+', '_', key)}"
        yield Chart(name, caption, partial(_draw_along, comparison, key), 4.2, options)
    cases = len(list(_cases(rows, keys)))
    if not along and cases <= _MOST_ROWS_DRAWN:
        draw = partial(_draw_cases, comparison)
        yield Chart(comparison.name, caption, draw, 1.9 + 0.28 * cases, options)


def _slice_charts(comparison: _Pairing, name: str) -> Iterator[Chart]:
    grouped = comparison._replace(keys=[*comparison.keys, "group"])
    if (cases := len(list(_cases(grouped.rows, grouped.keys)))) <= _MOST_ROWS_DRAWN:
        caption = f"The skill gained by {comparison.title} by {_SLICES[name]}, with 95% intervals."
        draw, options = partial(_draw_cases, grouped), _horizon_option(grouped.rows)
        yield Chart(f"{comparison.name}_by_{name}", caption, draw, 1.9 + 0.28 * cases, options)


def _cost_charts(summary: Summary) -> Iterator[Chart]:
    cost = summary["equal_cost"] or "messages"
    for place, ((source,), rows) in enumerate(_cases(_results(summary), ["source"]), 1):
        if any(key.startswith("synthetic.") for key in _telling(rows, summary["varied"])):
            continue  # Skills on different winds cannot be set beside each other.
        name = f"skill_against_{cost}" + (f"_{place}" if len(summary["judged_by"]) > 1 else "")
        caption = f"Skill against {cost} on {source}. Higher and further left is better."
        pairs = [each for each in summary["differences"] if each["source"] == source]
        matched = pairs if summary["equal_cost"] else []
        draw = partial(_draw_costs, rows, summary["varied"], cost, matched)
        yield Chart(name, caption, draw, 4.2, _horizon_option(rows))


def _margins(rows: pd.DataFrame) -> Any:
    return (rows["high"] - rows["difference"]).fillna(0)


def _draw_along(comparison: _Pairing, key: str, axes: Axes, horizon: int) -> None:
    rows = comparison.rows[comparison.rows["horizon"] == horizon].dropna(subset=key)
    others = [each for each in comparison.keys if each != key]
    for (values, case), colour, marker in zip(_cases(rows, others), COLOURS, MARKERS, strict=False):
        line, name = case.sort_values(key), _case_name(others, values)
        name += _NO_INTERVAL if line["high"].isna().any() else ""
        along = line[key].astype(float)
        axes.errorbar(along, line["difference"], _margins(line), label=name, **look(colour, marker))
    axes.axhline(0, color=BLACK, lw=0.8)
    axes.set(
        title=label(comparison.title, 48),
        xlabel=label(_heading(key)),
        ylabel=f"Skill gained, {_steps(horizon)} ahead (points)",
    )
    if others or rows["high"].isna().any():
        legend_below(axes, 2)


def _draw_cases(comparison: _Pairing, axes: Axes, horizon: int) -> None:
    rows = comparison.rows[comparison.rows["horizon"] == horizon]
    places = np.arange(len(rows))
    axes.errorbar(rows["difference"], places, xerr=_margins(rows), fmt="o", color=BLUE)
    axes.axvline(0, color=BLACK, lw=0.8)
    names = [
        _case_name(comparison.keys, values) + (_NO_INTERVAL if pd.isna(high) else "")
        for *values, high in rows[[*comparison.keys, "high"]].to_numpy()
    ]
    axes.set_yticks(places, names, fontsize=8.5)
    axes.set(
        ylim=(len(rows) - 0.5, -0.5),
        title=label(comparison.title, 36),
        xlabel=f"Skill gained, {_steps(horizon)} ahead (points)",
    )


def _draw_costs(
    results: pd.DataFrame,
    varied: Sequence[str],
    cost: str,
    matched: Sequence[Summary],
    axes: Axes,
    horizon: int,
) -> None:
    """Each scheme has a colour. A line joins the runs that differ only in how much they may say.

    `matched` are the differences at equal cost. Their rivals' runs are drawn too, since a straight
    line between two budgets tends to run below them, and to flatter the other scheme.
    """
    (heading, unit), column = _COST_UNITS[cost], COST_COLUMNS[cost]
    keys = _telling(results, varied)
    apart = [key for key in keys if key not in THROTTLES and not key.startswith("parameters.")]
    schemes = results[results["horizon"] == horizon].groupby("scheme", sort=False)
    for place, (scheme, rows) in enumerate(schemes):
        style = look(COLOURS[place % len(COLOURS)], MARKERS[place % len(MARKERS)])
        name = label(str(scheme), 30)
        for _, runs in _cases(rows, apart):
            means = [case[[column, "skill"]].mean() for _, case in _cases(runs, keys)]
            line = pd.DataFrame(means).sort_values(column)
            axes.plot(line[column] / unit, line["skill"], label=name, **style)
            name = ""
        if found := [at for at in matched if (at["against"], at["horizon"]) == (scheme, horizon)]:
            spent, skill = (pd.DataFrame(found)[f"against_{key}"] for key in (column, "skill"))
            name = f"{label(str(scheme), 20)}, at equal {cost}"
            axes.plot(spent / unit, skill, label=name, **style | _HOLLOW)
    axes.set(
        title=f"Skill against {cost}: {label(results['source'].iloc[0])}",
        xlabel=f"{heading}, for the whole network",
        ylabel=f"Skill, {_steps(horizon)} ahead (%)",
    )
    legend_below(axes)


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
    """The table needs the package booktabs, and a wide one graphicx. Its label is tab:NAME."""
    headings, rows, numeric = _parts(table)
    head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (headings, *rows))
    caption = ". ".join(filter(None, (table.caption, table.footnote)))
    tabular = [
        rf"\begin{{tabular}}{{{''.join('r' if each else 'l' for each in numeric)}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
    ]
    columns = zip(headings, *rows, strict=True)
    if sum(max(map(len, cells)) + _LATEX_GAP for cells in columns) > _LATEX_LINE:
        tabular = [r"\resizebox{\linewidth}{!}{%", *tabular[:-1], tabular[-1] + "}"]
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{_latex(caption)}}}",
        rf"\label{{tab:{name}}}",
        *tabular,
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
