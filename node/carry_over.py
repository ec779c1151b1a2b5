"""Keeping what a node has learnt when its settings change.

Most arrays are copied along their axes: neighbours are matched by their ids, terms by their names,
and past steps by their age. A new horizon starts from the nearest old one, but for the weights that
new_horizons.py estimates. What has no match keeps the value that a new node has.
"""

from fnmatch import fnmatchcase
from typing import TypeAlias

import numpy as np

from windmesh.node.config import NodeConfig
from windmesh.node.filters.predictor import Predictor
from windmesh.node.jit.compiler import Array
from windmesh.node.method.regressors import Terms, local_terms, network_terms
from windmesh.node.method.trigger import first_multiple
from windmesh.node.method.weights import places_of
from windmesh.node.new_horizons import local_weights_at, network_weights_at
from windmesh.node.snapshots import learnt_arrays
from windmesh.node.state import State

_Match: TypeAlias = dict[int, int]
"""For some places along an axis of the new state, the place in the old one."""

_AXES = {
    "*_filter.weights": None,  # the filters and the trigger need more than a copy; see below
    "*_filter.matrix": None,
    "*_filter.regressors": None,
    "*_filter.gains": None,
    "*_filter.updated": None,
    "neighbours.*": ("neighbour",),
    "issued.*_added": None,  # Each forecast writes these anew, unless the correction is off.
    "issued.*": ("slot", "same horizon"),
    "blend.terms": ("slot", "same horizon"),
    "blend.*": ("horizon",),
    "correction.last_layer": None,
    "correction.trust.*": ("horizon",),
    "correction.slots.*": ("slot",),
    "correction.active.*": ("slot",),
    "suspicion.witnesses.*": ("neighbour",),
    "*.scalars.*": (),
    "*.pending*": ("slot", "same horizon"),
    "issuer.*.truths": ("slot",),
    "issuer.*": ("horizon",),
    "weather.*": ("horizon",),
    "*": (),
}
"""The first axes of each array. Along any further ones, as much is copied as fits."""

_LEAST_SQUARES = {"rls", "sm-rls"}
_HEAVY_TAILS = 1.4
"""On measured wind, the bound moves with the budget by this power of its move on Gaussian noise."""


def carry_over(old: State, old_config: NodeConfig, new: State, config: NodeConfig) -> None:
    """Fill the state `new`, which is as `new_state` made it, from `old`."""
    matches = _matches(old, old_config, config)
    sources = learnt_arrays(old)
    for name, array in learnt_arrays(new).items():
        axes = next(axes for pattern, axes in _AXES.items() if fnmatchcase(name, pattern))
        if axes is not None and array.size and sources[name].size:
            _copy(sources[name], array, *(matches[axis] for axis in axes))
    new.sensor.scalars["slot"] = 0
    new.sensor.history[len(old.sensor.history) :] = old.sensor.history[-1]
    _carry_trigger(old.trigger, new.trigger)
    if old.correction.last_layer.size and new.correction.last_layer.size:
        # A new horizon keeps the shipped weights that it starts with.
        for at, was in matches["same horizon"].items():
            new.correction.last_layer[:, places_of(at)] = old.correction.last_layer[
                :, places_of(was)
            ]

    if (old_config.regressor, old_config.linear) == (config.regressor, config.linear):
        same_rule = (
            old_config.rule == config.rule or {old_config.rule, config.rule} <= _LEAST_SQUARES
        )
        terms = _same_terms(network_terms(old_config), network_terms(config))
        _carry_filter(old.network_filter, new.network_filter, terms, matches, same_rule)
        terms = _same_terms(local_terms(old_config), local_terms(config))
        _carry_filter(old.local_filter, new.local_filter, terms, matches, same_rule=True)
        if config.informed:
            _start_new_horizons(old, old_config, new, config)


