"""The runs that a network is set beside, and above all the server."""

import threading

import numpy as np
import pytest

import windmesh
from support import fronts, plan_of, with_wind
from windmesh.scenarios.work import report_progress
from windmesh.sim import references
from windmesh.sim.measures import run_quickest
from windmesh.sim.references import measure_references, measure_server
from windmesh.wind.conventions import iso_times

WIND = fronts(3, 400)
SMALL = {"synthetic": {"sites": 5, "samples": 600}, "horizons": [1], "fast": True}


class Deaf:
    """It sends now and then, ignores what it hears, and forecasts a slowly falling wind."""

    def __init__(self, setup):
        self.setup = setup

    def observe(self, time, wind):
        self.wind = wind
        return b"x" if time % 5 == 0 else None

    def receive(self, time, sender, data):
        pass

    def forecast(self, time):
        return [0.95 * self.wind] * len(self.setup.horizons)


def summary_of(**settings):
    return windmesh.simulate("fronts", **SMALL | settings).summary


@pytest.mark.parametrize(
    ("settings", "runs"),
    [
        ({}, 2),
        ({"downlink_budget": 0.3, "loss": 0.1}, 2),
        ({"filter": "rls"}, 1),
        ({"neighbours": 0}, 2),
        ({"link": "lora"}, 3),
        ({"regressor": "plain"}, 3),
        ({"references": False}, 0),
    ],
)
def test_no_reference_is_run_twice(monkeypatch, settings, runs):
    plan, ran = plan_of(WIND, **settings), []
    outcome = run_quickest(plan)
    monkeypatch.setattr(references, "run_quickest", lambda p: ran.append(p) or run_quickest(p))
    measure_references(plan, outcome)
    assert len(ran) == runs


def test_a_reference_on_a_second_thread_gives_the_same_and_ends_when_the_first_fails(monkeypatch):
    plan = plan_of(WIND)
    outcome, threads = run_quickest(plan), threading.active_count()
    in_turn = measure_references(plan, outcome)
    monkeypatch.setattr(references, "_SAMPLES_WORTH_A_THREAD", 0)
    np.testing.assert_equal(measure_references(plan, outcome).alone.scores, in_turn.alone.scores)

    def endless_or_interrupted(twin):
        while twin.scenario.neighbours == 0:
            report_progress("Simulating", 0, 1)
        raise KeyboardInterrupt

    monkeypatch.setattr(references, "run_quickest", endless_or_interrupted)
    with pytest.raises(KeyboardInterrupt):
        measure_references(plan, outcome)
    assert threading.active_count() == threads


@pytest.mark.slow
def test_the_server_has_the_default_method_always_on_whatever_the_network_has():
    expected = summary_of(filter="rls", references=False)["scores"]
    crowded = {"link": "lora", "lora": {"window": 0.15}}
    sparse = {"neighbours": 1, "site": {"site1": {"neighbours": []}}, "monthly_budget": 0.1}
    for settings in ({"regressor": "plain", "filter": "beacon"}, crowded, sparse):
        assert summary_of(**settings)["server_scores"] == expected


def test_the_server_pays_for_each_sample_that_was_measured_and_for_its_answer():
    wind = WIND.wind.copy()
    wind[100:150, 0] = np.nan
    start, end = iso_times(WIND.times[[10, 20]]).tolist()
    outage = {"sites": "site2", "start": start, "end": end}
    plan = plan_of(
        with_wind(WIND, wind), horizons=[1, 2], neighbours=0, faults={"outages": [outage]}
    )
    both_ways, up_only = (each.cost for each in measure_server(plan))
    samples = 1200 - 50 - 10
    assert (up_only["broadcasts"], both_ways["deliveries"]) == (samples, 2 * samples)
    assert up_only["bytes"] == samples * (139 + 10) + 3 * 1900
    assert both_ways["bytes"] == up_only["bytes"] + samples * (139 + 6 + 2 * 5)
    assert up_only["operations"] > 0 == measure_server(plan).up_only.bill.joules["compute"].sum()


def test_a_site_that_only_sends_to_a_gateway_pays_for_its_airtime_its_waking_and_its_sleep():
    plan = plan_of(WIND, link="lora", cost={"battery_wh": 1})
    bill = measure_server(plan).up_only.bill
    each_hour = 3.3 * (25.5e-3 * 0.061696 + 2.8e-3 * 5.34e-3 + 0.6e-6 * 3600)
    assert bill.battery_days == pytest.approx([3600 / each_hour / 24] * 3, 1e-4)


def test_without_references_a_summary_has_the_network_alone():
    full, alone = (summary_of(references=each, cost={"battery_wh": 1}) for each in (True, False))
    assert alone["scores"] == full["scores"]
    assert alone["costs"] == {key: {"spent": each["spent"]} for key, each in full["costs"].items()}
    assert not [key for key in alone if key.endswith("_scores") or key.startswith("server")]
    assert all({"server", "server_up_only"} <= each.keys() for each in full["costs"].values())


def test_a_scheme_that_ignores_its_neighbours_gains_nothing_from_them():
    result = windmesh.simulate("fronts", **SMALL | {"fast": False}, scheme=Deaf)
    assert result.summary["alone_scores"] == result.summary["scores"]
    assert "of the neighbours' gain" not in " ".join(str(result).split())


@pytest.mark.slow
def test_the_verdict_says_where_the_server_wins_and_names_a_design_that_does_better():
    mesh = summary_of(budget=0.6)
    assert "wins on skill (" in mesh["server_verdict"]
    assert " and bytes (" in mesh["server_verdict"]
    assert "--link hub --downlink-budget 0.3" in mesh["server_verdict"]
    assert "--forecast-at hub" in mesh["server_verdict"]

    hub = summary_of(link="hub", downlink_budget=0.3)
    bytes_moved = hub["costs"]["bytes"]
    assert bytes_moved["spent"] < bytes_moved["server_up_only"]
    share = bytes_moved["spent"] / bytes_moved["server"]
    assert hub["server_verdict"].endswith(f"but this network takes {share:.0%} of its bytes.")

    radio = summary_of(link="lora")["server_verdict"]
    assert all(each in radio for each in (" and energy (", "lora.listen=sense", "--link lorawan"))
