"""The fits of space-time models, and the choice among them."""

from dataclasses import replace

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.data.records import Hide, Records
from qgstat.engine.spacetime.choice import Approach, Purpose, choose
from qgstat.engine.spacetime.families import SpaceTimeFamily
from qgstat.engine.spacetime.least_squares import fit_families, lag_speed
from qgstat.engine.spacetime.likelihood import RecordLikelihood, _blocks
from qgstat.engine.spacetime.predictors import TimedVariable
from qgstat.engine.spacetime.variogram import SpaceTimeVariogram
from support.data import quiet
from support.optima import check_gradients, nudged, restricted_deviance
from support.space_time import covariances, krige, network, track

SHARES = {
    Purpose.MAPS: {Hide.STATIONS: 0.9, Hide.RECORDS: 0.07, Hide.GAPS: 0.03},
    Purpose.GAPS: {Hide.STATIONS: 0.05, Hide.RECORDS: 0.65, Hide.GAPS: 0.3},
}


def records_of(samples, times, error=None):
    if error:
        samples = replace(samples, error_variances=np.linspace(0, error, len(samples)))
    return Records.of(samples, times).in_order()


@pytest.mark.parametrize("kappa", [0.5, 1.5])
@pytest.mark.parametrize(
    ("family", "numbers"),
    [
        (SpaceTimeFamily.SEPARABLE, 5),
        (SpaceTimeFamily.PRODUCT_SUM, 9),
        (SpaceTimeFamily.METRIC, 4),
        (SpaceTimeFamily.SUM_METRIC, 10),
        (SpaceTimeFamily.POOLED, 4),
    ],
)
def test_the_likelihood_has_the_gradient_of_its_shape_and_sills(
    family, numbers, kappa, monkeypatch
):
    records = records_of(*network(0, stations=8, days=8), error=0.2)
    likelihood = RecordLikelihood(records, qg.Trend(), family == SpaceTimeFamily.POOLED)
    assert check_gradients(monkeypatch, lambda: likelihood.fit(family, kappa, quiet())) == [numbers]


def test_the_likelihood_of_a_track_in_blocks_has_its_gradient(monkeypatch):
    likelihood = RecordLikelihood(records_of(*track(0, 410)), qg.Trend(), False)
    assert check_gradients(
        monkeypatch, lambda: likelihood.fit(SpaceTimeFamily.METRIC, 0.5, quiet())
    ) == [4]


@pytest.mark.parametrize("family", [SpaceTimeFamily.SEPARABLE, SpaceTimeFamily.METRIC])
def test_the_fit_ends_at_the_maximum_of_a_plain_likelihood(family):
    samples, times = network(1, stations=12, days=12)
    records = records_of(replace(samples, values=3 * samples.values), times, error=2.0)
    model = RecordLikelihood(records, qg.Trend(), False).fit(family, 0.5, quiet())

    def deviance(model):
        matrix = covariances(model, records.coordinates, records.coordinates)
        matrix += np.diag(records.error_variances)
        return restricted_deviance(matrix, np.ones((1, len(records))), records.values)

    nearby = [model.scaled(0.8), model.scaled(1.25)]
    if family == SpaceTimeFamily.METRIC:
        nearby += nudged(model, 0.3)
    # The fit stops when a step gains less than this.
    assert min(map(deviance, nearby)) > deviance(model) - 0.1


def sample_variogram(model, noise=0.0):
    distances, lags = (
        axis.ravel()[1:] for axis in np.meshgrid(np.arange(8) * 60.0, np.arange(6.0))
    )
    gamma = qg.parse_model(model).semivariance(distances, time_lags=lags)
    gamma *= 1 + noise * np.random.default_rng(0).normal(size=len(gamma))
    pairs = 20 + 7 * np.arange(len(gamma))
    return SpaceTimeVariogram(pairs, pairs, pairs, distances, lags, gamma)


@pytest.mark.parametrize("weighting", qg.Weighting)
def test_least_squares_ends_where_no_number_can_lower_its_weighted_error(weighting):
    lags = sample_variogram("0.3 Nug(0, speed=70) + 1 Exp(150, speed=70)", noise=0.03)
    (fit,) = fit_families(lags, [SpaceTimeFamily.METRIC], weighting, quiet())

    def gamma(model):
        return model.semivariance(lags.distance, time_lags=lags.time_lag)

    squared_distances = lags.distance**2 + (lag_speed(lags) * lags.time_lag) ** 2
    weights = {
        qg.Weighting.PAIRS_OVER_DISTANCE: lags.pairs / squared_distances,
        qg.Weighting.PAIRS: lags.pairs,
        qg.Weighting.PAIRS_OVER_MODEL: lags.pairs / gamma(fit.model) ** 2,
        qg.Weighting.NONE: 1.0,
    }[weighting]

    def error(model):
        return np.mean(weights * (lags.gamma - gamma(model)) ** 2)

    assert fit.error == pytest.approx(error(fit.model))
    assert min(map(error, nudged(fit.model, 2e-3))) > fit.error


@pytest.mark.parametrize(
    ("model", "family"),
    [
        ("1 Sph(300) * Sph(4, time)", SpaceTimeFamily.SEPARABLE),
        ("0.05 Nug(0, speed=70) + 1 Mat(100, kappa=1.2, speed=70)", SpaceTimeFamily.METRIC),
    ],
)
def test_the_family_that_made_the_lags_is_ranked_first_and_fits_them(model, family):
    lags = sample_variogram(model)
    fits = fit_families(
        lags, [SpaceTimeFamily.METRIC, SpaceTimeFamily.SEPARABLE], qg.Weighting.NONE, quiet()
    )
    assert fits[0].family == family and fits[0].error < 1e-10 < fits[1].error


