"""The shipped study's answer, and how often a 95% interval holds a difference that is known.

For the second, the wind is an autoregression, and each forecast a multiple of its present value.
So each RMSE is known exactly, and the forecast of the mean has errors that follow each other.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import windmesh
from benchmarks.pages import markdown
from windmesh.sim.experiments.intervals import Lead, paired_leads, rmse_lead
from windmesh.wind.conventions import Reals
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record
from windmesh.wind.slices import Part, error_sums

_GAINS = {"widely linear": "The widely-linear filter", "collaborating": "Collaboration"}
_HORIZON = 6
_MEAN, _VARIANCE = 6.0, 16.0


class Coverage(NamedTuple):
    ours: float
    as_if_independent: float
    """That of Student's interval over the single forecasts."""


def tables(_: Path | None = None) -> dict[str, str]:
    return {"thesis-gains": _thesis_gains(), "interval-coverage": _coverages()}


def _thesis_gains() -> str:
    keys = ["scheme", "synthetic.correlation", "synthetic.lead", "synthetic.noncircularity"]
    found = (
        windmesh.study("thesis").differences.set_index(keys)[["difference", "high"]].sort_index()
    )
    cases = [("widely linear", 0.9, 1), ("collaborating", 0.9, 0)]
    cases += [("collaborating", correlation, 1) for correlation in (0.3, 0.6, 0.9)]
    return markdown(
        {"Gain from": _GAINS[scheme], "Correlation": f"{correlation}", "Lead": f"{lead}"}
        | {
            f"Non-circularity {at:g}": f"{gain:+z.2f} ± {high - gain:.2f}"
            for at, (gain, high) in found.xs((scheme, correlation, lead)).iterrows()
        }
        for scheme, correlation, lead in cases
    )


def _coverages() -> str:
    rows = []
    for memory, samples, seeds in ((0.9, 700, 1), (0.9, 6000, 1), (0.98, 6000, 1), (0.98, 700, 8)):
        found = coverage(memory, samples, 2000, seeds, same_wind=False)
        rows.append(
            {
                "Correlation from step to step": f"{memory}",
                "Steps scored": f"{samples:,}",
                "Seeds": f"{seeds}",
                "Our interval holds": f"{found.ours:.1%}",
                "One that ignores time holds": f"{found.as_if_independent:.1%}",
            }
        )
    return markdown(rows)


def coverage(memory: float, samples: int, winds: int, seeds: int, same_wind: bool) -> Coverage:
    """Compare the best forecast with the mean wind, in each of `winds` studies."""
    best = memory**_HORIZON
    truth = np.sqrt(_VARIANCE) * (1 - np.sqrt(1 - best**2))
    random, count = np.random.default_rng(0), winds if same_wind else winds * seeds
    runs = [_pair(_wind(memory, samples, random), best) for _ in range(count)]

    def holds(lead: Lead) -> bool:
        return bool(abs(lead.mean - truth) <= lead.margin)

    studies = [[runs[at]] * seeds if same_wind else runs[at::winds] for at in range(winds)]
    ours = [holds(paired_leads([sums for sums, _ in each], same_wind)[0]) for each in studies]
    naive = [holds(rmse_lead(*np.hstack([squares for _, squares in each]))) for each in studies]
    return Coverage(float(np.mean(ours)), float(np.mean(naive)))


def _wind(memory: float, samples: int, random: np.random.Generator) -> Record:
    noise = random.normal(0, np.sqrt(_VARIANCE / 2), (samples, 1, 2)).view(complex)[..., 0]
    noise[1:] *= np.sqrt(1 - memory**2)
    wind = _MEAN + lfilter([1], [1, -memory], noise, axis=0)
    return Record(("site",), 0, 3600, wind, np.abs(wind), None)


def _pair(record: Record, weight: float) -> tuple[tuple[Reals, Reals], Reals]:
    """Return the two forecasts' sums of errors, and their squared errors at each time."""
    sums, squares = [], []
    for each in (weight, 0.0):
        vector = (_MEAN + each * (record.wind - _MEAN))[..., np.newaxis]
        forecasts = Forecasts((_HORIZON,), np.abs(vector), vector)
        sums.append(error_sums(record, forecasts, 0, "vector", ())[Part(_HORIZON)])
        squares.append(
            (np.abs(vector[:-_HORIZON, :, 0] - record.wind[_HORIZON:]) ** 2).mean(axis=1)
        )
    return (sums[0], sums[1]), np.array(squares)
