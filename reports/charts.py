"""Drawing a chart: on a user's axes, on a new pyplot figure, or into an image."""

import io
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windmesh.reports.document import Chart
from windmesh.reports.style import WIDTH_INCHES, styled
from windmesh.wind.conventions import parse_duration
from windmesh.wind.errors import InputError
from windmesh.wind.text import listed

_METADATA: dict[str, dict[str, Any]] = {
    # Without a date, the same result gives the same file.
    "svg": {"Date": None, "Creator": "windmesh"},
    "pdf": {"CreationDate": None, "Creator": "windmesh"},
    "png": {"Software": "windmesh"},
}


def plot(
    charts: Mapping[str, Chart],
    name: str | None,
    axes: Axes | None,
    site: str | None,
    horizon: int | str | None,
    step: int | None,
) -> Axes:
    """Draw the chart of this name. `step` is in seconds, and turns a time into a horizon."""
    chart = _named(charts, name)
    if isinstance(horizon, str) and "horizon" in chart.options and step:
        horizon = _in_steps(horizon, step)
    options = _options(charts, chart, {"site": site, "horizon": horizon})
    if axes is not None:
        if not isinstance(axes, Axes):
            raise InputError(f"ax: it should be one matplotlib Axes, not {type(axes).__name__}")
        chart.draw(axes, **options)  # The user's axes keep the user's style.
        return axes
    from matplotlib import pyplot

    # The first figure sets up a notebook's backend, which leaving `styled` would undo.
    figure = pyplot.figure(figsize=(1.3 * WIDTH_INCHES, chart.height), layout="constrained")
    return _draw(figure, chart, options)


def drawn(chart: Chart) -> Figure:
    """Draw a chart as the report has it. pyplot does not learn of the figure."""
    figure = Figure(figsize=(WIDTH_INCHES, chart.height), layout="constrained")
    _draw(figure, chart, {name: option.default for name, option in chart.options.items()})
    return figure


def images(figure: Figure, *kinds: str) -> list[bytes]:
    """Render a figure as "svg", "pdf" or "png". It is laid out once, for all of them."""
    files = [io.BytesIO() for _ in kinds]
    with styled():
        figure.set_layout_engine("constrained")
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        for kind, file in zip(kinds, files, strict=True):
            figure.savefig(file, format=kind, metadata=_METADATA[kind])
    return [file.getvalue() for file in files]


def drop_legend(figure: Figure) -> None:
    """Remove a figure's legend, and the height that it took."""
    if legend := figure.axes[0].get_legend():
        with styled():
            inches = legend.get_window_extent().height / figure.dpi
        legend.remove()
        figure.set_figheight(figure.get_figheight() - inches)


def _draw(figure: Figure, chart: Chart, options: Mapping[str, Any]) -> Axes:
    with styled():
        axes = figure.add_subplot()
        chart.draw(axes, **options)
    return axes


def _named(charts: Mapping[str, Chart], name: str | None) -> Chart:
    if name is None:
        return next(iter(charts.values()))
    if not isinstance(name, str):
        raise InputError(f"figure: it should be a name, not {type(name).__name__}; axes go in ax=")
    if name not in charts:
        guess = "".join(f" Did you mean '{near}'?" for near in get_close_matches(name, charts, 1))
        raise InputError(
            f"figure = {name!r}: this result has no such figure.{guess} It has {', '.join(charts)}"
        )
    return charts[name]


def _in_steps(horizon: str, step: int) -> int | str:
    """What is no whole number of steps is returned as it is, to be refused with the choices."""
    try:
        steps, rest = divmod(parse_duration(horizon), step)
    except InputError:
        return horizon
    return horizon if rest else steps


def _options(charts: Mapping[str, Chart], chart: Chart, given: Mapping[str, Any]) -> dict[str, Any]:
    options = {name: option.default for name, option in chart.options.items()}
    for name, value in given.items():
        if value is None:
            continue
        if name not in chart.options:
            others = [each.name for each in charts.values() if name in each.options]
            hint = f" These do: {', '.join(others)}" if others else ""
            raise InputError(f"{name}: the figure '{chart.name}' does not take it.{hint}")
        if value not in (allowed := chart.options[name].allowed):
            raise InputError(f"{name} = {value!r}: it should be one of {listed(map(str, allowed))}")
        options[name] = allowed[allowed.index(value)]
    return options
