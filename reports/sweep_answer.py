"""The answer of a sweep: which settings keep enough, and which of them to use."""

from typing import NamedTuple

from windmesh.reports.wording import Summary, ahead
from windmesh.sim import labels
from windmesh.sim.references import LEAST_GAIN


class Answer(NamedTuple):
    """The cheapest setting that keeps enough, in the words of its mark in tables and figures."""

    kept: str
    """Either "skill" or "gain"."""
    setting: float | None
    """None if the sites do well enough alone."""
    choice: str
    goal: str


def answers(summary: Summary) -> list[Answer]:
    if summary["doubts"] or not has_links(summary):
        return []
    key, keep, found = summary["swept"], f"{summary['settings']['keep']:.0%}", []
    for kept, best in (("skill", summary["cheapest"]), ("gain", summary["cheapest_for_gain"])):
        goal = f"{keep} of the {kept}"
        if kept == "skill" and summary["no_radio_is_enough"]:
            found.append(Answer(kept, None, "no radio", goal))
        elif best:
            found.append(Answer(kept, best[key], f"{key} {best[key]:g}", goal))
    return found


def advised(summary: Summary) -> Answer | None:
    """Return the answer that keeps the most, since it also meets the other's aim."""

    def message_rate(answer: Answer) -> float:
        best = summary["cheapest" if answer.kept == "skill" else "cheapest_for_gain"]
        return -1.0 if answer.setting is None else float(best["message_rate"])

    return max(answers(summary), key=message_rate, default=None)


def _advice(summary: Summary) -> str:
    best, key = advised(summary), summary["swept"]
    choices = [each.choice for each in answers(summary)]
    has_gain = summary["always_on_skill"] - summary["alone_skill"] >= LEAST_GAIN
    if best is None or (best.kept == "skill" and len(choices) == 1 and has_gain):
        more = f"a {'larger' if key == 'budget' else 'smaller'} {key}"
        unless = f"Use {best.choice}, or try" if best else "Try"
        return f"{unless} {more} to keep more of what neighbours add." if has_gain else ""
    advice = f"Use {best.choice}{', which meets both aims' * (len(choices) > 1)}."
    if cheaper := [each for each in choices if each != best.choice]:
        advice += f" Choose {cheaper[0]} only if messages matter more to you than the extra skill."
    return advice


def horizons_text(summary: Summary) -> str:
    """Say which horizons a sweep's skill is for."""
    first, *others = summary["settings"]["horizons"]
    step = summary["period"]["step"]
    return "averaged over the horizons" if others else f"{ahead(first, step)} ahead"


def skill_name(summary: Summary) -> str:
    return str(summary["judged_by"]).replace("_", " ")


def has_links(summary: Summary) -> bool:
    return any(point["message_rate"] for point in summary["points"])


def sweep_answer(summary: Summary) -> str:
    """Say which setting keeps enough of the skill, and which enough of the neighbours' gain."""
    if summary["doubts"]:
        return " ".join(["No conclusion should be drawn from this sweep.", *summary["doubts"]])
    alone, full = summary["alone_skill"], summary["always_on_skill"]
    keep = f"{summary['settings']['keep']:.0%}"
    horizons = horizons_text(summary)
    sentences = [
        f"{horizons[0].upper()}{horizons[1:]}, {skill_name(summary)} is {alone:z.1f}% "
        f"{labels.ALONE} and {full:z.1f}% {labels.ALWAYS_ON}."
    ]
    if not has_links(summary):
        return f"{sentences[0]} No site listens to another, so no radio is needed."
    if summary["no_radio_is_enough"]:
        sentences.append(
            f"To keep {keep} of that skill, no radio is needed: each site {labels.ALONE} keeps "
            f"{alone / full:.0%}."
        )
    elif full > 0:
        sentences.append(_choice(summary, "cheapest", f"{keep} of that skill", "share_kept"))
    if full - alone < LEAST_GAIN:
        sentences.append("Neighbours that are always on add nothing here.")
    else:
        goal = f"{keep} of the {full - alone:.1f} points that neighbours add"
        sentences.append(_choice(summary, "cheapest_for_gain", goal, "gain_kept"))
    return " ".join([*sentences, _advice(summary)]).strip()


def _choice(summary: Summary, answer: str, goal: str, share: str) -> str:
    key, best = summary["swept"], summary[answer]
    if best is None:
        return f"No {key} tried keeps {goal}."
    return (
        f"The {'smallest' if key == 'budget' else 'largest'} {key} tried that keeps {goal} is "
        f"{best[key]:g}: it keeps {best[share]:.0%} with {best['message_rate']:.1%} of the "
        "messages."
    )
