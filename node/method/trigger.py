"""The test that makes a node speak: is there something to say that is larger than the bound γ?

The bound is either fixed, in m/s, or steered so that the node keeps to a budget of broadcasts.
The default trigger is "news", with which a node also speaks when its wind crosses a limit. The
triggers "delta" and "periodic" are there to compare it with. A monthly budget caps them all.
"""

import math
from typing import NamedTuple, get_args

import numpy as np

from windmesh.node.config import ALWAYS_ON_RULES, GOLDEN_SHARE, MONTH, NodeConfig, TriggerName
from windmesh.node.filters.algebra import length
from windmesh.node.filters.predictor import Predictor, wants_update
from windmesh.node.jit.compiler import Array, fields, kernel
from windmesh.node.method.chances import reaches
from windmesh.node.method.screening import Screened

NEWS, DELTA, PERIODIC, GIVEN_SIZE, GIVEN_VERDICT = range(5)
"""The kinds of trigger. In the last two, a user's function has put its answer in `given`."""

_SMALLEST_BOUND = 0.005  # m/s: the resolution of a message, roughly
_SMALLEST_MULTIPLE = 0.01
_STEERING_SAMPLES = 1000
_KEPT_FOR_CROSSINGS = 8  # messages
_PARTS_OF_A_MONTH = 720
_BRAKING_FROM, _BRAKING = 0.8, 3.0


class Month(NamedTuple):
    """The broadcasts of the last 30 days."""

    scalars: Array
    parts: Array
    """A ring of counts, each of one step or of an hour's. Empty without a monthly budget."""


def first_multiple(budget: float) -> float:
    """The bound at the start, in typical errors.

    Gaussian errors pass sqrt(-ln budget) times their RMS at the rate of the budget. Starting a
    little above that saves up a reserve for the first storm.
    """
    return 1.15 * math.sqrt(-math.log(max(budget, 1e-6)))


def new_trigger(config: NodeConfig) -> Array:
    return fields(
        kind=get_args(TriggerName).index(config.trigger),
        always=config.always_on,
        learns_always=config.rule in ALWAYS_ON_RULES,
        steered=config.bound is None and not config.always_on,
        fixed=float(config.bound or 0),
        budget=float(config.steered_budget),
        phase=config.site * GOLDEN_SHARE % 1,
        speed_limit=float(config.limits.speed or 0),
        gust_limit=float(config.limits.gust or 0),
        given=0.0,
        multiple=first_multiple(config.steered_budget),
        samples=0,
        spent=0,
        last_told=0j,
        told_speed=False,  # whether, by the last broadcast, each is at its limit
        told_gust=False,
    )


def new_month(config: NodeConfig) -> Month:
    steps = math.ceil(MONTH / config.step)
    steps_a_part = math.ceil(steps / _PARTS_OF_A_MONTH)
    # The newest part is not whole yet, so the others have to reach back all the way.
    parts = 1 + math.ceil((steps - 1) / steps_a_part) if config.is_capped else 0
    cap = math.floor((config.monthly_budget or 0) * MONTH / config.step + 1e-9)
    scalars = fields(cap=cap, steps_a_part=steps_a_part, steps=0, spent=0)
    return Month(scalars, np.zeros(parts, np.int64))


@kernel
def current_bound(trigger: Array, month: Month, typical_error: float) -> float:
    """A steered bound also rises as the month fills, so that the last messages are well spent."""
    if not trigger[0].steered:
        return float(trigger[0].fixed)
    bound = trigger[0].multiple * typical_error
    if len(month.parts):
        fullness = month.scalars[0].spent / max(month.scalars[0].cap, 1)
        bound *= 1 + _BRAKING * max(fullness - _BRAKING_FROM, 0.0)
    return float(max(bound, _SMALLEST_BOUND))


