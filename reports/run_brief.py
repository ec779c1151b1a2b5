"""What the terminal and a notebook show of a run or of trials."""

from windmesh.reports import cost_text, site_text
from windmesh.reports import power as power_text
from windmesh.reports import run_text as text
from windmesh.reports.document import Document, Text, Tile, Tiles
from windmesh.reports.wording import Summary, ahead, number
from windmesh.sim import labels


def opening(title: str, summary: Summary) -> Document:
    """Start with the answer and, if the wind can show them, the three skills."""
    document = Document(
        title, f"{text.answer(summary)} {cost_text.battery_sentence(summary)}".strip()
    )
    horizon = next(iter(summary["scores"]))
    if text.is_scored(summary) and not summary["doubts"]:
        skills = zip(text.THREE_SKILLS, text.three_skills(summary, horizon), strict=True)
        tiles = [
            Tile(number(skill, 1, "%"), name, "main" * (name == labels.NETWORK))
            for name, skill in skills
        ]
        lead = ahead(horizon, summary["period"]["step"])
        caption = f"{text.kind_of(summary).capitalize()} skill over persistence, {lead} ahead"
        document.add(Tiles(tiles, caption))
    return document


def run_brief(title: str, summary: Summary) -> Document:
    document = opening(title, summary)
    if "newest" in summary:  # Trials have no coming forecast.
        document.add(site_text.coming_table(summary))
    if text.is_scored(summary):
        rmse = f"{text.kind_of(summary).capitalize()} RMSE, m/s"
        document.add(text.skills(summary, rmse, "In 90% interval"))
    if "power" in summary:
        document.add(Text(power_text.power_answer(summary)), power_text.power_table(summary))
    document.add(cost_text.main_costs(summary), *cost_text.channel_tables(summary))
    document.add(Text(site_text.faults_sentence(summary)))
    if "battery" in summary:
        document.add(cost_text.energy_table(summary))
    return document
