"""What a run says that it reached and saved, and when it keeps from saying so."""

import json

import numpy as np
import pandas as pd
import pytest

import windmesh
from support import ROOT
from windmesh.reports.costs import (
    battery_sentence,
    bytes_text,
    channel_tables,
    cost_table,
    count_text,
    days_text,
    energy_basis,
    energy_table,
    joules_text,
)
from windmesh.reports.run import answer
from windmesh.reports.skill import skill_table

SMALL = {"synthetic": {"sites": 3, "samples": 1500}, "horizons": [1, 2]}


def run(source="fronts", **settings):
    return windmesh.simulate(
        source, fast=True, **(SMALL if isinstance(source, str) else {}) | settings
    )


@pytest.fixture(scope="module")
def on_lora():
    site = {"site2": {"neighbours": ["site1"]}}
    settings = {"link": "lora", "cost": {"battery_wh": 0.5, "sensor_watts": 1e-5}, "site": site}
    return [run(**settings, **each) for each in ({}, {"neighbours": 0}, {"filter": "rls"})]


@pytest.mark.slow
def test_the_two_ends_are_what_those_settings_give_by_themselves(on_lora):
    ours, alone, always_on = on_lora
    assert ours.summary["alone_scores"] == alone.summary["scores"] != ours.summary["scores"]
    assert ours.summary["always_on_scores"] == always_on.summary["scores"]
    pd.testing.assert_frame_equal(ours.alone_scores, alone.scores)
    pd.testing.assert_frame_equal(ours.always_on_scores, always_on.scores)
    assert ours.costs["always_on"].tolist() == always_on.costs["spent"].tolist()
    assert ours.energy["always_on_battery_days"].equals(always_on.energy["battery_days"])
    assert ours.energy["alone_battery_days"].equals(alone.energy["battery_days"])
    missed = always_on.summary["link"]["missed_percent"]
    assert ours.summary["link"]["always_on_missed_percent"] == missed


def test_the_savings_follow_from_the_counts(on_lora):
    ours = on_lora[0]
    saved = 100 - 100 * ours.nodes["broadcasts"].sum() / 4500
    assert ours.costs.loc["broadcasts", "saved_percent"] == pytest.approx(saved)
    assert 78 < saved < 84
    assert ours.costs.loc["bytes", "spent"] == 23 * ours.nodes["broadcasts"].sum()


def test_the_parts_add_up_by_site_and_in_all(on_lora):
    summary, energy = on_lora[0].summary, on_lora[0].energy
    parts = ["send", "receive", "idle", "compute", "sensor"]
    for site, node in summary["nodes"].items():
        assert node["energy_joules"] == energy.loc[site, parts].to_dict()
        assert node["energy_joules"]["compute"] == pytest.approx(1e-8 * node["operations"])
        assert sum(node["operations_by_part"].values()) == node["operations"]
        watts = sum(node["energy_joules"].values()) / (1500 * 3600)
        assert node["battery_days"] == pytest.approx(0.5 / watts / 24)
    for key, cost in (("energy_joules", "energy_joules"), ("operations_by_part", "operations")):
        for column in ("spent", "always_on"):
            total = sum(part[column] for part in summary[key].values())
            assert total == pytest.approx(summary["costs"][cost][column])


def test_the_worst_site_is_named_beside_the_always_on_networks(on_lora):
    summary, energy = on_lora[0].summary, on_lora[0].energy
    days, full = energy["battery_days"], energy["always_on_battery_days"]
    assert (summary["battery"]["worst_site"], summary["battery"]["days"]) == (
        days.idxmin(),
        min(days),
    )
    assert battery_sentence(summary).startswith(
        f"In this network, a battery of 0.5 Wh lasts {min(days):,.0f} days at the worst site, "
        f"{days.idxmin()}, "
    )
    alone, server, up_only = (
        f"{min(energy[f'{key}_battery_days']):,.0f}"
        for key in ("alone", "server", "server_up_only")
    )
    assert battery_sentence(summary).endswith(
        f"(alone: {alone} days; always on: {min(full):,.0f} days; server: {server} days; "
        f"server, up only: {up_only} days)."
    )
    shown = energy_table(summary).cells
    assert shown["This network, days"].tolist() == [f"{each:,.0f}" for each in days]
    assert shown["Always on, days"].tolist() == [f"{each:,.0f}" for each in full]
    assert "battery" not in run().summary


