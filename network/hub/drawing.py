"""Where things stand in the page's map and plots. The template turns these numbers into SVG."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from windmesh.wind.conventions import DAY
from windmesh.wind.geography import to_map

MAP_WIDTH, MAP_HEIGHT, LETTER_HEIGHT = 400, 360, 12
PLOT_WIDTH, PLOT_HEIGHT = 340, 150

_MAP_MARGIN = 44
_MOST_LINES, _MOST_NAMES, _LONGEST_NAME = 40, 60, 22
_DOT, _ARROW_REACH, _ARROW_HEAD = 7, 15, 5
_NAME_DISTANCES = (9, 22, 38, 56, 78)
_NAME_BEARINGS = (90, 270, 0, 180, 45, 135, 225, 315, 68, 112, 248, 292)
_SCALE_HEIGHT = 20
_LEFT, _RIGHT, _TOP, _BOTTOM = 26, 6, 18, 20
_PAST_STEPS = 12


class Box(NamedTuple):
    """Its middle, and half of its width and height."""

    x: float
    y: float
    across: float
    down: float

    def overlaps(self, other: "Box") -> bool:
        return (
            abs(self.x - other.x) < self.across + other.across
            and abs(self.y - other.y) < self.down + other.down
        )

    @property
    def is_on_the_map(self) -> bool:
        bottom = MAP_HEIGHT - _SCALE_HEIGHT - self.down
        return self.across < self.x < MAP_WIDTH - self.across and self.down < self.y < bottom


class Label(NamedTuple):
    text: str
    box: Box
    line_end: tuple[float, float] | None
    """Where a line from the site meets it, if it had to stand away from its site."""


def site_map(sites: dict[str, Any], first: Sequence[str] = ()) -> dict[str, Any]:
    """Return each site's place and label, the links, and a scale.

    Without coordinates, the sites form a ring. Those in `first` are the first to get a label.
    """
    located = all(site["latitude"] is not None for site in sites.values())
    if located:
        flat = to_map(np.array([(site["latitude"], site["longitude"]) for site in sites.values()]))
        points = np.column_stack([flat.real, -flat.imag])
    else:
        angles = 2 * np.pi * np.arange(len(sites)) / len(sites)
        points = np.column_stack([np.sin(angles), -np.cos(angles)])
    size = np.array([MAP_WIDTH, MAP_HEIGHT])
    km_per_unit = max(np.ptp(points, axis=0) / (size - 2 * _MAP_MARGIN))
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    spots = size / 2 + (points - middle) / (km_per_unit or 1)
    places = dict(zip(sites, spots.round(1).tolist(), strict=True))
    pairs = {tuple(sorted((name, other))) for name in sites for other in sites[name]["neighbours"]}
    scale = None
    if located and km_per_unit:
        km = _round_number(km_per_unit * MAP_WIDTH / 10)
        label = f"{km:g} km" if km >= 1 else f"{1000 * km:g} m"
        scale = {"label": label, "length": km / km_per_unit}
    lines = [places[a] + places[b] for a, b in sorted(pairs)] if len(pairs) <= _MOST_LINES else []
    is_crowded = len(sites) > _MOST_NAMES
    named = first[:_MOST_NAMES] if is_crowded else list(dict.fromkeys([*first, *sites]))
    return {
        "places": places,
        "labels": _labels(places, named, sites),
        "lines": lines,
        "scale": scale,
        "located": located,
        "crowded": is_crowded,
    }


def _labels(
    places: dict[str, list[float]], named: Sequence[str], sites: dict[str, Any]
) -> dict[str, Label]:
    """Give each name the nearest free spot. One for which there is none is left out."""
    taken = [Box(places[name][0], places[name][1], _DOT, _DOT) for name in named]
    for name in named:
        if (direction := arrow_of(sites[name])) is not None:
            (x, y), angle = places[name], math.radians(direction)
            head = x - _ARROW_REACH * math.sin(angle), y + _ARROW_REACH * math.cos(angle)
            taken.append(Box(*head, _ARROW_HEAD, _ARROW_HEAD))
    labels = {}
    for name in named:
        text = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        for label in _candidates(text, *places[name]):
            if label.box.is_on_the_map and not any(map(label.box.overlaps, taken)):
                labels[name] = label
                taken.append(label.box)
                break
    return labels


def arrow_of(site: dict[str, Any]) -> float | None:
    """The direction that the map shows for a site. Only a wind that can be believed has one."""
    return site["wind"]["direction"] if site["wind"] and site["state"] == "heard" else None


def _candidates(text: str, x: float, y: float) -> Iterator[Label]:
    across, down = LETTER_HEIGHT * sum(map(_letter_width, text)) / 2 + 1, 0.65 * LETTER_HEIGHT
    for distance, bearing in product(_NAME_DISTANCES, _NAME_BEARINGS):
        east, south = math.sin(math.radians(bearing)), -math.cos(math.radians(bearing))
        near = round(x + distance * east, 1), round(y + distance * south, 1)
        middle = near[0] + across * round(1.4 * east), near[1] + down * round(1.4 * south)
        box = Box(round(middle[0], 1), round(middle[1], 1), across, down)
        yield Label(text, box, near if distance > _NAME_DISTANCES[0] else None)


def _letter_width(letter: str) -> float:
    """As a share of the font's size, in a wide font."""
    if letter in "mwMW@%…" or unicodedata.east_asian_width(letter) in ("W", "F"):
        return 1.0
    if letter in "fijlrtIJ .,:'-()":
        return 0.4
    return 0.78 if letter.isupper() else 0.64


