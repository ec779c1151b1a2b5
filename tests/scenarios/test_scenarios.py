import re

import pytest

from support import fronts, plan_of, record_of
from windmesh import InputError
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.schema import Scenario

SYNTHETIC = '[synthetic]\nmodel = "fronts"\n'
FORMAT_1 = """
format = 1
data = ["wind.csv"]
filter = "beacon"
regressor = "plain"
bound = 2.5
horizons = [6, 1]
train_until = 2020-01-01
[site."St. Müller"]
lags = 5
neighbours = ["b"]
[faults]
delay = "2min"
outages = [{sites = ["b"], start = 2020-01-01T01:00:00+01:00, end = 2020-01-02}]
[cost]
send_joules = 0.1
"""


def write(folder, text, encoding="utf-8"):
    path = folder / "my.toml"
    path.write_text(text, encoding)
    return path


def heard(plan):
    return [[neighbour.site for neighbour in config.neighbours] for config in plan.configs]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_of_format_1_opens_whole(tmp_path, encoding):
    scenario = load_request(write(tmp_path, FORMAT_1, encoding), {}).scenario
    assert scenario.data == (tmp_path / "wind.csv",)
    assert (scenario.filter, scenario.bound, scenario.budget) == ("beacon", 2.5, None)
    assert scenario.horizons == (1, 6)
    assert scenario.site["St. Müller"].lags == 5
    assert scenario.faults.delay == 120
    assert scenario.faults.outages[0].start == scenario.train_until
    assert Scenario.parse(scenario.model_dump(mode="json"), "") == scenario


def test_options_override_key_by_key_and_a_budget_replaces_a_bound(tmp_path):
    options = {"budget": "0.1", "faults.jitter": 3, "site": {"St. Müller": {"lags": 2}}}
    scenario = load_request(write(tmp_path, FORMAT_1), options).scenario
    assert (scenario.bound, scenario.budget) == (None, 0.1)
    assert (scenario.faults.delay, scenario.faults.jitter) == (120, 3)
    assert scenario.site["St. Müller"].neighbours == ("b",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("budgit = 0.1", "unknown key 'budgit'. Did you mean 'budget'? Allowed: bound,"),
        ("[cost]\nsend = 1", "unknown key 'cost.send'"),
        ("[site.a]\nlag = 1", "Allowed: lags, limit, neighbours"),
        ("budget = 20", "budget = 20: it should be a share from 0 to 1"),
        ("budget = nan", "budget = nan"),
        ("lags = true", "lags = True: it is not a switch"),
        ("filter = 'kalman'", "'sm-rls', 'beacon', 'dh-obe', 'sm-nlms', 'rls' or 'lms'"),
        ("horizons = [1, 0]", "horizons = 0: it should be greater than or equal to 1"),
        ("horizons = [true]", "cannot be true or false"),
        ("horizons = []", "horizons needs at least one"),
        ("budget = 0.1\nbound = 2", "a bound or a budget, not both"),
        ("linear = true", "need the regressor plain"),
        ("faults = 3", "it should be a table of burst_loss,"),
        ("train_until = '01/02/2020'", "it should be a date such as"),
        ("format = 2", "it has format 2, and this windmesh reads up to 1"),
        ("budget = 0,2", "line 1"),
        ("data = 'x.csv'", "for synthetic wind, not for wind files"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_what_is_allowed(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        load_request(write(tmp_path, f"{text}\n{SYNTHETIC}"), {})
    assert "my.toml" in str(error.value)


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ("nycc", {}, "nor a built-in scenario (chain, fronts, nyc, thesis)"),
        (["nyc", "more.csv"], {}, "must be the only SOURCE"),
        ("nyc", {"synthetic.sites": 4}, "for synthetic wind, not for wind files"),
        ("thesis", {"synthetic.spacing_km": 4}, "belongs to the model fronts"),
        ("thesis", {"train_until": "2030-01-01"}, "should lie within the wind"),
        ("thesis", {"site.x.lags": 2}, "no site 'x'"),
        ("thesis", {"site.site1.neighbours": ["site1"]}, "its own neighbour"),
        ("thesis", {"synthetic.sites": 5000, "neighbours": 4999}, "--neighbours 8"),
        ("fronts", {"synthetic.samples": 10**11}, "GB of memory, and "),
    ],
)
def test_a_request_that_cannot_be_met_says_why(source, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan_of(source, **settings)


def test_a_small_network_listens_to_all_and_a_large_one_to_24():
    assert {len(each) for each in heard(plan_of(fronts(25, 10)))} == {24}
    large = plan_of(fronts(60, 10))
    assert {len(each) for each in heard(large)} == {24}
    assert "24 nearest" in large.notes[0]


def test_neighbours_are_the_nearest_or_those_listed():
    assert heard(plan_of("nyc", neighbours=1)) == [[2], [2], [1]]
    listed = {"EWR": {"neighbours": ["JFK"]}, "LGA": {"neighbours": []}}
    assert heard(plan_of("nyc", site=listed)) == [[1], [0, 2], []]
    assert heard(plan_of("nyc", site=listed, neighbours=0)) == [[], [], []]


def test_without_coordinates_the_choice_is_by_name_and_is_told():
    plan = plan_of(record_of(fronts(5, 10).wind), neighbours=2)
    assert heard(plan) == [[1, 2], [0, 2], [1, 3], [2, 4], [2, 3]]
    assert "in the order of names" in plan.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "{b=" * 5000 + "1" + "}" * 5000,
        "a = " + "[" * 40 + "]" * 40,
        "a" + ".b" * 100_000 + " = 1",
        "[a" + ' . "b"' * 100_000 + "]",
    ],
    ids=["lists", "tables", "a few lists", "key", "heading"],
)
def test_deep_nesting_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"my\.toml: .* nests more than 32"):
        load_request(write(tmp_path, text), {})


def test_a_number_of_endless_digits_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"my\.toml: .*digits"):
        load_request(write(tmp_path, "seed = " + "9" * 9000), {})
