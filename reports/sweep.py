"""The document of a sweep: skill against each cost, for the network, its rivals and the server."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from windmesh.reports.costs import COST_NAMES, battery_footnote, days_text, energy_basis, link_name
from windmesh.reports.document import Chart, Document, Option, Table, Text, Tile, Tiles
from windmesh.reports.style import BLACK, BLUE, LOOKS, SKY, Axes, label, legend_below, look
from windmesh.reports.sweep_advice import (
    advised,
    answers,
    has_links,
    horizons_text,
    kept_percent,
    rivals_verdict,
    searches_downlink,
    server_verdict,
    skill_name,
    spent_text,
    sweep_paragraphs,
)
from windmesh.reports.wording import SKILL_MEANING, Summary, ahead, extent, number
from windmesh.sim import labels
from windmesh.sim.experiments.sweep import (
    ALONE,
    ALWAYS_ON,
    BATCHES,
    BEACON,
    BUILT_IN,
    BUNDLED,
    GAIN_TO_KEEP,
    NETWORK,
    PLAIN_ALWAYS_ON,
    RIVALS,
    SERVER,
    SERVER_UP_ONLY,
)
from windmesh.sim.references import gain_kept

_ENDS_MEANING = (
    "Alone, the same nodes have no neighbours. Always on, they send every sample. The difference "
    "between those two skills is the neighbours' gain."
)
_RIVALS_MEANING = (
    "The rivals are other rules for when to send, run at the same message rate. Send-on-delta "
    "sends when the wind has moved far enough, and periodic sends every n-th sample; otherwise "
    "both are the built-in method. The plain baselines put those two rules in front of a textbook "
    "filter, recursive least squares (RLS). Thesis BEACON is the scheme of the thesis that "
    "windmesh grew from, which sends when its error exceeds a bound."
)
_BATCHES_MEANING = (
    "With fixed batches the sites send as many packets, but at even times and not when their wind "
    "changes. The hub forecasts in the same way."
)
_CAPTIONS = {
    "broadcasts": "A message is one broadcast by a node.",
    "bytes": "The bytes include headers, and the upkeep of the connections.",
    "operations": "The operations are the arithmetic of all nodes.",
    "energy_joules": "The energy is that of all sites together.",
}
_FIRST_CAPTION = " Higher and further left is better. The legend serves all these figures."
_LINES = {
    NETWORK: LOOKS[labels.NETWORK],
    BUILT_IN: look(SKY, "h"),
    BATCHES: LOOKS[labels.PERIODIC],
    **{name: LOOKS[name] for name in (labels.ON_DELTA, labels.PERIODIC)},
    **{name: LOOKS[name] for name in (labels.PLAIN_ON_DELTA, labels.PLAIN_PERIODIC)},
    BEACON: LOOKS[labels.THESIS],
}
_SERVERS = {SERVER: LOOKS[labels.SERVER], SERVER_UP_ONLY: LOOKS[labels.SERVER_UP_ONLY]}
_ENDS = {
    ALWAYS_ON: LOOKS[labels.ALWAYS_ON] | {"zorder": 3},  # A server may be at the same place.
    PLAIN_ALWAYS_ON: LOOKS[labels.PLAIN_RLS],
    ALONE: LOOKS[labels.ALONE],
    **_SERVERS,
}
_ORDER = (ALONE, NETWORK, BUNDLED, *RIVALS, PLAIN_ALWAYS_ON, ALWAYS_ON, SERVER, SERVER_UP_ONLY)
_HEIGHT_INCHES = 5.4
_ROOM_BELOW, _LEAST_ROOM = 1.0, 5.0
"""A figure reaches this many times their spread, or this many points, below the skills of note."""


def sweep_document(title: str, wind: str, summary: Summary) -> Document:
    """`wind` is the name of the wind, if it has one."""
    answer, *further = sweep_paragraphs(summary)
    document, horizons = Document(title, answer), summary["settings"]["horizons"]
    ends = "" if summary["alone_skill"] is None else f" {_ENDS_MEANING}"
    document.add_main(*_tiles(summary), *map(Text, [*further, server_verdict(summary)]))
    document.add_main(_own_runs(summary))
    basis = extent(summary["sites"], summary["period"])
    document.add(Text(f"{basis} {SKILL_MEANING}{ends}", minor=True))

    document.section("Skill against cost")
    # Without a link there are no messages or bytes of which to take a share.
    ours = [point for point in summary["points"] if point["scheme"] in (NETWORK, ALWAYS_ON)]
    costs = [cost for cost in _CAPTIONS if any(point[cost] for point in ours)]
    for cost in costs:
        first, options = cost == costs[0], {"horizon": Option(horizons[0], horizons)}
        caption = _CAPTIONS[cost] + (_FIRST_CAPTION if first else "")
        draw = partial(_skill_against, cost, summary, wind)
        name = COST_NAMES[cost].lower()
        document.add(Chart(name, caption, draw, _HEIGHT_INCHES, options, shares_legend=not first))

    asked = searches_downlink(summary) or summary["settings"]["megabytes"]
    if asked and not summary["doubts"]:
        document.section("Skill for so many megabytes")
        document.add_main(_frontier_table(summary))
        caption = "The line joins the settings that nothing cheaper beats."
        document.add(Chart("megabytes", caption, partial(_skill_for_megabytes, summary), 4.2))

    document.section("The rivals")
    schemes = {point["scheme"] for point in summary["points"]}
    if schemes & set(RIVALS):
        meaning = _BATCHES_MEANING if BATCHES in schemes else _RIVALS_MEANING
        document.add_main(_rivals_table(summary, meaning), Text(rivals_verdict(summary)))
    document.add(Table(sweep_table(summary), "Every run", _footnote(summary), folded=True))
    if summary["capacity"] and not summary["doubts"]:
        document.section("The channel")
        document.add_main(_capacity_table(summary))
    document.add_closing(summary)
    return document


def _tiles(summary: Summary) -> list[Tiles]:
    if not (best := advised(summary)):
        return []
    found = answers(summary)
    keeps = " and ".join(each.keeps for each in found if each.choice == best.choice)
    cheaper = [
        Tile(a.choice, f"cheaper: keeps {a.keeps}") for a in found if a.choice != best.choice
    ]
    tiles = [Tile(best.choice, f"advised: keeps {keeps}", "main"), *cheaper]
    return [Tiles(tiles, f"{skill_name(summary).capitalize()}, {horizons_text(summary)}")]


def _own_runs(summary: Summary) -> Table:
    """Give the network at each setting between its ends, with the answers marked."""
    cells = sweep_table(summary, (ALONE, NETWORK, ALWAYS_ON, SERVER, SERVER_UP_ONLY))
    found, settings = answers(summary), cells[summary["swept"].capitalize()].tolist()
    # The first row is that of the sites alone, which has no setting.
    marked = [0 if each.setting is None else settings.index(f"{each.setting:g}") for each in found]
    marks = "; ".join(f"{each.choice} keeps {each.keeps}" for each in found)
    footnote = f"{_footnote(summary)} Marked: {marks}." if found else _footnote(summary)
    caption = f"{skill_name(summary).capitalize()}, and the share of the samples that was sent"
    if "Energy saved" in cells:
        caption = (
            f"{skill_name(summary).capitalize()}, and savings against {labels.ALWAYS_ON}. "
            f"{link_name(summary)}, with all upkeep of the links; energy {energy_basis(summary)}"
        )
    return Table(cells, caption, footnote.strip(), marked)


def _footnote(summary: Summary) -> str:
    if summary["doubts"]:
        return ""
    several = len(summary["settings"]["horizons"]) > 1 and summary["always_on_skill"] is not None
    kept = "What is kept is averaged over all the horizons." if several else ""
    battery = (
        "The battery is the first that runs out." if "battery_days" in summary["points"][0] else ""
    )
    return " ".join(filter(None, (kept, battery, battery_footnote(summary))))


def sweep_table(summary: Summary, schemes: Sequence[str] = _ORDER) -> pd.DataFrame:
    """Give each run of these schemes, with its skill at the first and the last horizon."""
    key, points = summary["swept"], pd.DataFrame(summary["points"])
    points = points[points["scheme"].isin(schemes)]
    ends = sorted({points["horizon"].min(), points["horizon"].max()})
    alone, full = (summary[f"{end}_skill"] for end in ("alone", "always_on"))
    runs = points.groupby(["scheme", key, "downlink_budget"], dropna=False, sort=False)

    def place(rows: pd.DataFrame) -> tuple[float, int]:
        run = rows.iloc[0]
        end = -math.inf if run["scheme"] == ALONE else math.inf
        return end if pd.isna(run[key]) else run[key], _ORDER.index(run["scheme"])

    def cells(rows: pd.DataFrame) -> dict[str, str]:
        run, skill = rows.iloc[0], rows.set_index("horizon")[str(summary["judged_by"])]
        has_share = rows["gain_kept"].notna().any()
        kept = gain_kept(alone + rows["gain"].mean(), alone, full) if has_share else None
        return {
            "Scheme": run["label"],
            key.capitalize(): _setting(run[key]),
            "Downlink": _setting(run["downlink_budget"] if BUNDLED in schemes else None),
            "Sent": number(100 * run["message_rate"], 1, "%"),
            **{
                f"Skill {ahead(horizon, summary['period']['step'])}": number(skill[horizon], 1, "%")
                for horizon in ends
            },
            "Wind known within, m/s": number(run.get("median_bound"), 1),
            "Skill kept": kept_percent(skill.mean() / full if full and full > 0 else None),
            "Gain kept": kept_percent(kept),
            "Bytes saved": number(
                run["bytes_saved_percent"] if has_links(summary) else None, 0, "%"
            ),
            "Operations saved": number(run["operations_saved_percent"], 0, "%"),
            "Energy saved": number(run["energy_joules_saved_percent"], 0, "%"),
            "Battery, days": days_text(run.get("battery_days")),
        }

    table = pd.DataFrame(map(cells, sorted((rows for _, rows in runs), key=place)))
    if summary["doubts"]:  # A saving is a claim, which a doubtful record cannot support.
        table = table.drop(columns=table.filter(regex="kept|saved|Battery").columns)
    return table.loc[:, (table != "-").any()]


def _setting(value: float | None) -> str:
    return "-" if pd.isna(value) else f"{value:g}"


def _frontier_table(summary: Summary) -> Table:
    key, frontier, best = summary["swept"], summary["frontier"], summary["within_megabytes"]
    servers = {SERVER: summary["server"], SERVER_UP_ONLY: summary["server_up_only"]}
    ours = next(point["label"] for point in summary["points"] if point["scheme"] == NETWORK)
    cells = pd.DataFrame(
        {
            "Scheme": name,
            key.capitalize(): _setting(each[key]),
            "Downlink budget": _setting(each["downlink_budget"]),
            "MB a month": spent_text(each["megabytes"]),
            "Worst month": spent_text(each["worst_megabytes"]),
            "Skill": number(each[summary["judged_by"]], 1, "%"),
        }
        for name, each in (*((ours, each) for each in frontier), *servers.items())
        if each
    )
    return Table(
        cells.loc[:, (cells != "-").any()],
        f"The most {skill_name(summary)} for so many MB at the busiest site, "
        + horizons_text(summary),
        f"Marked: the best within {summary['settings']['megabytes']:g} MB." if best else "",
        [frontier.index(best)] if best else [],
    )


def _rivals_table(summary: Summary, meaning: str) -> Table:
    key, points = summary["swept"], pd.DataFrame(summary["points"])
    points = points[points["scheme"].isin((NETWORK, *RIVALS))].astype({summary["judged_by"]: float})
    skill = points.groupby(["label", key], sort=False)[summary["judged_by"]].mean().unstack()
    cells = skill.sort_index(axis=1).map(number).rename(columns="{:g}".format)
    caption = f"{skill_name(summary).capitalize()} in % at each {key}, {horizons_text(summary)}"
    return Table(cells.rename_axis("Scheme").reset_index(), caption, meaning)


def capacity_text(sites: int | None, kept: float | None, own_sites: int) -> str:
    if kept is None or math.isnan(kept):
        return "too little gain to tell"
    return f"fewer than {own_sites}" if sites is None else f"{sites:,}"


def _capacity_table(summary: Summary) -> Table:
    key = summary["swept"]
    cells = pd.DataFrame(
        {
            key.capitalize(): labels.ALWAYS_ON if row[key] is None else f"{row[key]:g}",
            "Sites": capacity_text(row["sites"], row["gain_kept"], summary["sites"]),
            f"Gain left with these {summary['sites']}": kept_percent(row["gain_kept"]),
        }
        for row in summary["capacity"]
    )
    caption = (
        f"Sites that the channel carries, in a window of {summary['link']['window_seconds']:g} s, "
        f"before lost messages cost {1 - GAIN_TO_KEEP:.0%} of the neighbours' gain"
    )
    return Table(cells, caption)


def _skill_against(cost: str, summary: Summary, wind: str, axes: Axes, horizon: int) -> None:
    points = pd.DataFrame(summary["points"]).query("horizon == @horizon and scheme != @BUNDLED")
    has_full = summary["always_on_skill"] is not None
    spent = 100 - points[f"{cost}_saved_percent"].astype(float) if has_full else points[cost]
    points = points.assign(spent=spent, skill=points[str(summary["judged_by"])].astype(float))
    # Each line runs in the order of its settings, since a cost may hardly change with them.
    points = points.sort_values(summary["swept"])
    bottom = _zoom(axes, points)
    for scheme, style in (_LINES | _ENDS).items():
        if (line := points[points["scheme"] == scheme]).empty:
            continue
        entry, below = label(line["label"].iloc[0]), line[line["skill"] < bottom]
        if len(below):
            entry += f" (off the scale,\ndown to {below['skill'].min():.0f}%)".replace("-", "−")
            edge = [bottom] * len(below)
            axes.plot(below["spent"], edge, "v", color=style["color"], clip_on=False, ms=5)
        if scheme in _ENDS:
            style = style | {"ms": 8, "linestyle": "none"}
            axes.axhline(line["skill"].iloc[0], color=style["color"], lw=0.7, ls=":")
        axes.plot(line["spent"], line["skill"], label=entry, **style)
    _ring_answers(axes, points, summary)
    unit = f" (% of {labels.ALWAYS_ON})" if has_full else " (J)" if cost == "energy_joules" else ""
    basis = f", {energy_basis(summary)}" if cost == "energy_joules" else ""
    axes.set(
        title=f"Skill against {COST_NAMES[cost].lower()}" + (f": {label(wind)}" if wind else ""),
        xlabel=f"{COST_NAMES[cost]}{unit}{basis}",
        ylabel=f"{skill_name(summary).capitalize()} over persistence,\n"
        f"{ahead(horizon, summary['period']['step'])} ahead (%)",
    )
    legend_below(axes, 2)


def _zoom(axes: Axes, points: pd.DataFrame) -> float:
    """Leave out what loses by so much that the rest would be flat. Return the figure's bottom."""
    skill, schemes = points["skill"], points["scheme"]
    ours = skill[schemes == NETWORK]
    low = min([ours.quantile(0.5, "higher"), *skill[schemes.isin((ALONE, ALWAYS_ON, SERVER))]])
    shown = skill[skill >= low - max(_ROOM_BELOW * (skill.max() - low), _LEAST_ROOM)]
    margin = 0.07 * (shown.max() - shown.min()) or 1
    axes.set_ylim(shown.min() - margin, shown.max() + margin)
    return float(shown.min() - margin)


