"""The figures of an inspection that have a small panel for each site: wind roses and vectors."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from windmesh.reports.style import BLUE, label, legend_below
from windmesh.reports.wording import number
from windmesh.wind.conventions import Reals, direction_of
from windmesh.wind.record import Record
from windmesh.wind.statistics import circularity

MOST_PANELS = 12
_SECTORS = 12
"""Each is 30° wide, so that directions in tens of degrees fall evenly into them."""
_SPEED_CLASSES = (0, 3, 6, 9, 12, np.inf)
_MOST_DOTS = 4000


def panels_height(sites: int) -> float:
    """Return the height in inches of a figure with panels for so many sites."""
    rows, columns = _grid(min(sites, MOST_PANELS))
    return 0.7 + rows * min(5 / columns, 3.4)


def roses(record: Record, axes: Axes, site: str | None) -> None:
    """Draw the rose of one site, or of all if `site` is None."""
    shown = _shown(record, site)
    kind = {"projection": "polar", "theta_offset": np.pi / 2, "theta_direction": -1}
    single = len(shown.sites) == 1
    panels = _panels(axes, len(shown.sites), 0.08 if single else 0.02, **kind)
    colours = mpl.colormaps["viridis"](np.linspace(0.92, 0, len(_SPEED_CLASSES) - 1))
    angles = np.radians(360 / _SECTORS * np.arange(_SECTORS))
    for column, panel in enumerate(panels):
        shares = _rose_shares(shown, column)
        for index, colour in enumerate(colours):
            below = shares[:, :index].sum(axis=1)
            panel.bar(angles, shares[:, index], 0.85 * angles[1], below, color=colour)
        panel.set_xticks(np.radians([0, 90, 180, 270]), list("NESW") if single else [""] * 4)
        panel.yaxis.set_major_locator(MaxNLocator(2, prune="lower", integer=True))
        panel.yaxis.set_major_formatter(PercentFormatter(decimals=0))
        panel.tick_params(axis="y", labelsize=8)
        # The labels of the rings stand in the emptiest sector, and over the bars.
        panel.set(rlabel_position=np.degrees(angles[shares.sum(axis=1).argmin()]), axisbelow="line")
        if not single:
            panel.set_title(label(shown.sites[column], 20), size=8, y=1, pad=3)
    axes.set_title(f"Wind rose of {label(shown.sites[0])}" if single else "Wind roses")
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
    shown = _shown(record, site)
    single = len(shown.sites) == 1
    panels = [axes] if single else _panels(axes, len(shown.sites), 0.04)
    reach = 1.1 * max(np.nanquantile(shown.speed, 0.999), 1) if (shown.speed > 0).any() else 1
    columns = _grid(len(panels))[1]
    for place, (name, wind, panel) in enumerate(
        zip(shown.sites, shown.wind.T, panels, strict=True)
    ):
        dots = np.random.default_rng(0).permutation(wind)[:_MOST_DOTS]
        size, opacity = 6 / len(panels) ** 0.5, float(np.clip(1000 / len(dots), 0.2, 0.8))
        panel.scatter(dots.real, dots.imag, size, BLUE, alpha=opacity, lw=0, rasterized=True)
        panel.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        rho = f"ρ = {number(circularity(wind), 2)}"
        panel.text(0.04, 0.97, rho, transform=panel.transAxes, va="top", size=8)
        if not single:
            panel.set_title(label(name, 18), size=8, y=1, pad=2)
            last_in_column = place + columns >= len(panels)
            panel.tick_params(labelsize=8, labelleft=place % columns == 0)
            panel.tick_params(labelbottom=last_in_column)
    axes.set_title(f"Wind vectors at {label(shown.sites[0])}" if single else "Wind vectors")
    axes.set_xlabel("u, towards the east (m/s)", labelpad=4 if single else 16)
    axes.set_ylabel("v, towards the north (m/s)", labelpad=4 if single else 24)


def _shown(record: Record, site: str | None) -> Record:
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
