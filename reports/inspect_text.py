"""The sentences and small tables of an inspection, which the terminal and the report share."""

import pandas as pd

from windmesh.reports.power import power_number
from windmesh.reports.wording import Summary, ahead, counted, number
from windmesh.wind.notes import listed

_WORTHWHILE_GAIN = 3.0
_SLIGHT_GAIN = 1.0


def verdict(summary: Summary) -> str:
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


def vane_lines(summary: Summary) -> list[str]:
    """Give a sentence for each vane that seems to have been turned."""
    lines = []
    for turn in summary["turned_vanes"]:
        sense = "clockwise" if turn["degrees"] > 0 else "anticlockwise"
        doubt = ", so it may be that vane which turned" if len(turn["against"]) == 1 else ""
        lines.append(
            f"The vane at {turn['site']} seems to have been turned by {abs(turn['degrees']):.0f}° "
            f"{sense} on {turn['date']}. Its directions jump on that day against those of "
            f"{listed(turn['against'])}{doubt}. The data is used as it is."
        )
    return lines


def _kinds(summary: Summary) -> tuple[str, ...]:
    return ("speed", "direction", "vector") if summary["has_direction"] else ("speed",)


def _without_direction(table: pd.DataFrame, column: str, summary: Summary) -> pd.DataFrame:
    """Drop a column that means nothing when there are no directions."""
    return table if summary["has_direction"] else table.drop(columns=column)


def source_lines(summary: Summary) -> list[str]:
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


def quality_table(summary: Summary) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "Site": name,
            "Samples": f"{site['samples']:,}",
            "Coverage": number(site["coverage"], 1, "%"),
            "Mean, m/s": number(site["mean_speed"]),
            "Highest, m/s": number(site["max_speed"]),
            "Calm": number(site["calm"], 1, "%"),
            "Variable": number(site["variable"], 1, "%"),
            "Stuck runs": f"{site['stuck_runs']:,}",
            "Longest stuck": number(site["longest_stuck_hours"] or None, 0, " h"),
        }
        for name, site in summary["sites"].items()
    )
    if summary["power_unit"] is not None:
        highest = [power_number(site["max_power"]) for site in summary["sites"].values()]
        table[f"Highest power, {summary['power_unit']}".strip(", ")] = highest
    return _without_direction(table, "Variable", summary)


def quality_key(summary: Summary) -> str:
    variable = (
        " A variable wind has a speed but no direction, so a run does not count it as a sample."
        * summary["has_direction"]
    )
    return (
        f"Coverage is the share of the steps that have a sample.{variable} In a stuck run, a "
        "sensor gives the same value for hours."
    )


def character_key(summary: Summary) -> str:
    sentences = [
        "Circularity is 0 if the wind varies alike in all directions, and 1 if along one line."
        * summary["has_direction"],
        "The cycle is the dominant period of the speed.",
        "The gain is the share of the forecast error that neighbours remove."
        * (len(summary["sites"]) > 1),
    ]
    return " ".join(filter(None, sentences))


def character_table(summary: Summary) -> pd.DataFrame:
    step, rows = summary["period"]["step"], []
    for name, site in summary["sites"].items():
        own = {
            "Site": name,
            "Circularity": number(site["circularity"], 2),
            f"Autocorrelation {ahead(1, step)}": number(site["autocorrelation"], 2),
            "Cycle": number(site["period_hours"], 1, " h"),
        }
        company = {
            "Best neighbour": site["neighbour"] or "-",
            "Correlation": number(site["correlation"], 2),
            "Leads by": ahead(site["lead"], step) if site["lead"] else "-",
            "Gain": number(site["collaboration_gain"], 1, "%"),
        }
        rows.append(own | company if len(summary["sites"]) > 1 else own)
    return _without_direction(pd.DataFrame(rows), "Circularity", summary)


def lag_table(summary: Summary) -> pd.DataFrame:
    whose = ("own", "neighbour") if len(summary["sites"]) > 1 else ("own",)
    return pd.DataFrame(
        {"Lag": ahead(lag, summary["period"]["step"]) if int(lag) else "0"}
        | {
            f"{who.capitalize()} {kind}": number(values[f"{who}_{kind}"], 2)
            for who in whose
            for kind in _kinds(summary)
        }
        for lag, values in summary["by_lag"].items()
    )


def lag_title(summary: Summary) -> str:
    if len(summary["sites"]) == 1:
        return "Autocorrelation by lag"
    return "Autocorrelation, and cross-correlation with the best neighbour (means over sites)"
