"""The change between two times or periods, against a twin that solves for everything at once."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import qgstat.engine as qg
from qgstat.engine.geometry.space import Space
from qgstat.engine.geometry.support import discretize_polygons
from qgstat.engine.pipeline.fitted_in_time import change_of
from support.data import Log, quiet
from support.space_time import krige_together, network

SMOOTH = "2 Exp(300) + 0.3 Exp(3, time) + 0.6 Exp(300) * Exp(2, time) + 0.2 Sph(500, speed=150)"
MODEL = f"{SMOOTH} + 0.3 Nug(0) + 0.1 Nug(0) * Exp(4, time) + 0.05 Nug(0) * Nug(0, time)"
SAMPLES, TIMES = network(0, stations=10, days=14, missing=0.2, lasting=1.5)
PLACES = np.vstack([[[200.0, 300.0], [900.0, 50.0]], SAMPLES.coordinates[:4]])
SQUARE = np.array([(100, 100), (600, 100), (600, 500), (100, 500)], dtype=float)


def fit(samples=SAMPLES, times=TIMES, model=MODEL, **settings):
    return qg.SpaceTimeKriging(model, **settings).fit(samples, times, feedback=Log())


def joint(places, earlier, later, samples=SAMPLES, times=TIMES, model=MODEL, **more):
    """The means and covariances of some places at each time, and the shares of their change."""
    moments = np.concatenate([earlier, later])
    targets = np.array([(*place, time) for time in moments for place in places])
    signs = np.repeat([-1 / len(earlier), 1 / len(later)], [len(earlier), len(later)])
    points = np.column_stack([samples.coordinates, times])
    means, covariances = krige_together(model, points, samples.values, targets, **more)
    return means, covariances, np.repeat(signs, len(places)) / len(places)


def twin(*arguments, **more):
    means, covariances, shares = joint(*arguments, **more)
    return shares @ means, shares @ covariances @ shares


def steps(period):
    return np.arange(np.min(period), np.max(period) + 1)


@pytest.mark.parametrize(("start", "end"), [(0, 11), (2.5, 3.25), ((0, 4), (7, 13)), (3, (4, 6))])
def test_a_change_at_points_is_that_of_the_joint_distribution(start, end):
    found = fit().change(PLACES, start, end, confidence=0.9, threshold=0.2)
    means, variances = np.array([twin([place], steps(start), steps(end)) for place in PLACES]).T
    assert found.values == pytest.approx(means) and found.coordinates == pytest.approx(PLACES)
    assert found.variances == pytest.approx(variances, abs=1e-9)
    spreads = np.sqrt(variances[:2])
    assert found.lower[:2] == pytest.approx(stats.norm.ppf(0.05, means[:2], spreads))
    assert found.exceedance[:2] == pytest.approx(stats.norm.sf(0.2, means[:2], spreads))


def test_what_a_place_keeps_cancels():
    fitted = fit(model=f"200 Exp(300) + {MODEL}")
    maps = [fitted.predict(PLACES[:2], time) for time in (1, 12)]
    change = fitted.change(PLACES[:2], 1, 12)
    assert change.values == pytest.approx(maps[1].values - maps[0].values)
    assert (change.variances < 0.05 * (maps[0].variances + maps[1].variances)).all()


def test_the_change_of_a_polygon_is_that_of_its_points_without_their_nuggets():
    (center,), support = discretize_polygons([[[SQUARE]]], Space(False), 5)
    expected = twin(center + support.offsets[:, 0], [1, 2], [10], within=SMOOTH)
    found = fit().change(qg.Areas([SQUARE], discretization=5), (1, 2), 10)
    assert (found.values[0], found.variances[0]) == pytest.approx(expected)


def test_a_grid_gives_the_change_at_its_centers_or_over_its_cells():
    grid, fitted = qg.Grid.covering((0, 0, 1000, 500), 250), fit()
    found, expected = (fitted.change(at, 1, 9) for at in (grid, grid.centers(grid.whole)))
    assert found.values.shape == (2, 4) and found.values.ravel() == pytest.approx(expected.values)
    cell = qg.Areas([[(0, 250), (250, 250), (250, 500), (0, 500)]])
    blocks, polygon = fitted.change(grid, 1, 9, block="cell"), fitted.change(cell, 1, 9)
    assert blocks.values[0, 0] == pytest.approx(polygon.values[0], abs=0.01)
    assert blocks.variances[0, 0] == pytest.approx(polygon.variances[0], rel=0.1)


def test_a_covariate_that_lasts_enters_the_joint_distribution():
    def height(points):
        return np.sin(points[:, 0] / 150)

    samples = replace(SAMPLES, covariates={"height": height(SAMPLES.coordinates)})
    fitted = fit(samples, trend=qg.Trend(covariates=("height",)))
    trends = samples.covariates["height"], np.repeat(height(PLACES[:1]), 2)
    found = fitted.change(PLACES[:1], 2, 8, covariates={"height": height})
    expected = twin(PLACES[:1], [2], [8], trends=trends)
    assert (found.values[0], found.variances[0]) == pytest.approx(expected)
    gap = fitted.change(PLACES[:2], 2, 8, covariates={"height": [np.nan, 0.5]}, feedback=Log())
    assert np.isnan(gap.values).tolist() == [True, False]


def test_a_covariate_that_changes_is_refused():
    fitted = fit(replace(SAMPLES, covariates={"day": TIMES}), trend=qg.Trend(covariates=("day",)))
    for given in (lambda points: points[:, 2], np.zeros(len(PLACES))):
        with pytest.raises(qg.InputError, match="day differs from time to time"):
            fitted.change(PLACES, 2, 8, covariates={"day": given})


@pytest.mark.parametrize("transform", ["log", "normal score"])
@pytest.mark.parametrize("is_polygon", [False, True], ids=["point", "polygon"])
def test_under_a_transform_it_is_the_change_of_the_values_themselves(transform, is_polygon):
    samples = replace(SAMPLES, values=np.exp(SAMPLES.values / 2 - 5))
    model = str(qg.parse_model(SMOOTH).scaled(0.3))
    fitted = fit(samples, model=model, transform=transform)
    variable, places, where = fitted.variables[0], PLACES[:1], PLACES[:1]
    if is_polygon:
        (center,), support = discretize_polygons([[[SQUARE]]], Space(False), 4)
        places, where = center + support.offsets[:, 0], qg.Areas([SQUARE], discretization=4)
    scores = replace(samples, values=variable.transform.forward(samples.values))
    means, covariances, shares = joint(places, [1, 2], [12], scores, model=model)
    draws = np.random.default_rng(0).multivariate_normal(means, covariances, 40_000)
    changes = variable.transform.inverse(draws) @ shares
    found = fitted.change(where, (1, 2), 12, confidence=0.9, threshold=0)
    assert found.values[0] == pytest.approx(changes.mean(), abs=0.05 * changes.std())
    assert found.standard_errors[0] == pytest.approx(changes.std(), rel=0.1)
    beyond = (changes < found.lower).mean(), (changes > found.upper).mean()
    assert beyond == pytest.approx((0.05, 0.05), abs=0.015)
    assert found.exceedance[0] == pytest.approx((changes > 0).mean(), abs=0.02)


def test_without_the_way_back_it_is_the_change_of_the_logarithm():
    samples = replace(SAMPLES, values=np.exp(SAMPLES.values))
    found = fit(samples, transform="log", back_transform=False).change(PLACES, 1, 9)
    assert found.values == pytest.approx(fit().change(PLACES, 1, 9).values)


@pytest.mark.parametrize("transform", [None, "normal score"])
def test_a_station_that_read_the_same_twice_has_neither_risen_nor_fallen(transform):
    samples, times = network(1, stations=8, days=8, missing=0)
    values = np.maximum(samples.values - 10, 0)
    is_dry = (values[times == 1] == 0) & (values[times == 6] == 0)
    fitted = fit(replace(samples, values=values), times, transform=transform)
    found = fitted.change(samples.coordinates[:8], 1, 6, confidence=0.9, threshold=0)
    assert found.values == pytest.approx(values[times == 6] - values[times == 1], abs=1e-6)
    results = np.array([found.values, found.lower, found.upper, found.exceedance])
    assert is_dry.any() and not results[:, is_dry].any()


def test_strata_and_barriers_keep_a_rise_on_its_own_side():
    is_east = SAMPLES.coordinates[:, 0] > 500
    samples = replace(SAMPLES, values=SAMPLES.values + 20 * is_east * (TIMES > 6))
    places = np.array([[480.0, 500.0], [520.0, 500.0]])
    expected = [
        twin([place], [2], [11], samples.take(side), TIMES[side])[0]
        for place, side in zip(places, (~is_east, is_east))
    ]
    banks = qg.Strata(["west", "east"], lambda points: (points[:, 0] > 500).astype(np.int64))
    assert fit(samples, strata=banks).change(places, 2, 11).values == pytest.approx(expected)
    west = np.array([(-50, -50), (495, -50), (495, 1050), (-50, 1050)])
    ponds = qg.Barriers(polygons=[west, west + [555, 0]])
    assert fit(samples, barriers=ponds).change(places, 2, 11).values == pytest.approx(
        expected, abs=0.2
    )


@pytest.fixture(scope="module")
def long_record():
    """Too many records for one system, from stations that open and close."""
    samples, times = network(2, stations=14, days=100, missing=0.05, lasting=1.5)
    rank = np.searchsorted(np.unique(samples.coordinates[:, 0]), samples.coordinates[:, 0])
    is_open = ~np.where(times < 50, rank % 7 == 0, rank % 7 == 3)
    values = samples.values + 3 * np.sin(2 * np.pi * times / 20)
    return replace(samples, values=values).take(is_open), times[is_open]


@pytest.mark.parametrize("radius", [np.inf, 5000], ids=["windows", "local"])
@pytest.mark.parametrize(("start", "end"), [(12, 85), ((5, 34), (60, 94))], ids=["times", "long"])
def test_an_automatic_neighborhood_comes_near_the_change_from_all_records(
    long_record, radius, start, end
):
    samples, times = long_record
    model = f"{MODEL} + 4.5 Per(20, time)"
    fitted = fit(samples, times, model, neighborhood=qg.Neighborhood(automatic=True, radius=radius))
    found = fitted.change(PLACES[:2], start, end)
    means, covariances, shares = joint(PLACES[:2], steps(start), steps(end), samples, times, model)
    for k in range(2):
        own = 2 * shares * (np.arange(len(shares)) % 2 == k)
        spread = np.sqrt(own @ covariances @ own)
        assert found.values[k] == pytest.approx(own @ means, abs=0.4 * spread)
        assert found.standard_errors[k] == pytest.approx(spread, rel=0.1)


def test_long_periods_of_a_logarithm_come_near_the_joint_distribution():
    samples, times = network(3, stations=8, days=40, lasting=1.0)
    scores = replace(samples, values=(samples.values + times / 20) / 2)
    model = str(qg.parse_model(MODEL).scaled(0.25))
    fitted = fit(replace(scores, values=np.exp(scores.values)), times, model, transform="log")
    found = fitted.change(PLACES[:1], (0, 14), (22, 39), confidence=0.9)
    means, covariances, shares = joint(PLACES[:1], range(15), range(22, 40), scores, times, model)
    changes = (
        np.exp(np.random.default_rng(0).multivariate_normal(means, covariances, 40_000)) @ shares
    )
    assert [found.values[0], found.lower[0], found.upper[0]] == pytest.approx(
        [changes.mean(), *np.quantile(changes, [0.05, 0.95])], abs=0.2 * changes.std()
    )


@pytest.mark.parametrize("rise", [0.0, 1.0])
def test_two_surveys_of_partly_other_wells_show_no_false_change(rise):
    errors = []
    for seed in range(4):
        generator = np.random.default_rng(seed)
        wells = generator.uniform(0, 1000, (28, 2))
        levels = 3 * np.sin(wells / 150).sum(axis=1) + generator.normal(size=28)
        # The highest wells are given up, and the lowest are new.
        rows, times = np.argsort(levels)[np.r_[7:28, :21]], np.repeat([0.0, 1.0], 21)
        values = levels[rows] + rise * times + generator.normal(0, 0.2, 42)
        fitted = fit(qg.Samples(wells[rows], values), times, None, method="space-time")
        found = fitted.change(generator.uniform(0, 1000, (40, 2)), 0, 1)
        errors.append([found.values - rise, found.standard_errors])
    misses, spreads = np.swapaxes(errors, 0, 1)
    assert abs(misses.mean()) < 0.1 and spreads.mean() < 0.5
    assert (np.abs(misses) < 1.645 * spreads).mean() > 0.9


def test_a_model_of_each_time_by_itself_is_refused():
    with pytest.raises(qg.InputError, match="what a place keeps through time"):
        fit(model="1 Exp(300)").change(PLACES, 1, 9)


def test_a_change_names_its_periods_and_can_be_sent_to_a_cluster():
    change = change_of(fit(), 1, (8, 13), quiet())
    assert change.title == "Change in v from 1 to (8 to 13)"
    assert "the mean of 6 times from 8 to 13, less the value at 1." in change.describe()
    copy = pickle.loads(pickle.dumps(change))
    assert copy.predict(PLACES).values == pytest.approx(change.predict(PLACES).values)


def test_a_mean_that_rests_on_the_far_tail_of_a_logarithm_is_warned_of():
    samples, log = replace(SAMPLES, values=np.exp(SAMPLES.values)), Log()
    fitted = fit(samples, model=f"30 Exp(50) + {MODEL}", transform="log")
    fitted.predict(PLACES, 1, feedback=log)
    fitted.change(PLACES, 1, 9, feedback=log)
    assert sum("At 33% of the locations, v is uncertain by" in text for text in log.warnings) == 2
