"""Nodes and hubs of today beside real ones of the earlier releases."""

import json
import urllib.request

import pytest

from benchmarks.live_network import HubProcess, play_in_lockstep
from live_support import deploy, lines, stamp
from support import free_ports, until

pytestmark = pytest.mark.slow


def logged(names, steps):
    return {name: lines(range(steps), at).splitlines(True) for at, name in enumerate(names)}


def start_hub(stack, deployment, **program):
    """Return what gives its status."""
    page = f"127.0.0.1:{free_ports(1)[0]}"
    stack.enter_context(HubProcess(deployment, "--page", page, **program)).await_log("is running")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def sites():
        with opener.open(f"http://{page}/status.json") as answer:
            return json.load(answer)["sites"]

    return sites


@pytest.mark.parametrize(
    ("commit", "version", "word"), [("f302c88", 1, "is up"), ("8775460", 2, "is connected")]
)
def test_a_mesh_of_old_and_new_nodes(tmp_path, start_node, release, commit, version, word):
    deployment = deploy(tmp_path, "ab", format=version, status_every=0.01)
    new, old = nodes = [
        start_node(deployment, "a", False),
        start_node(deployment, "b", False, program=release(commit)),
    ]
    new.await_log("is connected")
    old.await_log(word)
    forecasts = play_in_lockstep(nodes, logged("ab", 70))
    assert not [node.log for node in nodes if "dropped" in node.log]
    assert all(node.count("received #") > 5 for node in nodes)
    assert len(forecasts) == 2 * 70 * 2


def test_an_old_hub_serves_a_new_node_whose_lines_have_gusts(tmp_path, start_node, stack, release):
    deployment = deploy(tmp_path, "ab", relayed=True, status_every=0.01, report_steps=1)
    old = {"program": release("8775460")}
    sites = start_hub(stack, deployment, **old)
    nodes = [start_node(deployment, "a", False), start_node(deployment, "b", False, **old)]
    until(lambda: all(site["reachable"] for site in sites().values()))
    played = logged("ab", 70)
    played["a"] = [line.replace("\n", ",30\n") for line in played["a"]]
    nodes[0].measure("time,speed,direction,gust\n")
    forecasts = play_in_lockstep(nodes, played)
    assert forecasts.query("site == 'a'")["gust"].notna().all()
    assert all(node.count("received #") > 5 for node in nodes)
    until(lambda: sites()["a"]["report"]["issued"] == stamp(69))
    assert sites()["a"]["frames"]["dropped"] == 0


def test_a_new_hub_keeps_its_budget_for_an_old_node_too(tmp_path, start_node, stack, release):
    deployment = deploy(tmp_path, "ab", relayed=True, status_every=0.01, budget=1, wait=0)
    hubs_copy = tmp_path / "hub.toml"
    hubs_copy.write_text("downlink_budget = 0.5\n" + deployment.read_text())
    sites = start_hub(stack, hubs_copy)
    nodes = [
        start_node(deployment, "a", False),
        start_node(deployment, "b", False, program=release("8775460")),
    ]
    until(lambda: all(site["reachable"] for site in sites().values()))
    for row in range(60):
        for column, node in enumerate(nodes):
            node.measure(lines([row], column))
        for node in nodes:
            node.await_row(row)
    for node in nodes:
        assert node.stop() == 0
        assert 10 < node.count("received #") <= 30
        assert "dropped" not in node.log
    assert all(10 < site["frames_received"] <= 32 for site in sites().values())
