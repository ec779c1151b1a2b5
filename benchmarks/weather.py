"""The table of docs/weather-model.md: what a weather model adds, and what a useless one costs."""

from pathlib import Path

import numpy as np
import pandas as pd

import windmesh
from benchmarks.pages import markdown

_HORIZONS = (1, 3, 6)
_SEEDS = range(5)


def tables(data: Path) -> dict[str, str]:
    wind, model = data / "las_vegas.csv.gz", pd.read_csv(data / "las_vegas.model.csv.gz")
    summary = windmesh.simulate(wind, fast=True, horizons=_HORIZONS, weather_model=model).summary
    noisy = [
        windmesh.simulate(
            wind, fast=True, horizons=_HORIZONS, weather_model=noise_like(model, seed)
        ).scores["vector_rmse"]
        for seed in _SEEDS
    ]

    def rmse(key: str) -> list[float]:
        return [scores["vector_rmse"] for scores in summary[key].values()]

    rows = {
        "The model alone": rmse("weather_model_scores"),
        "The node without it": rmse("without_weather_scores"),
        "The node with it": rmse("scores"),
        f"The node with pure noise for a model, worst of {len(_SEEDS)}": np.max(noisy, axis=0),
    }
    return {
        "weather-model": markdown(
            {"Vector RMSE, m/s": name}
            | {f"{ahead} h": f"{value:.2f}" for ahead, value in zip(_HORIZONS, row, strict=True)}
            for name, row in rows.items()
        )
    }


def noise_like(model: pd.DataFrame, seed: int) -> pd.DataFrame:
    """The same runs, with the speeds shuffled and random directions."""
    random = np.random.default_rng(seed)
    speed, direction = random.permutation(model["speed"]), random.uniform(0, 360, len(model))
    return model.assign(speed=speed, direction=direction)
