"""The figures of an inspection: the record, its directions, its correlations and its cycles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from windmesh.reports.style import (
    BLUE,
    GREEN,
    NAMED_SITES,
    ORANGE,
    RED,
    Axes,
    draw_observed,
    label,
    legend_below,
    time_axis,
)
from windmesh.reports.wording import Summary, number
from windmesh.wind.conventions import HOUR, Reals, direction_of, parse_duration, spell_duration
from windmesh.wind.profile import Profile
from windmesh.wind.record import Record
from windmesh.wind.spectrum import has_spectrum, wavelet_spectrum
from windmesh.wind.statistics import circularity

MOST_PANELS = 12
_SECTORS = 12
"""Each is 30° wide, so that directions in tens of degrees fall evenly into them."""
_SPEED_CLASSES = (0, 3, 6, 9, 12, np.inf)
_MOST_DOTS = 4000
_SITES_WITH_NUMBERS = 12
_TIME_BINS = 400
_PERIOD_TICKS = ("10s", "1min", "10min", "1h", "6h", "1d", "7d", "30d")
_POWER_LABEL = "Wavelet power (m²/s²)"
_CORRELATION_LABEL = "Correlation (1 is perfect)"


def speed(record: Record, axes: Axes, site: str) -> None:
    """Draw the whole record. A long one is drawn as the mean and the range of each stretch."""
    width = -(-len(record) // _TIME_BINS)
    values = pd.Series(record.speed[:, record.sites.index(site)])
    stretches = values.groupby(values.index // width).agg(["min", "mean", "max"])
    times = record.times[::width]
    draw_observed(axes, times, stretches["mean"].to_numpy(), "mean")
    axes.set(title=f"Wind speed at {label(site)}", ylabel="Speed (m/s)")
    if width > 1:
        ends, name = (stretches["min"], stretches["max"]), spell_duration(width * record.step)
        dates = times.astype("datetime64[s]")
        axes.fill_between(dates, *ends, color=BLUE, alpha=0.3, lw=0, label=f"range in each {name}")
        legend_below(axes)
    axes.set_ylim(bottom=0)


def autocorrelation(profile: Profile, axes: Axes) -> None:
    kinds = ("speed", "direction", "vector") if profile.record.has_direction else ("speed",)
    _by_lag(axes, profile.record.step, {kind: profile.autocorrelation[kind] for kind in kinds})
    axes.set_title("Correlation with a site's own past")


def cross_correlation(profile: Profile, axes: Axes) -> None:
    others = profile.cross_correlation[profile.kind].groupby(["site", "lag"])
    best = others.max()
    curves = {
        "own past": profile.autocorrelation[profile.kind].reindex(best.index),
        "best neighbour": best,
        "median neighbour": others.median(),
    }
    _by_lag(axes, profile.record.step, curves)
    axes.set_title("Correlation with the neighbours' past")


def _by_lag(axes: Axes, step: int, curves: Mapping[str, "pd.Series[float]"]) -> None:
    """Draw each curve's mean over the sites, and their range."""
    styles = zip((BLUE, ORANGE, GREEN), ("-", "--", ":"), strict=True)
    for (name, values), (colour, dashes) in zip(curves.items(), styles, strict=False):
        spread = values.groupby("lag").agg(["min", "mean", "max"])
        hours = spread.index.to_numpy() * step / HOUR
        axes.plot(hours, spread["mean"], dashes, color=colour, label=name)
        axes.fill_between(hours, spread["min"], spread["max"], color=colour, alpha=0.15, lw=0)
    axes.set(xlabel="Lag (hours)", ylabel=_CORRELATION_LABEL)
    axes.set_xlim(left=0)
    axes.set_ylim(top=1.02)
    legend_below(axes)


