"""The network and the published methods, scored on the same samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from windmesh.api.compare_methods import Entrant, OwnForecaster, entrants, task_of
from windmesh.api.comparison import Comparison, Entry
from windmesh.api.keywords import RUN, takes
from windmesh.baselines.forecaster import UnsuitedError
from windmesh.baselines.gaps import hold
from windmesh.reports.compare_store import StoredForecasts
from windmesh.scenarios.loading import Request, Source, load_request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.scenarios.progress import progress_to, report_progress
from windmesh.scenarios.scheme_code import own_code
from windmesh.scenarios.turbine import curve_of
from windmesh.wind.conventions import iso_times
from windmesh.wind.errors import InputError
from windmesh.wind.power.model import PowerModel, SitePower
from windmesh.wind.scores import Cases


@takes("method", *RUN)
def compare(
    source: Source, methods: str | Sequence[str | OwnForecaster] | None = None, **settings: Any
) -> Comparison:
    """Fit methods before `train_until`, and score them all from there on.

    `source` is the name of a built-in scenario, a scenario file, one or more wind files, or a
    DataFrame. The keywords are the keys of a scenario, and override it.

    `methods` holds names, and forecasters of your
    own: functions of (wind, train_until, horizons) that return the columns issued, site, horizon,
    and speed or u and v. `wind` has time, site, speed, direction, u and v. A `scheme` or a
    `trigger` function of your own runs as one more network, under its own name.

    >>> comparison = compare("nyc", methods=["persistence", "ar"], horizons=[1])
    >>> list(comparison.scores.loc[1].index)  # The best comes first.
    ['ar', 'persistence']
    """
    return run_methods(*prepare(source, {**settings, "methods": methods}))


def prepare(source: Source, settings: Mapping[str, Any]) -> tuple[Request, dict[str, Entrant]]:
    """Check the settings and the methods. Nothing runs yet."""
    names = methods = settings.get("methods")
    own: list[OwnForecaster] = []
    if isinstance(methods, list | tuple):
        names = [each for each in methods if not callable(each)]
        own = [each for each in methods if callable(each)]
    request = load_request(source, {**settings, "methods": names})
    return request, entrants(request.scenario, own, own_code(request.objects))


def run_methods(request: Request, chosen: Mapping[str, Entrant]) -> Comparison:
    curve = curve_of(request)
    plan = make_plan(request)
    _require_cases(plan)
    power = PowerModel.of(plan.record, curve)
    entries, skipped = {}, {}
    for done, (name, entrant) in enumerate(chosen.items()):
        report_progress(f"Running {name}", done, len(chosen))
        try:
            entries[name] = _run(name, entrant, plan, power)
        except UnsuitedError as reason:
            skipped[name] = str(reason)
    if not entries:
        raise InputError("\n".join(f"{name} cannot run: {why}" for name, why in skipped.items()))
    return Comparison(request, plan, entries, skipped, power)


def _run(name: str, entrant: Entrant, plan: Plan, model: PowerModel | None) -> Entry:
    with progress_to(None):
        solution = entrant.run(plan)
    forecasts, power = solution.forecasts.for_users(plan.record), None
    if model is not None:
        power = _held_power(model, plan) if name == "persistence" else model.forecast(forecasts)
    return Entry(
        StoredForecasts(forecasts, power),
        entrant.settings,
        solution.message_share,
        solution.seconds,
        solution.notes,
        solution.nodes,
        entrant.is_network,
    )


def _held_power(model: PowerModel, plan: Plan) -> SitePower:
    """Persistence says that the power stays as it is, so it needs no curve and has no interval."""
    power = np.broadcast_to(hold(model.truth)[plan.first_scored :, :, None], task_of(plan).shape)
    absent = np.broadcast_to(np.nan, power.shape)
    return power, absent, absent


def _require_cases(plan: Plan) -> None:
    for horizon in plan.scenario.horizons:
        if not Cases.of(plan.record, horizon, plan.first_scored).counted.any():
            (start,) = iso_times(plan.record.times[[plan.first_scored]])
            what = "winds with a direction" if plan.record.has_direction else "speeds"
            raise InputError(
                f"horizons: nothing can be scored at {horizon} step(s), since from {start} on no "
                f"site has two {what} that far apart; change --horizons or "
                "--train-until"
            )