def _start_new_horizons(old: State, old_config: NodeConfig, new: State, config: NodeConfig) -> None:
    """Move each new horizon's weights on from those of the nearest old one, which it has now."""
    nearest = _matches(old, old_config, config)["horizon"]
    for before, after, terms_of, weights_at in (
        (old.local_filter, new.local_filter, local_terms, local_weights_at),
        (old.network_filter, new.network_filter, network_terms, network_weights_at),
    ):
        terms = terms_of(old_config)
        same = _same_terms(terms, terms_of(config))
        for at, lead in enumerate(config.leads):
            if lead not in old_config.leads:
                goal = weights_at(lead, before, old_config.leads, terms, config.step)
                move = goal - before.weights[nearest[at]]
                after.weights[at][:, list(same)] += move[:, list(same.values())]


def _matches(old: State, old_config: NodeConfig, config: NodeConfig) -> dict[str, _Match]:
    slot, old_leads = int(old.sensor.scalars["slot"][0]), np.array(old_config.leads)
    sites = {neighbour.site: at for at, neighbour in enumerate(old_config.neighbours)}
    nearest = {
        at: int(np.abs(np.log(old_leads / lead)).argmin()) for at, lead in enumerate(config.leads)
    }
    return {
        "neighbour": {
            at: sites[n.site] for at, n in enumerate(config.neighbours) if n.site in sites
        },
        "slot": {
            -age % config.depth: (slot - age) % old_config.depth
            for age in range(min(config.depth, old_config.depth))
        },
        "horizon": nearest,
        "same horizon": {
            at: was for at, was in nearest.items() if old_leads[was] == config.leads[at]
        },
    }


def _copy(source: Array, target: Array, *matches: _Match) -> None:
    further = zip(source.shape[len(matches) :], target.shape[len(matches) :], strict=True)
    every = [*matches, *(_first(min(lengths)) for lengths in further)]
    old_places = [list(match.values()) for match in every]
    target[np.ix_(*map(list, every))] = source[np.ix_(*old_places)]


def _first(count: int) -> _Match:
    return {at: at for at in range(count)}


def _same_terms(old: Terms, new: Terms) -> _Match:
    """A term whose prior is zero is switched off, so it counts as absent."""
    places = {name: at for at, (name, prior) in enumerate(old.items()) if prior}
    return {at: places[name] for at, name in enumerate(new) if new[name] and name in places}


def _carry_trigger(old: Array, new: Array) -> None:
    """Move the bound to suit the new budget, and keep the reserve that was saved up."""
    before, budget = float(old["budget"][0]), float(new["budget"][0])
    if not (old["steered"][0] and new["steered"][0] and old["kind"][0] == new["kind"][0]):
        new["multiple"], new["samples"], new["spent"] = first_multiple(budget), 0, 0
    elif budget != before:
        new["multiple"] *= (first_multiple(budget) / first_multiple(before)) ** _HEAVY_TAILS
        share_spent = old["spent"][0] / max(before * old["samples"][0], 1)
        new["spent"] = int(share_spent * budget * new["samples"][0])


def _carry_filter(
    old: Predictor, new: Predictor, terms: _Match, matches: dict[str, _Match], same_rule: bool
) -> None:
    weights, matrix, kept = old.weights.copy(), _whole(old.matrix), list(terms.values())
    gone = [at for at in np.flatnonzero(old.prior) if at not in kept]
    if gone and len(matrix):
        # Knowing that some weights are zero gives the filter that never had their terms.
        share = np.linalg.lstsq(matrix[np.ix_(gone, gone)], matrix[gone], rcond=None)[0]
        weights[..., : len(matrix)] -= weights[..., gone] @ share
        matrix = matrix - matrix[:, gone] @ share
    _copy(weights, new.weights, matches["horizon"], _first(weights.shape[1]), terms)
    turns = _first(old.regressors.shape[1])
    _copy(old.regressors, new.regressors, matches["slot"], turns, terms)
    if not same_rule:  # each rule scales S and its gains in its own way
        new.scalars["radius"] = new.scalars["growth"] = 1.0
        return
    if len(matrix):
        _copy((matrix + matrix.T) / 2, new.matrix, terms, terms)
    if not gone:
        _copy(old.gains, new.gains, matches["slot"], turns, terms)
        _copy(old.updated, new.updated, matches["slot"])


def _whole(matrix: Array) -> Array:
    """Only the lower half of S is kept up to date."""
    return np.asarray(np.tril(matrix) + np.tril(matrix, -1).T)
