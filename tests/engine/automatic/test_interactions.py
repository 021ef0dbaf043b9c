"""The forest in the automatic map."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qgstat.engine as qg
from qgstat.engine.automatic.importance import importances
from qgstat.engine.automatic.interactions import _quantiles
from qgstat.engine.prediction.score_tables import CHANCES
from support.data import Log, field, quiet

POINTS, NOISE = field(0, 600, nugget=0.3)
KNOWN, NEW = slice(0, 160), slice(160, None)


def covariates_at(points):
    x, y = points.T
    return {"a": np.sin(x / 23) + np.cos(y / 31), "b": np.sin((x - y) / 29), "c": np.cos(x * y)}


def at(rows):
    return covariates_at(POINTS[rows])


VALUES = NOISE + 3 * at(slice(None))["a"] * at(slice(None))["b"]


def fit(values, rows=KNOWN):
    samples = qg.Samples(POINTS[rows], values[rows], covariates=at(rows))
    return qg.AutomaticMap(isotropic=True).fit(samples, feedback=Log())


@pytest.fixture(scope="module")
def fitted():
    return fit(VALUES)


def test_covariates_that_matter_only_together_improve_the_map(fitted):
    mapped = fitted.predict(POINTS[NEW], covariates=at(NEW), confidence=0.9)
    log = Log()
    without = fitted.predict(POINTS[NEW], covariates={}, feedback=log)
    assert np.std(mapped.values - VALUES[NEW]) < 0.8 * np.std(without.values - VALUES[NEW])
    assert np.mean((mapped.lower < VALUES[NEW]) & (VALUES[NEW] < mapped.upper)) > 0.85
    assert "only the forest uses" in log.warnings[0]
    ranked = importances(fitted.blends, quiet())
    assert list(ranked)[-1] == "c" and 2 * ranked["c"].in_forest < ranked["b"].in_forest


def test_the_map_keeps_its_samples_whatever_their_order(fitted):
    on_samples = fitted.predict(POINTS[KNOWN], covariates=at(KNOWN))
    assert on_samples.values == pytest.approx(VALUES[KNOWN]) and not on_samples.variances.any()
    again = fit(VALUES, np.arange(160)[::-1]).predict(POINTS[NEW], covariates=at(NEW))
    assert again.values == pytest.approx(fitted.predict(POINTS[NEW], covariates=at(NEW)).values)


def test_the_map_has_no_steps(fitted):
    line = np.column_stack([np.linspace(100, 300, 4000), np.linspace(500, 560, 4000)])
    mapped = fitted.predict(line, covariates={**covariates_at(line), "c": 0 * line[:, 0]})
    assert np.abs(np.diff(mapped.values)).max() < 0.05 * mapped.standard_errors.mean()


@pytest.mark.parametrize("folds", [None, 4])
def test_hidden_samples_are_hidden_from_the_forest_too(fitted, folds):
    true = np.std(fitted.predict(POINTS[NEW], covariates=at(NEW)).values - VALUES[NEW])
    assert 0.9 * true < fitted.validate(folds, refit=False).rmse < 1.3 * true


@pytest.mark.parametrize("between_clusters", [0, 2])
def test_a_mean_that_leaves_a_sample_out_does_not_give_it_away(between_clusters):
    random = np.random.default_rng(0)
    points = np.repeat(POINTS[:20], 8, axis=0) + random.normal(0, 1, (160, 2))
    height = np.repeat(random.normal(size=20), 8)
    values = height + between_clusters * np.repeat(random.normal(size=20), 8)
    noise = random.normal(size=160)
    samples = qg.Samples(points, values + noise, covariates={"height": height})
    fitted = qg.AutomaticMap().fit(samples, feedback=Log())
    assert fitted.blends[0].interactions
    assert fitted.validate(refit=False).rmse > 0.93 * noise.std()


def test_a_strong_straight_effect_is_left_to_kriging():
    (blend,) = fit(NOISE + 30 * at(slice(None))["a"]).blends
    assert blend.interactions is None or blend.interactions.share < 0.2


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 12))
def test_a_table_of_quantiles_keeps_the_mean_of_the_chances(seed, count):
    random = np.random.default_rng(seed)
    levels = np.sort(random.lognormal(0, 2, count))
    chances = random.dirichlet(np.full(count, 0.3), 5)
    table = _quantiles(chances, levels)
    assert table @ CHANCES == pytest.approx(chances @ levels)
    assert (np.diff(table) >= 0).all() and table.min() >= levels[0]
