"""The automatic map, against withheld values of fields whose truth is known."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qgstat.engine as qg
from qgstat.engine.prediction.scoring import SCORED_PROBABILITIES, pinball
from support.data import Log, field, grid_points

FINE = (np.arange(2000) + 0.5) / 2000


def survey(seed=0, count=120, shape=np.exp, tested=400, **more):
    """Samples, and other places with their true values."""
    points, scores = field(seed, count + tested, **more)
    values = shape(scores - 10)
    return qg.Samples(points[:count], values[:count], "v"), points[count:], values[count:]


def fit(samples, **settings):
    return qg.AutomaticMap(**settings).fit(samples, feedback=Log())


def scored(fitted, places, truth, **more):
    """The CRPS, the RMSE and the coverage of the 90% limits."""
    found = fitted.predict(places, quantiles=SCORED_PROBABILITIES, feedback=Log(), **more)
    inside = (found.quantiles[:, 0] <= truth) & (truth <= found.quantiles[:, -1])
    rmse = np.mean((truth - found.values) ** 2) ** 0.5
    return pinball(truth[:, None] - found.quantiles).mean(), rmse, inside.mean()


@pytest.fixture(scope="module")
def lognormal():
    samples, places, truth = survey()
    return fit(samples), places, truth


@pytest.mark.parametrize(("shape", "most_crps"), [(np.exp, 0.92), (np.positive, 1.03)])
def test_it_beats_kriging_on_skewed_values_and_matches_it_on_gaussian_ones(shape, most_crps):
    results = []
    for seed in range(4):
        samples, places, truth = survey(seed, shape=shape)
        plain = qg.Kriging().fit(samples, feedback=Log())
        results.append([scored(one, places, truth) for one in (fit(samples), plain)])
    ours, theirs = np.mean(results, axis=0)
    assert ours[0] < most_crps * theirs[0]
    assert ours[1] < 1.02 * theirs[1]
    assert 0.86 < ours[2] < 0.94


def test_limits_hold_with_few_samples():
    surveys = [survey(seed, 12, np.positive, 100) for seed in range(25)]
    coverage = np.mean([scored(fit(samples), *rest)[2] for samples, *rest in surveys])
    assert 0.86 < coverage < 0.96


def test_the_error_size_follows_quiet_and_wild_places():
    points, scores = field(3, 900, reach=150)
    values = (scores - 10) * np.where(points[:, 0] < 500, 0.2, 1.0)
    fitted = fit(qg.Samples(points[:300], values[:300]))
    for side in (points[300:, 0] < 350, points[300:, 0] > 650):
        assert 0.82 < scored(fitted, points[300:][side], values[300:][side])[2] < 0.985


def test_all_results_come_from_one_distribution(lognormal):
    fitted, places, _ = lognormal
    found = fitted.predict(places, quantiles=FINE, confidence=0.8, threshold=1.5)
    assert (np.diff(found.quantiles) >= 0).all()
    assert found.values == pytest.approx(found.quantiles.mean(axis=1), rel=0.015)
    assert found.standard_errors == pytest.approx(found.quantiles.std(axis=1), rel=0.06)
    assert found.exceedance == pytest.approx((found.quantiles > 1.5).mean(axis=1), abs=1e-3)
    assert found.upper == pytest.approx(fitted.predict(places, quantiles=[0.9]).quantiles[:, 0])
    assert found.quantiles.min() >= 0


def test_it_passes_through_the_samples(lognormal):
    (samples,) = lognormal[0].samples
    found = lognormal[0].predict(samples.coordinates)
    assert np.array_equal(found.values, samples.values)
    assert not found.variances.any()


@pytest.mark.parametrize("count", [120, 450])
def test_the_map_has_no_seams(count):
    fitted = fit(survey(1, count, tested=1)[0])
    steps = []
    for size in (4000, 16000):
        line = np.column_stack([np.linspace(-200, 1200, size), np.linspace(100, 900, size)])
        found = fitted.predict(line, quantiles=[0.95])
        steps.append(np.abs(np.diff([found.values, found.variances, found.quantiles[:, 0]])).max(1))
    # A jump would stay as large however fine the steps are.
    assert (steps[1] < 0.35 * steps[0]).all()


@settings(max_examples=4)
@given(st.integers(0, 99), st.sampled_from([1e-9, 1e9]), st.sampled_from([1e-3, 1e3]))
def test_units_and_the_order_of_rows_only_rescale_it(seed, factor, stretch):
    samples, places, _ = survey(seed, 40, tested=20)
    other = qg.Samples(samples.coordinates[::-1] * stretch + 5e5, samples.values[::-1] * factor)
    first, second = fit(samples).predict(places), fit(other).predict(places * stretch + 5e5)
    assert second.values == pytest.approx(first.values * factor, rel=0.01)
    assert second.variances == pytest.approx(first.variances * factor**2, rel=0.03)


def test_zeros_stay_zeros_and_bounds_hold():
    samples, places, truth = survey(2, 200, lambda scores: np.clip(60 * scores, 0, 100))
    log = Log()
    fitted = qg.AutomaticMap(maximum=100).fit(samples, feedback=log)
    found = fitted.predict(places, quantiles=[0.001, 0.5, 0.999], threshold=0)
    assert (found.quantiles.min(), found.quantiles.max()) == (0, 100)
    assert found.exceedance.mean() == pytest.approx(np.mean(samples.values > 0), abs=0.05)
    assert np.mean((found.quantiles[:, 1] == 0) == (truth == 0)) > 0.72
    assert found.values.mean() == pytest.approx(samples.values.mean(), rel=0.15)
    line = np.column_stack([np.linspace(0, 1000, 20_000)] * 2)
    assert np.abs(np.diff(fitted.predict(line, threshold=0).exceedance)).max() < 0.01
    assert any("at least 0" in text and "at most 100" in text for text in log.infos)


def test_an_outlier_is_named_and_kept_but_does_not_raise_the_whole_map():
    samples, places, truth = survey(0, 80, lambda scores: scores + 10)
    mistyped = replace(samples, values=samples.values * np.where(np.arange(80) == 7, 100, 1))
    log = Log()
    fitted = qg.AutomaticMap().fit(mistyped, feedback=log)
    assert "Sample 7" in log.warnings[0]
    assert scored(fitted, places, truth)[1] < 1.15 * scored(fit(samples), places, truth)[1]
    assert fitted.predict(samples.coordinates[7:8]).values == mistyped.values[7]


def test_a_lower_minimum_allows_negative_limits():
    samples, places, _ = survey(0, 60, lambda scores: np.abs(scores + 1))
    assert fit(samples, minimum=-5).predict(places, quantiles=[0.01]).quantiles.min() < 0


def test_intervals_beat_half_the_limit_where_most_values_are_below_it():
    samples, places, truth = survey(1, 150, lambda scores: np.exp(1.5 * scores))
    limit = np.quantile(samples.values, 0.6)
    below = samples.values < limit
    reported = replace(samples, values=np.maximum(samples.values, limit), censored=-1 * below)
    halved = replace(samples, values=np.where(below, limit / 2, samples.values))
    ours = fit(reported)
    assert scored(ours, places, truth)[0] < scored(fit(halved), places, truth)[0]
    assert 0.8 < scored(ours, places, truth)[2] < 0.97
    at_limits = ours.predict(samples.coordinates[below], confidence=0.99)
    assert 0 <= at_limits.lower.min() <= at_limits.upper.max() <= limit


def test_averages_over_areas_are_those_of_their_points_with_honest_limits():
    cells = grid_points(np.arange(12.5, 1000, 25), np.arange(12.5, 1000, 25))
    square = np.array([[0, 0], [200, 0], [200, 200], [0, 200]])
    corners = grid_points(np.arange(0, 1000, 200), np.arange(0, 1000, 200))
    areas = qg.Areas([corner + square for corner in corners], discretization=8)
    owner = (cells // 200) @ (1, 5)
    points = np.vstack([np.random.default_rng(0).uniform(0, 1000, (130, 2)), cells])
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    root = np.linalg.cholesky(0.5 * np.exp(-apart / 130) + 0.05 * np.eye(len(points)))
    inside = []
    for seed in range(8):
        values = np.exp(root @ np.random.default_rng(seed).normal(size=len(points)))
        fitted = fit(qg.Samples(points[:130], values[:130]))
        found = fitted.predict(areas, confidence=0.9, feedback=Log())
        truth = np.bincount(owner.astype(np.intp), values[130:]) / 64
        inside.append((found.lower <= truth) & (truth <= found.upper))
    means = np.bincount(owner.astype(np.intp), fitted.predict(cells).values) / 64
    assert found.values == pytest.approx(means, rel=0.01)
    assert 0.83 < np.mean(inside) < 0.97


def test_each_of_several_fields_gets_the_map_that_it_would_get_alone(lognormal):
    alone, places, _ = lognormal
    (first,) = alone.samples
    flat = replace(first, values=np.ones(len(first)), name="flat")
    second = replace(first, values=np.log(first.values), name="logs").take(np.arange(70))
    log = Log()
    fitted = qg.AutomaticMap().fit([flat, first, second], feedback=log)
    found = fitted.predict(places, threshold=1, quantiles=[0.1, 0.9])
    assert found.names == ("v", "logs")
    assert any("flat is left out" in text and "constant" in text for text in log.warnings)
    assert found.values[:, 0] == pytest.approx(alone.predict(places).values)
    own = fit(second).predict(places, threshold=1, quantiles=[0.1, 0.9])
    assert found.exceedance[:, 1] == pytest.approx(own.exceedance)
    assert found.quantiles[:, 1] == pytest.approx(own.quantiles)


@pytest.mark.parametrize("how", [{"refit": False}, {"folds": 4}, {"folds": 4, "refit": False}])
def test_validation_tells_the_true_error(how):
    told, true = [], []
    for seed in range(5):
        samples, places, truth = survey(seed, 80, np.positive)
        fitted = fit(samples)
        result = fitted.validate(feedback=Log(), **how)
        told.append([result.crps, result.rmse, result.coverage(0.9)])
        true.append(scored(fitted, places, truth))
    assert np.mean(told, axis=0) == pytest.approx(np.mean(true, axis=0), rel=0.1)


def test_values_do_not_leak_through_a_barrier():
    samples, places, truth = survey(0, 150, np.positive)

    def step(points):
        return 8.0 * (points[:, 0] > 500)

    samples = replace(samples, values=samples.values + step(samples.coordinates))
    wall = qg.Barriers(lines=[[(500, -9000), (500, 9000)]])
    near = np.abs(places[:, 0] - 500) < 60
    tested = places[near], (truth + step(places))[near]
    assert scored(fit(samples, barriers=wall), *tested)[1] < 0.5 * scored(fit(samples), *tested)[1]


def test_its_predictor_can_be_sent_to_a_cluster(lognormal):
    from qgstat.engine.data.targets import Targets
    from qgstat.engine.prediction.distribution import Request
    from support.data import quiet

    fitted, places, _ = lognormal
    copy = pickle.loads(pickle.dumps(fitted._conditioned.predictor(Request(), quiet())))
    assert copy.predict(Targets(places)).values[:, 0] == pytest.approx(
        fitted.predict(places).values
    )


@pytest.mark.parametrize(
    ("settings", "count", "message"),
    [
        ({"minimum": 1.0}, 30, "beyond MINIMUM"),
        ({"minimum": 2, "maximum": 1}, 30, "below MAXIMUM"),
        ({"kind": "directions", "maximum": 360}, 30, "no bounds"),
        ({"kind": "parts"}, 30, "two or more fields"),
        ({"classes": ["soil"]}, 30, "no covariate soil"),
        ({}, 4, "at least 5"),
    ],
)
def test_bad_input_gets_its_cause(settings, count, message):
    with pytest.raises(qg.InputError, match=message):
        fit(survey(0, count, tested=1)[0], **settings)
