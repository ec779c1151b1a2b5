"""The report of a reproduction: the verdicts, the thesis's figures drawn again, and its tables."""

from collections.abc import Callable
from functools import partial

from windmesh.reports import reproduce_figures as figures
from windmesh.reports.document import Chart, Document, Table, Text
from windmesh.reports.reproduce_brief import opening
from windmesh.reports.reproduce_text import thesis_tables
from windmesh.reports.wording import Summary, counted
from windmesh.sim.experiments.thesis import BOUND, NODES, STEADY_FROM, Experiment, Setup
from windmesh.wind.record import Record

_TERMS = (
    "RLS is a filter that updates on every sample. BEACON updates, and sends a message, only when "
    "its error exceeds the bound γ. A widely-linear filter uses the conjugate of the complex wind "
    "as well as the wind itself. The figures and tables are numbered as in the thesis."
)


def reproduction_report(
    title: str, summary: Summary, wind: Record, main: Experiment, over_bounds: Experiment
) -> Document:
    document = opening(title, summary)
    document.add(Text(_TERMS, minor=True))
    document.section(
        "Collaboration",
        Text(f"These are the first node's errors from step {STEADY_FROM} on."),
        _chart("5.6", "RLS, and our control with an intercept", figures.by_nodes, main, None),
        _chart("5.7", f"BEACON with γ = {BOUND} m/s", figures.by_nodes, main, BOUND),
    )

    trials = counted(summary["bound_trials"], "trial")
    document.section("The bound", Text(f"These are means over {trials}."))
    for number, subject, value, y_label in (
        ("5.8", "the error", over_bounds.rmse, "RMSE (m/s)"),
        ("5.9", "the updates", over_bounds.update_percent, "Updates (% of samples)"),
    ):
        for letter, (linear, form) in zip("ab", figures.FORMS.items(), strict=True):
            caption = f"{subject} of {form} BEACON"
            document.add(_chart(number + letter, caption, figures.by_bound, value, linear, y_label))

    trials = counted(summary["trials"], "trial")
    document.section(
        "Learning", Text(f"These are the first node's errors, averaged over {trials}.")
    )
    forms = {name: Setup(linear, 1) for linear, name in figures.FORMS.items()}
    sizes = {counted(nodes, "node"): Setup(True, nodes) for nodes in NODES[:3]}
    for number, setups, subject in (("5.4", forms, "one node"), ("5.5", sizes, "linear filters")):
        steady = f"{subject}, in means of {figures.SMOOTHING} steps"
        document.add(
            _chart(f"{number}a", f"{subject}, at the start", figures.learning, main, setups, False),
            _chart(f"{number}b", steady, figures.learning, main, setups, True),
        )

    document.section(
        "The synthetic wind",
        Text("This is one trial, at the first of five nodes in a line."),
        _chart("5.2", f"the first {figures.SHOWN_SAMPLES} samples", figures.speeds, wind),
        _chart("5.3a", "u varies more than v, so the wind is not circular", figures.scatter, wind),
        _chart("5.3b", "the correlation of winds at the same time", figures.correlation, wind),
    )
    document.section(
        "Tables",
        Text("Errors are of the wind vector, one step ahead, and ± gives a 95% interval."),
        *(Table(cells, caption) for caption, cells in thesis_tables(summary).items()),
    )
    document.add_closing(summary)
    return document


def _chart(number: str, caption: str, draw: Callable[..., None], *data: object) -> Chart:
    """A dot in the name would confuse LaTeX about the type of the figure's file."""
    name = f"figure_{number.replace('.', '_')}"
    return Chart(name, f"Figure {number}: {caption}.", partial(draw, *data), 3.5)
