"""Following docs/results.md gives the numbers of summary.json."""

import numpy as np
import pytest

import windmesh


def test_the_scores_are_those_that_the_page_describes():
    wind = windmesh.read("fronts", synthetic={"sites": 3, "samples": 600})
    wind.loc[wind.site == "site1", "speed"] *= 3  # so that the ways of averaging differ
    wind = wind.drop(wind.sample(frac=0.1, random_state=0).index)
    result = windmesh.simulate(wind, fast=True, references=False, horizons=[2])
    both = result.with_observations().merge(
        wind.rename(columns={"time": "issued", "speed": "now"})[["issued", "site", "now"]]
    )
    both = both[both.issued >= result.summary["period"]["scored_from"]].dropna()
    truth, scores = both.observed_speed, result.summary["scores"]["2"]
    ours, persistence = (
        np.sqrt(((each - truth) ** 2).groupby(both.site).mean()) for each in (both.speed, both.now)
    )
    outside = np.maximum(np.maximum(both.speed_low - truth, truth - both.speed_high), 0)
    expected = {
        "scored": len(both),
        "speed_rmse": ours.mean(),
        "speed_persistence_rmse": persistence.mean(),
        "speed_skill": 100 * (1 - ours.mean() / persistence.mean()),
        "speed_mae": (both.speed - truth).abs().groupby(both.site).mean().mean(),
        "coverage": 100 * (outside == 0).mean(),
        "interval_score": (both.speed_high - both.speed_low + 20 * outside).mean(),
    }
    assert {key: scores[key] for key in expected} == pytest.approx(expected)
    assert scores["speed_skill"] != pytest.approx(100 * (1 - ours / persistence).mean(), abs=0.01)
