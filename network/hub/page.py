"""What the hub's page says: the sites that need attention, and the limits that may be reached."""

from typing import Any, NamedTuple

import jinja2

from windmesh.network.hub import drawing
from windmesh.network.hub.board import STATES
from windmesh.network.peers import spell_age
from windmesh.node.sample import MEANINGS
from windmesh.wind.conventions import spell_duration

_TONES = {"heard": "good", "connected": "unknown"} | dict.fromkeys(
    ("no readings", "suspect", "wrong clock"), "warning"
)
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905
_NOTABLE_CHANCE = 0.1
_MOST_PLOTS, _MOST_ROWS, _MANY_SITES = 48, 8, 100


class Risk(NamedTuple):
    chance: float
    site: str
    quantity: str
    limit: float
    until: str


def render(status: dict[str, Any]) -> str:
    sites = status["sites"]
    troubles = {name: text for name, site in sites.items() if (text := _trouble(site))}
    # Those that are lost come first.
    troubles = dict(sorted(troubles.items(), key=lambda each: sites[each[0]]["reachable"]))
    risks = sorted((r for name, site in sites.items() for r in _risks(name, site)), reverse=True)
    reported = [
        name for name, site in sites.items() if site["report"] and site["report"]["forecasts"]
    ]
    if len(reported) > _MOST_PLOTS:
        urgent = {*troubles, *(each.site for each in risks)}
        reported.sort(key=lambda name: name not in urgent)
    return _TEMPLATES.get_template("page.html").render(
        status,
        troubles=troubles,
        risks=risks,
        plotted=reported[:_MOST_PLOTS],
        unplotted=len(reported[_MOST_PLOTS:]),
        map=drawing.site_map(sites, list(troubles)),
        refresh_seconds=30 if len(sites) > _MANY_SITES else 3,
    )


def _trouble(site: dict[str, Any]) -> str | None:
    silence = site["seconds_since_heard"]
    heard = "It has not been heard yet."
    if silence is not None:
        heard = f"It was last heard {spell_age(silence)} ago."
    match site["state"]:
        case "suspect":
            return f"has a suspect sensor: {MEANINGS[site['suspect']]}."
        case "wrong clock":
            offset = site["clock_offset_seconds"]
            way = "ahead" if offset > 0 else "behind"
            return f"has a clock that is {spell_age(abs(offset))} {way}. Check its logger's zone."
        case "no readings":
            return "gets no wind from its sensor."
        case "refused":
            return "does not accept the hub's key."
        case "overdue" | "unreachable" as state:
            return f"is {state}. {heard}"
    if site["report_steps"] and site["report"] and not site["report"]["current"]:
        return f"has had no forecast for {spell_age(site['report']['age_seconds'])}. {heard}"
    return None


def _risks(name: str, site: dict[str, Any]) -> list[Risk]:
    report = site["report"]
    if not (report and report["current"] and report["forecasts"]) or site["suspect"]:
        return []
    last = report["forecasts"][-1]
    return [
        Risk(chance, name, quantity, limit, last["valid"])
        for quantity, limit in site["limits"].items()
        if (chance := last.get(f"{quantity}_chance_any", 0)) >= _NOTABLE_CHANCE
    ]


def compass(direction: float) -> str:
    """North is always 0°.

    >>> compass(359.7), compass(235)
    ('N\\xa00°', 'SW\\xa0235°')
    """
    degrees = round(direction) % 360
    return f"{_POINTS[round(degrees * len(_POINTS) / 360) % len(_POINTS)]}\xa0{degrees}°"


def _thinned(rows: list[Any]) -> list[Any]:
    """Of many horizons, the first, the last, and some evenly between them."""
    if len(rows) <= _MOST_ROWS:
        return rows
    return [rows[round(at * (len(rows) - 1) / (_MOST_ROWS - 1))] for at in range(_MOST_ROWS)]


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("windmesh.network.hub", "."),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(draw=drawing, meanings=STATES, notable=_NOTABLE_CHANCE)
_TEMPLATES.filters.update(
    age=spell_age,
    duration=spell_duration,
    compass=compass,
    thinned=_thinned,
    tone=lambda state: _TONES.get(state, "bad"),
    percent=lambda share: f"{share:.0%}",
    speed=lambda speed: f"{speed:.1f}",
)
