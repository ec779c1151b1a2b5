"""A trigger of the user's own: what it is shown, and how its answer reaches the kernels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np

from windmesh.node.method.default import news_in
from windmesh.node.method.screening import slot_before, typical_error
from windmesh.node.method.trigger import GIVEN_SIZE, GIVEN_VERDICT, current_bound
from windmesh.node.state import State


@dataclass(frozen=True)
class Evidence:
    """What a node knows when a sample arrives. Winds are complex numbers u + jv, in m/s.

    A trigger is a function of this. It returns True to broadcast and False to stay silent. Or it
    returns a size in m/s, which the node tests against its bound, and so keeps to its budget.
    The default trigger is `lambda evidence: abs(evidence.news) * evidence.audience`.

    `wind` is the sample, and `time` is its time in seconds since 1970. `forecast` is what the
    filters expected of it one step before, without the learnt correction, and `error` is the
    difference. `news` is the faded sum of the errors that the neighbours have not been told, with
    this one. `last_told` is the wind in the node's last broadcast, or zero, and `steps_silent`
    counts the steps since then. `typical_error` is the RMS one-step error of the last months, and
    `bound` is the bound before this sample. `audience` is above 1 when the air is heading for the
    sites that listen, below 1 when it is leaving them, and 1 if there are no coordinates.

    >>> import windmesh
    >>> def every_tenth(evidence):
    ...     return evidence.steps_silent >= 10
    >>> run = windmesh.simulate("fronts", trigger=every_tenth, synthetic={"samples": 100})
    >>> int(run.nodes["broadcasts"].max())
    10
    """

    time: int
    wind: complex
    forecast: complex
    news: complex
    last_told: complex
    steps_silent: int
    typical_error: float
    bound: float
    audience: float = 1.0

    @property
    def error(self) -> complex:
        return self.wind - self.forecast


Trigger: TypeAlias = Callable[[Evidence], bool | float]


def evidence_of(state: State, time: int, wind: complex, steps_silent: int) -> Evidence | None:
    """Return None in a gap, and before the first forecast. `state` is from `for_python`."""
    scalars, issued = state.scalars[0], state.issued[slot_before(state.sensor, 0), 0]
    if not (issued.made and math.isfinite(abs(wind))):
        return None
    news = wind - issued.vector
    if scalars.informed:
        news = scalars.news * state.tuning[0].untold_memory
        news += news_in(state.tuning, issued.vector, issued.base, wind)
    usual = typical_error(state.sensor)
    told, bound = (
        complex(state.trigger[0].last_told),
        current_bound(state.trigger, state.month, usual),
    )
    forecast, audience = complex(issued.vector), float(scalars.audience)
    return Evidence(time, wind, forecast, complex(news), told, steps_silent, usual, bound, audience)


def give_answer(state: State, answer: object) -> None:
    is_verdict = isinstance(answer, bool | np.bool_)
    if not is_verdict and not (isinstance(answer, Real) and answer == answer):
        raise TypeError(f"a trigger should return True, False or a size in m/s, not {answer!r}")
    state.trigger["kind"] = GIVEN_VERDICT if is_verdict else GIVEN_SIZE
    state.trigger["given"] = answer