def test_the_table_of_the_channel_gives_each_network_its_own_losses(on_lora):
    shown = channel_tables(on_lora[0].summary)[0].cells
    for column, result in (("This network", on_lora[0]), ("Always on", on_lora[2])):
        nodes = result.nodes
        deaf = nodes["deaf"].sum() / (nodes["received"] + nodes["lost"]).sum()
        assert shown[column][1] == f"{deaf:.1%}"


def summary_with(alone, skill, always_on, prices="assumed", broadcasts=25):
    def scores(value):
        return {"2": {"vector_skill": value, "vector_rmse": 1.0}}

    return {
        "doubts": [],
        "period": {"step": 600},
        "link": {"name": "hub", "prices": prices},
        "alone_scores": scores(alone),
        "scores": scores(skill),
        "always_on_scores": scores(always_on),
        "costs": {
            "broadcasts": {"spent": broadcasts, "always_on": 100, "saved_percent": 75},
            "bytes": {"saved_percent": 70},
            "energy_joules": {"saved_percent": 12},
        },
    }


def test_the_opening_sentence_gives_three_skills_and_what_was_saved():
    summary = summary_with(6, 9, 10)
    assert answer(summary) == (
        "20min ahead, this network forecasts the wind 9.0% better than persistence (alone: 6.0%; "
        "always on: 10.0%). Through a hub it saves 75% of the messages and 70% of the bytes of the "
        "always-on network, and keeps 75% of the neighbours' gain."
    )
    assert skill_table(summary).iloc[0].tolist() == ["20min", "6.0", "9.0", "10.0", "75%"]
    assert "bytes and 12% of the energy" in answer(summary_with(6, 9, 10, "given"))
    assert "gains nothing from its neighbours" in answer(summary_with(6, 5, 10))
    assert "add nothing here" in answer(summary_with(6, 6.1, 6.05))
    assert "saves no messages" in answer(summary_with(6, 10, 10, broadcasts=100))


@pytest.mark.parametrize(
    ("settings", "claimed"),
    [
        ({}, False),
        ({"link": "hub", "cost": {"battery_wh": 5}}, False),
        ({"cost": {"send_joules": 0.005}}, True),
        ({"link": "lora"}, True),
    ],
)
def test_energy_is_claimed_only_for_a_radio_or_for_prices_that_were_given(settings, claimed):
    assert ("energy" in answer(run(**settings).summary)) == claimed


def test_sites_that_nobody_hears_send_nothing_and_save_nothing(on_lora):
    alone = on_lora[1]
    assert alone.nodes["broadcasts"].sum() == 0
    assert "no radio is needed" in answer(alone.summary)
    assert "saves" not in answer(alone.summary)
    summary = summary_with(6, 6, 7)
    summary["costs"]["broadcasts"]["always_on"] = 0
    assert skill_table(summary)["Neighbours' gain kept"].tolist() == ["-"]


def test_the_table_of_costs_shows_what_share_each_part_has():
    summary = run(cost={"idle_watts": 1e-4}).summary
    table, total = cost_table(summary).set_index("Cost"), summary["costs"]["energy_joules"]["spent"]
    assert table.loc["· listening"].tolist() == [
        "1.62 kJ",
        f"{1620 / total:.0%}",
        "1.62 kJ",
        "0.0%",
        "1.62 kJ",
        "0 J",
    ]
    assert table.loc["· upkeep", "Always on"] == "11.4 kB"  # six connections, and no heartbeat


def test_upkeep_is_every_byte_that_is_no_message():
    summary = run(cost={"heartbeat": "2h"}).summary
    upkeep = summary["costs"]["bytes"]["spent"] - summary["link"]["bytes"]["messages"]["spent"]
    assert cost_table(summary).set_index("Cost").loc["· upkeep"].iloc[0] == bytes_text(upkeep)


def test_amounts_read_well():
    counts = [count_text(each) for each in (5086, 31_059_700_000, 999_900_000, None)]
    assert counts == ["5,086", "31.1 billion", "1.00 billion", "-"]
    assert [bytes_text(each) for each in (0, 149, 1_710_000)] == ["0 B", "149 B", "1.71 MB"]
    assert [joules_text(each) for each in (0.0123, 943.2, 3460)] == ["12.3 mJ", "943 J", "3.46 kJ"]
    assert [days_text(each) for each in (2.44, 1234.4, 2e7)] == ["2.4", "1,234", "over 36,500"]


def test_the_chip_is_not_named_for_currents_that_the_user_gave(on_lora):
    assert energy_basis(on_lora[0].summary) == "with an SX1261 radio"
    own = run(link="lora", lora={"sleep_milliamps": 0}).summary
    assert energy_basis(own) == "at your radio's currents"


