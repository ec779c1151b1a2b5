"""A sweep's points are what single runs give, and its sentences follow from its points."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

import windmesh
from scheme_support import Mean
from support import fronts, plan_of
from windmesh.reports.sweep import sweep_document, sweep_table
from windmesh.reports.sweep_advice import (
    kept_percent,
    rivals_verdict,
    server_verdict,
    spent_text,
    sweep_paragraphs,
)
from windmesh.sim.experiments.sweep import FAIR_RIVALS, Point, channel_capacity, plan_of_point
from windmesh.sim.fast import run_fast
from windmesh.sim.measures import Measures, mean_skill, measure

pytestmark = pytest.mark.slow

BUDGETS = [0.05, 0.2, 0.5]
PLAIN = {"regressor": "plain", "filter": "rls", "intercept": True}
SMALL = {"synthetic": {"sites": 4, "samples": 1200}, "horizons": [1], "workers": 1}


def sweep_answer(summary):
    return " ".join(sweep_paragraphs(summary))


def single(**settings):
    """Plain RLS has whichever lags give it the most skill."""
    plan = plan_of("nyc", horizons=[1, 6], **settings)
    tried = (1, 2, 3) if PLAIN.items() <= settings.items() else (3,)
    runs = (measure(each, run_fast(each)) for each in (plan.changed(lags=n) for n in tried))
    return max(runs, key=lambda run: mean_skill(plan, run))


@pytest.fixture(scope="module")
def nyc():
    cost = {"battery_wh": 1}
    return windmesh.sweep("nyc", budgets=BUDGETS, horizons=[1, 6], keep=0.85, cost=cost, workers=1)


def rows_of(sweep, scheme, budget=None):
    table = sweep.table[sweep.table["scheme"] == scheme]
    return table if budget is None else table[table["budget"] == budget]


@pytest.mark.parametrize(
    ("scheme", "label", "settings"),
    [
        ("network", "this network", {"budget": 0.05}),
        ("no neighbours", "alone", {"neighbours": 0}),
        ("always on", "always on", {"filter": "rls"}),
        ("always on, plain", "plain RLS", PLAIN),
        ("send-on-delta, plain", None, PLAIN | {"trigger": "delta", "budget": 0.05}),
        ("periodic, plain", None, PLAIN | {"trigger": "periodic", "budget": 0.05}),
        ("beacon", "thesis BEACON", {"regressor": "plain", "filter": "beacon", "budget": 0.05}),
    ],
)
def test_each_point_is_what_a_single_run_gives(nyc, scheme, label, settings):
    row = rows_of(nyc, scheme, settings.get("budget")).iloc[-1]
    found, full = single(**settings, cost={"battery_wh": 1}), single(filter="rls")
    assert (row["label"], row["vector_skill"]) == (label or scheme, found.scores[6]["vector_skill"])
    assert row["battery_days"] == min(found.bill.battery_days)
    for cost, spent in found.cost.items():
        assert row[cost] == spent
        assert row[f"{cost}_saved_percent"] == pytest.approx(100 - 100 * spent / full.cost[cost])


@pytest.mark.parametrize(
    ("scheme", "trigger"), [("send-on-delta", "delta"), ("periodic", "periodic")]
)
def test_a_fair_rival_differs_in_its_trigger_and_takes_the_better_filter(nyc, scheme, trigger):
    skills = {
        rule: np.mean([each["vector_skill"] for each in found.scores.values()])
        for rule in ("sm-rls", "rls")
        for found in [single(trigger=trigger, filter=rule, budget=0.2)]
    }
    rows = rows_of(nyc, scheme, 0.2)
    assert rows["vector_skill"].mean() == max(skills.values()) > min(skills.values())
    assert set(rows["filter"]) == {max(skills, key=skills.get)}


@pytest.mark.parametrize("rival", FAIR_RIVALS)
def test_a_fair_rival_has_every_part_of_the_method(rival):
    def parts(plan):
        return {part for part, count in run_fast(plan).operations[0].items() if count}

    ours = plan_of(fronts(3, 300))
    for form in (
        plan_of_point(ours, Point(rival, rate=0.2), filter=rule) for rule in ("sm-rls", "rls")
    ):
        assert parts(form) == parts(ours) >= {"correction"}
        for theirs, config in zip(form.configs, ours.configs, strict=True):
            assert replace(theirs, trigger=config.trigger, rule=config.rule) == config


def test_every_scheme_sends_at_the_budget(nyc):
    table = nyc.table.dropna(subset="budget")
    np.testing.assert_allclose(table["message_rate"], table["budget"], rtol=0.05)
    assert rows_of(nyc, "no neighbours")["bytes"].tolist() == [0, 0]


def test_the_answers_are_the_smallest_budgets_that_keep_enough(nyc):
    ours = rows_of(nyc, "network").groupby("budget")["vector_skill"].mean()
    alone, full = (
        rows_of(nyc, end)["vector_skill"].mean() for end in ("no neighbours", "always on")
    )
    shares = {"share_kept": ours / full, "gain_kept": (ours - alone) / (full - alone)}
    for key, share in (("cheapest", "share_kept"), ("cheapest_for_gain", "gain_kept")):
        best, kept = nyc.summary[key], shares[share]
        assert best["budget"] == kept[kept >= 0.85].index.min() > BUDGETS[0]
        assert best[share] == pytest.approx(kept[best["budget"]])
        assert f"is {best['budget']}: it keeps {int(100 * best[share])}%" in sweep_answer(
            nyc.summary
        )
    assert not nyc.summary["no_radio_is_enough"]
    shown = sweep_table(nyc.summary).set_index(["Scheme", "Budget"])["Gain kept"]
    assert shown["this network", "0.2"] == f"{int(100 * shares['gain_kept'][0.2])}%"
    first = rows_of(nyc, "network", 0.2).iloc[0]
    low, high = (
        rows_of(nyc, end)["vector_skill"].iloc[0] for end in ("no neighbours", "always on")
    )
    assert first["gain_kept"] == pytest.approx((first["vector_skill"] - low) / (high - low))


def test_it_says_when_no_radio_is_enough():
    summary = windmesh.sweep("nyc", budgets=[0.1], horizons=[6], keep=0.6, workers=1).summary
    assert summary["no_radio_is_enough"]
    assert "To keep 60% of that skill, no radio is needed" in sweep_answer(summary)


def test_no_radio_is_enough_exactly_when_the_sites_keep_the_share_alone():
    def swept(**keep):
        return windmesh.sweep("fronts", budgets=[0.2], **SMALL | {"horizons": [1, 3]}, **keep)

    skills = swept().table.groupby("scheme")["vector_skill"].mean()
    share = skills["no neighbours"] / skills["always on"]
    assert swept(keep=share - 0.001).summary["no_radio_is_enough"]
    assert not swept(keep=share + 0.001).summary["no_radio_is_enough"]


def test_the_table_shows_each_saving_in_its_own_column(nyc):
    shown = sweep_table(nyc.summary).set_index(["Scheme", "Budget"]).loc["plain RLS", "-"]
    row = rows_of(nyc, "always on, plain").iloc[0]
    for title, cost in {
        "Bytes": "bytes",
        "Operations": "operations",
        "Energy": "energy_joules",
    }.items():
        assert shown[f"{title} saved"] == f"{row[f'{cost}_saved_percent']:.0f}%"


def test_rivals_match_the_rate_of_a_network_in_which_some_sites_are_not_heard():
    site = {f"site{each}": {"neighbours": ["site1"]} for each in (2, 3, 4)}
    site["site1"] = {"neighbours": ["site2"]}
    table = windmesh.sweep("fronts", bounds=[1.5], site=site, **SMALL).table
    rates = table.set_index("scheme")["message_rate"]
    assert rates["always on"] == 0.5
    assert rates["periodic"] == pytest.approx(rates["network"], rel=0.05)


def test_the_words_about_rivals_follow_the_numbers():
    skills = {
        "network": [5, 6, 7],
        "send-on-delta": [4.5, 6.05, 7.3],
        "periodic": [3, 5, 6],
        "beacon": [6, 0, 0],
        "periodic, plain": [0, 5, 5],
    }
    points = [
        {"scheme": name, "label": name, "budget": budget, "vector_skill": skill, "message_rate": 1}
        for name, line in skills.items()
        for budget, skill in zip(BUDGETS, line, strict=True)
    ]
    summary = {"doubts": [], "swept": "budget", "judged_by": "vector_skill", "points": points}
    assert rivals_verdict(summary) == (
        "Against send-on-delta, network is ahead by 0.5 points at budget 0.05; level at budget "
        "0.2; behind by 0.3 points at budget 0.5. Against periodic, network is ahead by 1.0 to 2.0 "
        "points at every budget. Against the best of the plain baselines, it is ahead by 1.0 to "
        "2.0 points at budgets 0.2, 0.5; behind by 1.0 points at budget 0.05."
    )


def test_a_rival_that_is_ahead_is_named_and_bounds_are_matched_by_their_rate():
    summary = windmesh.sweep(
        "nyc", bounds=[3], horizons=[1], filter="sm-nlms", regressor="plain", workers=1
    ).summary
    assert {"send-on-delta", "periodic"} <= {each["scheme"] for each in summary["rivals_ahead"]}
    assert all(each["lead"] > 0 for each in summary["rivals_ahead"])
    assert summary["cheapest"] is summary["cheapest_for_gain"] is None
    rates = [each["message_rate"] for each in summary["points"] if each["bound"]]
    np.testing.assert_allclose(rates, rates[0], rtol=0.04)


def test_no_verdict_is_drawn_from_what_cannot_be_scored_or_is_too_short():
    short = {"budgets": [0.1], "workers": 1, "synthetic": {"samples": 99}}
    with pytest.raises(windmesh.InputError, match="no skill can be scored at 500"):
        windmesh.sweep("thesis", horizons=[1, 500], **short)
    summary = windmesh.sweep("thesis", horizons=[1], **short).summary
    assert sweep_answer(summary).startswith("No conclusion should be drawn")
    assert rivals_verdict(summary) == ""
    assert list(sweep_table(summary)) == ["Scheme", "Budget", "Sent", "Skill 1h"]


def test_without_links_there_is_no_gain_from_neighbours_and_no_race_of_triggers():
    sweep = windmesh.sweep("nyc", budgets=[0.2], horizons=[1], neighbours=0, workers=1)
    assert sweep.table["gain_kept"].isna().all()
    assert sweep.summary["cheapest_for_gain"] is None
    assert sweep_answer(sweep.summary).endswith("listens to another, so no radio is needed.")
    assert rivals_verdict(sweep.summary) == ""
    assert "Gain kept" not in sweep_table(sweep.summary)


def test_always_on_is_the_same_network_at_any_budget_and_with_any_trigger():
    record = fronts(2, 50)
    for settings in ({"budget": 1}, {"trigger": "delta"}, {"trigger": "periodic", "filter": "rls"}):
        assert run_fast(plan_of(record, **settings).always_on()).broadcast.all()


def test_baselines_whose_messages_the_radio_may_not_send_are_left_out():
    lora = {"region": "us915", "spreading_factor": 10, "window": 20}
    sweep = windmesh.sweep("fronts", budgets=[0.2], link="lora", lora=lora, **SMALL)
    assert set(sweep.table["label"]) == (
        {
            "this network",
            "alone",
            "always on",
            "send-on-delta",
            "periodic",
            "server",
            "server, up only",
        }
    )
    assert any("too long for the radio: plain RLS" in note for note in sweep.summary["notes"])
    assert [row["budget"] for row in sweep.summary["capacity"]] == [0.2, None]
    assert "Sites that the channel carries" in repr(sweep)


def test_at_its_capacity_a_channel_has_lost_a_tenth_of_the_neighbours_gain():
    def skill(**settings):
        changed = plan.changed(**settings)
        return mean_skill(changed, measure(changed, run_fast(changed)))

    plan = plan_of("nyc", horizons=[1], link="lora")
    alone, perfect = skill(neighbours=0), skill(link="tcp")
    sites = channel_capacity(plan, alone).sites
    crowded = np.mean([skill(lora={"other_sites": sites - 3}, seed=seed) for seed in (11, 12, 13)])
    kept = (crowded - alone) / (perfect - alone)
    assert kept == pytest.approx(0.9, abs=0.03)  # chance moves it on so small a network
    assert channel_capacity(plan.changed(lora={"window": 0.1}), alone).sites is None
    assert channel_capacity(plan.changed(lora={"moment": "turns"}), alone).sites == int(
        5 / 0.061696
    )
    assert np.isnan(channel_capacity(plan, perfect - 0.3).gain_kept)


def test_capacity_counts_the_networks_own_sites_and_follows_the_losses(monkeypatch):
    # Here each site on the channel costs 1% of the deliveries, and 0.8% of a gain of ten points.
    def measured(plan, _):
        sites = (3 + plan.scenario.lora.other_sites) * (plan.scenario.link == "lora")
        bill = SimpleNamespace(missed_percent={"collided": sites})
        return Measures({1: {"vector_skill": 15 - 0.08 * sites}}, bill, 0.2)

    monkeypatch.setattr("windmesh.sim.experiments.sweep.measure", measured)
    found = channel_capacity(plan_of(fronts(3, 20), link="lora"), alone=5)
    assert found == (12, pytest.approx(0.976))


def test_a_trigger_of_ones_own_meets_the_built_in_method_at_its_measured_rate():
    def every_fourth(evidence):
        return evidence.time // 3600 % 4 == 0

    table = windmesh.sweep("fronts", budgets=[0.1], trigger=every_fourth, **SMALL).table
    rates = table.set_index("label")["message_rate"]
    assert rates[["every_fourth", "built-in", "periodic"]].tolist() == pytest.approx(
        [0.25] * 3, 0.1
    )


@pytest.mark.parametrize(
    ("for_skill", "for_gain", "advice", "tiles"),
    [
        (0.05, 0.2, "Use budget 0.2, which meets both aims. Choose budget 0.05 only", [0.2, 0.05]),
        (0.2, 0.05, "Use budget 0.2, which meets both aims. Choose budget 0.05 only", [0.2, 0.05]),
        (0.2, 0.2, "Use budget 0.2, which meets both aims.", [0.2]),
        (0.05, None, "Use budget 0.05, or try a larger budget", [0.05]),
        (None, None, "Try a larger budget", []),
    ],
)
def test_a_sweep_advises_one_budget(nyc, for_skill, for_gain, advice, tiles):
    def best(budget):
        return budget and {
            "budget": budget,
            "message_rate": budget,
            "share_kept": 1,
            "gain_kept": 1,
        }

    summary = nyc.summary | {"alone_skill": 5, "always_on_skill": 10, "no_radio_is_enough": False}
    summary |= {"cheapest": best(for_skill), "cheapest_for_gain": best(for_gain)}
    document = sweep_document("", "", summary)
    assert advice in document.answer
    shown = [tile for block in document.sections[0].blocks for tile in getattr(block, "tiles", ())]
    assert [tile.value for tile in shown] == [f"budget {each}" for each in tiles]
    assert [tile.tone for tile in shown] == ["main", ""][: len(tiles)]


def test_a_sweep_of_one_horizon_names_it(behind_a_hub):
    assert "over the horizons" not in repr(behind_a_hub)
    assert "1h ahead, vector skill is" in sweep_answer(behind_a_hub.summary)


def test_a_mark_states_the_very_share_that_stands_in_its_row(nyc):
    table = next(each for each in nyc._document().sections[0].blocks if hasattr(each, "marked"))
    for place, kept in zip(table.marked, ("skill", "gain"), strict=True):
        row = table.cells.iloc[place]
        share = row[f"{kept.capitalize()} kept"]
        assert f"budget {row['Budget']} keeps {share} of the {kept}" in table.footnote
    legend = nyc.plot("messages", ax=Figure().subplots()).get_legend_handles_labels()[1]
    assert [entry for entry in legend if "budget" in entry and "%" not in entry]


def test_what_misses_an_aim_is_never_rounded_to_it():
    assert list(map(kept_percent, (0.7999, 0.8, 0.29, None))) == ["79%", "80%", "29%", "-"]
    assert list(map(spent_text, (0.06001, 0.06, 1234.2, 0))) == ["0.0601", "0.0600", "1,235", "0"]


@pytest.mark.parametrize("scheme", ["beacon", "network", "periodic"])
def test_one_point_far_below_does_not_flatten_the_figure(nyc, scheme):
    def skill(point):
        is_outlier = (point["scheme"], point["budget"]) == (scheme, BUDGETS[0])
        return -210 if is_outlier else max(point["vector_skill"], 5)

    points = [point | {"vector_skill": skill(point)} for point in nyc.summary["points"]]
    axes = Figure().subplots()
    sweep_document("", "", nyc.summary | {"points": points}).charts["messages"].draw(axes, 1)
    assert 4 < axes.get_ylim()[0] < 5
    assert sum("down to −210%" in entry for entry in axes.get_legend_handles_labels()[1]) == 1


@pytest.fixture(scope="module")
def behind_a_hub():
    return windmesh.sweep("fronts", link="hub", budgets=[0.1, 0.5], megabytes=0.09, **SMALL)


def simulated(**settings):
    return windmesh.simulate(
        "fronts", fast=True, horizons=[1], synthetic=SMALL["synthetic"], **settings
    )


def test_the_server_of_a_sweep_is_that_of_a_single_run(behind_a_hub):
    run = simulated(link="hub").summary
    for scheme, key in (("server", "server"), ("server, up only", "server_up_only")):
        row = rows_of(behind_a_hub, scheme).iloc[0]
        assert row["vector_skill"] == run["server_scores"]["1"]["vector_skill"]
        assert [row[cost] for cost in run["costs"]] == [each[key] for each in run["costs"].values()]
    assert "So the server wins" not in server_verdict(behind_a_hub.summary)


def test_where_the_server_wins_the_sweep_says_so_and_names_a_better_design():
    mesh = SMALL | {"synthetic": {"sites": 8, "samples": 400}}
    said = server_verdict(windmesh.sweep("fronts", budgets=[0.5], **mesh).summary)
    assert "So the server wins on bytes" in said
    assert "--link hub" in said


def test_behind_a_hub_both_budgets_are_searched_for_the_most_skill_within_a_plan(behind_a_hub):
    table, best = behind_a_hub.table, behind_a_hub.summary["within_megabytes"]
    ours = table[table["label"] == "this network"]
    assert len(ours.groupby(["budget", "downlink_budget"])) == len(ours) == 2 * 5
    assert rows_of(behind_a_hub, "network")["downlink_budget"].tolist() == [1, 1]
    within = ours[ours["megabytes"] <= 0.09]
    assert best["vector_skill"] == within["vector_skill"].max() < ours["vector_skill"].max()
    run = simulated(link="hub", budget=best["budget"], downlink_budget=best["downlink_budget"])
    assert run.scores.loc[1, "vector_skill"] == best["vector_skill"]
    mean_month = run.costs.loc["bytes", "spent"] / 1e6 / 4 * 30 * 24 / 1200
    assert mean_month <= best["megabytes"] < 1.3 * mean_month
    assert sweep_answer(behind_a_hub.summary).startswith("The most skill within 0.09 MB a month")
    assert behind_a_hub.plot("megabytes", ax=Figure().subplots()).get_xlim()[0] == 0


def test_without_references_only_the_network_is_run_at_the_budgets_that_were_given():
    only = {"budgets": [0.2], "references": False, **SMALL}
    fixed = windmesh.sweep("fronts", downlink_budget=0.3, megabytes=1e-4, **only)
    assert fixed.table[["scheme", "downlink_budget"]].to_numpy().tolist() == [["network", 0.3]]
    assert sweep_answer(fixed.summary).startswith("No setting tried keeps every site within")
    listed = windmesh.sweep("fronts", downlink_budgets=[0.15], **only)
    assert listed.table["downlink_budget"].tolist() == [1, 0.15]
    with pytest.raises(windmesh.InputError, match="only a hub that passes messages down"):
        windmesh.sweep("fronts", downlink_budgets=[0.15], link="lora", **only)


def test_a_star_is_swept_beside_fixed_batches_and_the_server():
    sweep = windmesh.sweep("fronts", forecast_at="hub", budgets=[0.15, 0.4], **SMALL)
    assert set(sweep.table["label"]) == {"this network", "fixed batches", "always on", "server"}
    run = simulated(forecast_at="hub", budget=0.4).summary
    for scheme, scores in (("network", "scores"), ("fixed batches", "batch_scores")):
        skill = rows_of(sweep, scheme, 0.4)["vector_skill"].item()
        assert skill == pytest.approx(run[scores]["1"]["vector_skill"])
    loose, tight = rows_of(sweep, "network")["median_bound"]
    assert loose > tight == run["star"]["median_bound"]
    assert "no radio" not in repr(sweep)
    assert "Against fixed batches, this network is ahead" in rivals_verdict(sweep.summary)


@pytest.mark.parametrize("has_always_on", [True, False])
def test_a_scheme_that_ignores_its_neighbours_is_credited_with_no_gain(has_always_on):
    class Deaf(Mean):
        """The more it may send, the better it forecasts, but no message has a part in that."""

        def receive(self, time, sender, data):
            pass

        def forecast(self, time):
            return [self.known[self.setup.site] * (0.5 + self.setup.budget / 2)]

    Deaf.has_always_on = has_always_on
    short = SMALL | {"synthetic": {"sites": 2, "samples": 400}}
    sweep = windmesh.sweep("fronts", scheme=Deaf, budgets=[0.8], **short)
    assert rows_of(sweep, "network")["gain"].item() == 0
    assert sweep.table["gain_kept"].isna().all()
    assert "points that neighbours add" not in sweep_answer(sweep.summary)
