"""The filters, against batch solutions, another library and their own promises."""

import copy
import json
import pickle

import numpy as np
import pydaptivefiltering
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from benchmarks.release import COMMIT, python
from support import ROOT
from windmesh import Filter
from windmesh.node.filters.predictor import DH_OBE_MAX_WEIGHT, RULE_NAMES, dh_obe_weight


def noise(random, *shape):
    return random.standard_normal(shape) + 0.5j * random.standard_normal(shape)


def augmented(x, linear=False):
    return x if linear else np.concatenate([x, x.conj()], axis=-1)


def problem(seed, taps=3, samples=200):
    random = np.random.default_rng(seed)
    x = noise(random, samples, taps)
    return x, augmented(x) @ noise(random, 2 * taps) + 0.3 * noise(random, samples)


def new_filter(taps, rule, **options):
    return Filter(taps, rule, bound=None if rule in ("rls", "lms") else 0.5, **options)


def one_row_at_a_time(theirs, rows, targets):
    """Their filters shift a signal through a delay line, so load the line before each sample."""
    outputs = []
    for row, target in zip(rows, targets, strict=True):
        theirs.regressor = np.roll(row, -1)
        outputs.append(theirs.optimize(row[:1], np.array([target])).outputs[0])
    return np.array(outputs)


@given(st.integers(0, 999), st.integers(1, 6), st.booleans(), st.sampled_from([1.0, 0.99, 0.95]))
def test_rls_equals_batch_least_squares(seed, taps, linear, forgetting):
    x, d = problem(seed, taps)
    ours = Filter(taps, "rls", linear=linear, forgetting=forgetting, prior=10)
    ours.run(x, d)
    rows, weight = augmented(x, linear), forgetting ** np.arange(len(d))[::-1]
    gram = (rows.T * weight) @ rows.conj() + forgetting ** len(d) / 10 * np.eye(rows.shape[1])
    np.testing.assert_allclose(
        ours.weights, np.linalg.solve(gram, (rows.T * weight) @ d.conj()), atol=1e-9
    )


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("rule", ["rls", "sm-nlms"])
def test_predictions_equal_pydaptivefiltering(rule, linear):
    x, d = problem(1)
    rows = augmented(x, linear)
    order = rows.shape[1] - 1
    theirs = (
        pydaptivefiltering.RLS(order, delta=1.0, forgetting_factor=0.99)
        if rule == "rls"
        else pydaptivefiltering.SMNLMS(order, gamma_bar=0.5, gamma=0.0)
    )
    ours = new_filter(3, rule, linear=linear, forgetting=0.99)
    expected = one_row_at_a_time(theirs, rows, d)
    np.testing.assert_allclose(ours.run(x, d).predictions, expected, atol=1e-9)
    np.testing.assert_allclose(ours.weights, theirs.w, atol=1e-9)


@pytest.mark.parametrize("linear", [False, True])
def test_lms_follows_the_complex_recursion(linear):
    x, d = problem(2)
    weights = np.zeros(3 if linear else 6, complex)
    for row, target in zip(augmented(x, linear), d, strict=True):
        weights += 0.01 * np.conj(target - np.vdot(weights, row)) * row
    ours = Filter(3, "lms", linear=linear, step_size=0.01)
    ours.run(x, d)
    np.testing.assert_allclose(ours.weights, weights, atol=1e-12)


def test_sm_rls_is_least_squares_on_the_samples_that_it_chose():
    x, d = problem(3)
    ours = Filter(3, "sm-rls", bound=0.3, forgetting=1)
    run = ours.run(x, d)
    assert (run.updated == (abs(run.errors) > 0.3)).all()
    weight, rows = run.updated * np.minimum(1, 0.9 / abs(run.errors)), augmented(x)
    expected = np.linalg.solve(
        (rows.T * weight) @ rows.conj() + np.eye(6), rows.T * weight @ d.conj()
    )
    np.testing.assert_allclose(ours.weights, expected, atol=1e-9)


@given(st.integers(0, 999), st.booleans(), st.floats(0.3, 1.5))
def test_beacon_leaves_the_error_at_the_bound(seed, linear, bound):
    ours, updates = Filter(3, "beacon", bound=bound, linear=linear), 0
    for row, target in zip(*problem(seed, samples=60), strict=True):
        before = abs(target - ours.predict(row))
        assert ours.step(row, target) == (before > bound)
        assert abs(target - ours.predict(row)) == pytest.approx(min(before, bound), rel=1e-7)
        updates += before > bound
    assert updates


