"""Values beyond detection limits, against Gibbs sampling and the values that were hidden."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qgstat.engine as qg
from qgstat.engine.data.censoring import completed, shares_at_most
from support import twins
from support.data import Log, field

MODEL = "0.1 Nug(0) + 0.9 Exp(100)"


def survey(seed=0, count=150):
    """Lognormal values, and what two laboratories with different limits report of them."""
    points, logs = field(seed, count)
    truth = np.exp(logs - 10)
    limits = np.where(np.arange(count) % 2, 0.5, 1.2)
    sides = np.where(truth < limits, -1, np.where(truth > 5, 1, 0))
    reported = np.where(sides < 0, limits, np.minimum(truth, 5))
    return truth, qg.Samples(points, reported, "arsenic", censored=sides)


def gibbs(samples, targets, chains=300):
    """The mean and the variance of the logarithm at the targets, for a known mean of 0."""
    model, random = qg.parse_model(MODEL), np.random.default_rng(1)
    precision = np.linalg.inv(twins.covariance(model, samples.coordinates, samples.coordinates))
    limits = np.log(samples.values)
    logs, kept = np.repeat(limits[:, None], chains, axis=1), []
    for sweep in range(40):
        for i in np.flatnonzero(samples.censored):
            spread, side = precision[i, i] ** -0.5, samples.censored[i]
            mean = logs[i] - precision[i] @ logs / precision[i, i]
            tail = stats.norm._cdf(side * (mean - limits[i]) / spread)
            logs[i] = mean - side * spread * stats.norm._ppf(tail * random.random(chains))
        if sweep >= 15:
            kept.append(logs.copy())
    cross = twins.covariance(model, targets, samples.coordinates)
    means = cross @ precision @ np.hstack(kept)
    left = 1 - np.einsum("ts,sr,tr->t", cross, precision, cross)
    return means.mean(axis=1), means.var(axis=1) + left


def test_kriging_from_intervals_agrees_with_gibbs_sampling():
    samples, targets = survey()[1], np.random.default_rng(3).uniform(0, 1000, (200, 2))
    mean, variance = gibbs(samples, targets)
    method = qg.Kriging(MODEL, "log", qg.Trend(coefficients=(0.0,)), back_transform=False)
    found = method.fit(samples).predict(targets)
    assert np.abs(found.values - mean).max() < 0.03
    assert found.variances == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize(
    ("model", "transform"), [(None, "log"), ("Nug + Exp", "log"), (None, "normal score")]
)
def test_a_fitted_map_keeps_the_share_below_the_lowest_limit(model, transform):
    truth, samples = survey(2, 250)
    fitted = qg.Kriging(model, transform).fit(samples, feedback=Log())
    found = fitted.predict(qg.Grid.covering((0, 0, 1000, 1000), 40), threshold=0.5)
    assert found.exceedance.mean() == pytest.approx(np.mean(truth > 0.5), abs=0.05)
    assert "used as intervals" in fitted.describe()


def test_results_at_a_sample_stay_beyond_its_limit():
    samples = survey()[1]
    below, above = samples.censored < 0, samples.censored > 0
    found = (
        qg.Kriging(MODEL, "log")
        .fit(samples)
        .predict(samples.coordinates, confidence=0.99, threshold=1.2)
    )
    assert (found.upper[below] <= samples.values[below]).all()
    assert (found.lower[above] >= 5).all()
    assert (found.values[below] < samples.values[below]).all()
    assert not found.exceedance[below].any()
    assert (found.variances[below] > 0).all()
    method = qg.GaussianSimulation(MODEL, "log", realizations=20, seed=1)
    drawn = method.fit(samples).predict(samples.coordinates).values
    assert (drawn[below] <= samples.values[below, None]).all()
    assert (drawn[below].std(axis=1) > 0).all()


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_units_only_rescale_a_map_without_a_transform(factor):
    samples, targets = survey(count=60)[1], [[300, 400], [800, 100]]
    scaled = replace(samples, values=samples.values * factor)
    first, second = (
        qg.Kriging().fit(s, feedback=Log()).predict(targets) for s in (samples, scaled)
    )
    assert second.values == pytest.approx(first.values * factor, rel=1e-3)


def test_validation_does_not_take_a_limit_for_a_measurement():
    samples = survey(count=250)[1]
    result = qg.Kriging(MODEL, "log").fit(samples).validate()
    assert np.array_equal(np.isnan(result.observed), samples.censored != 0)
    assert result.msdr == pytest.approx(1, abs=0.25)
    assert "detection limit" in result.how


@given(st.integers(0, 10_000))
def test_completed_values_lie_beyond_their_limits_and_have_the_true_distribution(seed):
    random = np.random.default_rng(seed)
    truth, limits = random.lognormal(size=2000), random.choice([0.4, 1.0, 2.0], 2000)
    sides = -1 * (truth < limits)
    samples = qg.Samples(np.arange(2000), np.maximum(truth, limits), censored=sides)
    values = completed(samples).values
    assert (values[sides < 0] < limits[sides < 0]).all()
    assert stats.ks_2samp(values, truth).statistic < 0.06
    assert shares_at_most(samples, 0.7).mean() == pytest.approx(np.mean(truth <= 0.7), abs=0.05)


def test_an_indicator_at_or_above_the_limits_is_that_of_the_true_values():
    truth, samples = survey()
    method, targets = qg.IndicatorKriging([1.2, 3], model="0.2 Exp(100)"), [[300, 400], [10, 20]]
    expected = method.fit(qg.Samples(samples.coordinates, truth)).predict(targets).values
    assert method.fit(samples).predict(targets).values == pytest.approx(expected)


def test_samples_at_one_place_stay_censored_only_if_all_are():
    points = [[0, 0], [0, 0], [5, 5], [5, 5], [9, 1], [9, 1], [3, 8]]
    samples = qg.Samples(points, [2, 4, 10, 6, 1, 7, 3], censored=[-1, -1, -1, 0, -1, 0, 0])
    merged = qg.Kriging("1 Exp(3)").fit(samples, feedback=Log()).variables[0].samples
    assert merged.values == pytest.approx([3, 6, 4, 3])
    assert merged.censored.tolist() == [-1, 0, 0, 0]


def test_what_cannot_use_intervals_says_so():
    samples = survey(count=30)[1]
    with pytest.raises(qg.InputError, match="half the limit"):
        qg.InverseDistance().fit(samples)
    with pytest.raises(qg.InputError, match="must be -1 below"):
        replace(samples, censored=samples.censored != 0)
    with pytest.raises(qg.InputError, match="fewer than two different values"):
        qg.Kriging().fit(replace(samples, censored=-np.ones(30)), feedback=Log())
