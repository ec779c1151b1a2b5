"""The figures of an inspection: the record itself, its correlations and its cycles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import NullLocator

from windmesh.reports.series import draw_observed
from windmesh.reports.style import (
    BLUE,
    GREEN,
    NAMED_SITES,
    ORANGE,
    RED,
    label,
    legend_below,
    time_axis,
)
from windmesh.reports.wording import Summary, number
from windmesh.wind.conventions import Reals
from windmesh.wind.durations import parse_duration, spell_duration
from windmesh.wind.profile import Profile
from windmesh.wind.record import Record
from windmesh.wind.spectrum import Spectrum, wavelet_spectrum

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
        hours = spread.index.to_numpy() * step / 3600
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


def spectrum_of(record: Record, site: str) -> Spectrum | None:
    """Return None if the site's record is too short or too steady to have a spectrum."""
    found = wavelet_spectrum(record.speed[:, record.sites.index(site)], record.step)
    return found if len(found.periods) > 1 and (found.power > 1e-12).any() else None


def spectrum(record: Record, axes: Axes, site: str) -> None:
    axes.set(title=f"Cycles over time at {label(site)}", ylabel="Period")
    if (found := spectrum_of(record, site)) is None:
        return
    hours = found.periods * record.step / 3600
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
    if (found := spectrum_of(record, site)) is None:
        return
    hours = found.periods * record.step / 3600
    axes.semilogx(hours, found.mean_power, color=BLUE)
    axes.set_ylim(bottom=0)
    _mark_periods(axes.xaxis, hours)
    if dominant := summary["sites"][site]["period_hours"]:
        axes.axvline(dominant, color=RED, ls="--", label=f"dominant period: {dominant:.3g} hours")
        legend_below(axes)


def _mark_periods(axis: Any, hours: Reals) -> None:
    places = {name: parse_duration(name) / 3600 for name in _PERIOD_TICKS}
    ticks = {name: at for name, at in places.items() if hours[0] <= at <= hours[-1]}
    ticks = ticks if len(ticks) > 1 else {f"{at:.3g}h": at for at in hours[[0, -1]]}
    axis.set_ticks(list(ticks.values()), list(ticks))
    axis.set_minor_locator(NullLocator())
