"""The look that all figures share: legible on a phone, and to colour-blind readers.

A chart draws on one set of axes and touches nothing else, since the figure may be a user's.
matplotlib is imported only while drawing, because printing a result should not wait for it.
"""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from windmesh.reports.wording import ahead
from windmesh.sim import labels
from windmesh.wind.conventions import Flags, Integers, Reals
from windmesh.wind.record import Record
from windmesh.wind.storage import write_bytes
from windmesh.wind.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any

# This is the palette of Okabe and Ito. Lines differ in their markers too.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, BLACK = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#777777",
    "#000000",
)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
WIDTH_INCHES = 4.8
NAMED_SITES = 25
"""A figure with more sites than this numbers them, as their names would not fit."""
_LONGEST_LABEL = 22
_TICKED_HORIZONS = 8
_FALLBACK_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "WenQuanYi Micro Hei",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
)
"""matplotlib's own font has no Chinese, Japanese or Korean, which a site's name may be in."""
_SMALL_FONT = "DejaVu Sans Small"
_USUAL_LETTERS = "".join(map(chr, range(32, 127))) + "°±²µ·×−…αγρσ"
_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11.5,
    "axes.titley": 1.0,  # Finding a place for it would measure all the other text.
    "figure.constrained_layout.use": False,
    "font.size": 10,
    "grid.alpha": 0.25,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # Many journals refuse the default, which is Type 3.
    "savefig.dpi": 200,
    "svg.hashsalt": "windmesh",
    "text.parse_math": True,
    "text.usetex": False,
}

_SHOWN_STEPS = 72


@contextmanager
def styled() -> Iterator[None]:
    """Draw within this. The user's own settings of matplotlib are left as they were."""
    from matplotlib import font_manager, rc_context

    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = [
        *_small_font(),
        "DejaVu Sans",
        *(each for each in _FALLBACK_FONTS if each in installed),
    ]
    with rc_context(_STYLE | {"font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@cache
def _small_font() -> list[str]:
    """Register a copy of DejaVu Sans with only the usual letters, and return its name, if any.

    Each PDF embeds its own part of a font, and cutting that from the whole font takes longer than
    drawing does. The copy is made once, and kept in matplotlib's cache.
    """
    import matplotlib
    from matplotlib import font_manager

    path = Path(matplotlib.get_cachedir(), f"windmesh-1-{matplotlib.__version__}.ttf")
    try:
        if not path.exists():
            whole = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
            write_bytes(path, _usual_letters_of(whole), durable=True)
        font_manager.fontManager.addfont(path)
    except (OSError, RuntimeError):
        return []
    return [_SMALL_FONT]


def _usual_letters_of(path: Path) -> bytes:
    from fontTools import subset

    options = subset.Options(hinting=False, legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    font, cutter, file = subset.load_font(path, options), subset.Subsetter(options), io.BytesIO()
    with closing(font):
        cutter.populate(text=_USUAL_LETTERS)
        cutter.subset(font)
        for name in font["name"].names:
            name.string = name.toUnicode().replace("DejaVu Sans", _SMALL_FONT)
        font.save(file)
    return file.getvalue()


def label(name: str, longest: int = _LONGEST_LABEL) -> str:
    """Make a user's text fit in a figure. A name such as $x$ must not be read as a formula."""
    text, half = printable(name).replace("\n", " "), longest // 2
    if len(text) > longest:
        text = f"{text[:half]}…{text[1 - half :]}"
    return text.replace("$", r"\$")


def legend_below(axes: Axes, columns: int = 3, **entries: Any) -> None:
    """Put the legend under the label of the x axis, where it covers no data.

    It gets fewer `columns` if it would be much wider than the axes, which would then shrink.
    """
    from matplotlib.transforms import offset_copy

    drop = 36 if axes.get_xlabel() and axes.axison else 0
    figure: Any = axes.figure
    under = offset_copy(axes.transAxes, figure.figure, y=-drop, units="points")
    for count in range(columns, 1, -1):
        legend = axes.legend(
            **{"handlelength": 1.8} | entries,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=under,
            ncols=count,
            frameon=False,
            fontsize=9,
            borderaxespad=0,
            columnspacing=1.2,
        )
        if count == 2 or legend.get_window_extent().width <= 1.1 * axes.bbox.width:
            return


def time_axis(axes: Axes) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    # With any fewer ticks, matplotlib finds no spacing for a span of nearly three months.
    ticks = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    offsets = ["", "%Y", "%b %Y", "%d %b %Y", "%d %b %Y", "%d %b %Y %H:%M"]
    starts = ["", "%Y", "%b", "%d %b", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(ticks, offset_formats=offsets, zero_formats=starts)  # type: ignore[no-untyped-call]
    )
    axes.tick_params(axis="x", labelsize=9)
    axes.set_xlabel("Time (UTC)")


def horizon_axis(axes: Axes, horizons: Sequence[int], step: int) -> None:
    """Label an x axis that counts steps with the times that they stand for."""
    from matplotlib.ticker import MaxNLocator

    if len(horizons) <= _TICKED_HORIZONS and horizons[-1] <= 2 * _TICKED_HORIZONS:
        axes.set_xticks(horizons)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 3, 6, 10]))
    axes.xaxis.set_major_formatter(lambda at, _: ahead(round(at), step) if at >= 1 else "0")
    axes.set_xlabel("Time ahead")


