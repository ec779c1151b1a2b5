"""The document of a reproduction: the verdicts, and the thesis's figures and tables made again."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from windmesh.reports.document import Chart, Document, Table, Text, Tile, Tiles, Verdict, Verdicts
from windmesh.reports.style import BLUE, COLOURS, GREY, MARKERS, Axes, legend_below
from windmesh.reports.wording import Summary, counted, number
from windmesh.sim.experiments.thesis import (
    BOUND,
    BOUNDS,
    FORMS,
    NODES,
    STEADY_FROM,
    Experiment,
    Variant,
)
from windmesh.wind.record import Record

# Saeed (2012). Each pair is linear, then widely linear.
_TABLE_3_1 = ((1.50, 1.46), (1.38, 1.35), (1.37, 1.35))
_TABLE_5_1 = ((1.4, 1.2), (2.4, 2.3), (0.9, 0.9), (1.2, 1.3), (0.9, 0.9))
_TABLE_5_2 = {"rls": ((1.43, 1.40), (1.37, 1.36)), "beacon": ((1.77, 1.54), (1.38, 1.35))}
_TABLE_5_3 = ((11.27, 13.27), (18.0, 22.0))
_FILTERS = {"rls": "RLS", "beacon": "BEACON"}
_LOOKS = {
    "holds": ("holds", "good"),
    "fails": ("fails", "bad"),
    "too close to call": ("too close", "unsure"),
}
"""For each verdict, the word on its badge and its tone."""
_TERMS = (
    "RLS is a filter that updates on every sample. BEACON updates, and sends a message, only when "
    "its error exceeds the bound γ. A widely-linear filter uses the conjugate of the complex wind "
    "as well as the wind itself. The figures and tables are numbered as in the thesis."
)
_SMOOTHING = 100
_SHOWN_SAMPLES = 300
_LINES = ("-", "--", ":")
_TABLES_IN_BRIEF = 2


def reproduction_document(
    title: str, summary: Summary, wind: Record, main: Experiment, over_bounds: Experiment
) -> Document:
    document = _opening(title, summary)
    document.add(Text(_TERMS, minor=True))
    document.section(
        "Collaboration",
        Text(f"These are the first node's errors from step {STEADY_FROM} on."),
        _chart("5.6", "RLS, and our control with an intercept", _by_nodes, main, None),
        _chart("5.7", f"BEACON with γ = {BOUND} m/s", _by_nodes, main, BOUND),
    )

    trials = counted(summary["bound_trials"], "trial")
    document.section("The bound", Text(f"These are means over {trials}."))
    for figure, subject, value, y_label in (
        ("5.8", "the error", over_bounds.rmse, "RMSE (m/s)"),
        ("5.9", "the updates", over_bounds.update_percent, "Updates (% of samples)"),
    ):
        for letter, (linear, form) in zip("ab", FORMS.items(), strict=True):
            caption = f"{subject} of {form} BEACON"
            document.add(_chart(figure + letter, caption, _by_bound, value, linear, y_label))

    trials = counted(summary["trials"], "trial")
    document.section(
        "Learning", Text(f"These are the first node's errors, averaged over {trials}.")
    )
    forms = {name: Variant(linear, 1) for linear, name in FORMS.items()}
    sizes = {counted(nodes, "node"): Variant(True, nodes) for nodes in NODES[:3]}
    for figure, setups, subject in (("5.4", forms, "one node"), ("5.5", sizes, "linear filters")):
        steady = f"{subject}, in means of {_SMOOTHING} steps"
        document.add(
            _chart(f"{figure}a", f"{subject}, at the start", _learning, main, setups, False),
            _chart(f"{figure}b", steady, _learning, main, setups, True),
        )

    document.section(
        "The synthetic wind",
        Text("This is one trial, at the first of five nodes in a line."),
        _chart("5.2", f"the first {_SHOWN_SAMPLES} samples", _speeds, wind),
        _chart("5.3a", "u varies more than v, so the wind is not circular", _scatter, wind),
        _chart("5.3b", "the correlation of winds at the same time", _correlation, wind),
    )
    document.section(
        "Tables",
        Text("Errors are of the wind vector, one step ahead, and ± gives a 95% interval."),
    )
    tables = [Table(cells, caption) for caption, cells in _thesis_tables(summary).items()]
    document.add_main(*tables[:_TABLES_IN_BRIEF])
    document.add(*tables[_TABLES_IN_BRIEF:])
    document.add_closing(summary)
    return document


def _chart(figure: str, caption: str, draw: Callable[..., None], *data: object) -> Chart:
    """A dot in the name would confuse LaTeX about the type of the figure's file."""
    name = f"figure_{figure.replace('.', '_')}"
    return Chart(name, f"Figure {figure}: {caption}.", partial(draw, *data), 3.5)


