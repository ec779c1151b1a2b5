"""A trained deployment that is changed keeps what it has learnt."""

import numpy as np
import pandas as pd
import pytest

import windmesh
from benchmarks.carry_over import CHANGES, skills_after
from support import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_the_next_month_is_within_a_point_of_an_undisturbed_network(change):
    wind, sites = windmesh.read("nyc"), pd.read_csv(ROOT / "scenarios/data/nyc_2013.sites.csv")
    skills = skills_after(change, wind, sites, pd.Timestamp("2013-09-01T00Z"), "LGA")
    assert np.subtract(skills.undisturbed, skills.carried_over).max() < 1
    assert np.subtract(skills.undisturbed, skills.afresh).max() > 1
