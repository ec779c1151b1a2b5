"""The answer of a sweep: which setting to use, and how it stands against the server and rivals."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from windmesh.reports.costs import COST_NAMES
from windmesh.reports.wording import Summary, ahead, number
from windmesh.sim import labels
from windmesh.sim.experiments.sweep import BASELINES, BUNDLED, NETWORK, RIVALS
from windmesh.sim.references import LEAST_GAIN
from windmesh.wind.errors import Sentence

_LEVEL = 0.1
"""Two skills that differ by fewer points than this are called level."""


class Answer(NamedTuple):
    """The cheapest setting that keeps enough of the "skill", or of the "gain"."""

    kept: str
    setting: float | None
    """None if the sites do well enough alone."""
    choice: str
    share: float
    message_rate: float

    @property
    def keeps(self) -> str:
        return f"{kept_percent(self.share)} of the {self.kept}"


def kept_percent(share: float | None) -> str:
    """Round down, so that what falls short of 80% is never shown as 80%."""
    if share is None or math.isnan(share):
        return "-"
    return f"{math.floor(round(100 * share, 6))}%"


def spent_text(megabytes: float) -> str:
    """Round up, to three figures, so that what exceeds a limit is never shown as within it."""
    digits = max(2 - math.floor(math.log10(megabytes)), 0) if megabytes > 0 else 0
    return number(math.ceil(round(megabytes * 10**digits, 6)) / 10**digits, digits)


def horizons_text(summary: Summary) -> str:
    """Say which horizons a sweep's skill is for."""
    first, *others = summary["settings"]["horizons"]
    step = summary["period"]["step"]
    return "averaged over the horizons" if others else f"{ahead(first, step)} ahead"


def skill_name(summary: Summary) -> str:
    return str(summary["judged_by"]).replace("_", " ")


def has_links(summary: Summary) -> bool:
    return any(point["message_rate"] for point in summary["points"] if point["scheme"] == NETWORK)


def searches_downlink(summary: Summary) -> bool:
    return any(point["scheme"] == BUNDLED for point in summary["points"])


def _choice_name(summary: Summary, choice: Summary) -> str:
    name, downlink = f"{summary['swept']} {choice[summary['swept']]:g}", choice["downlink_budget"]
    return f"{name} with downlink budget {downlink:g}" if searches_downlink(summary) else name


def answers(summary: Summary) -> list[Answer]:
    if summary["doubts"] or not has_links(summary):
        return []
    key, found = summary["swept"], []
    for kept, best, share in (
        ("skill", summary["cheapest"], "share_kept"),
        ("gain", summary["cheapest_for_gain"], "gain_kept"),
    ):
        if kept == "skill" and summary["no_radio_is_enough"]:
            alone = summary["alone_skill"] / summary["always_on_skill"]
            found.append(Answer(kept, None, "no radio", alone, -1.0))
        elif best:
            choice = f"{key} {best[key]:g}"
            found.append(Answer(kept, best[key], choice, best[share], best["message_rate"]))
    return found


def advised(summary: Summary) -> Answer | None:
    """Return the answer that sends the most, since it also meets the other's aim."""
    return max(answers(summary), key=lambda answer: answer.message_rate, default=None)


def sweep_paragraphs(summary: Summary) -> list[str]:
    """Answer each question in a paragraph, and first any that the user asked."""
    if summary["doubts"]:
        return [" ".join(["No conclusion should be drawn from this sweep.", *summary["doubts"]])]
    paragraphs = (" ".join(each(summary)) for each in (_within_megabytes, _keeping, _bundling))
    return list(filter(None, paragraphs))


def _keeping(summary: Summary) -> Iterator[str]:
    """Say which setting keeps enough of the skill, and which enough of the neighbours' gain."""
    alone, full = summary["alone_skill"], summary["always_on_skill"]
    keep, horizons = f"{100 * summary['settings']['keep']:.3g}%", horizons_text(summary)
    opening = f"{horizons[0].upper()}{horizons[1:]}, {skill_name(summary)} is"
    if full is None:
        best = summary["frontier"][-1]
        skill = best[summary["judged_by"]]
        yield f"{opening} at most {skill:z.1f}%, at {_choice_name(summary, best)}."
        return
    ends = "" if alone is None else f" {alone:z.1f}% {labels.ALONE} and"
    yield f"{opening}{ends} {full:z.1f}% {labels.ALWAYS_ON}."
    if alone is not None and not any(each["bytes"] for each in summary["frontier"]):
        yield "No site listens to another, so no radio is needed."
        return
    if summary["no_radio_is_enough"]:
        yield (
            f"To keep {keep} of that skill, no radio is needed: each site {labels.ALONE} keeps "
            f"{kept_percent(alone / full)}."
        )
    elif full > 0:
        yield _cheapest(summary, "cheapest", f"{keep} of that skill", "share_kept")
    borrowed = summary["always_on_is_built_in"]
    has_gain = alone is not None and full - alone >= LEAST_GAIN and not borrowed
    if borrowed:
        most = max(each["gain"] for each in summary["frontier"])
        yield "Always on is the built-in method."
        yield f"To your scheme, neighbours add at most {most:z.1f} points."
    elif has_gain:
        goal = f"{keep} of the {full - alone:.1f} points that neighbours add"
        yield _cheapest(summary, "cheapest_for_gain", goal, "gain_kept")
    elif alone is not None:
        yield "Neighbours that are always on add nothing here."
    yield from _advice(summary, has_gain)


