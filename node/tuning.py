"""The constants of the default method. None has a unit, so one set serves every climate."""

from dataclasses import dataclass, field, fields
from typing import Any


def _share(default: float, meaning: str) -> Any:
    """A number from 0 to 1. The scenario's table `tuning` is made from these fields."""
    return field(default=default, metadata={"description": meaning, "ge": 0, "le": 1})


def _prior(default: float, terms: str) -> Any:
    return _share(default, f"How freely a filter weighs {terms}, as a variance; 0 leaves it out.")


@dataclass(frozen=True)
class Tuning:
    local_change_prior: float = _prior(2e-3, "the own wind's recent change (local filter)")
    local_level_prior: float = _prior(1.5e-3, "the own wind and time of day (local filter)")
    own_prior: float = _prior(1e-3, "the own wind (network filter)")
    own_change_prior: float = _prior(3e-5, "the own wind's recent change (network filter)")
    difference_prior: float = _prior(7e-4, "how each neighbour's wind differs from the own")
    news_prior: float = _prior(1.5e-3, "each neighbour's news")
    upwind_prior: float = _prior(3e-3, "each difference times the wind's direction")
    pooled_prior: float = _prior(2e-2, "the mean over all neighbours")

    difference_memory: float = _share(
        0.85, "Share of a neighbour's difference that is left after a step."
    )
    news_memory: float = _share(0.6, "Share of a neighbour's news that is left after a step.")
    untold_memory: float = _share(
        0.6, "Share of the own errors not yet broadcast that is left after a step."
    )
    relay: float = _share(
        0.35, "Share of what neighbours foretold that still counts as news for the others."
    )
    catch_up: float = _share(
        0.55, "Share of an own surprise that closes the difference from a silent neighbour."
    )
    contagion: float = _share(
        0.4, "Share of what surprised the neighbours that spoke which is assumed of the silent."
    )
    alignment_rate: float = _share(
        0.004, "Share of the learnt angle between two vanes that each message renews."
    )
    downwind: float = _share(
        1.0, "How far, from 0 to 1, a node saves its messages for when its listeners are downwind."
    )
    correction: bool = field(
        default=True,
        metadata={"description": "Add the learnt correction that ships with the package."},
    )
    adaptation_rate: float = _share(
        0.009, "The size of the steps by which the learnt correction adapts to a site; 0 for none."
    )
    earn_trust: bool = field(
        default=True,
        metadata={"description": "Scale each part's output by how useful it has been."},
    )
    graded_intervals: bool = field(
        default=True,
        metadata={"description": "Learn the speed's interval for each class of forecast speed."},
    )
    watch_sensor: bool = field(
        default=True,
        metadata={
            "description": "Look for faults of the sensor, and call it suspect if it has one."
        },
    )

    def __post_init__(self) -> None:
        # Compiled code needs the same types in every node, also where a user wrote 0 for 0.0.
        for each in fields(self):
            kind: Any = each.type
            object.__setattr__(self, each.name, kind(getattr(self, each.name)))


FIRST_EDITION: dict[str, Any] = {
    "local_level_prior": 1e-3,
    "own_change_prior": 1e-3,
    "upwind_prior": 2e-3,
    "untold_memory": 0.5,
    "alignment_rate": 0.015,
    "downwind": 0.0,
    "correction": False,
    "graded_intervals": False,
    "watch_sensor": False,
}
"""The defaults that were others in the first release."""
