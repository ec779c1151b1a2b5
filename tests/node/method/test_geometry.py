"""The sun, and the trigger's regard for who is downwind."""

from datetime import UTC, datetime

import numpy as np
import pytest

from support import fronts
from windmesh.node.config import NodeConfig
from windmesh.node.method.weights import INPUTS
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.node.tuning import Tuning
from windmesh.scenarios.node_settings import NodeSettings, SiteSettings
from windmesh.scenarios.schema import Scenario
from windmesh.scenarios.topology import node_configs


@pytest.mark.parametrize(
    ("place", "time", "elevation", "six_hours_on"),
    [
        ((52, 0), (6, 21, 12), 90 - 52 + 23.44, 18.3),
        ((52, 0), (12, 21, 12), 90 - 52 - 23.44, 0),
        ((0, -90), (3, 21, 12), 0, 90),
        ((-34, 150), (12, 21, 2), 90 - 34 + 23.44, 12.9),
        ((80, 15), (12, 21, 11), 90 - 80 - 23.44, 0),
    ],
)
def test_the_sun_stands_where_spherical_geometry_puts_it(place, time, elevation, six_hours_on):
    node = CoreNode(NodeConfig(0, 3600, place=place))
    node.observe(int(datetime(2031, *time, tzinfo=UTC).timestamp()), Sample(5j))
    node.forecast()
    x = dict(zip(INPUTS, node._state.correction.inputs / 2, strict=True))
    now, later = np.sin(np.deg2rad([elevation, six_hours_on]))
    assert [x["elevation"], x["sun"]] == pytest.approx([now, max(now, 0)], abs=0.02)
    assert x["sun"] + x["sun in 6 steps"] == pytest.approx(later, abs=0.02)


def configs_at(places, own=None, **settings):
    names = list("abc")[: len(places)]
    return node_configs(NodeSettings(**settings), own or {}, names, np.array(places, float), 3600)


def test_a_node_is_told_where_its_neighbours_and_listeners_are_also_across_the_date_line():
    own = {"b": SiteSettings(neighbours=("c",))}
    first, _, _ = configs_at([(60, 179.5), (60, -179.5), (60.5, 179.5)], own)
    offsets = [each[2:] for each in first.neighbours]
    np.testing.assert_allclose(offsets, [(55.6, 0), (0, 55.6)], atol=0.1)
    assert first.listeners == pytest.approx((0, 1), abs=0.03), "only c listens to it"


@pytest.mark.parametrize(("latitude", "best_heading"), [(50, 35), (-50, -35)])
def test_news_is_worth_most_when_the_weather_is_heading_for_the_listeners(latitude, best_heading):
    """The listener is due east, and weather moves at an angle to the surface wind."""
    config = configs_at([(latitude, 0), (latitude, 0.5)])[0]

    def audience(degrees):
        seen = []
        node = CoreNode(config, trigger=lambda evidence: seen.append(evidence.audience) or False)
        for step in range(3):
            node.observe(3600 * step, Sample(8 * np.exp(1j * np.deg2rad(degrees))))
        return seen[-1]

    worth = {degrees: audience(degrees) for degrees in range(-175, 185, 10)}
    assert max(worth, key=worth.get) == best_heading
    assert (min(worth.values()), max(worth.values())) == pytest.approx((0.24, 1.39), abs=0.02)


def test_a_site_speaks_more_when_it_is_upwind_unless_that_is_switched_off():
    wind = fronts(1, 3000).wind[:, 0]
    eastward = np.arange(3000) // 300 % 2 == 0
    wind = np.where(eastward, wind, -wind)

    def share_said_upwind(trigger=None, **settings):
        node = CoreNode(configs_at([(50, 0), (50, 0.5)], **settings)[0], trigger=trigger)
        spoke = [
            node.observe(3600 * step, Sample(each)) is not None for step, each in enumerate(wind)
        ]
        return eastward[spoke].mean()

    assert share_said_upwind() > 0.75
    assert share_said_upwind(tuning={"downwind": 0}) == pytest.approx(0.5, abs=0.1)
    assert share_said_upwind(lambda seen: abs(seen.news) * seen.audience) == share_said_upwind()


def test_the_first_edition_keeps_a_constant_that_the_user_has_set():
    tuning = configs_at([(50, 0)], edition=1, tuning={"untold_memory": 0.9})[0].tuning
    assert (tuning.untold_memory, tuning.alignment_rate, tuning.correction) == (0.9, 0.015, False)


def test_it_keeps_one_that_equals_todays_default_too():
    tuning = configs_at([(50, 0)], edition=1, tuning={"untold_memory": 0.6, "correction": True})
    assert (tuning[0].tuning.untold_memory, tuning[0].tuning.correction) == (0.6, True)


def test_the_settings_in_full_repeat_the_first_edition_and_do_not_bind_the_second():
    first = Scenario(edition=1, tuning={"relay": 0.1})
    assert Scenario(**first.model_dump()).constants() == first.constants()
    assert first.changed(edition=2).constants() == Tuning(relay=0.1)
