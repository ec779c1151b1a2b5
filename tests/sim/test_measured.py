"""The default's skill on measured wind, at 1, 3 and 6 steps, must not fall below these floors."""

import numpy as np
import pytest

from support import plan_of
from windmesh.sim.experiments.sweep import PLAIN_RLS
from windmesh.sim.fast import run_fast
from windmesh.sim.measures import measure

pytestmark = pytest.mark.slow

FLOORS = {
    "nyc": ([9.3, 11.4, 14.8], [11.2, 16.0, 22.4]),
    "ireland_2017": ([11.2, 19.4, 21.1], [8.4, 17.4, 22.2]),
    "knmi_12": ([13.2, 17.0, 17.2], [12.5, 18.1, 22.0]),
}
AT_A_TENTH = {
    "knmi_12": [13.0, 17.5, 18.5],
    "ireland_2017": [10.7, 19.0, 21.2],
    "nyc_2013": [9.3, 11.7, 15.4],
    "haute_borne_2014": [7.8, 7.3, 7.6],
}


def measures(plan):
    return measure(plan, run_fast(plan))


@pytest.mark.parametrize("name", FLOORS)
def test_the_default_keeps_its_skill_budget_and_coverage(name, request):
    source = name if name == "nyc" else request.getfixturevalue("measured") / f"{name}.csv.gz"
    found = measures(plan_of(source, horizons=[1, 3, 6]))
    scores = found.scores.values()
    skills = [[each[f"{kind}_skill"] for each in scores] for kind in ("vector", "speed")]
    assert (np.array(skills) >= FLOORS[name]).all()
    assert all(88 <= each["coverage"] <= 92 and not each["missing"] for each in scores)
    assert 0.19 < found.message_rate <= 0.2


@pytest.mark.parametrize("name", AT_A_TENTH)
def test_with_coordinates_a_tenth_keeps_its_skill_and_a_fifth_beats_plain_rls(name, measured):
    files = {"sites": measured / f"{name}.sites.csv"}
    plan = plan_of(measured / f"{name}.csv.gz", **files, horizons=[1, 3, 6])
    tenth, fifth, plain = (
        np.array([each["vector_skill"] for each in measures(plan.changed(**keys)).scores.values()])
        for keys in ({"budget": 0.1}, {}, PLAIN_RLS)
    )
    assert (tenth >= AT_A_TENTH[name]).all()
    assert (fifth > plain).all()


def test_lost_messages_cost_little_and_losing_all_is_being_alone(measured):
    plan = plan_of(measured / "knmi_12.csv.gz", horizons=[1])
    some, every, alone = (
        measures(plan.changed(**each)).scores[1]["vector_skill"]
        for each in ({"loss": 0.2}, {"loss": 1}, {"neighbours": 0})
    )
    assert some >= 11
    assert every == pytest.approx(alone, abs=0.3)
