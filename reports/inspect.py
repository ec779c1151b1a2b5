"""The document of an inspection: what was read, what the wind is like, and what looks wrong."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from windmesh.node.sample import MEANINGS
from windmesh.reports import inspect_figures as figures
from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.power import power_number
from windmesh.reports.style import height_for
from windmesh.reports.wording import Summary, ahead, counted, extent, moment, number
from windmesh.wind.profile import Profile
from windmesh.wind.record import Record
from windmesh.wind.spectrum import has_spectrum
from windmesh.wind.text import listed, spelt_day

_WORTHWHILE_GAIN = 3.0
_SLIGHT_GAIN = 1.0

_IN_SIGHT = 12


def inspection_document(title: str, profile: Profile, summary: Summary) -> Document:
    record, document = profile.record, Document(title, _verdict(summary))
    fullest = max(record.sites, key=lambda site: summary["sites"][site]["samples"])
    site = Option(fullest, record.sites)
    _add_what_was_read(document, summary)
    why = " It is the site with the fullest record." if len(record.sites) > 1 else ""
    caption = f"All that was read at {fullest}.{why}"
    document.add(Chart("speed", caption, partial(figures.speed, record), options={"site": site}))
    document.add_notes(summary)  # They say what was assumed or dropped, so they come early.
    _add_episodes(document, summary["suspect"])
    if record.has_direction:
        _add_directions(document, record)
    _add_memory(document, profile, summary)
    if len(record.sites) > 1:
        _add_neighbours(document, profile, summary)
    _add_cycles(document, record, summary, site)
    document.add_settings(summary)
    return document


def _verdict(summary: Summary) -> str:
    gain = summary["collaboration_gain"]
    if len(summary["sites"]) == 1:
        return "There is one site, so it has no neighbour to collaborate with."
    if summary["doubts"]:
        return (
            "Whether collaboration will pay cannot be told, because the sites' times do not fit "
            "together. The warnings say how to mend that."
        )
    if gain is None:
        return "The record is too short or too steady to tell whether collaboration will pay."
    if gain < _SLIGHT_GAIN:
        return "Collaboration is unlikely to pay: neighbours cut the forecast error by under 1%."
    return (
        f"Collaboration should pay{'' if gain >= _WORTHWHILE_GAIN else ' a little'}: hearing every "
        f"sample of its neighbours cuts a site's forecast error by about {gain:.1f}% on average. "
        "A network that sends only its news keeps part of that, which windmesh simulate measures."
    )


def _by_site(summary: Summary, columns: Mapping[str, Callable[[Any], str]]) -> pd.DataFrame:
    """A table has few columns, so that a phone shows them all."""
    return pd.DataFrame(
        {"Site": name} | {heading: cell(site) for heading, cell in columns.items()}
        for name, site in summary["sites"].items()
    )


def _spelt(key: str, digits: int = 1, unit: str = "") -> Callable[[Any], str]:
    return lambda site: number(site[key], digits, unit)


def _add_what_was_read(document: Document, summary: Summary) -> None:
    speeds = {"Mean, m/s": _spelt("mean_speed"), "Highest, m/s": _spelt("max_speed")}
    if summary["has_gusts"]:
        speeds["Highest gust, m/s"] = _spelt("max_gust")
    if summary["power_unit"] is not None:
        heading = f"Highest power, {summary['power_unit']}".strip(", ")
        speeds[heading] = lambda site: power_number(site["max_power"])
    samples = {"Coverage": _spelt("coverage", 1, "%"), "Calm": _spelt("calm", 1, "%")}
    key = "Coverage is the share of the steps that have a sample."
    if summary["has_direction"]:
        samples["Variable"] = _spelt("variable", 1, "%")
        key += " A variable wind has a speed but no direction, so a run does not count it."
    samples["Stuck runs"] = _stuck_runs
    key += " In a stuck run, a sensor gives the same value for hours."
    document.add_main(
        *(Text(_turned_vane(turn)) for turn in summary["turned_vanes"]),
        Text(" ".join([*_sources(summary), extent(len(summary["sites"]), summary["period"])])),
        Table(
            _by_site(summary, {"Samples": _spelt("samples", 0)} | speeds), "What each site recorded"
        ),
        Table(_by_site(summary, samples), "How complete the records are", key),
    )


def _stuck_runs(site: Summary) -> str:
    longest = number(site["longest_stuck_hours"], 0, " h")
    return f"{site['stuck_runs']:,}, up to {longest}" if site["stuck_runs"] else "0"


def _turned_vane(turn: Summary) -> str:
    sense = "clockwise" if turn["degrees"] > 0 else "anticlockwise"
    doubt = ", so it may be that vane which turned" if len(turn["against"]) == 1 else ""
    return (
        f"The vane at {turn['site']} seems to have been turned by {abs(turn['degrees']):.0f}° "
        f"{sense} on {spelt_day(turn['date'])}. Its directions jump on that day against those of "
        f"{listed(turn['against'])}{doubt}. The data is used as it is."
    )


def _sources(summary: Summary) -> list[str]:
    """Give one sentence for each set of files that were read alike."""
    alike: dict[str, list[Summary]] = {}
    for source in summary["sources"]:
        zone = source["timezone"].replace("as written", "in the zone that each states")
        how = (
            f"Format: {source['format']}. Columns: {listed(source['columns'])}. "
            f"Unit: {source['unit']}. Times: {zone}."
        )
        alike.setdefault(how, []).append(source)
    return [
        f"Read {counted(sum(each['rows'] for each in sources), 'row')} of "
        f"{listed((each['origin'] for each in sources), 3)}. {how}"
        for how, sources in alike.items()
    ] or ["The wind is synthetic."]


def _add_directions(document: Document, record: Record) -> None:
    count, most = len(record.sites), figures.MOST_PANELS
    height, options = figures.panels_height(count), {"site": Option(None, record.sites)}
    document.section(
        "Where the wind comes from",
        Text(f"These are {most} of the {count:,} sites." if count > most else ""),
        Chart(
            "roses",
            "Wind roses: the share of the time with wind from each direction. North is up.",
            partial(figures.roses, record),
            height,
            options,
        ),
        Chart(
            "vectors",
            "The wind as a vector. The less round a cloud, the higher its circularity coefficient "
            "ρ (0 to 1), and the more a widely-linear filter gains.",
            partial(figures.vectors, record),
            height,
            options,
        ),
    )


def _add_memory(document: Document, profile: Profile, summary: Summary) -> None:
    columns = {
        f"Autocorrelation {ahead(1, profile.record.step)}": _spelt("autocorrelation", 2),
        "Cycle": _spelt("period_hours", 1, " h"),
    }
    key = "The cycle is the dominant period of the speed."
    if summary["has_direction"]:
        columns = {"Circularity": _spelt("circularity", 2)} | columns
        key += (
            " Circularity is 0 if the wind varies alike in all directions, and 1 if along a line."
        )
    caption = "How the wind resembles its own past."
    if len(summary["sites"]) > 1:
        caption += " The lines are means over the sites, and the bands are their range."
    document.section("Memory")
    document.add_main(Table(_by_site(summary, columns), "What each site's wind is like", key))
    document.add(
        Chart("autocorrelation", caption, partial(figures.autocorrelation, profile)),
        Table(_by_lag(summary, "own"), "Autocorrelation by lag, as a mean over the sites"),
    )


def _add_neighbours(document: Document, profile: Profile, summary: Summary) -> None:
    step = profile.record.step
    columns = {
        "Best neighbour": lambda site: site["neighbour"] or "-",
        "Correlation": _spelt("correlation", 2),
        "Leads by": lambda site: ahead(site["lead"], step) if site["lead"] else "-",
        "Gain": _spelt("collaboration_gain", 1, "%"),
    }
    key = "The gain is the share of the forecast error that neighbours remove."
    document.section("Neighbours")
    document.add_main(
        Table(_by_site(summary, columns), "What each site's neighbours offer", key),
        Text(_typical_pair(summary)),
    )
    document.add(
        Chart(
            "cross_correlation",
            f"How the wind {profile.kind} resembles earlier wind elsewhere. Where a "
            "neighbour's past tells about as much as the site's own, it is worth hearing.",
            partial(figures.cross_correlation, profile),
        ),
        Chart(
            "correlation_matrix",
            f"How alike the wind {profile.kind}s of two sites are at the same time.",
            partial(figures.matrix, profile),
            max(height_for(len(summary["sites"])), 3.3),
        ),
        Table(
            _by_lag(summary, "neighbour"),
            "Correlation with the best neighbour by lag, as a mean over the sites",
        ),
    )


def _typical_pair(summary: Summary) -> str:
    if summary["correlation"] is None:
        return ""
    lead = f"a lead of {counted(summary['lead'], 'step')}" if summary["lead"] else "no lead"
    return (
        "A site and the one most like it typically have a correlation of "
        f"{summary['correlation']:.2f}, with {lead}."
    )


def _by_lag(summary: Summary, whose: str) -> pd.DataFrame:
    kinds = ("speed", "direction", "vector") if summary["has_direction"] else ("speed",)
    return pd.DataFrame(
        {"Lag": ahead(lag, summary["period"]["step"]) if int(lag) else "0"}
        | {kind.capitalize(): number(values[f"{whose}_{kind}"], 2) for kind in kinds}
        for lag, values in summary["by_lag"].items()
    )


def _add_cycles(document: Document, record: Record, summary: Summary, site: Option) -> None:
    if not has_spectrum(record.speed[:, record.sites.index(site.default)], record.step):
        document.section("Cycles", Text("The record is too short or too steady for a spectrum."))
        return
    hours = summary["sites"][site.default]["period_hours"]
    found = (
        f"The dominant period is {hours:,.1f} hours at {site.default}."
        if hours
        else f"Any peak at {site.default} is too slight to be told from chance in a record of this "
        "length, so no cycle is named."
    )
    document.section(
        "Cycles",
        Text(found),
        Chart(
            "spectrum",
            "The Morlet wavelet spectrum of the speed. Blank stretches are gaps.",
            partial(figures.spectrum, record),
            options={"site": site},
        ),
        Chart(
            "mean_spectrum",
            "The mean of the spectrum over time. A cycle is a peak above the general rise.",
            partial(figures.mean_spectrum, record, summary),
            options={"site": site},
        ),
    )


def _add_episodes(document: Document, episodes: Sequence[Summary]) -> None:
    """Add a section, if there are any. Each has `site`, `reason`, and `start` and `end` in ISO."""
    if not episodes:
        return
    cells = pd.DataFrame(
        {
            "Site": each["site"],
            "From": moment(each["start"]),
            "To": moment(each["end"]),
            "Reason": each["reason"],
        }
        for each in episodes
    )
    sites = listed(dict.fromkeys(cells["Site"]))
    found = f"A sensor was suspect in {counted(len(cells), 'episode')}, at {sites}."
    chance = "Steady or odd weather alone causes up to about one such episode a site and year."
    document.section("Suspect sensors")
    reasons = dict.fromkeys(cells["Reason"])
    meanings = (f"The reason '{each}' means that {MEANINGS[each]}." for each in reasons)
    document.add_main(Text(" ".join((found, *meanings, chance))))
    times = pd.DataFrame(episodes)
    lengths = pd.to_datetime(times["end"]) - pd.to_datetime(times["start"])
    longest = cells.loc[lengths.nlargest(_IN_SIGHT).index.sort_values()]
    if len(longest) == len(cells):
        document.add_main(Table(cells, "The episodes"))
    else:
        document.add_main(Table(longest, f"The {_IN_SIGHT} longest episodes"))
        document.add(Table(cells, "All episodes", folded=True))
