"""The figures of a run's links, messages and energy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import date2num
from matplotlib.lines import Line2D

from windmesh.reports.cost_text import ENERGY_PARTS, energy_basis, sensor_caveat
from windmesh.reports.style import (
    BLACK,
    BLUE,
    COLOURS,
    LOOKS,
    NAMED_SITES,
    label,
    legend_below,
    sites_down_the_side,
    time_axis,
)
from windmesh.reports.wording import Summary
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.sim import labels
from windmesh.wind.conventions import DAY, Reals
from windmesh.wind.durations import spell_duration
from windmesh.wind.geography import to_map

_TIME_BINS = 300
_JOULES = ((1e6, "MJ"), (1e3, "kJ"), (1, "J"), (1e-3, "mJ"))


def network_map(plan: Plan, axes: Axes) -> None:
    sites, coordinates = plan.record.sites, plan.record.coordinates
    if coordinates is None:
        places = 1j * np.exp(-2j * np.pi * np.arange(len(sites)) / len(sites))
        axes.set_axis_off()
    else:
        places = to_map(coordinates)
    links = {
        frozenset((config.site, each.site)) for config in plan.configs for each in config.neighbours
    }
    points, many = np.column_stack([places.real, places.imag]), len(sites) > NAMED_SITES
    lines = [points[sorted(link)] for link in links]
    # The more links cross each other, the fainter each is drawn.
    opacity = float(np.clip(2.5 * len(sites) / (len(links) + 1) ** 1.1, 0.08, 0.8))
    axes.add_collection(LineCollection(lines, color=BLUE, lw=0.8, alpha=opacity, rasterized=many))
    if many:
        axes.plot(places.real, places.imag, ".", ms=3, color=BLACK, rasterized=True)
    else:
        _number_sites(axes, sites, points)
    axes.set(title="Sites and links", xlabel="East (km)", ylabel="North (km)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)


def _number_sites(axes: Axes, sites: Sequence[str], points: Reals) -> None:
    """Names would cover each other on a map, so they stand beside it."""
    axes.plot(points[:, 0], points[:, 1], "o", ms=11, color=BLACK, mfc="white", mew=0.7)
    for number, (east, north) in enumerate(points, 1):
        axes.text(east, north, str(number), ha="center", va="center_baseline", size=7)
    axes.legend(
        [Line2D([], [], lw=0)] * len(sites),
        [f"{number} {label(name)}" for number, name in enumerate(sites, 1)],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        handlelength=0,
        handletextpad=0,
        fontsize=8,
    )


def messages(plan: Plan, outcome: Outcome, axes: Axes) -> None:
    record, (steps, sites) = plan.record, outcome.broadcast.shape
    width, day = -(-steps // _TIME_BINS), max(DAY // record.step, 1)
    width = day * round(width / day) if width > day / 2 else width
    starts = np.arange(0, steps, width)
    share = np.add.reduceat(outcome.broadcast, starts, dtype=int).T / np.diff([*starts, steps])
    ends = (record.start + record.step * np.array([0, steps])).astype("datetime64[s]")
    left, right = date2num(ends)  # type: ignore[no-untyped-call]
    image = axes.imshow(
        100 * share,
        aspect="auto",
        cmap="Blues",
        vmin=0,
        extent=(left, right, sites + 0.5, 0.5),
        interpolation="nearest",
    )
    axes.xaxis_date()
    axes.grid(False)
    axes.set_title("When each site sent")
    time_axis(axes)
    axes.set_xlabel(axes.get_xlabel(), loc="left")  # Narrow axes need the room for the date.
    sites_down_the_side(axes, record.sites)
    span = spell_duration(width * record.step)
    axes.figure.colorbar(image, ax=axes, aspect=30, label=f"Steps with a message (%, per {span})")


def energy_by_site(summary: Summary, axes: Axes) -> None:
    nodes = summary["nodes"].values()
    most = max(sum(node["energy_joules"].values()) for node in nodes)
    size, unit = next((each for each in _JOULES if most >= each[0]), _JOULES[-1])
    places, left = np.arange(1, len(nodes) + 1), np.zeros(len(nodes))
    for (part, name), colour in zip(ENERGY_PARTS.items(), COLOURS, strict=False):
        used = np.array([node["energy_joules"][part] for node in nodes]) / size
        if not used.any():
            continue
        share = summary["energy_joules"][part]["spent"] / summary["costs"]["energy_joules"]["spent"]
        entry = f"{name.lower()} ({f'{share:.0%}' if share >= 0.01 else 'under 1%'})"
        if len(nodes) > NAMED_SITES:  # Thousands of bars would be slow to draw.
            axes.fill_betweenx(places, left, left + used, step="mid", fc=colour, label=entry)
        else:
            axes.barh(places, used, 0.7, left, color=colour, label=entry)
        left = left + used
    axes.set(title="Energy by site", xlabel=f"Energy ({unit}), {energy_basis(summary)}")
    axes.set_xlim(0, 1.03 * most / size or 1)
    axes.grid(False, axis="y")
    sites_down_the_side(axes, list(summary["nodes"]))
    if most:
        legend_below(axes, 2)


def battery_by_site(summary: Summary, axes: Axes) -> None:
    nodes = summary["nodes"].values()
    for name, key in (
        (labels.NETWORK, "battery_days"),
        (labels.ALWAYS_ON, "always_on_battery_days"),
    ):
        days = np.array([node[key] for node in nodes], dtype=float)
        dots: dict[str, Any] = LOOKS[name] | {
            "linestyle": "",
            "zorder": 3,
            "ms": 7 if len(days) <= NAMED_SITES else 2.5,
        }
        axes.plot(days, np.arange(1, len(days) + 1), label=name, **dots)
    axes.axvline(0, lw=0)  # This makes the axis start at zero, with its margin at the far end.
    axes.set_xlim(left=0)
    axes.set(
        title=f"Life of a battery of {summary['settings']['cost']['battery_wh']:g} Wh",
        xlabel=f"Days, {energy_basis(summary)}{sensor_caveat(summary)}",
    )
    sites_down_the_side(axes, list(summary["nodes"]))
    legend_below(axes)
