"""`simulate --deployment`: what is simulated is what will run."""

import json

import pytest

import windmesh
from support import plan_of
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.topology import renumbered

WIND = windmesh.read("fronts", step="10min", synthetic={"sites": 4, "samples": 200})
PLACES = "site,latitude,longitude\nsite3,53,1\nsite1,53.5,2\nsite2,53.1,3\n"


@pytest.fixture
def farm(command, tmp_path):
    (tmp_path / "sites.csv").write_text(PLACES)
    WIND.to_csv(tmp_path / "wind.csv", index=False)
    keys = "--hub 127.0.0.1:5600 --budget 0.1 --neighbours 1 --downlink-budget 0.3"
    command("init", "farm", "--sites", "sites.csv", "--step", "10min", *keys.split())
    return tmp_path / "farm" / "deployment.toml"


def test_the_nodes_are_the_deployments(farm):
    deployment, plan = Deployment.read(farm), plan_of(WIND, deployment=farm.parent)
    assert plan.record.sites == ("site1", "site2", "site3")
    ids = [deployment.site[name].id for name in plan.record.sites]
    assert list(renumbered(plan.configs, ids)) == list(deployment.configs().values())
    assert (plan.scenario.link, plan.scenario.downlink_budget) == ("hub", 0.3)
    assert "Left out the sites that the deployment does not have: site4." in plan.notes


def test_upkeep_is_the_deployments_and_an_option_overrides_it(command, farm):
    def spent(*options):
        words = ("wind.csv", "--deployment", "farm", "--fast", "--no-references", "--json")
        return json.loads(command("simulate", *words, *options).out)["costs"]["bytes"]["spent"]

    usual = spent()
    assert spent("--budget", "0.3") > usual
    farm.write_text(
        farm.read_text()
        .replace("\nstep =", "\nkeepalive = 60\nstep =")
        .replace("keepalive = 0\n", "")
    )
    assert spent() > 2 * usual


def test_a_deployment_overrides_a_scenario_unless_that_names_it(farm, tmp_path):
    scenario = tmp_path / "my.toml"
    scenario.write_text('data = "wind.csv"\nlags = 2\n')
    assert plan_of(scenario, deployment=farm).scenario.lags == 3
    scenario.write_text('data = "wind.csv"\nlags = 2\ndeployment = "farm"\n')
    assert (plan_of(scenario).scenario.lags, plan_of(scenario).scenario.budget) == (2, 0.1)