@pytest.mark.parametrize(
    ("rows", "change", "doubt"),
    [
        (5, {}, "too short to judge"),
        (299, {}, "none has more than 199"),
        (301, {}, None),
        (900, {"speed": 0.0}, "It is calm at site2"),
        (900, {"speed": 5.3}, "The speed is stuck at site2"),
        (900, {"direction": 200.0}, "The direction is stuck at site2"),
    ],
)
def test_a_record_too_short_calm_or_stuck_gets_a_note_and_no_claim(rows, change, doubt):
    wind = windmesh.read("fronts", synthetic={"sites": 3, "samples": rows})
    for column, value in change.items():
        wind.loc[wind["site"] == "site2", column] = value
    summary = run(wind, cost={"battery_wh": 1}).summary
    said = answer(summary) + battery_sentence(summary)
    assert ("saves" in said) == ("lasts" in said) == ("Saved" in cost_table(summary)) == (not doubt)
    assert len(summary["doubts"]) == bool(doubt)
    assert not doubt or (doubt in said and any(doubt in note for note in summary["notes"]))


def test_only_the_scored_period_is_judged_and_one_short_site_does_not_spoil_it():
    wind = windmesh.read("fronts", synthetic={"sites": 3, "samples": 900})
    scored = wind["time"] >= wind["time"].unique()[300]
    assert not run(wind[~scored | (wind["site"] != "site3")]).summary["doubts"]
    wind.loc[scored & (wind["site"] == "site2"), "speed"] = 0.0
    assert "It is calm at site2" in run(wind).summary["doubts"][0]


def test_where_persistence_has_no_error_there_is_no_skill():
    times = pd.date_range("2024-03-12", periods=40, freq="h")
    wind = pd.DataFrame({"time": times, "site": "a", "speed": 5.3, "direction": np.arange(40) * 7})
    summary = run(wind).summary
    assert {summary[key]["1"]["speed_skill"] for key in ("scores", "alone_scores")} == {None}
    assert "%" not in answer(summary)


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"lora": {"window": 3}}, "not used, since the link is tcp"),
        ({"link": "lora"}, "No spreading factor would reach"),
        ({"link": "lora", "lora": {"window": 0.2}}, "because messages overlapped"),
        ({"link": "lora", "step": "1min", "lora": {"spreading_factor": 12}}, "duty cycle of eu868"),
        ({"cost": {"battery_wh": 1}}, "leaves out the sensor"),
        ({"cost": {"send_joules": 1}}, "assumed cost.send_byte_joules, cost.receive_joules, "),
        ({"link": "lora", "cost": {"send_joules": 1}}, "assumed cost.send_byte_joules."),
        ({"link": "lora", "cost": {"idle_watts": 1}}, "cost.idle_watts take the place of the"),
    ],
)
def test_what_the_figures_leave_out_is_noted(settings, note):
    assert any(note in each for each in run(**settings).summary["notes"])


def test_launch_refuses_a_radio_that_it_cannot_model(command):
    assert "nothing collides" in command("launch", "nyc", "--link", "lora", status=2).err


@pytest.mark.slow
def test_a_released_scenario_with_its_own_prices_costs_what_it_did():
    folder = ROOT / "tests" / "released" / "format-1"
    then = json.loads((folder / "summary.json").read_text())
    now = windmesh.simulate(folder / "scenario.toml", edition=1).summary
    assert then["settings"]["cost"].items() <= now["settings"]["cost"].items()
    assert then.keys() <= now.keys()
    for cost in ("broadcasts", "bytes"):
        assert now["costs"][cost]["always_on"] == then["costs"][cost]["always_on"]
    for key, joules in then["costs"]["energy_joules"].items():
        assert now["costs"]["energy_joules"][key] == pytest.approx(joules, rel=0.05)


@pytest.mark.slow
def test_trials_give_the_three_skills_and_the_batteries_too():
    settings = SMALL | {"link": "lora", "cost": {"battery_wh": 1}}
    trials, once = windmesh.run_trials("fronts", trials=1, workers=1, **settings), run(**settings)
    for key in ("alone_scores", "energy_joules", "operations_by_part", "battery", "link"):
        assert trials.summary[key] == once.summary[key]


@pytest.mark.parametrize("link", ["lora", "cellular"])
def test_the_settings_of_a_summary_give_the_same_energy_again(link):
    first = run(link=link, cost={"idle_watts": 1e-5}, references=False).summary
    again = run(link=link, cost=first["settings"]["cost"], references=False).summary
    assert again["energy_joules"] == first["energy_joules"]