@pytest.mark.parametrize(
    ("model", "family"),
    [
        ("0.01 Nug(0, speed=70) + 1e5 Gau(1e5, speed=70)", SpaceTimeFamily.METRIC),
        ("1 Gau(300) * Gau(6, time)", SpaceTimeFamily.SEPARABLE),
        ("1 Sph(300) + 1 Sph(4, time)", SpaceTimeFamily.PRODUCT_SUM),
    ],
    ids=["a parabola", "no noise", "all in step"],
)
def test_least_squares_gives_a_model_of_the_size_of_the_lags_that_kriging_accepts(model, family):
    lags = sample_variogram(model)
    (fit,) = fit_families(lags, [family], qg.Weighting.NONE, quiet())
    assert fit.model.sill < 21 * lags.gamma.max() and fit.remarks
    assert fit.error**0.5 < 0.01 * lags.gamma.max()
    samples, times = network(0, stations=10, days=8)
    found = qg.SpaceTimeKriging(fit.model).fit(samples, times).predict([[500, 500]], 3.5)
    assert abs(found.values[0] - 10) < 4


RECORDS = records_of(*network(2, stations=10, days=10, memory=0.9, lasting=1.0))


@pytest.fixture(scope="module", params=Purpose, ids=lambda purpose: purpose.name)
def ranking(request):
    return request.param, choose(TimedVariable(RECORDS), Approach.AUTOMATIC, request.param, quiet())


def score(candidate, purpose):
    errors, missing = candidate.errors, 1 - (len(RECORDS) / 100) ** 2
    mean = np.prod([errors[hide] ** share for hide, share in SHARES[purpose].items()])
    mean = (
        mean ** (1 - missing)
        * (errors[Hide.RECORDS] ** 0.15 * errors[Hide.GAPS] ** 0.85) ** missing
    )
    return mean if candidate.by_time else 1.001 * mean


def test_candidates_are_ranked_by_the_errors_that_matter_for_the_purpose(ranking):
    purpose, candidates = ranking
    scores = [score(candidate, purpose) for candidate in candidates]
    assert scores == sorted(scores)
    assert {str(c.family) for c in candidates} == {"pooled", "product-sum", "sum-metric"}
    assert purpose == Purpose.MAPS or not candidates[0].by_time


def test_the_smoothness_that_maps_each_time_best_is_kept_for_the_other_families(ranking):
    candidates = ranking[1]
    pooled = [candidate for candidate in candidates if candidate.by_time]
    best = min(pooled, key=lambda candidate: score(candidate, Purpose.MAPS))
    assert len(pooled) == 2 and {c.kappa for c in candidates if not c.by_time} == {best.kappa}


@pytest.mark.parametrize("hide", [Hide.STATIONS, Hide.RECORDS])
def test_the_error_of_a_candidate_is_that_of_kriging_without_what_is_hidden(ranking, hide):
    candidate = next(candidate for candidate in ranking[1] if not candidate.by_time)
    points, values = RECORDS.coordinates, RECORDS.values
    groups = RECORDS.stations if hide == Hide.STATIONS else np.arange(len(RECORDS))
    errors = [
        value - krige(candidate.model, points[groups != group], values[groups != group], point)[0]
        for point, value, group in zip(points, values, groups)
    ]
    assert candidate.errors[hide] == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-4)


def test_a_long_gap_in_few_records_is_half_of_a_stations_series(ranking):
    candidate = next(candidate for candidate in ranking[1] if not candidate.by_time)
    points, values, stations = RECORDS.coordinates, RECORDS.values, RECORDS.stations
    middles = np.array([np.median(RECORDS.times[stations == station]) for station in stations])
    groups = 2 * stations + (RECORDS.times >= middles)
    errors = [
        value - krige(candidate.model, points[groups != group], values[groups != group], point)[0]
        for point, value, group in zip(points, values, groups)
    ]
    rmse = np.sqrt(np.mean(np.square(errors)))
    assert candidate.errors[Hide.GAPS] == pytest.approx(rmse, rel=1e-4)


@pytest.mark.parametrize("approach", [Approach.EACH_TIME, Approach.SPACE_TIME])
def test_an_approach_allows_only_its_own_candidates(approach):
    candidates = choose(TimedVariable(RECORDS), approach, Purpose.MAPS, quiet())
    assert {candidate.by_time for candidate in candidates} == {approach == Approach.EACH_TIME}


def test_a_track_also_tries_the_families_that_have_no_levels():
    candidates = choose(
        TimedVariable(records_of(*track(0, 60))), Approach.AUTOMATIC, Purpose.MAPS, quiet()
    )
    assert {c.family for c in candidates} == set(SpaceTimeFamily) - {SpaceTimeFamily.POOLED}


def test_a_common_drift_does_not_pass_for_the_levels_of_the_stations():
    samples, times = network(2, stations=8, days=40, memory=0.5, lasting=1.0)
    records = records_of(replace(samples, values=samples.values + times / 3), times)
    model = RecordLikelihood(records, qg.Trend(), False).fit(
        SpaceTimeFamily.PRODUCT_SUM, 0.5, quiet()
    )
    memories = [term.time.range for term in model.structures if hasattr(term, "time")]
    assert max(memories) == pytest.approx(-1 / np.log(0.5), rel=0.5)


def test_the_fit_sees_stations_together_that_were_open_in_turn():
    samples, times = network(3, stations=10, days=150, missing=0, lasting=0.0)
    is_high = samples.coordinates[:, 0] > np.median(samples.coordinates[:, 0])
    is_open = is_high == (times < 75)
    records = records_of(samples.take(is_open), times[is_open])
    blocks = _blocks(records, 1.0)
    spans = np.array([np.ptp(records.times[block.rows]) for block in blocks])
    assert (spans > 100).any() and (spans < 30).mean() > 0.5
