"""Putting together what came apart: a speed with its direction and gust, and u with v.

They come apart in files of their own, and in long tables whose quantities differ in their stamps.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from windmesh.readers.meaning.wind_names import without_wind_words
from windmesh.readers.rows.extract import Extract
from windmesh.wind.binning import Grid
from windmesh.wind.conventions import Reals, direction_of, iso_times
from windmesh.wind.errors import InputError, option
from windmesh.wind.text import Notes, listed

_NEEDS = {"direction": "speed", "gust": "speed", "u": "v", "v": "u"}


def paired(extracts: Sequence[Extract], duplicates: str | None, notes: Notes) -> list[Extract]:
    """Return the extracts that have a speed, completed by the others."""
    if not any(each.loose for each in extracts):
        return list(extracts)
    if any(each.part for each in extracts):
        extracts = _named_alike(extracts)
        _check_partners(extracts, notes)
    roles = {role for each in extracts for role in each.loose} - {"u"}
    loose = {role: _readings(extracts, role, duplicates) for role in roles}
    return [_completed(each, loose) for each in extracts if each.part in (None, "u")]


def _named_alike(extracts: Sequence[Extract]) -> list[Extract]:
    """Give mast_speed.csv and mast_direction.csv one site, and so too a lone pair of any names."""
    leading = [each for each in extracts if each.part in (None, "u")]
    kinds = [each.part for each in extracts]
    is_lone_pair = len(leading) == 1 and len(set(kinds)) == len(kinds)
    named = []
    for each in extracts:
        if each.is_named_after_file and len(each.sites) == 1:
            model = leading[0] if is_lone_pair and len(leading[0].sites) == 1 else each
            name = model.sites[0]
            if model.is_named_after_file:
                name = re.sub(r"^\W+|\W+$", "", without_wind_words(name)) or "wind"
            each = each.renamed(name)
        named.append(each)
    return named


def _check_partners(extracts: Sequence[Extract], notes: Notes) -> None:
    def sites_of(role: str) -> set[str]:
        having = (each for each in extracts if (each.part or "speed") == role)
        return {site for each in having for site in each.sites if site}

    for each in extracts:
        if each.part is None:
            continue
        needed, origin = _NEEDS[each.part], each.source.origin
        others = sites_of(needed) | (sites_of("u") if needed == "speed" else set())
        if not others & set(each.sites):
            found = f"; the other files have it for {listed(sorted(others))}" if others else ""
            raise InputError(
                f"{origin}: it has the wind's {each.part} at {listed(filter(None, each.sites))}, "
                f"but no file has the {needed} there{found}. Files of one site need one name for "
                "it, as mast_speed.csv and mast_direction.csv have"
            )
        notes.add(f"Took the {each.part} from a table of its own", origin)


def _readings(extracts: Sequence[Extract], role: str, duplicates: str | None) -> pd.DataFrame:
    """Return `site` by name, `time`, `value` and `is_held`, with one row for a site and time."""
    having = [each for each in extracts if role in each.loose]
    rows = pd.concat(
        each.loose[role].assign(
            site=np.array(each.sites, object)[each.loose[role]["site"]], is_held=each.logs_changes
        )
        for each in having
    ).drop_duplicates(["site", "time", "value"])
    known = rows.dropna(subset="value")
    if duplicates is None and len(twice := known[known.duplicated(["site", "time"])]):
        site, time = twice[["site", "time"]].iloc[0]
        raise InputError(
            f"{listed((each.source.origin for each in having), 3)}: two different values of the "
            f"{role} for {site} at {iso_times(time)} ({len(twice):,} such in all). Choose with "
            + option("duplicates", "first")
            + " or last"
        )
    ordered = [known[::-1] if duplicates == "last" else known, rows]
    return pd.concat(ordered).drop_duplicates(["site", "time"]).sort_values("time", kind="stable")


def _completed(extract: Extract, loose: dict[str, pd.DataFrame]) -> Extract:
    rows = extract.rows
    if extract.part == "u":
        wind = extract.loose["u"]["value"].to_numpy() + 1j * _at_its_times(extract, loose["v"])
        rows = rows.assign(speed=np.abs(wind), direction=direction_of(wind))
    for role in sorted(loose.keys() - {"v"}):
        found = pd.Series(_at_its_times(extract, loose[role]), rows.index)
        rows = rows.assign(**{role: rows[role].fillna(found) if role in rows else found})
    return replace(extract, rows=rows, part=None, loose={})


def _at_its_times(extract: Extract, readings: pd.DataFrame) -> Reals:
    """Give each row the reading that is stamped with it, or else the last since the row before.

    A reading from a log of changes holds until the next, however old it is.
    """
    found = np.full(len(extract.rows), np.nan)
    by_site = readings.groupby("site").indices
    for site, rows in extract.rows.groupby("site").indices.items():
        if (name := extract.sites[int(str(site))]) not in by_site:
            continue
        own, times = readings.iloc[by_site[name]], extract.rows["time"].to_numpy()[rows]
        intervals = np.diff(np.unique(times))
        pace = int(np.median(intervals)) if len(intervals) else 60
        latest = times + Grid(pace).tolerance
        at = np.searchsorted(own["time"], latest, "right") - 1
        is_fresh = (own["time"].to_numpy()[at] > latest - pace) | own["is_held"].to_numpy()[at]
        found[rows] = np.where((at >= 0) & is_fresh, own["value"].to_numpy()[at], np.nan)
    return found
