"""The report of many trials."""

from functools import partial

import numpy as np
import pandas as pd

from windmesh.reports.costs import add_costs
from windmesh.reports.document import Chart, Document, Text
from windmesh.reports.run import faults_sentence, opening
from windmesh.reports.skill import add_skill
from windmesh.reports.style import BLUE, GREY, Axes, legend_below
from windmesh.reports.wording import Summary, ahead
from windmesh.sim import labels

_POINTS = 250


def trials_document(title: str, summary: Summary, curve: pd.DataFrame) -> Document:
    document = opening(title, summary)
    document.add(
        Text(
            "Each number is a mean over the trials, and ± gives its 95% confidence interval.", True
        )
    )
    lead = ahead(next(iter(summary["scores"])), summary["period"]["step"])
    learning = Chart(
        "learning",
        "The error over all sites, from a start with nothing learnt. The band is the 95% "
        "confidence interval of a single step.",
        partial(_learning_curve, curve, lead),
    )
    add_skill(document, summary, learning)
    add_costs(document, summary)
    document.add_main(Text(faults_sentence(summary)))
    document.add_closing(summary)
    return document


def _learning_curve(curve: pd.DataFrame, lead: str, axes: Axes) -> None:
    # The points are single steps at the start, and means of ever more steps later.
    steps = curve.assign(step=curve.index + 1)
    shown = steps.groupby(np.floor(np.log1p(steps["step"]) * _POINTS / 10)).mean()
    low, high = shown["mse"] - shown["mse_margin"], shown["mse"] + shown["mse_margin"]
    axes.fill_between(shown["step"], low.clip(lower=0), high, color=BLUE, alpha=0.2, lw=0)
    axes.plot(shown["step"], shown["mse"], color=BLUE, label=labels.NETWORK)
    axes.plot(shown["step"], shown["persistence_mse"], "--", color=GREY, label="persistence")
    axes.set(
        title=f"Error {lead} ahead, as the nodes learn",
        xlabel="Step",
        ylabel="Mean squared error (m²/s²)",
        xscale="log",
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    legend_below(axes)