@kernel
def speaks(
    trigger: Array, month: Month, network: Predictor, sample: Screened, news: float, bound: float
) -> bool:
    """Return whether the node broadcasts this sample. `news` is the size of what it has to say."""
    state = trigger[0]
    at_speed, at_gust, kept = state.told_speed, state.told_gust, 0
    if not sample.sound:
        spoke = state.always and not sample.suspect and _has_room(month, 0)
    elif state.kind == GIVEN_VERDICT:
        spoke = state.given > 0 and _has_room(month, 0)
    else:
        wanted = _passes(trigger, network, sample, news, bound)
        if state.kind == NEWS and (state.speed_limit or state.gust_limit):
            at_speed = state.speed_limit > 0 and reaches(length(sample.wind), state.speed_limit)
            if not math.isnan(sample.gust):
                at_gust = state.gust_limit > 0 and reaches(sample.gust, state.gust_limit)
            if at_speed != state.told_speed or at_gust != state.told_gust:
                wanted = True
            else:
                kept = _KEPT_FOR_CROSSINGS
        spoke = _may_speak(trigger, month, wanted, kept)
    if spoke:
        state.last_told, state.told_speed, state.told_gust = sample.wind, at_speed, at_gust
        _spend(month)
    return bool(spoke)


@kernel
def _passes(
    trigger: Array, network: Predictor, sample: Screened, news: float, bound: float
) -> bool:
    state, rule = trigger[0], network.scalars[0]
    if state.kind == NEWS:
        return wants_update(rule.rule, news, bound, rule.radius)
    if state.kind == DELTA:
        return length(sample.wind - state.last_told) > bound
    if state.kind == PERIODIC:  # The phases make the sites take turns.
        return bool(state.spent + 1 + state.phase <= state.budget * (state.samples + 1))
    return bool(state.given > bound)


@kernel
def learns(trigger: Array, sample: Screened, spoke: bool) -> bool:
    """The filter updates exactly when the node speaks, unless its rule is to update always."""
    return bool(spoke or (sample.sound and trigger[0].learns_always))


@kernel
def _may_speak(trigger: Array, month: Month, wanted: bool, kept: int) -> bool:
    """Steer the bound by whether it was passed. Return whether a message leaves `kept` unspent.

    Steering alone would overspend now and then, so the broadcasts so far are also capped.
    """
    state = trigger[0]
    if not state.steered:
        return bool((wanted or state.always) and _has_room(month, kept))
    state.samples += 1
    # Slow steering lets a stormy week have more than its share, where a message is worth most.
    slowest = min(1 / (_STEERING_SAMPLES * state.budget), 0.1)
    rate = max(slowest, 1 / (state.samples + 20))
    state.multiple *= math.exp(rate * (wanted - state.budget))
    state.multiple = min(max(state.multiple, _SMALLEST_MULTIPLE), 1 / _SMALLEST_MULTIPLE)
    earned = state.budget * state.samples
    if wanted and state.spent + 1 + min(kept, earned / 2) <= earned and _has_room(month, kept):
        state.spent += 1
        return True
    return False


@kernel
def pass_step(month: Month) -> None:
    """Begin a step, and forget the broadcasts that are now over 30 days old."""
    state = month.scalars[0]
    if len(month.parts) == 0:
        return
    state.steps += 1
    if state.steps % state.steps_a_part == 0:
        state.spent -= month.parts[_newest_part(month)]
        month.parts[_newest_part(month)] = 0


@kernel
def _has_room(month: Month, kept: int) -> bool:
    state = month.scalars[0]
    return bool(len(month.parts) == 0 or state.spent + min(kept, state.cap // 10) < state.cap)


@kernel
def _spend(month: Month) -> None:
    if len(month.parts):
        month.scalars[0].spent += 1
        month.parts[_newest_part(month)] += 1


@kernel
def _newest_part(month: Month) -> int:
    return int(month.scalars[0].steps // month.scalars[0].steps_a_part % len(month.parts))