def matrix(profile: Profile, axes: Axes) -> None:
    sites, values = profile.record.sites, profile.correlation_matrix
    edges = (0.5, len(sites) + 0.5)
    # The scale always runs from 0 to 1. One fitted to the data would paint 0.85 as nothing.
    image = axes.imshow(
        values, "Blues", vmin=0, vmax=1, aspect="auto", extent=(*edges, edges[1], edges[0])
    )
    if len(sites) <= _SITES_WITH_NUMBERS:
        crowded = len(sites) > 6
        for (row, column), value in np.ndenumerate(values):
            text = number(value, 2).replace("0.", "." if crowded else "0.").replace("1.00", "1")
            ink, size = "white" if value > 0.6 else "black", 6.5 if crowded else 9
            axes.text(column + 1, row + 1, text, ha="center", va="center", size=size, c=ink)
    if len(sites) <= NAMED_SITES:
        places = range(1, len(sites) + 1)
        names = [f"{label(site)}  {place}" for place, site in zip(places, sites, strict=True)]
        axes.set_xticks(places, map(str, places), size=8 if len(sites) < 16 else 6)
        axes.set_yticks(places, names, size=8)
        axes.set_xlabel("Site, by its number")
    else:
        axes.set(xlabel="Site, in the order of the names", ylabel="Site")
    axes.set_title("Correlation between sites")
    axes.grid(False)
    axes.figure.colorbar(image, ax=axes, aspect=30, label=_CORRELATION_LABEL)


def spectrum(record: Record, axes: Axes, site: str) -> None:
    from matplotlib.colors import LogNorm

    axes.set(title=f"Cycles over time at {label(site)}", ylabel="Period")
    if not has_spectrum(series := record.speed[:, record.sites.index(site)], record.step):
        return
    found = wavelet_spectrum(series, record.step)
    hours = found.periods * record.step / HOUR
    times = np.linspace(record.times[0], record.times[-1], found.power.shape[1])
    top = np.nanquantile(found.power, 0.999) or np.nanmax(found.power)
    mesh = axes.pcolormesh(
        times.astype("datetime64[s]"),
        hours,
        np.maximum(found.power, top / 300),
        norm=LogNorm(top / 300, top),
        cmap="viridis",
        rasterized=True,
    )
    axes.figure.colorbar(mesh, ax=axes, label=_POWER_LABEL, format="{x:g}").minorticks_off()
    axes.set_yscale("log")
    axes.grid(False)
    time_axis(axes)
    _mark_periods(axes.yaxis, hours)


def mean_spectrum(record: Record, summary: Summary, axes: Axes, site: str) -> None:
    axes.set(title=f"Cycles at {label(site)}", xlabel="Period", ylabel=_POWER_LABEL)
    if not has_spectrum(series := record.speed[:, record.sites.index(site)], record.step):
        return
    found = wavelet_spectrum(series, record.step)
    hours = found.periods * record.step / HOUR
    axes.semilogx(hours, found.mean_power, color=BLUE)
    axes.set_ylim(bottom=0)
    _mark_periods(axes.xaxis, hours)
    if dominant := summary["sites"][site]["period_hours"]:
        axes.axvline(dominant, color=RED, ls="--", label=f"dominant period: {dominant:,.1f} hours")
        legend_below(axes)


def _mark_periods(axis: Any, hours: Reals) -> None:
    places = {name: parse_duration(name) / HOUR for name in _PERIOD_TICKS}
    ticks = {name: at for name, at in places.items() if hours[0] <= at <= hours[-1]}
    ticks = ticks if len(ticks) > 1 else {f"{at:.3g}h": at for at in hours[[0, -1]]}
    axis.set_ticks(list(ticks.values()), list(ticks))
    axis.set_ticks([], minor=True)


def panels_height(sites: int) -> float:
    """Return the height in inches of a figure with panels for so many sites."""
    rows, columns = _grid(min(sites, MOST_PANELS))
    return 0.7 + rows * min(5 / columns, 3.4)


def roses(record: Record, axes: Axes, site: str | None) -> None:
    """Draw the rose of one site, or of all if `site` is None."""
    from matplotlib import colormaps
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    drawn = _sites_to_draw(record, site)
    kind = {"projection": "polar", "theta_offset": np.pi / 2, "theta_direction": -1}
    is_alone = len(drawn.sites) == 1
    panels = _panels(axes, len(drawn.sites), 0.08 if is_alone else 0.02, **kind)
    colours = colormaps["viridis"](np.linspace(0.92, 0, len(_SPEED_CLASSES) - 1))
    angles = np.radians(360 / _SECTORS * np.arange(_SECTORS))
    for column, panel in enumerate(panels):
        shares = _rose_shares(drawn, column)
        for index, colour in enumerate(colours):
            below = shares[:, :index].sum(axis=1)
            panel.bar(angles, shares[:, index], 0.85 * angles[1], below, color=colour)
        panel.set_xticks(np.radians([0, 90, 180, 270]), list("NESW") if is_alone else [""] * 4)
        panel.yaxis.set_major_locator(MaxNLocator(2, prune="lower", integer=True))
        panel.yaxis.set_major_formatter(PercentFormatter(decimals=0))
        panel.tick_params(axis="y", labelsize=8)
        # The labels of the rings stand in the emptiest sector, and over the bars.
        panel.set(rlabel_position=np.degrees(angles[shares.sum(axis=1).argmin()]), axisbelow="line")
        if not is_alone:
            panel.set_title(label(drawn.sites[column], 20), size=8, y=1, pad=3)
    axes.set_title(f"Wind rose of {label(drawn.sites[0])}" if is_alone else "Wind roses")
    names = [f"{low} to {low + 3}" for low in _SPEED_CLASSES[:-2]] + [f"{_SPEED_CLASSES[-2]}+ m/s"]
    legend_below(
        axes,
        5,
        handlelength=0.8,
        handletextpad=0.4,
        handles=[Patch(color=each) for each in colours],
        labels=names,
    )