def _opening(title: str, summary: Summary) -> Document:
    count = Counter(claim["verdict"] for claim in summary["claims"])
    document = Document(
        title,
        f"Claims of the thesis that hold: {count['holds']}; that fail: {count['fails']}; too close "
        f"to call: {count['too close to call']}. They are judged by 95% confidence intervals, over "
        f"{counted(summary['trials'], 'trial')} of its synthetic wind and on the measured wind.",
    )
    names = ("hold", "fail", "too close to call")
    tiles = [
        Tile(str(count[outcome]), name, tone)
        for (outcome, (_, tone)), name in zip(_LOOKS.items(), names, strict=True)
    ]
    document.add_main(
        Tiles(tiles),
        _verdicts(summary, "claims", "The claims of the thesis"),
        _verdicts(summary, "control", "A control of our own, which is no claim of the thesis"),
    )
    return document


def _verdicts(summary: Summary, part: str, caption: str) -> Verdicts:
    claims = sorted(summary[part], key=lambda claim: list(_LOOKS).index(claim["verdict"]))
    return Verdicts(
        [Verdict(*_LOOKS[each["verdict"]], each["claim"], each["evidence"]) for each in claims],
        caption,
    )


def _thesis_tables(summary: Summary) -> dict[str, pd.DataFrame]:
    """Return each table under its caption."""
    measured = summary["measured"]
    first = [row for row in measured if row["site"] == measured[0]["site"]]
    return {
        "Figures 5.6 and 5.7, and the control: steady RMSE in m/s": _steady(summary["synthetic"]),
        "Table 5.1: samples on which BEACON updates and broadcasts, in %": _beside(
            _where(summary["synthetic"], filter="beacon"), "update_percent", 1, _TABLE_5_1
        ),
        "Table 3.1: RMSE of RLS at each site alone, in m/s (the thesis had other sites)": _beside(
            _where(measured, filter="rls", neighbour=""), "rmse", 2, _TABLE_3_1
        ),
        **{
            f"Table 5.2: RMSE of {title}, in m/s": _beside(
                _where(first, filter=name), "rmse", 2, _TABLE_5_2[name]
            )
            for name, title in _FILTERS.items()
        },
        "Table 5.3: samples on which BEACON updates and broadcasts, in %": _beside(
            _where(first, filter="beacon"), "update_percent", 1, _TABLE_5_3
        ),
    }


def _where(rows: list[dict[str, Any]], **wanted: Any) -> list[dict[str, Any]]:
    return [row for row in rows if wanted.items() <= row.items()]


