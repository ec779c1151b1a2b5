"""The power curve that a scenario or a deployment describes."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from windmesh.readers.options import ReadOptions
from windmesh.wind.errors import InputError, option
from windmesh.wind.power.curve import PowerCurve, PowerSettings

if TYPE_CHECKING:  # A live node uses this module too, and does not load pandas.
    import pandas as pd

    from windmesh.scenarios.loading import Request

_STANDARD_HEIGHT = 10.0


def curve_of(request: "Request") -> PowerCurve | None:
    """Return the curve that a request gives as a DataFrame, as a file or by its settings."""
    scenario = request.scenario
    table = request.objects.get("power_curve", scenario.power_curve)
    return load_curve(scenario.power, table, scenario)


def load_curve(
    settings: PowerSettings, table: "Path | pd.DataFrame | None", options: ReadOptions
) -> PowerCurve | None:
    """Return power against the speed as measured, or None if no turbine is described.

    A table takes the place of a curve in the settings, as any option overrides the scenario.
    """
    curve = _curve_at_hub(settings, table, options)
    if curve is None or settings.hub_height is None:
        return curve
    measured_at = settings.measurement_height or options.height or _STANDARD_HEIGHT
    gain = (settings.hub_height / measured_at) ** settings.shear
    return PowerCurve(curve.speeds / gain, curve.powers)


def _curve_at_hub(
    settings: PowerSettings, table: "Path | pd.DataFrame | None", options: ReadOptions
) -> PowerCurve | None:
    cut_in, cut_out = settings.cut_in, settings.cut_out
    if table is not None:
        from windmesh.readers.setting_tables import read_curve  # It brings in pandas.

        curve = read_curve(table, options)
        if cut_out is None or cut_in is not None:
            return curve
        if cut_out <= curve.speeds[0]:
            name = table if isinstance(table, Path) else "power_curve"
            raise InputError(f"power.cut_out = {cut_out:g} is below every speed of {name}")
        speeds = np.append(curve.speeds[curve.speeds < cut_out], cut_out)
        return PowerCurve(speeds, np.interp(speeds, curve.speeds, curve.powers))
    if cut_in is not None and settings.rated_speed and cut_out and settings.rated_power:
        return PowerCurve.cubic(cut_in, settings.rated_speed, cut_out, settings.rated_power)
    if settings != PowerSettings(unit=settings.unit):
        raise InputError(
            "power: there is no curve; give " + option("power_curve", "FILE") + ", "
            "or power.cut_in, rated_speed, cut_out and rated_power"
        )
    return None