def steps_since_issue(report: dict[str, Any], step: int) -> float:
    """How far the present is from a report's step. In a replay only newer winds tell that."""
    return float(max(report["age_seconds"] / step, 0, *(x["horizon"] for x in report["observed"])))


def forecast_plot(report: dict[str, Any], step: int, limits: dict[str, float]) -> dict[str, Any]:
    """Return the speeds that a site has told, its forecast and the interval, with their axes."""
    rows = report["forecasts"]
    last = max(1, *(row["horizon"] for row in rows))
    seen = [each for each in report["observed"] if -_PAST_STEPS <= each["horizon"] <= last]
    values = (row.get(key, 0) for row in (*rows, *seen) for key in ("speed", "speed_high", "gust"))
    highest = max(1, *values, *limits.values())
    tick = _round_number(highest / 4)
    ticks = math.ceil(highest / tick)
    issued, now = datetime.fromisoformat(report["issued"]), steps_since_issue(report, step)

    def x(horizon: float) -> float:
        share = (horizon + _PAST_STEPS) / (last + _PAST_STEPS)
        return round(_LEFT + share * (PLOT_WIDTH - _LEFT - _RIGHT), 1)

    def y(speed: float) -> float:
        share = speed / (ticks * tick)
        return round(PLOT_HEIGHT - _BOTTOM - share * (PLOT_HEIGHT - _TOP - _BOTTOM), 1)

    def points(of: list[dict[str, Any]], key: str) -> list[tuple[float, float]]:
        return [(x(row["horizon"]), y(row[key])) for row in of if key in row]

    marked = (-_PAST_STEPS, (last - _PAST_STEPS) // 2, last)
    return {
        "observed": points(seen, "speed"),
        "observed_gusts": points(seen, "gust"),
        "forecast": points(rows, "speed"),
        "gusts": points(rows, "gust"),
        "band": points(rows, "speed_low") + points(rows[::-1], "speed_high"),
        "limits": {name: y(limit) for name, limit in limits.items()},
        "now": x(now) if now <= last else None,
        "speeds": [(y(number * tick), f"{number * tick:g}") for number in range(ticks + 1)],
        "times": [(x(at), _moment(issued, at * step, step, last - marked[0])) for at in marked],
    }


def _moment(issued: datetime, seconds: int, step: int, span: int) -> str:
    form = "%Y-%m-%d" if step >= DAY else "%H:%M:%S" if step % 60 else "%H:%M"
    if step < DAY <= span * step:
        form = f"%a {form}"
    try:
        return (issued + timedelta(seconds=seconds)).strftime(form)
    except OverflowError:
        return ""


def _round_number(least: float) -> float:
    """Return the first of 1, 2, 5, 10 and so on, or of their tenths, that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
