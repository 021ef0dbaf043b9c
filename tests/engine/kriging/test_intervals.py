"""Tied values under normal scores, against Gibbs sampling and against the data's own shares."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import qgstat.engine as qg
from qgstat.engine.data.transforms import NormalScores
from qgstat.engine.data.truncation import truncated_moments
from support import twins
from support.data import Log, field

MODEL = "0.1 Nug(0) + 0.9 Exp(70)"
KNOWN = qg.Trend(coefficients=(0.0,))
CELLS = qg.Grid.covering((0, 0, 1000, 1000), 25)


def mostly_zeros(seed=0, count=200, share=0.8):
    points, scores = field(seed, count, reach=210)
    return qg.Samples(points, 10 * np.maximum(scores - np.quantile(scores, share), 0))


def gibbs(samples, targets, chains=300, sweeps=60):
    """Draws of the score at each target, from draws of the zeros' scores under their bound."""
    table, model = NormalScores.of(samples.values), qg.parse_model(MODEL)
    sites, random = samples.coordinates, np.random.default_rng(1)
    precision = np.linalg.inv(twins.covariance(model, sites, sites))
    scores = np.repeat(table.forward(samples.values)[:, None], chains, axis=1)
    kept = []
    for sweep in range(sweeps):
        for i in np.flatnonzero(samples.values == 0):
            spread = precision[i, i] ** -0.5
            mean = scores[i] - precision[i] @ scores / precision[i, i]
            below = stats.norm._cdf((table.lasts[0] - mean) / spread)
            scores[i] = mean + spread * stats.norm._ppf(below * random.random(chains))
        if sweep >= 20 and not sweep % 2:
            kept.append(scores.copy())
    cross = twins.covariance(model, targets, sites)
    spreads = np.sqrt(1 - np.einsum("ts,sr,tr->t", cross, precision, cross))
    means = cross @ precision @ np.hstack(kept)
    return table, means + spreads[:, None] * random.standard_normal(means.shape)


def test_kriging_with_zeros_agrees_with_gibbs_sampling():
    samples, targets = mostly_zeros(), np.random.default_rng(3).uniform(0, 1000, (300, 2))
    table, scores = gibbs(samples, targets)
    truth = table.inverse(scores)
    fitted = qg.Kriging(MODEL, "normal score", KNOWN).fit(samples)
    found = fitted.predict(targets, threshold=0, confidence=0.8)
    assert np.abs(found.exceedance - (truth > 0).mean(axis=1)).max() < 0.03
    assert np.abs(found.values - truth.mean(axis=1)).max() < 0.1 * samples.values.std()
    assert np.mean(truth > found.upper[:, None]) == pytest.approx(
        np.mean(np.minimum((truth > 0).mean(axis=1), 0.1)), abs=0.005
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", [None, "Nug + Exp", MODEL])
def test_the_share_of_zeros_and_the_mean_survive(model):
    samples = mostly_zeros(4, 300)
    method = qg.GaussianSimulation(model, "normal score", realizations=40, seed=1)
    simulation = method.fit(samples, feedback=Log())
    fields = simulation.predict(CELLS).values
    kriging = qg.Kriging(simulation.model, "normal score").fit(samples)
    kriged = kriging.predict(CELLS, threshold=0)
    assert [np.mean(fields > 0), kriged.exceedance.mean()] == pytest.approx([0.2] * 2, abs=0.04)
    assert [fields.mean(), kriged.values.mean()] == pytest.approx(
        [samples.values.mean()] * 2, rel=0.2
    )


def test_a_trend_surface_keeps_the_share_and_the_mean_too():
    samples = mostly_zeros(2, 400)
    found = qg.TrendSurface(transform="normal score").fit(samples).predict(CELLS, threshold=0)
    assert found.exceedance.mean() == pytest.approx(0.2, abs=0.03)
    assert found.values.mean() == pytest.approx(samples.values.mean(), rel=0.15)


def test_a_tie_is_certain_at_its_own_place():
    samples = mostly_zeros()
    kriged = (
        qg.Kriging(MODEL, "normal score").fit(samples).predict(samples.coordinates, threshold=0)
    )
    assert kriged.values == pytest.approx(samples.values, abs=1e-9)
    assert np.array_equal(kriged.exceedance, samples.values > 0) and kriged.variances.max() < 1e-12
    simulation = qg.GaussianSimulation(MODEL, "normal score", realizations=5, seed=0).fit(samples)
    drawn = simulation.predict(samples.coordinates).values
    assert drawn == pytest.approx(np.repeat(samples.values[:, None], 5, axis=1))


@pytest.mark.parametrize("folds", [0, 4])
def test_the_z_scores_of_ties_are_honest(folds):
    found = qg.Kriging(MODEL, "normal score").fit(mostly_zeros(1, 400)).validate(folds)
    assert found.msdr == pytest.approx(1, abs=0.2)
    assert found.coverage(0.9) == pytest.approx(0.9, abs=0.04)
    assert found.me == pytest.approx(0, abs=0.15 * found.observed.mean())


def test_rounded_values_come_back_with_their_shares():
    points, scores = field(5, 400, reach=150)
    samples = qg.Samples(points, np.round(scores))
    method = qg.GaussianSimulation(
        "0.1 Nug(0) + 0.9 Exp(50)", "normal score", realizations=20, seed=1
    )
    fields = method.fit(samples).predict(CELLS).values
    for value in np.unique(samples.values):
        assert np.mean(fields == value) == pytest.approx(np.mean(samples.values == value), abs=0.03)


@given(st.lists(st.integers(0, 6), min_size=3, max_size=60))
def test_each_value_comes_back_for_the_scores_of_its_ranks(data):
    data = np.sort(np.array(data, dtype=float))
    table, ranks = NormalScores.of(data), stats.norm.ppf((np.arange(len(data)) + 0.5) / len(data))
    assert table.inverse(ranks) == pytest.approx(data)
    for threshold in np.arange(-1, 7, 0.5):
        assert np.array_equal(ranks > table.score_above(threshold) + 1e-9, data > threshold)


def test_a_table_without_bounds_gives_its_ties_away():
    table = NormalScores.of(mostly_zeros().values)
    recovered = NormalScores.of_table(table.values, table.scores)
    assert recovered.lasts == pytest.approx(table.lasts)
    foreign = NormalScores.of_table(np.array([1.0, 2, 5]), np.array([-1.0, 0.2, 0.9]))
    assert foreign.inverse(np.array([-0.4])) == pytest.approx([1.5])


@pytest.mark.parametrize(
    "bounds", [(-np.inf, 0.3), (2, np.inf), (-1, 2), (0.5, 0.6), (-np.inf, -12), (9, 9.5)]
)
def test_truncated_moments_equal_their_integrals(bounds):
    peak = np.clip(0, *bounds)

    def integral(function):
        return integrate.quad(lambda x: function(x) * np.exp((peak**2 - x**2) / 2), *bounds)[0]

    mass = integral(lambda x: 1)
    mean = integral(lambda x: x) / mass
    variance = integral(lambda x: (x - mean) ** 2) / mass
    found = truncated_moments(*np.array(bounds, dtype=float)[:, None])
    assert np.ravel(found) == pytest.approx([mean, variance], rel=1e-5)
