import numpy as np
import pytest
from scipy import stats

import windmesh
from windmesh.sim.experiments.intervals import Lead, all_of, rmse_lead

# From an independent implementation, for 1, 2, 3 and 5 nodes: (filter, linear, intercept).
STEADY_RMSE = {
    ("rls", True, False): [1.741, 1.727, 1.716, 1.697],
    ("rls", False, False): [1.615, 1.610, 1.607, 1.601],
    ("beacon", True, False): [1.904, 1.779, 1.729, 1.695],
    ("beacon", False, False): [1.722, 1.658, 1.644, 1.636],
    ("rls", True, True): [1.529, 1.530, 1.531, 1.533],
}


@pytest.fixture(scope="module")
def reproduction():
    return windmesh.reproduce(trials=8, workers=1)


@pytest.mark.slow
def test_the_steady_state_agrees_with_an_independent_implementation(reproduction):
    table = reproduction.synthetic.set_index(["filter", "linear", "intercept", "nodes"])["rmse"]
    for setup, expected in STEADY_RMSE.items():
        np.testing.assert_allclose([table[*setup, n] for n in (1, 2, 3, 5)], expected, rtol=0.02)


@pytest.mark.slow
def test_claims_go_each_way_by_the_numbers(reproduction):
    claims = reproduction.claims.set_index("claim")
    verdicts = claims["verdict"]
    assert verdicts.filter(like="Widely-linear RLS has a lower error").item() == "holds"
    assert verdicts.filter(like="better than RLS, linear").item() == "too close to call"
    assert verdicts.filter(like="better than RLS, widely linear").item() == "fails"
    assert verdicts["Updates fall as the bound rises"] == "holds"
    assert verdicts.filter(like="a second site").item() == "holds"
    assert verdicts.filter(like="On measured wind, BEACON").item() == "fails"
    assert claims["holds"].equals(verdicts == "holds")


@pytest.mark.slow
def test_our_control_is_not_counted_among_the_claims(reproduction):
    assert not reproduction.claims["claim"].str.contains("intercept").any()
    assert reproduction.control["verdict"].item() == "fails"
    count = reproduction.claims["verdict"].value_counts()
    assert reproduction._document().answer.startswith(
        f"Claims of the thesis that hold: {count['holds']}; that fail: {count['fails']}; "
        f"too close to call: {count['too close to call']}."
    )


@pytest.mark.parametrize("shift", [-0.1, -0.02, 0, 0.02, 0.1])
def test_a_verdict_is_that_of_the_paired_t_test(shift):
    random = np.random.default_rng(1)
    ours = random.uniform(2, 4, 12)
    rival = ours + shift + random.normal(0, 0.08, 12)
    test, lead = stats.ttest_rel(rival, ours), rmse_lead(ours, rival)
    decided = "holds" if test.statistic > 0 else "fails"
    assert lead.verdict == (decided if test.pvalue < 0.05 else "too close to call")
    assert lead.mean == pytest.approx(rival.mean() ** 0.5 - ours.mean() ** 0.5)
    assert lead.mean / lead.margin == pytest.approx(test.statistic / stats.t.ppf(0.975, 11))


def test_a_claim_in_parts_is_as_weak_as_its_weakest_and_one_trial_decides_nothing():
    holds, close, fails = Lead(2, 1), Lead(0.5, 1), Lead(-2, 1)
    assert [all_of(each) for each in ([holds, holds], [holds, close], [holds, close, fails])] == (
        ["holds", "too close to call", "fails"]
    )
    assert Lead.of(np.array([5.0])).verdict == "too close to call"


@pytest.mark.slow
def test_the_report_has_every_figure_and_table(reproduction, tmp_path):
    reproduction.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    for number in range(2, 10):
        assert f'alt="Figure 5.{number}' in page
    for number in ("3.1", "5.1", "5.2", "5.3"):
        assert f"Table {number}" in page
    assert (tmp_path / "claims.csv").read_text().count("\n") == 1 + len(reproduction.claims)


def test_the_settings_of_the_thesis_are_fixed():
    with pytest.raises(windmesh.InputError, match="budget: reproduce uses the thesis's own"):
        windmesh.reproduce(budget=0.1)


@pytest.mark.slow
def test_each_claim_stands_behind_its_verdict_as_text_and_as_html(reproduction):
    text, html = " ".join(repr(reproduction).split()), reproduction._repr_html_()
    words = {"holds": "HOLDS", "fails": "FAILS", "too close to call": "TOO CLOSE"}
    for claim in reproduction.claims.itertuples():
        assert f"{words[claim.verdict]} {claim.claim}" in text
    held = sum(
        (each["verdict"] == "holds").sum() for each in (reproduction.claims, reproduction.control)
    )
    assert html.count('<b class="good">holds</b>') == held
