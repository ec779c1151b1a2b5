"""Figures 5.2 to 5.9 of the thesis, drawn again from our own trials."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes

from windmesh.reports.style import BLUE, COLOURS, GREY, MARKERS, legend_below
from windmesh.reports.wording import counted
from windmesh.sim.experiments.thesis import BOUNDS, NODES, STEADY_FROM, Experiment, Setup
from windmesh.wind.record import Record

FORMS = {True: "linear", False: "widely linear"}
SMOOTHING = 100
SHOWN_SAMPLES = 300
_LINES = ("-", "--", ":")


def speeds(wind: Record, axes: Axes) -> None:
    axes.plot(wind.speed[:SHOWN_SAMPLES, 0], color=BLUE, lw=0.9)
    axes.set(title="Synthetic wind speed", xlabel="Step", ylabel="Speed (m/s)")


def scatter(wind: Record, axes: Axes) -> None:
    first = wind.wind[:, 0]
    axes.plot(first.real, first.imag, ".", color=BLUE, ms=2, alpha=0.5, rasterized=True)
    axes.set(
        title="Synthetic wind vectors",
        xlabel="u, towards the east (m/s)",
        ylabel="v, towards the north (m/s)",
    )
    axes.set_aspect("equal", adjustable="datalim")


def correlation(wind: Record, axes: Axes) -> None:
    ours = np.real(np.asarray(np.corrcoef(wind.wind.T))[0])
    axes.plot(NODES, ours, "o-", color=BLUE, label="this trial")
    axes.plot(NODES, 0.85 ** (np.array(NODES) - 1.0), "--", color=GREY, label="published: ρ = 0.85")
    axes.set(title="Correlation between nodes", xlabel="Node", ylabel="Correlation with node 1")
    axes.set_xticks(NODES)
    legend_below(axes)


def learning(experiment: Experiment, setups: Mapping[str, Setup], steady: bool, axes: Axes) -> None:
    for (name, setup), line, colour in zip(setups.items(), _LINES, COLOURS, strict=False):
        curve = experiment.curve(setup)
        if steady:
            starts = np.arange(STEADY_FROM, len(curve), SMOOTHING)
            means = [curve[start : start + SMOOTHING].mean() for start in starts]
            axes.plot(starts + SMOOTHING / 2, means, line, color=colour, label=name)
        else:
            axes.plot(curve[:100], line, color=colour, label=name)
    title = "The steady state of RLS" if steady else "The convergence of RLS"
    axes.set(title=title, xlabel="Step", ylabel="Mean squared error (m²/s²)")
    legend_below(axes)


def by_nodes(experiment: Experiment, bound: float | None, axes: Axes) -> None:
    lines = {name: [Setup(linear, n, bound) for n in NODES] for linear, name in FORMS.items()}
    if bound is None:
        lines["linear, intercept"] = [Setup(True, nodes, intercept=True) for nodes in NODES]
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


def by_bound(value: Callable[[Setup], float], linear: bool, y_label: str, axes: Axes) -> None:
    for nodes, marker, colour in zip(NODES, MARKERS, COLOURS, strict=False):
        values = [value(Setup(linear, nodes, bound)) for bound in BOUNDS]
        axes.plot(BOUNDS, values, marker=marker, color=colour, lw=1.2, label=counted(nodes, "node"))
    axes.set(title=f"BEACON, {FORMS[linear]}", xlabel="Bound γ (m/s)", ylabel=y_label)
    legend_below(axes)