@given(st.floats(0.01, 5), st.floats(0.1, 3), st.floats(0.01, 30) | st.just(1.0), st.floats(0, 4))
def test_dh_obe_weight_minimises_the_radius(error, bound, novelty, radius):
    def next_radius(weight):
        explained = weight * (1 - weight) * error**2 / (1 - weight + weight * novelty)
        return (1 - weight) * radius + weight * bound**2 - explained

    search = minimize_scalar(next_radius, bounds=(0, DH_OBE_MAX_WEIGHT), options={"xatol": 1e-10})
    weight = dh_obe_weight(error, bound, novelty, radius)
    assert 0 <= weight <= DH_OBE_MAX_WEIGHT
    assert next_radius(weight) <= search.fun + 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_dh_obe_keeps_the_true_weights_in_its_ellipsoid(seed):
    random = np.random.default_rng(seed)
    x, truth = noise(random, 400, 2), noise(random, 4)
    bounded = 0.5 * random.random(400) * np.exp(2j * np.pi * random.random(400))
    ours = Filter(2, "dh-obe", bound=0.5, prior=100)
    h, g = truth[:2], truth[2:]
    by_component = np.column_stack([h + g, 1j * (h - g)]).ravel()
    for row, target in zip(x, augmented(x) @ truth + bounded, strict=True):
        ours.step(row, target)
        gap, state = ours._by_component() - by_component, ours._predictor
        distance = np.vdot(gap, np.linalg.solve(state.matrix[:4, :4], gap)).real
        assert distance <= state.scalars["radius"][0] + 1e-9
    np.testing.assert_allclose(ours.weights, truth.conj(), atol=0.1)


@pytest.mark.parametrize("rule", RULE_NAMES)
def test_steps_equal_a_run_and_predicting_changes_nothing(rule):
    x, d = problem(4)
    whole, stepped = new_filter(3, rule).run(x, d), new_filter(3, rule)
    for k in range(len(d)):
        stepped.predict(5 * x[k])
        assert stepped.predict(x[k]) == pytest.approx(whole.predictions[k], abs=1e-12)
        assert stepped.step(x[k], d[k]) == whole.updated[k]


@pytest.mark.parametrize("rule", RULE_NAMES)
def test_samples_that_are_not_finite_are_skipped(rule):
    x, d = problem(5)
    clean, holed = new_filter(3, rule), new_filter(3, rule)
    clean.run(np.delete(x, [10, 20], 0), np.delete(d, [10, 20]))
    x[10, 1], d[20] = np.nan, np.inf
    holed.run(x, d)
    np.testing.assert_array_equal(holed.weights, clean.weights)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("rule", RULE_NAMES)
def test_a_million_steps_of_identical_and_dead_inputs_stay_sane(rule, linear):
    random = np.random.default_rng(6)
    signal = noise(random, 1_000_000)
    x = np.column_stack([signal, signal, 0 * signal])
    ours = new_filter(3, rule, linear=linear, forgetting=0.99)
    errors = ours.run(x, 2 * signal + 0.3 * noise(random, len(signal))).errors
    assert np.median(abs(errors[-10_000:])) < 0.6
    # Wind-up would show now, when the idle directions come alive.
    x, d = problem(7, samples=2000)
    errors = abs(ours.run(x, d if not linear else x[:, 0]).errors)
    assert errors.max() < 100
    assert np.median(errors[-200:]) < 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Filter(2, "kalman"), "rule must be one of"),
        (lambda: Filter(2, "beacon"), "needs a bound"),
        (lambda: Filter(2, "rls", bound=1), "takes no bound"),
        (lambda: Filter(2, forgetting=0), "forgetting"),
        (lambda: Filter(2).step([1, 2, 3], 1), "needs 2 values"),
        (lambda: Filter(2).run([[1, 2]], [1, 2]), "as many targets"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))]
)
@pytest.mark.parametrize(("rule", "bound"), [("rls", None), ("dh-obe", 0.5), ("sm-nlms", 0.5)])
def test_a_copy_goes_on_as_the_original_and_apart_from_it(duplicate, rule, bound):
    x = np.random.default_rng(1).standard_normal((100, 8)).view(complex)
    inputs, targets = x[:, :3], x.sum(axis=1)
    original = Filter(3, rule, bound=bound)
    original.run(inputs[:50], targets[:50])
    twin, before = duplicate(original), original.weights
    ahead = twin.run(inputs[50:], targets[50:]).predictions
    np.testing.assert_array_equal(original.weights, before)
    np.testing.assert_array_equal(original.run(inputs[50:], targets[50:]).predictions, ahead)


GO_ON = """
import pickle, sys, numpy as np
kept = pickle.loads(open(sys.argv[1], "rb").read())
x = np.random.default_rng(2).standard_normal((50, len(kept.weights))).view(complex)
print(kept.run(x, x.sum(axis=1)).predictions.view(float).tolist())
"""


@pytest.mark.slow
def test_a_pickle_of_the_second_release_goes_on_as_it_does_there(release):
    release(COMMIT)
    path = ROOT / "tests" / "released" / "format-2" / "pickles" / "Filter.pickle"
    ours, theirs = (json.loads(python("-c", GO_ON, path, released=each)) for each in (False, True))
    np.testing.assert_allclose(ours, theirs, rtol=1e-12)
