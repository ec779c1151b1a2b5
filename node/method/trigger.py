"""The test that makes a node speak: is there something to say that is larger than the bound γ?

The bound is either fixed, in m/s, or steered so that the node keeps to a budget of broadcasts.
The default trigger is "news". The triggers "delta" and "periodic" are there to compare it with.
"""

import math
from typing import get_args

from windmesh.node.config import ALWAYS_ON_RULES, NodeConfig, TriggerName
from windmesh.node.filters.algebra import length
from windmesh.node.filters.predictor import Predictor
from windmesh.node.filters.rules import wants_update
from windmesh.node.jit.compiler import Array, fields, kernel
from windmesh.node.method.screening import Screened

NEWS, DELTA, PERIODIC, GIVEN_SIZE, GIVEN_VERDICT = range(5)
"""The kinds of trigger. In the last two, a user's function has put its answer in `given`."""

_SMALLEST_BOUND = 0.005  # m/s: the resolution of a message, roughly
_SMALLEST_MULTIPLE = 0.01
_STEERING_SAMPLES = 1000
_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2  # Its multiples fall evenly between 0 and 1.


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
        budget=float(config.budget),
        phase=config.site * _GOLDEN_SHARE % 1,
        given=0.0,
        multiple=first_multiple(config.budget),
        samples=0,
        spent=0,
        last_told=0j,
    )


@kernel
def current_bound(trigger: Array, typical_error: float) -> float:
    if trigger[0].steered:
        return float(max(trigger[0].multiple * typical_error, _SMALLEST_BOUND))
    return float(trigger[0].fixed)


@kernel
def speaks(trigger: Array, network: Predictor, sample: Screened, news: float, bound: float) -> bool:
    """Return whether the node broadcasts this sample. `news` is the size of what it has to say."""
    state, rule = trigger[0], network.scalars[0]
    if not sample.sound:
        spoke = state.always
    elif state.kind == NEWS:
        spoke = allow(trigger, wants_update(rule.rule, news, bound, rule.radius))
    elif state.kind == DELTA:
        spoke = allow(trigger, length(sample.wind - state.last_told) > bound)
    elif state.kind == PERIODIC:  # The phases make the sites take turns.
        spoke = allow(trigger, state.spent + 1 + state.phase <= state.budget * (state.samples + 1))
    elif state.kind == GIVEN_SIZE:
        spoke = allow(trigger, state.given > bound)
    else:
        spoke = state.given > 0
    if spoke:
        state.last_told = sample.wind
    return bool(spoke)


@kernel
def learns(trigger: Array, sample: Screened, spoke: bool) -> bool:
    """The filter updates exactly when the node speaks, unless its rule is to update always."""
    return bool(spoke or (sample.sound and trigger[0].learns_always))


@kernel
def allow(trigger: Array, wanted: bool) -> bool:
    """Steer the bound by whether it was passed, and return whether the node may speak.

    Steering alone would overspend now and then, so the broadcasts so far are also capped.
    """
    state = trigger[0]
    if not state.steered:
        return bool(wanted or state.always)
    state.samples += 1
    # Slow steering lets a stormy week have more than its share, where a message is worth most.
    slowest = min(1 / (_STEERING_SAMPLES * state.budget), 0.1)
    rate = max(slowest, 1 / (state.samples + 20))
    state.multiple *= math.exp(rate * (wanted - state.budget))
    state.multiple = min(max(state.multiple, _SMALLEST_MULTIPLE), 1 / _SMALLEST_MULTIPLE)
    allowed = wanted and state.spent + 1 <= state.budget * state.samples
    state.spent += allowed
    return bool(allowed)