def _cheapest(summary: Summary, answer: str, goal: str, share: str) -> str:
    key, best = summary["swept"], summary[answer]
    if best is None:
        return f"No {key} tried keeps {goal}."
    return (
        f"The {'smallest' if key == 'budget' else 'largest'} {key} tried that keeps {goal} is "
        f"{best[key]:g}: it keeps {kept_percent(best[share])} with {best['message_rate']:.0%} of "
        "the messages."
    )


def _advice(summary: Summary, has_gain: bool) -> Iterator[str]:
    best, choices = advised(summary), [each.choice for each in answers(summary)]
    if has_gain and not summary["cheapest_for_gain"]:
        more = "a larger budget" if summary["swept"] == "budget" else "a smaller bound"
        opening = f"Use {best.choice}, or try" if best else "Try"
        yield f"{opening} {more} to keep more of what neighbours add."
    elif best:
        yield f"Use {best.choice}{', which meets both aims' if len(choices) > 1 else ''}."
        for cheaper in set(choices) - {best.choice}:
            yield f"Choose {cheaper} only if messages matter more to you than the extra skill."


def _bundling(summary: Summary) -> Iterator[str]:
    if searches_downlink(summary) and has_links(summary) and (best := summary["fewest_bytes"]):
        yield (
            f"If bytes are what you pay for, {_choice_name(summary, best)} keeps enough with the "
            f"fewest: {spent_text(best['megabytes'])} MB a month at the busiest site."
        )


def _within_megabytes(summary: Summary) -> Iterator[str]:
    if (most := summary["settings"]["megabytes"]) is None:
        return
    best, key, goal = summary["within_megabytes"], summary["judged_by"], f"{most:g} MB a month"
    if best is None:
        least = summary["frontier"][0]
        yield (
            f"No setting tried keeps every site within {goal}; the least is "
            f"{spent_text(least['megabytes'])} MB, at {_choice_name(summary, least)}."
        )
    else:
        yield (
            f"The most skill within {goal} at every site is {best[key]:z.1f}%, at "
            f"{_choice_name(summary, best)}. The busiest site then moves "
            f"{spent_text(best['megabytes'])} MB in a mean month."
        )
        if best["worst_megabytes"] > most:
            yield (
                f"But the worst month took {spent_text(best['worst_megabytes'])} MB; the key "
                "monthly_budget caps the broadcasts of any 30 days."
            )
    server = summary["server"]
    if server and server["megabytes"] <= most and (best is None or server[key] > best[key]):
        yield f"One server fits within that too, and wins with {server[key]:z.1f}%."


def server_verdict(summary: Summary) -> str:
    """Say how the advised setting stands against one server, and what would win if that does."""
    server, up_only, key = summary["server"], summary["server_up_only"], summary["judged_by"]
    if not server or summary["doubts"] or not has_links(summary):
        return ""
    ours = summary["within_megabytes"] or summary["fewest_bytes"] or summary["frontier"][-1]
    costs = ["bytes"] if summary["link"]["prices"] == "assumed" else ["bytes", "energy_joules"]

    def shares(rival: Summary) -> str:
        return " and ".join(
            f"{ours[cost] / rival[cost]:.0%} of its {COST_NAMES[cost].lower()}"
            for cost in costs
            if rival[cost]
        )

    def cheaper_in(rival: Summary) -> str:
        return " and ".join(COST_NAMES[cost].lower() for cost in costs if rival[cost] < ours[cost])

    said = [
        f"One server that gets every sample has a skill of {server[key]:z.1f}%. At "
        f"{_choice_name(summary, ours)} the network has {ours[key]:z.1f}%, with {shares(server)}",
        f", or {shares(up_only)} if it sends no forecasts back." if up_only else ".",
    ]
    if wins := cheaper_in(server):
        skill = ", and on skill" if server[key] - ours[key] >= _LEVEL else ""
        said += [f" So the server wins on {wins}{skill}. ", server["cheaper_design"]]
    if up_only and (wins := cheaper_in(up_only)):
        said += [f" With samples going up only, it wins on {wins}; ", up_only["cheaper_design"]]
    return Sentence(*said)


def rivals_verdict(summary: Summary) -> str:
    """Say how the network stands against each rival, in skill averaged over the horizons."""
    if summary["doubts"] or not has_links(summary):
        return ""
    key, points = summary["swept"], pd.DataFrame(summary["points"])
    skill = points.groupby(["scheme", key])[summary["judged_by"]].mean()
    label = dict(zip(points["scheme"], points["label"], strict=True))
    sentences = [
        f"Against {label[name]}, {label[NETWORK]} {_standing(skill[NETWORK] - skill[name], key)}."
        for name in RIVALS
        if name in label and name not in BASELINES
    ]
    if baselines := [skill[name] for name in BASELINES if name in label]:
        leads = skill[NETWORK] - pd.concat(baselines, axis=1).max(axis=1)
        sentences.append(f"Against the best of the plain baselines, it {_standing(leads, key)}.")
    return " ".join(sentences)


def _standing(leads: "pd.Series[float]", key: str) -> str:
    """`leads` holds the network's lead in points of skill, by budget or bound."""
    parts = []
    for word, found in (
        ("ahead", leads[leads >= _LEVEL]),
        ("level", leads[leads.abs() < _LEVEL]),
        ("behind", -leads[leads <= -_LEVEL]),
    ):
        if found.empty:
            continue
        span = " to ".join(dict.fromkeys(f"{each:.1f}" for each in (found.min(), found.max())))
        amount = "" if word == "level" else f" by {span} points"
        places = (
            f"{key if len(found) == 1 else key + 's'} {', '.join(map('{:g}'.format, found.index))}"
        )
        parts.append(
            f"{word}{amount} at {f'every {key}' if len(found) == len(leads) > 1 else places}"
        )
    return f"is {'; '.join(parts)}"