def _steady(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table: dict[str, dict[str, str]] = {}
    for row in rows:
        name = f"{_FILTERS[row['filter']]}, {FORMS[row['linear']]}"
        if row["intercept"]:
            name += ", with an intercept"
        cell = f"{number(row['rmse'], 3)} ± {number(row['rmse_margin'], 3)}"
        table.setdefault(name, {"Filter": name})[counted(row["nodes"], "node")] = cell
    return pd.DataFrame(table.values())


def _beside(
    rows: list[dict[str, Any]], key: str, digits: int, published: tuple[tuple[float, float], ...]
) -> pd.DataFrame:
    table = []
    pairs = zip(_where(rows, linear=True), _where(rows, linear=False), strict=True)
    for index, (linear, widely) in enumerate(pairs):
        theirs = published[index] if index < len(published) else (None, None)
        if "nodes" in linear:
            cells = {"Nodes": str(linear["nodes"])}
        else:
            cells = {"Sites": " with ".join(filter(None, (linear["site"], linear["neighbour"])))}
        cells |= {
            "Linear": number(linear[key], digits),
            "Published, linear": number(theirs[0], digits),
            "Widely linear": number(widely[key], digits),
            "Published, widely linear": number(theirs[1], digits),
        }
        if key == "rmse":
            cells["Persistence"] = number(linear["persistence_rmse"], digits)
        table.append(cells)
    return pd.DataFrame(table)


def _speeds(wind: Record, axes: Axes) -> None:
    axes.plot(wind.speed[:_SHOWN_SAMPLES, 0], color=BLUE, lw=0.9)
    axes.set(title="Synthetic wind speed", xlabel="Step", ylabel="Speed (m/s)")


def _scatter(wind: Record, axes: Axes) -> None:
    first = wind.wind[:, 0]
    axes.plot(first.real, first.imag, ".", color=BLUE, ms=2, alpha=0.5, rasterized=True)
    axes.set(
        title="Synthetic wind vectors",
        xlabel="u, towards the east (m/s)",
        ylabel="v, towards the north (m/s)",
    )
    axes.set_aspect("equal", adjustable="datalim")


def _correlation(wind: Record, axes: Axes) -> None:
    ours = np.real(np.asarray(np.corrcoef(wind.wind.T))[0])
    axes.plot(NODES, ours, "o-", color=BLUE, label="this trial")
    axes.plot(NODES, 0.85 ** (np.array(NODES) - 1.0), "--", color=GREY, label="published: ρ = 0.85")
    axes.set(title="Correlation between nodes", xlabel="Node", ylabel="Correlation with node 1")
    axes.set_xticks(NODES)
    legend_below(axes)


def _learning(
    experiment: Experiment, setups: Mapping[str, Variant], steady: bool, axes: Axes
) -> None:
    for (name, setup), line, colour in zip(setups.items(), _LINES, COLOURS, strict=False):
        curve = experiment.curve(setup)
        if steady:
            starts = np.arange(STEADY_FROM, len(curve), _SMOOTHING)
            means = [curve[start : start + _SMOOTHING].mean() for start in starts]
            axes.plot(starts + _SMOOTHING / 2, means, line, color=colour, label=name)
        else:
            axes.plot(curve[:100], line, color=colour, label=name)
    title = "The steady state of RLS" if steady else "The convergence of RLS"
    axes.set(title=title, xlabel="Step", ylabel="Mean squared error (m²/s²)")
    legend_below(axes)


def _by_nodes(experiment: Experiment, bound: float | None, axes: Axes) -> None:
    lines = {name: [Variant(linear, n, bound) for n in NODES] for linear, name in FORMS.items()}
    if bound is None:
        lines["linear, intercept"] = [Variant(True, nodes, intercept=True) for nodes in NODES]
    for (name, setups), marker, colour in zip(lines.items(), MARKERS, COLOURS, strict=False):
        errors = [experiment.rmse(each) for each in setups]
        axes.plot(NODES, errors, marker=marker, color=colour, label=name)
    axes.set(
        title=f"{'RLS' if bound is None else 'BEACON'} with more nodes",
        xlabel="Nodes that collaborate",
        ylabel="RMSE (m/s)",
    )
    axes.set_xticks(NODES)
    legend_below(axes)


def _by_bound(value: Callable[[Variant], float], linear: bool, y_label: str, axes: Axes) -> None:
    for nodes, marker, colour in zip(NODES, MARKERS, COLOURS, strict=False):
        values = [value(Variant(linear, nodes, bound)) for bound in BOUNDS]
        axes.plot(BOUNDS, values, marker=marker, color=colour, lw=1.2, label=counted(nodes, "node"))
    axes.set(title=f"BEACON, {FORMS[linear]}", xlabel="Bound γ (m/s)", ylabel=y_label)
    legend_below(axes)


def claims_table(summary: Summary) -> pd.DataFrame:
    rows = [(each["claim"], each["verdict"], each["evidence"]) for each in summary["claims"]]
    return pd.DataFrame(rows, columns=["Claim", "Verdict", "Evidence"])
