"""A scheme with a common slip is not reported as if it had worked."""

import pytest

import windmesh
from windmesh.reports.run import answer


class Sound(windmesh.Scheme):
    steps = 0

    def observe(self, time, wind):
        self.wind, self.steps = wind, self.steps + 1
        return b"x" if self.steps % 10 == 0 else None

    def forecast(self, time):
        return [self.wind]


def run(**members):
    scheme, wind = type("Mine", (Sound,), members), {"sites": 2, "samples": 451}
    return windmesh.simulate("fronts", scheme=scheme, synthetic=wind, horizons=[1], budget=0.1)


def warnings_of(result):
    return " ".join(note for note in result.summary["notes"] if note.startswith("Warning"))


def test_a_sound_scheme_gets_no_warning():
    result = run()
    assert (warnings_of(result), result.summary["doubts"]) == ("", [])


@pytest.mark.parametrize("nothing", [None, [complex("nan")]])
def test_no_forecast_is_no_tie(nothing):
    said = answer(run(forecast=lambda self, time: nothing).summary)
    assert said.startswith("No conclusion should be drawn from this run. 100.0% of the forecasts")


def test_a_smaller_missing_share_is_stated():
    result = run(forecast=lambda self, time: [self.wind] if self.steps % 10 else None)
    assert "10.0% of the forecasts were missing" in warnings_of(result)
    assert not result.summary["doubts"]


def test_divergence_is_blamed_on_the_scheme():
    with pytest.raises(windmesh.RunError, match=r"Mine failed at site site1.*has diverged"):
        run(forecast=lambda self, time: [4.0**self.steps])
    assert "probably diverged" in answer(run(forecast=lambda self, time: [1.1**self.steps]).summary)


def test_a_broken_budget_is_stated():
    def observe(self, time, wind):
        self.wind = wind
        return b"x"

    assert "10.0 times its budget of 0.1" in warnings_of(run(observe=observe))


def test_a_misspelt_method_gets_a_hint():
    assert "has recieve but no receive" in warnings_of(run(recieve=print))
    assert not warnings_of(run(received=print, receive=lambda *_: None))
    with pytest.raises(windmesh.RunError, match="has forcast but no forecast"):
        run(forcast=print, forecast=windmesh.Scheme.forecast)


@pytest.mark.slow
def test_a_sweep_of_no_forecasts_draws_no_conclusion():
    scheme = type("Mine", (Sound,), {"forecast": lambda self, time: None})
    settings = {"synthetic": {"sites": 2, "samples": 451}, "horizons": [1], "budgets": [0.1]}
    (doubt,) = windmesh.sweep("fronts", scheme=scheme, workers=1, **settings).summary["doubts"]
    assert doubt.startswith("100.0% of the forecasts were missing")
