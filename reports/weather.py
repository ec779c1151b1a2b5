"""The part of a run's document that shows what a weather model adds."""

import pandas as pd

from windmesh.reports.document import Document, Table, Text
from windmesh.reports.skill import kind_of
from windmesh.reports.wording import Summary, ahead, number

_ROWS = {
    "weather_model_scores": "The weather model alone",
    "without_weather_scores": "This network without it",
    "scores": "This network with it",
}
_MOST_COLUMNS = 6


def add_weather(document: Document, summary: Summary) -> None:
    """Add the section, if the run had a weather model."""
    if "weather_model_scores" not in summary:
        return
    kind, step, horizons = kind_of(summary), summary["period"]["step"], list(summary["scores"])
    spread = (at * (len(horizons) - 1) // (_MOST_COLUMNS - 1) for at in range(_MOST_COLUMNS))
    shown = dict.fromkeys(horizons[at] for at in spread)
    cells = pd.DataFrame(
        {"Forecast": label}
        | {ahead(at, step): number(summary[key][at].get(f"{kind}_rmse"), 2) for at in shown}
        for key, label in _ROWS.items()
        if key in summary
    )
    document.section("Weather model")
    caption = f"{kind.capitalize()} RMSE in m/s, with and without the weather model"
    document.add_main(Table(cells, caption, marked=[len(cells) - 1]), Text(_lack(summary)))


def _lack(summary: Summary) -> str:
    """Say so if the model often had no forecast, since its row then means little."""
    shares = {
        horizon: scores["missing"] / scores["scored"]
        for horizon, scores in summary["weather_model_scores"].items()
        if scores["missing"] > 0.05 * scores["scored"]
    }
    if not shares:
        return ""
    horizon, share = next(iter(shares.items()))
    return (
        f"{ahead(horizon, summary['period']['step'])} ahead, no run of the model had been issued "
        f"for {share:.0%} of the forecasts. There, the model alone is scored as persistence."
    )
