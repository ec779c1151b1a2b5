"""The report of a sweep: skill against each cost."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from windmesh._files import write_bytes
from windmesh._report._page import Page
from windmesh._report._style import (
    BLACK,
    COLOURS,
    GREY,
    MARKERS,
    legend_above,
    new_figure,
    rendered,
    styled,
)
from windmesh._sweep_wording import rivals_verdict, sweep_answer, sweep_table
from windmesh._wording import Summary, ahead
from windmesh.sim._rivals import RIVALS
from windmesh.sim._sweep import ALONE, ALWAYS_ON, NETWORK

_AXES = {
    "broadcasts": "Messages",
    "bytes": "Bytes with overhead",
    "operations": "Arithmetic",
    "energy_joules": "Energy, at assumed prices",
}


@styled()
def write_sweep_report(folder: Path, name: str, summary: Summary) -> None:
    horizons = summary["settings"]["horizons"]
    page = Page(f"windmesh sweep: {name}", sweep_answer(summary))
    page.text(rivals_verdict(summary))
    page.text(
        "Skill is the percentage by which the RMS error is below that of persistence. The rivals "
        "send as often as the network does: when the wind has moved (send-on-delta), on every "
        "n-th sample (periodic), or as in the thesis (beacon)."
    )
    page.section("Skill against cost")
    views = [("broadcasts", horizon) for horizon in sorted({horizons[0], horizons[-1]})]
    for cost, horizon in views + [(cost, horizons[0]) for cost in list(_AXES)[1:]]:
        caption = f"{_AXES[cost]}, {ahead(horizon, summary['period']['step'])} ahead."
        page.figure(skill_against(cost, horizon, summary), caption)
    page.section("Every run")
    page.table(sweep_table(summary), "Vector skill, and savings against always on")
    page.settings(summary)
    page.write(folder)
    write_bytes(folder / "sweep.png", rendered(skill_against(*views[0], summary), "png"))


def skill_against(cost: str, horizon: int, summary: Summary) -> Figure:
    points = pd.DataFrame(summary["points"]).astype({"vector_skill": float})
    points = points[points["horizon"] == horizon]
    points = points.assign(share=100 - points[f"{cost}_saved_percent"]).sort_values("share")
    figure, axes = new_figure(
        f"{_AXES[cost]} (% of always on)",
        f"Vector skill {ahead(horizon, summary['period']['step'])} ahead (%)",
        3.8,
    )
    for scheme, colour, marker in zip((NETWORK, *RIVALS), COLOURS, MARKERS, strict=False):
        line = points[points["scheme"] == scheme]
        width = 2.2 if scheme == NETWORK else 1.2
        axes.plot(
            line["share"], line["vector_skill"], marker + "-", c=colour, lw=width, label=scheme
        )
    for scheme, colour, marker in ((ALWAYS_ON, BLACK, "*"), (ALONE, GREY, "X")):
        end = points[points["scheme"] == scheme]
        axes.plot(end["share"], end["vector_skill"], marker, color=colour, ms=8, label=scheme)
        axes.axhline(end["vector_skill"].iloc[0], color=colour, lw=0.7, ls=":")
    axes.axhline(0, color=GREY, lw=0.8)
    # BEACON can lose by so much that the differences between the others would vanish.
    bottom, top = axes.get_ylim()
    others = points.loc[points["scheme"] != "beacon", "vector_skill"].min()
    best_beacon = points.loc[points["scheme"] == "beacon", "vector_skill"].max()
    floor = min(others - 2, best_beacon - 0.4 * abs(top), -1)
    if bottom < floor:
        axes.set_ylim(floor, points["vector_skill"].max() + 0.06 * (top - floor))
    legend_above(figure, 3)
    return figure
