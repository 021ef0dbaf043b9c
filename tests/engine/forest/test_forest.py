"""The forest, against scikit-learn's and against a walk through each tree."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qgstat.engine.forest.forest import Forest
from support.data import quiet


def friedman(seed, count):
    random = np.random.default_rng(seed)
    features = random.random((count, 8))
    x = features.T
    signal = 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3]
    return features, signal + random.normal(size=count)


def predicted(forest, values, features):
    return forest.averages(features, forest.in_leaves(values[:, None]))[:, 0]


def test_it_predicts_like_the_extra_trees_of_scikit_learn():
    ensemble = pytest.importorskip("sklearn.ensemble")
    (features, values), (places, truth) = friedman(0, 400), friedman(1, 2000)
    ours = predicted(Forest.grow(features, values, quiet(), tried=8), values, places)
    peer = ensemble.BaggingRegressor(
        ensemble.ExtraTreesRegressor(1, min_samples_leaf=3, max_features=5),
        150,
        max_samples=0.8,
        bootstrap=False,
        random_state=0,
    )
    theirs = peer.fit(features, values).predict(places)
    assert np.std(ours - truth) == pytest.approx(np.std(theirs - truth), rel=0.03)
    assert np.std(ours - theirs) < 0.1 * truth.std()


def test_its_class_probabilities_are_those_of_scikit_learn():
    ensemble = pytest.importorskip("sklearn.ensemble")
    (features, values), (places, truth) = friedman(0, 400), friedman(1, 2000)
    classes, true = (np.eye(3)[np.digitize(v, [10, 14])] for v in (values, truth))
    forest = Forest.grow(features, classes, quiet(), tried=4)
    ours = forest.averages(places, forest.in_leaves(classes))
    peer = ensemble.ExtraTreesClassifier(150, min_samples_leaf=3, max_features=3, random_state=0)
    theirs = peer.fit(features, classes.argmax(axis=1)).predict_proba(places)
    assert np.mean((ours - true) ** 2) == pytest.approx(np.mean((theirs - true) ** 2), rel=0.05)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(2, 40), st.integers(1, 4), st.integers(1, 4))
def test_a_prediction_is_the_mean_of_the_leaves_that_a_walk_ends_in(seed, count, width, smallest):
    random = np.random.default_rng(seed)
    features, values = random.integers(0, 5, (count, width)) * 1.0, random.normal(size=count)
    forest = Forest.grow(features, values, quiet(), smallest, count=10)
    trees, place, means = forest.trees, random.integers(-1, 6, width) * 1.0, []
    for node in range(trees.count):
        while trees.children[node] != node:
            node = trees.children[node] + (place[trees.features[node]] > trees.cuts[node])
        rows = forest.shares[node].indices
        assert len(rows) >= smallest or node < trees.count
        means.append(values[rows].mean())
    assert predicted(forest, values, place[None])[0] == pytest.approx(np.mean(means))


def test_samples_that_are_left_out_tell_the_error_at_new_places():
    (features, values), (places, truth) = friedman(2, 600), friedman(3, 2000)
    forest = Forest.grow(features, values, quiet())
    left_out = forest.left_out(forest.in_leaves(values[:, None]))[:, 0]
    true = np.std(predicted(forest, values, places) - truth)
    assert np.std(left_out - values) == pytest.approx(true, rel=0.08)
    assert not (forest.out_of_bag @ forest.shares).diagonal().any()
