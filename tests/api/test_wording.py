"""What results say about batteries, budgets and options."""

import pytest
from matplotlib.figure import Figure

import windmesh

SMALL = {"synthetic": {"sites": 3, "samples": 600}, "horizons": [1], "link": "lora"}
CAVEAT = "not counting the sensor and the logger"


def said(result):
    return " ".join(repr(result).split())


@pytest.fixture(scope="module")
def swept():
    return windmesh.sweep("fronts", budgets=[0.3], workers=1, cost={"battery_wh": 2}, **SMALL)


@pytest.mark.parametrize("watts", [0, 0.001])
def test_a_battery_life_without_the_sensor_says_so_in_its_sentence(watts):
    keys = SMALL | {"cost": {"battery_wh": 2, "sensor_watts": watts}}
    run = windmesh.simulate("fronts", fast=True, **keys)
    for result in (run, windmesh.run_trials("fronts", trials=2, workers=1, **keys)):
        sentence = said(result).split("a battery of")[1].split("days).")[0]
        assert (CAVEAT in sentence) == (not watts)
    assert (CAVEAT in run.plot("battery", ax=Figure().subplots()).get_xlabel()) == (not watts)


@pytest.mark.slow
def test_a_sweep_says_what_its_battery_lives_leave_out(swept):
    assert CAVEAT in said(swept)
    assert any("cost.sensor_watts" in note for note in swept.summary["notes"])


def test_python_shows_notes_with_keywords_and_keeps_the_flags_in_the_summary(swept):
    assert any("--set lora.fading=true" in note for note in swept.summary["notes"])
    for shown in (said(swept), swept._repr_html_()):
        assert "lora={" in shown
        assert "--set" not in shown
