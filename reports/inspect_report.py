"""The report of an inspection."""

from functools import partial

from windmesh.reports import inspect_brief as brief
from windmesh.reports import inspect_figures as figures
from windmesh.reports import inspect_text as text
from windmesh.reports import inspect_vector_figures as vector_figures
from windmesh.reports.document import Chart, Document, Option, Table, Text
from windmesh.reports.style import height_for
from windmesh.reports.wording import Summary
from windmesh.wind.profile import Profile
from windmesh.wind.record import Record


def inspection_report(title: str, profile: Profile, summary: Summary) -> Document:
    record, document = profile.record, brief.opening(title, summary)
    fullest = max(record.sites, key=lambda site: summary["sites"][site]["samples"])
    site = Option(fullest, record.sites)
    why = " It is the site with the fullest record." * (len(record.sites) > 1)
    caption = f"All that was read at {fullest}.{why}"
    document.add(Chart("speed", caption, partial(figures.speed, record), options={"site": site}))
    document.add_notes(summary)  # They say what was assumed or dropped, so they come early.
    if record.has_direction:
        _add_directions(document, record)
    _add_correlations(document, profile, summary)
    _add_cycles(document, record, summary, site)
    document.add_settings(summary)
    return document


def _add_directions(document: Document, record: Record) -> None:
    count, most = len(record.sites), vector_figures.MOST_PANELS
    height, options = vector_figures.panels_height(count), {"site": Option(None, record.sites)}
    document.section(
        "Where the wind comes from",
        Text(f"These are {most} of the {count:,} sites." * (count > most)),
        Chart(
            "roses",
            "Wind roses: the share of the time with wind from each direction. North is up.",
            partial(vector_figures.roses, record),
            height,
            options,
        ),
        Chart(
            "vectors",
            "The wind as a vector. The less round a cloud, the higher its circularity coefficient "
            "ρ (0 to 1), and the more a widely-linear filter gains.",
            partial(vector_figures.vectors, record),
            height,
            options,
        ),
    )


def _add_correlations(document: Document, profile: Profile, summary: Summary) -> None:
    count = len(profile.record.sites)
    bands = " The lines are means over the sites, and the bands are their range." * (count > 1)
    document.section(
        "Memory and neighbours" if count > 1 else "Memory",
        brief.character(summary),
        Chart(
            "autocorrelation",
            f"How the wind resembles its own past.{bands}",
            partial(figures.autocorrelation, profile),
        ),
    )
    if count > 1:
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
                max(height_for(count), 3.3),
            ),
        )
    document.add(Table(text.lag_table(summary), text.lag_title(summary)))


def _add_cycles(document: Document, record: Record, summary: Summary, site: Option) -> None:
    if figures.spectrum_of(record, site.default) is None:
        document.section("Cycles", Text("The record is too short or too steady for a spectrum."))
        return
    hours = summary["sites"][site.default]["period_hours"]
    found = (
        f"The dominant period is {hours:.3g} hours at {site.default}."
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
