"""Finding a site whose clock is in another zone than its neighbours'.

Such a site seems to have their wind hours before they do, and so hands them their own future.
Weather does that too, but only as fast as it travels.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from windmesh.wind.conventions import HOUR, Integers, spell_duration
from windmesh.wind.errors import option
from windmesh.wind.geography import offsets_km
from windmesh.wind.record import Record
from windmesh.wind.statistics import Anomalies
from windmesh.wind.text import listed

_LONGEST_SHIFT = 14 * HOUR
_PARTNERS = 3
_FEWEST_HOURS, _MOST_HOURS = 300, 6000
_SLOWEST_KM_PER_HOUR = 25
_HOURS_IF_UNPLACED = 2
"""Sites that are as alike as `_ALIKE_IF_UNPLACED` are near enough for weather to take no longer."""
_ALIKE, _ALIKE_IF_UNPLACED = 0.7, 0.8
_CLEARLY_BETTER = 0.87
"""A shift must leave at most this share of the variance that any natural lead leaves unshared."""


@dataclass(frozen=True)
class ClockShift:
    site: str
    seconds: int
    """How much earlier the site has the same wind as the others. Negative if it has it later."""
    against: tuple[str, ...]
    km: float | None
    """The distance to the farthest of those, if it is known."""

    @property
    def sentence(self) -> str:
        when = f"{spell_duration(abs(self.seconds))} {'before' if self.seconds > 0 else 'after'}"
        if self.km is None:
            reach: str = (
                "between sites so alike (if they are far apart, say so with "
                + option("sites")
                + ")"
            )
        else:
            reach = f"over {max(self.km, 1):,.0f} km"
        whose = "One of the two clocks" if len(self.against) == 1 else "Its clock"
        return (
            f"{self.site} has the same wind {when} {listed(self.against)}, which is more than "
            f"weather explains " + reach + f". {whose} is probably in another zone, which makes "
            "neighbours seem to foretell the wind. Name the zone in that file's header, as in "
            "'time (UTC-5)', or give " + option("timezone") + " if only that file lacks one."
        )


def clock_shifts(record: Record) -> list[ClockShift]:
    """Return the fewest sites whose clocks would account for every lead that weather cannot."""
    leads, shifts = _unexplained_leads(record), []
    while leads:
        # Of sites that are equally suspect, the one that leads is named.
        votes = Counter((site, seconds > 0) for (site, _), seconds in leads.items())
        site, is_early = max(votes, key=lambda each: (votes[each], each[1]))
        own = {b: lead for (a, b), lead in leads.items() if a == site and (lead > 0) == is_early}
        leads = {pair: lead for pair, lead in leads.items() if site not in pair}
        others, km = sorted(own), None
        if record.coordinates is not None:
            km = float(abs(offsets_km(record.coordinates[site], record.coordinates[others])).max())
        names = tuple(record.sites[other] for other in others)
        shifts.append(
            ClockShift(record.sites[site], sorted(own.values())[len(own) // 2], names, km)
        )
    return shifts


def _unexplained_leads(record: Record) -> dict[tuple[int, int], int]:
    """Return the seconds by which one site leads another, for both orders of each such pair."""
    # Zones differ by whole hours, or nearly, so one sample an hour is enough.
    stride = max(HOUR // record.step, 1)
    step, wind = stride * record.step, record.wind[::stride][-_MOST_HOURS:]
    if len(record.sites) < 2 or step > _LONGEST_SHIFT / 2 or len(wind) < _FEWEST_HOURS:
        return {}
    series = Anomalies(wind if record.has_direction else wind.real, _FEWEST_HOURS)
    lags, places = np.arange(_LONGEST_SHIFT // step + 1), record.coordinates
    shifts = step * np.concatenate([-lags[:0:-1], lags])
    leads: dict[tuple[int, int], int] = {}
    for site, other in _pairs(record, series):
        behind, ahead = (
            series.correlation(a, np.array([b]), lags)[0] for a, b in ((site, other), (other, site))
        )
        curve = np.nan_to_num(np.concatenate([behind[:0:-1], ahead])).clip(0)
        hours, alike = float(_HOURS_IF_UNPLACED), _ALIKE_IF_UNPLACED
        if places is not None:
            km = abs(offsets_km(places[site], places[[other]])).item()
            hours, alike = 0.5 + km / _SLOWEST_KM_PER_HOUR, _ALIKE
        best, natural = curve.max(), curve[np.abs(shifts) <= hours * HOUR].max()
        if best >= alike and natural > 0 and 1 - best**2 < _CLEARLY_BETTER * (1 - natural**2):
            lead = int(shifts[curve.argmax()])
            leads |= {(site, other): lead, (other, site): -lead}
    return leads


def _pairs(record: Record, series: Anomalies) -> list[tuple[int, int]]:
    """Pair each site with those nearest to it, or else with those most like it."""
    places, pairs = record.coordinates, set()
    likeness = series.matrix() if places is None else np.empty(0)
    for site in range(len(record.sites)):
        remoteness = -likeness[site] if places is None else abs(offsets_km(places[site], places))
        ranked: Integers = np.argsort(remoteness, kind="stable")
        for other in ranked[ranked != site][:_PARTNERS].tolist():
            pairs.add((min(site, other), max(site, other)))
    return sorted(pairs)