def _ring_answers(axes: Axes, points: pd.DataFrame, summary: Summary) -> None:
    """A figure shows one horizon and an answer is for all, so a ring states no share."""
    best = advised(summary)
    for choice, setting in {each.choice: each.setting for each in answers(summary)}.items():
        found = points[points["scheme"] == (ALONE if setting is None else NETWORK)]
        if setting is not None:
            found = found[found[summary["swept"]] == setting]
        word, marker = ("advised", "s") if best and choice == best.choice else ("cheaper", "o")
        ring: dict[str, Any] = {"ms": 14, "mfc": "none", "color": BLACK, "zorder": 4}
        axes.plot(found["spent"], found["skill"], marker, label=f"{word}: {choice}", **ring)


def _skill_for_megabytes(summary: Summary, axes: Axes) -> None:
    key, most = summary["judged_by"], summary["settings"]["megabytes"]
    points = pd.DataFrame(summary["points"])
    points = points[points["scheme"].isin((NETWORK, BUNDLED))].astype({key: float})
    runs = points.groupby([summary["swept"], "downlink_budget"], dropna=False)
    tried, frontier = runs[["megabytes", key]].mean(), pd.DataFrame(summary["frontier"])
    name = label(points["label"].iloc[0])
    axes.plot(frontier["megabytes"], frontier[key], label=name, **LOOKS[labels.NETWORK])
    if len(tried) > len(frontier):
        axes.plot(
            tried["megabytes"], tried[key], ".", color=BLUE, alpha=0.4, label="other settings"
        )
    for scheme, style in _SERVERS.items():
        if server := summary["server" if scheme == SERVER else "server_up_only"]:
            point: dict[str, Any] = style | {"ms": 8, "linestyle": "none"}
            axes.plot(server["megabytes"], server[key], label=scheme, **point)
    if most:
        axes.axvline(most, color=BLACK, lw=0.9, ls="--", label=f"{most:g} MB")
    axes.set_xlim(left=0)
    axes.set(
        title="Skill for so many megabytes",
        xlabel="MB a month at the busiest site",
        ylabel=f"{skill_name(summary).capitalize()} (%),\n{horizons_text(summary)}",
    )
    legend_below(axes, 2)