def height_for(sites: int) -> float:
    """Return the height in inches of a figure that has a row for each site."""
    if sites > NAMED_SITES:
        return 4.2
    return max(min(1.9 + 0.35 * sites, 3.7), 1.8 + 0.17 * sites)


def sites_down_the_side(axes: Axes, sites: Sequence[str]) -> None:
    """Label a y axis on which the first site is at 1, at the top."""
    axes.set_ylim(len(sites) + 0.5, 0.5)
    if len(sites) <= NAMED_SITES:
        axes.set_yticks(range(1, len(sites) + 1), [label(name) for name in sites], fontsize=8.5)
    else:
        axes.set_ylabel("Site, in the order of the names")


def look(colour: str, marker: str, line: str = "-") -> dict[str, Any]:
    """Return keywords for `Axes.plot`. A dashed line has hollow markers."""
    fill = "white" if line == "--" else colour
    return {"color": colour, "marker": marker, "linestyle": line, "mfc": fill, "linewidth": 1.3}


# A trigger has one colour, and is dashed where it feeds the plain regressor.
LOOKS = {
    labels.NETWORK: look(BLUE, "o") | {"linewidth": 2.2, "zorder": 3},
    labels.ALONE: look(GREY, "X", ":"),
    labels.ALWAYS_ON: look(BLACK, "*", ":"),
    labels.SERVER: look(SKY, "v", "-."),
    labels.SERVER_UP_ONLY: look(ORANGE, "<", "-."),
    labels.BATCHES: look(GREEN, "^"),
    labels.PLAIN_RLS: look(PURPLE, "P", ":"),
    labels.THESIS: look(RED, "D", "--"),
    labels.ON_DELTA: look(ORANGE, "s"),
    labels.PERIODIC: look(GREEN, "^"),
    labels.PLAIN_ON_DELTA: look(ORANGE, "s", "--"),
    labels.PLAIN_PERIODIC: look(GREEN, "^", "--"),
}


class Series(NamedTuple):
    """The forecast and the ends of its 90% interval are [issue time, horizon]."""

    times: Integers
    step: int
    horizons: tuple[int, ...]
    middle: Reals
    low: Reals
    high: Reals


def fullest_site(record: Record) -> str:
    """Name the site that has the most to show in the last steps."""
    return record.sites[np.argmax(np.sum(~np.isnan(record.speed[-_SHOWN_STEPS:]), axis=0))]


def last_rows(observed: Reals) -> Integers:
    """Return the last rows of the record, or the last that were observed if those are all gaps."""
    known = np.flatnonzero(~np.isnan(observed))
    silent = len(known) > 0 and known[-1] < len(observed) - _SHOWN_STEPS
    end = known[-1] + 1 if silent else len(observed)
    return np.arange(max(end - _SHOWN_STEPS, 0), end)


def draw_observed(axes: Axes, times: Integers, values: Reals, name: str) -> None:
    """A sample between two gaps would be no line at all, so it gets a dot."""
    known: Flags = np.pad(~np.isnan(values), 1)
    lone = known[1:-1] & ~known[:-2] & ~known[2:]
    dots: dict[str, Any] = {"marker": "." if lone.any() else "", "markevery": lone.tolist()}
    axes.plot(times.astype("datetime64[s]"), values, color=BLACK, lw=0.9, label=name, **dots)
    time_axis(axes)


def draw_series(axes: Axes, series: Series, horizon: int, observed: Reals, name: str) -> Integers:
    """Draw what was `observed` at each time under this `name`, and return the rows shown."""
    rows, arrays = last_rows(observed), (series.middle, series.low, series.high)
    draw_observed(axes, series.times[rows], observed[rows], name)
    valid = rows[rows >= horizon]
    middle, low, high = (each[valid - horizon, series.horizons.index(horizon)] for each in arrays)
    if not np.isnan(middle).all():
        dates, lead = series.times[valid].astype("datetime64[s]"), ahead(horizon, series.step)
        axes.plot(dates, middle, color=BLUE, lw=1.3, label=f"forecast {lead} before")
        if not np.isnan(low).all():
            axes.fill_between(dates, low, high, color=BLUE, alpha=0.18, lw=0, label="90% interval")

    middle, low, high = (each[-1] for each in arrays)
    if rows[-1] == len(observed) - 1 and not np.isnan(middle).all():
        dates = (series.times[-1] + series.step * np.array(series.horizons)).astype("datetime64[s]")
        axes.plot(dates, middle, ".-", color=ORANGE, lw=1.5, label="coming forecast")
        if len(dates) > 1:
            axes.fill_between(dates, low, high, color=ORANGE, alpha=0.25, lw=0)
        else:
            axes.vlines(dates, low, high, color=ORANGE, alpha=0.4, lw=3)
    axes.margins(x=0.02)
    return rows
