"""The time that windmesh takes beside other libraries that do the same job."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import padasip
import pydaptivefiltering

import windmesh
from benchmarks.release import quickest
from windmesh.reports.forecast_table import forecast_frame, write_forecasts
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import make_plan
from windmesh.sim.fast import run_fast

_STEPS, _STEPS_OF_PEERS = 20_000, 500


def rows(data: Path) -> Iterator[tuple[str, str]]:
    yield from filter_rows()
    plan = make_plan(load_request(data / "knmi_12.csv.gz", {}))
    forecasts = run_fast(plan).forecasts
    table = forecast_frame(plan.record, forecasts)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "forecasts.csv"
        ours = _timed(write_forecasts, path, plan.record, forecasts)
        theirs = _timed(partial(table.to_csv, float_format="%.4f", index=False), path)
    what = f"Writing a forecasts.csv of {len(table) / 1e6:.1f} million rows"
    yield what, f"{ours:.1f} s, which is {theirs / ours:.0f} times as fast as pandas"


def filter_rows() -> Iterator[tuple[str, str]]:
    for taps in 30, 72:
        ours, complex_peer, real_peer = quickest(30, *_rls_timers(taps))
        yield (
            f"One step of widely-linear RLS with {taps} complex taps",
            f"{1e6 * ours:.2f} µs, which is {complex_peer / ours:.0f} times as fast as "
            f"pydaptivefiltering and {real_peer / ours:.0f} times as fast as padasip",
        )


def _rls_timers(taps: int) -> list[Callable[[], float]]:
    """Seconds a step of ours, pydaptivefiltering's and padasip's, with `taps` complex weights."""
    x = np.random.default_rng(0).standard_normal((_STEPS, taps)).view(complex)
    d, few = x.sum(axis=1), _STEPS_OF_PEERS

    def ours() -> float:
        return _timed(windmesh.Filter(taps // 2).run, x, d) / len(d)

    def complex_peer() -> float:
        rls = pydaptivefiltering.RLS(taps - 1, delta=1.0, forgetting_factor=0.9999)
        return _timed(rls.optimize, x[:few, 0], d[:few]) / few

    def real_peer() -> float:
        # padasip has no complex filter: it takes the real form, once for u and once for v.
        runs = (padasip.filters.FilterRLS(taps, mu=0.9999).run for _ in "uv")
        return sum(_timed(run, d[:few].real, x[:few].view(float)) for run in runs) / few

    return [ours, complex_peer, real_peer]


def _timed(work: Callable[..., Any], *arguments: Any) -> float:
    started = process_time()
    work(*arguments)
    return process_time() - started
