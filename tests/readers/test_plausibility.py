"""Values that cannot be wind as they were read are warned of, with the option that settles it."""

import numpy as np
import pandas as pd
import pytest

import windmesh

pytestmark = pytest.mark.slow

RANDOM = np.random.default_rng(5)
TIMES = pd.date_range("2024-01-01", periods=24 * 90, freq="h")
SPEED = 7 * RANDOM.weibull(2, len(TIMES))
DIRECTION = 10.0 * RANDOM.integers(1, 37, len(TIMES))
WIND = pd.DataFrame({"time": TIMES, "site": "a", "speed": SPEED, "direction": DIRECTION})
YAW_ERROR = RANDOM.normal(0, 9, len(TIMES))


def warnings_of(frame, **options):
    wind = windmesh.read(frame, **options)
    return wind, " ".join(note for note in wind.attrs["notes"] if note.startswith("Warning"))


@pytest.mark.parametrize("rows", [24, len(TIMES)])
@pytest.mark.parametrize(
    ("written", "unit"),
    [
        (DIRECTION / 10, "tens"),
        (DIRECTION * 10, "tenths"),
        (np.radians(DIRECTION), "radians"),
        (np.radians((DIRECTION + 180) % 360 - 180), "radians"),
        ((DIRECTION + 180) % 360 - 180, "signed"),
    ],
)
def test_directions_in_another_unit(written, unit, rows):
    frame = WIND.assign(direction=written)[:rows]
    assert f"--direction-unit {unit}" in warnings_of(frame)[1]
    wind, warnings = warnings_of(frame, direction_unit=unit)
    np.testing.assert_allclose(
        np.exp(1j * np.radians(wind["direction"])), np.exp(1j * np.radians(DIRECTION[:rows]))
    )
    assert not warnings


def test_one_month_in_tens_at_one_site_is_found():
    changed = WIND.assign(site="b", direction=DIRECTION / np.where(TIMES.month == 2, 10, 1))
    assert warnings_of(pd.concat([WIND, changed]))[1].endswith("tens): b in the DataFrame.")


def test_speeds_in_another_unit():
    frame = WIND.assign(speed=SPEED * 3.6)
    assert "--unit" in warnings_of(frame)[1]
    assert not warnings_of(frame, unit="km/h")[1]
    stated = warnings_of(frame.rename(columns={"speed": "speed (m/s)"}))[1]
    assert "mean speed" in stated
    assert "--unit" not in stated


@pytest.mark.parametrize("angles", [YAW_ERROR, YAW_ERROR % 360, YAW_ERROR[:24]])
def test_bearings_from_a_nacelle(angles):
    frame = WIND[: len(angles)].assign(direction=angles)
    assert "nacelle" in warnings_of(frame)[1]
    assert not warnings_of(frame, columns="direction=none")[1]


@pytest.mark.parametrize(
    "frame",
    [
        WIND,
        WIND.assign(direction=np.where(TIMES.day == 5, 20, DIRECTION)),
        WIND.assign(direction=70 + YAW_ERROR),
        WIND.assign(speed=np.where(TIMES.day == 5, 30, SPEED)),
        WIND[TIMES.month != 2],
    ],
)
def test_gaps_storms_and_steady_winds_get_no_warning(frame):
    assert not warnings_of(frame)[1]
