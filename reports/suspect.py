"""The part of a document that names the sensors which could not be trusted."""

from collections.abc import Sequence

import pandas as pd

from windmesh.node.reasons import MEANINGS
from windmesh.reports.document import Document, Table, Text
from windmesh.reports.wording import Summary, counted, moment
from windmesh.wind.notes import listed

_IN_SIGHT = 12


def add_episodes(document: Document, episodes: Sequence[Summary]) -> None:
    """Add a section, if there are any. Each has `site`, `reason`, and `start` and `end` in ISO."""
    if not episodes:
        return
    cells = pd.DataFrame(
        {
            "Site": each["site"],
            "From": moment(each["start"]),
            "To": moment(each["end"]),
            "Reason": f"{each['reason']}: {MEANINGS[each['reason']]}",
        }
        for each in episodes
    )
    sites = listed(dict.fromkeys(cells["Site"]))
    found = f"A sensor was suspect in {counted(len(cells), 'episode')}, at {sites}."
    chance = "Steady or odd weather alone causes up to about one such episode a site and year."
    document.section("Suspect sensors")
    document.add_main(Text(f"{found} {chance}"))
    times = pd.DataFrame(episodes)
    lengths = pd.to_datetime(times["end"]) - pd.to_datetime(times["start"])
    longest = cells.loc[lengths.nlargest(_IN_SIGHT).index.sort_values()]
    if len(longest) == len(cells):
        document.add_main(Table(cells, "The episodes"))
    else:
        document.add_main(Table(longest, f"The {_IN_SIGHT} longest episodes"))
        document.add(Table(cells, "All episodes", folded=True))
