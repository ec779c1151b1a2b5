"""A node that is restored under other settings keeps what still applies."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import fronts
from windmesh.node.config import Neighbour, NodeConfig
from windmesh.node.filters.predictor import RULE_NAMES
from windmesh.node.message import encode, message_of
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample

STEP = 600
WIND = fronts(4, 700).wind


def config_with(*sites, **settings):
    return NodeConfig(0, STEP, tuple(Neighbour(site, 1) for site in sites), **settings)


def feed(node, steps, silent=()):
    forecasts = []
    for step in steps:
        node.observe(step * STEP, Sample(WIND[step, 0]))
        for site in (each.site for each in node.config.neighbours if each.site not in silent):
            payload = np.round(256 * np.array([WIND[step, site], 0]).view(float)).astype("<i2")
            sender = replace(node.config, site=site, wire=1)
            node.receive(encode(message_of(sender, step * STEP, payload.tobytes())))
        forecasts.append(node.forecast().copy())
    return np.array(forecasts)


def trained(config, **options):
    node = CoreNode(config)
    feed(node, range(500), **options)
    return node


LEAST_SQUARES = {"rule": "rls", "regressor": "plain", "forgetting": 1.0, "horizons": (1,)}


def test_without_a_neighbour_the_filter_is_the_one_that_never_had_it():
    fewer = config_with(1, 3, **LEAST_SQUARES)
    carried = CoreNode.restored(fewer, trained(config_with(1, 2, 3, **LEAST_SQUARES)).snapshot())
    expected = feed(trained(fewer), range(500, 600))
    np.testing.assert_allclose(
        feed(carried, range(500, 600))[..., :2], expected[..., :2], atol=1e-6
    )


def test_a_new_neighbour_is_like_one_that_never_spoke():
    more = config_with(1, 2, 3, **LEAST_SQUARES)
    carried = CoreNode.restored(more, trained(config_with(3, 1, **LEAST_SQUARES)).snapshot())
    expected = feed(trained(more, silent=[2]), range(500, 600))
    np.testing.assert_allclose(feed(carried, range(500, 600)), expected, atol=1e-6)


def test_other_horizons_leave_the_old_ones_as_they_were_and_start_trained():
    node = trained(config_with(1, 2, horizons=(1, 3, 6)))
    carried = CoreNode.restored(replace(node.config, horizons=(3, 6, 9)), node.snapshot())
    old, new = (feed(each, range(500, 600)) for each in (node, carried))
    np.testing.assert_allclose(new[:, :2], old[:, 1:], atol=1e-9)
    assert np.abs(new[0, 2, :2] - WIND[500, :1].view(float)).max() > 0.05, "it is not persistence"


@pytest.mark.parametrize("budget", [0.05, 0.5])
def test_another_budget_is_used_at_once_and_never_overspent(budget):
    node = trained(config_with(1))
    carried = CoreNode.restored(replace(node.config, budget=budget), node.snapshot())
    np.testing.assert_array_equal(carried.internals().weights, node.internals().weights)
    feed(carried, range(500, 700))
    assert (carried.counts.updates - node.counts.updates) / 200 == pytest.approx(budget, rel=0.45)


def test_another_step_is_refused():
    with pytest.raises(ValueError, match="step of 600 seconds"):
        CoreNode.restored(NodeConfig(0, 60), CoreNode(config_with()).snapshot())


CONFIGS = st.builds(
    lambda sites, horizons, plain, **settings: config_with(
        *sites, horizons=tuple(sorted(horizons)), **plain, **settings
    ),
    st.lists(st.integers(1, 3), unique=True),
    st.sets(st.integers(1, 20), min_size=1, max_size=3),
    st.just({})
    | st.fixed_dictionaries(
        {"regressor": st.just("plain"), "linear": st.booleans(), "intercept": st.booleans()}
    ),
    lags=st.integers(1, 15),
    rule=st.sampled_from(RULE_NAMES),
    budget=st.sampled_from([0.0, 0.2, 1.0]),
    trigger=st.sampled_from(["news", "delta", "periodic"]),
)


@pytest.mark.slow
@given(CONFIGS, CONFIGS)
def test_any_change_keeps_the_counts_and_gives_forecasts(before, after):
    node = CoreNode(before)
    feed(node, range(60))
    carried = CoreNode.restored(after, node.snapshot())
    assert carried.counts == node.counts
    assert np.isfinite(feed(carried, range(60, 90))).all()
    assert CoreNode.restored(after, carried.snapshot()).snapshot() == carried.snapshot()
