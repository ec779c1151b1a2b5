import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windmesh.readers.options import ReadOptions
from windmesh.scenarios.turbine import load_curve
from windmesh.wind.errors import InputError
from windmesh.wind.power.curve import PowerSettings, forecast_power

TURBINE = {"cut_in": 3, "rated_speed": 12, "cut_out": 25, "rated_power": 2000}
CURVE = load_curve(PowerSettings(**TURBINE), None, ReadOptions())


def true_power(speed):
    return np.where(speed > 25, 0, 2000 * np.clip((speed**3 - 27) / (12**3 - 27), 0, 1))


def from_file(tmp_path, text, **settings):
    (tmp_path / "curve.csv").write_text(text)
    return load_curve(PowerSettings(**settings), tmp_path / "curve.csv", ReadOptions())


@given(st.floats(0, 35), st.floats(0, 5), st.floats(0, 5))
def test_power_agrees_with_sampling(speed, below, above):
    expected, low, high = forecast_power(CURVE, *np.array([speed, speed - below, speed + above]))
    scores = np.random.default_rng(0).normal(size=40_000) / 1.6449
    sampled = true_power(speed + scores * np.where(scores < 0, below, above))
    if abs(speed - 25) > 1e-3:
        assert expected == pytest.approx(sampled.mean(), abs=25)
    assert 0 <= low <= expected <= high <= 2000
    assert np.mean((low - 1 <= sampled) & (sampled <= high + 1)) > 0.89


def test_across_the_cut_out():
    speed = np.array([[18.0, 25.0], [40.0, np.nan]])
    expected, low, high = forecast_power(CURVE, speed, speed - 2, speed + 2)
    np.testing.assert_allclose(expected, [[2000, 1000], [0, np.nan]])
    np.testing.assert_allclose(low, [[2000, 0], [0, np.nan]])
    np.testing.assert_allclose(high, [[2000, 2000], [0, np.nan]])


def test_without_an_interval_the_curve_is_applied_to_the_speed():
    speed = np.linspace(0, 30, 3000)
    expected, low, _ = forecast_power(CURVE, speed, speed * np.nan, speed * np.nan)
    np.testing.assert_allclose(expected, true_power(speed), atol=0.5)
    assert np.isnan(low).all()


def test_the_wind_is_raised_to_the_hub():
    settings = PowerSettings(**TURBINE, hub_height=80, shear=1 / 3)
    speed = np.array([4.0, 13.0])
    assert load_curve(settings, None, ReadOptions())(speed) == pytest.approx(
        true_power(2 * speed), abs=0.5
    )
    assert load_curve(settings, None, ReadOptions(height=80))(speed) == pytest.approx(CURVE(speed))


@pytest.mark.parametrize(
    "text",
    [
        "speed,power\n3,0\n5.5,500\n12,1500\n25,1500\n",
        "Model X\nWind Speed [m/s];Power [kW];Cp\n25;1.500;0\n12;1.500;0\n5,5;500;0,4\n3;0;0\n",
        "Power (kW),Speed (km/h)\n0,10.8\n500,19.8\n1500,43.2\n1500,90\n0,90\n0,108\n",
    ],
)
def test_ways_to_write_a_curve(tmp_path, text):
    power = from_file(tmp_path, text)(np.array([2, 4.25, 20, 24.99, 25.01]))
    assert power == pytest.approx([0, 250, 1500, 1500, 0])


def test_a_cut_out_extends_a_file_that_stops_at_full_power(tmp_path):
    curve = from_file(tmp_path, "speed,power\n3,0\n12,900\n", cut_out=22)
    assert curve(np.array([21.0, 23.0])).tolist() == [900, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("speed,power\n3,0\n5,lots\n", "line 3, column 'power'"),
        ("speed,power\n3,0\n5,10\n5,20\n", "line 4: this speed is listed before"),
        ("speed;power\n3;0\n8;950\n12;1.500\n", "line 4.*--decimal"),
        ("speed,power\n3,0\n", "from 2 to"),
        ("speed,thrust\n3,0\n", "no column for the power"),
    ],
)
def test_a_bad_curve_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        from_file(tmp_path, text)


def test_settings_describe_a_whole_turbine_or_none():
    assert load_curve(PowerSettings(), None, ReadOptions()) is None
    with pytest.raises(InputError, match="also needs rated_speed, rated_power, cut_out"):
        PowerSettings.parse({"cut_in": 3}, "scenario")
    with pytest.raises(InputError, match="should rise"):
        PowerSettings.parse(TURBINE | {"cut_in": 13}, "scenario")
    with pytest.raises(InputError, match="no curve"):
        load_curve(PowerSettings(hub_height=80), None, ReadOptions())
