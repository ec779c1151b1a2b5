"""The sender and the hub that follow from the settings of a star. It imports no numba."""

import math
from collections.abc import Sequence

from windmesh.node.config import (
    ALWAYS_ON_RULES,
    GOLDEN_SHARE,
    MONTH,
    USUAL_SHARE_OF_A_CAP,
    Limits,
    NodeConfig,
)
from windmesh.node.star.sender import (
    DEFAULT_HEARTBEAT,
    DEFAULT_RESERVE,
    LONGEST_HEARTBEAT,
    RESERVES_SAVED,
    SenderConfig,
)
from windmesh.scenarios.node_settings import NodeSettings

_SHARE_OF_HEARTBEATS = 1 / 3  # of the budget, at most, so that most is left for news


def heartbeat_of(settings: NodeSettings) -> int:
    """Return the most steps from one uplink of a site to its next."""
    if settings.star.heartbeat:
        return settings.star.heartbeat
    steps = 1 / max(_SHARE_OF_HEARTBEATS * _rate_of(settings), 1 / LONGEST_HEARTBEAT)
    return min(max(DEFAULT_HEARTBEAT, math.ceil(steps)), LONGEST_HEARTBEAT)


def sender_config(
    settings: NodeSettings,
    step: int,
    *,
    directions: bool,
    gusts: bool,
    limits: Limits,
    site: int = 0,
) -> SenderConfig:
    """`limits` are the site's own. Its number only staggers the batches of a periodic trigger."""
    rate, reserve = _rate_of(settings), DEFAULT_RESERVE
    if settings.monthly_budget is not None and settings.monthly_budget < 1:
        # In any 30 days a sender spends at most what it earns in them and what it had saved.
        spare = (settings.monthly_budget - rate) * MONTH / step
        reserve = min(max(int(spare / RESERVES_SAVED), 1), reserve)
    periodic = settings.trigger == "periodic"
    return SenderConfig(
        step=step,
        budget=rate,
        bound=None if settings.filter in ALWAYS_ON_RULES else settings.bound,
        heartbeat=heartbeat_of(settings),
        payload=settings.star.payload,
        directions=directions,
        gusts=gusts,
        speed_limit=limits.speed,
        gust_limit=limits.gust,
        reserve=reserve,
        cap=rate,
        batch_phase=site * GOLDEN_SHARE % 1 if periodic else None,
    )


def sender_configs(
    settings: NodeSettings, configs: Sequence[NodeConfig], directions: bool
) -> list[SenderConfig]:
    """Return the sender of each site that the hub has these nodes for."""
    return [
        sender_config(
            settings,
            each.step,
            directions=directions,
            gusts=each.gusts,
            limits=each.limits,
            site=each.site,
        )
        for each in configs
    ]


def _rate_of(settings: NodeSettings) -> float:
    """The most uplinks for each sample."""
    always = settings.filter in ALWAYS_ON_RULES and settings.trigger == "news"
    rate = 1.0 if always or settings.budget is None else settings.budget
    cap = settings.monthly_budget
    return rate if cap is None or cap >= 1 else min(rate, USUAL_SHARE_OF_A_CAP * cap)
