"""The figure of a sweep: skill against one cost, for the network, its rivals and its two ends."""

import pandas as pd
from matplotlib.axes import Axes

from windmesh.reports.costs import COST_NAMES, energy_basis
from windmesh.reports.style import BLACK, LOOKS, SKY, label, legend_below, look
from windmesh.reports.sweep_answer import answers, skill_name
from windmesh.reports.wording import Summary, ahead
from windmesh.sim import labels
from windmesh.sim.experiments.rivals import BEACON, BUILT_IN
from windmesh.sim.experiments.sweep import ALONE, ALWAYS_ON, NETWORK, PLAIN_ALWAYS_ON

_LINES = {
    NETWORK: LOOKS[labels.NETWORK],
    BUILT_IN: look(SKY, "v"),
    labels.ON_DELTA: LOOKS[labels.ON_DELTA],
    labels.PERIODIC: LOOKS[labels.PERIODIC],
    labels.PLAIN_ON_DELTA: LOOKS[labels.PLAIN_ON_DELTA],
    labels.PLAIN_PERIODIC: LOOKS[labels.PLAIN_PERIODIC],
    BEACON: LOOKS[labels.THESIS],
}
_ENDS = {
    ALWAYS_ON: LOOKS[labels.ALWAYS_ON],
    PLAIN_ALWAYS_ON: LOOKS[labels.PLAIN_RLS],
    ALONE: LOOKS[labels.ALONE],
}
_RINGS = {"skill": ("o", 13), "gain": ("s", 15)}


def skill_against(cost: str, summary: Summary, name: str, axes: Axes, horizon: int) -> None:
    """Draw the skill at one horizon against a cost. `name` is that of the wind."""
    key, points = str(summary["judged_by"]), pd.DataFrame(summary["points"])
    points = points[points["horizon"] == horizon]
    share = 100 - points[f"{cost}_saved_percent"].astype(float)
    points = points.assign(share=share, skill=points[key].astype(float))
    # Each line runs in the order of its settings, since a cost may hardly change with them.
    points = points.sort_values(summary["swept"])
    beacon = points.loc[points["scheme"] == BEACON, "skill"]
    rest = points.loc[points["scheme"] != BEACON, "skill"]
    # BEACON often loses by so much that, on its scale, the others could not be told apart.
    off_scale = beacon.max() < min(rest.min(), 0)

    for scheme, style in _LINES.items():
        if len(line := points[points["scheme"] == scheme]):
            entry = label(line["label"].iloc[0])
            if scheme == BEACON and off_scale:
                entry += f" (off the scale,\nat {beacon.max():.0f}% or less)".replace("-", "−")
            axes.plot(line["share"], line["skill"], label=entry, **style)
    for scheme, style in _ENDS.items():
        for _, end in points[points["scheme"] == scheme].iterrows():
            axes.plot(end["share"], end["skill"], ms=8, label=end["label"], **style)
            axes.axhline(end["skill"], color=style["color"], lw=0.7, ls=":")
    _ring_answers(axes, points, summary)
    if off_scale:
        margin = 0.07 * (rest.max() - rest.min()) or 1
        axes.set_ylim(rest.min() - margin, rest.max() + margin)

    basis = f", {energy_basis(summary)}" * (cost == "energy_joules")
    axes.set(
        title=f"Skill against {COST_NAMES[cost].lower()}" + f": {label(name)}" * bool(name),
        xlabel=f"{COST_NAMES[cost]} (% of {labels.ALWAYS_ON}){basis}",
        ylabel=f"{skill_name(summary).capitalize()} over persistence,\n"
        f"{ahead(horizon, summary['period']['step'])} ahead (%)",
    )
    legend_below(axes, 2)


def _ring_answers(axes: Axes, points: pd.DataFrame, summary: Summary) -> None:
    key = summary["swept"]
    for answer in answers(summary):
        found = points[points["scheme"] == (ALONE if answer.setting is None else NETWORK)]
        if answer.setting is not None:
            found = found[found[key] == answer.setting]
        marker, size = _RINGS[answer.kept]
        axes.plot(
            found["share"],
            found["skill"],
            marker,
            ms=size,
            mfc="none",
            color=BLACK,
            zorder=4,
            label=f"{answer.choice} keeps\n{answer.goal}",
        )
