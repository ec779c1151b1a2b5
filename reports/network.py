"""The figures of a run's network: who listens to whom, and when each site sent."""

from collections.abc import Sequence

import numpy as np

from windmesh.reports.style import (
    BLACK,
    BLUE,
    NAMED_SITES,
    Axes,
    label,
    sites_down_the_side,
    time_axis,
)
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.wind.conventions import DAY, Reals
from windmesh.wind.durations import spell_duration
from windmesh.wind.geography import to_map

_TIME_BINS = 300


def network_map(plan: Plan, axes: Axes) -> None:
    from matplotlib.collections import LineCollection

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
    from matplotlib.lines import Line2D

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
    from matplotlib.dates import date2num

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