def vectors(record: Record, axes: Axes, site: str | None) -> None:
    """Draw the wind vectors of one site, or of all if `site` is None."""
    drawn = _sites_to_draw(record, site)
    is_alone = len(drawn.sites) == 1
    panels = [axes] if is_alone else _panels(axes, len(drawn.sites), 0.04)
    reach = 1.1 * max(np.nanquantile(drawn.speed, 0.999), 1) if (drawn.speed > 0).any() else 1
    columns = _grid(len(panels))[1]
    for place, (name, wind, panel) in enumerate(
        zip(drawn.sites, drawn.wind.T, panels, strict=True)
    ):
        dots = np.random.default_rng(0).permutation(wind)[:_MOST_DOTS]
        size, opacity = 6 / len(panels) ** 0.5, float(np.clip(1000 / len(dots), 0.2, 0.8))
        panel.scatter(dots.real, dots.imag, size, BLUE, alpha=opacity, lw=0, rasterized=True)
        panel.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        rho = f"ρ = {number(circularity(wind), 2)}"
        panel.text(0.04, 0.97, rho, transform=panel.transAxes, va="top", size=8)
        if not is_alone:
            panel.set_title(label(name, 18), size=8, y=1, pad=2)
            last_in_column = place + columns >= len(panels)
            panel.tick_params(labelsize=8, labelleft=place % columns == 0)
            panel.tick_params(labelbottom=last_in_column)
    axes.set_title(f"Wind vectors at {label(drawn.sites[0])}" if is_alone else "Wind vectors")
    axes.set_xlabel("u, towards the east (m/s)", labelpad=4 if is_alone else 16)
    axes.set_ylabel("v, towards the north (m/s)", labelpad=4 if is_alone else 24)


def _sites_to_draw(record: Record, site: str | None) -> Record:
    if site is not None:
        return record.select([record.sites.index(site)])
    count = len(record.sites)
    spread = np.linspace(0, count - 1, min(count, MOST_PANELS))
    return record.select(spread.round().astype(int).tolist())


def _grid(count: int) -> tuple[int, int]:
    columns = 1 if count == 1 else 2 if count <= 4 else 3
    return -(-count // columns), columns


def _panels(axes: Axes, count: int, margin: float, **kind: Any) -> list[Axes]:
    """Divide the axes into panels, and keep of the axes themselves only the title and labels.

    `margin` is the share of a panel's cell that is left free on each side.
    """
    axes.set(xticks=[], yticks=[], frame_on=False)
    rows, columns = _grid(count)
    above = margin if count == 1 else 0.13  # This is room for the name of the site.
    width, height = (1 - 2 * margin) / columns, (1 - margin - above) / rows
    corners = (
        ((place % columns + margin) / columns, (rows - 1 - place // columns + margin) / rows)
        for place in range(count)
    )
    return [axes.inset_axes((left, bottom, width, height), **kind) for left, bottom in corners]


def _rose_shares(record: Record, column: int) -> Reals:
    """Return the percentage of a site's samples in each [sector, class of speed]."""
    direction, speed = direction_of(record.wind[:, column]), record.speed[:, column]
    known = ~np.isnan(direction)
    turned = (direction[known].round(6) + 180 / _SECTORS) % 360
    bins = (np.linspace(0, 360, _SECTORS + 1), np.array(_SPEED_CLASSES))
    counts = np.histogram2d(turned, speed[known], bins)[0]
    return np.asarray(100 * counts / max(np.count_nonzero(~np.isnan(speed)), 1))
