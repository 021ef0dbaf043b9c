"""Kriging in space and time, against plain twins."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qgstat.engine as qg
from qgstat.engine.data.records import Records
from qgstat.engine.data.targets import Targets
from qgstat.engine.prediction.distribution import Request
from qgstat.engine.runtime.job import Job
from qgstat.engine.spacetime.search import CorrelatedSearch
from support.data import Log, quiet
from support.space_time import MODEL, covariances, krige, network, track

MODELS = [
    MODEL,
    "5 Exp(300) + 0.1 Exp(300) * Exp(9, time) + 0.05 Nug(0, speed=9)",
    "5 Exp(2, time) + 0.2 Exp(100, speed=400)",
    "1 Gau(400, 30, 0.3) * Exp(4, time) + 0.1 Nug(0) * Nug(0, time)",
]
GRID = qg.Grid.covering((0, 0, 1000, 1000), 40)


def fit(samples, times, model=MODEL, **settings):
    return qg.SpaceTimeKriging(model, **settings).fit(samples, times, feedback=Log())


@settings(max_examples=16)
@given(st.integers(0, 99), st.sampled_from(MODELS), st.booleans(), st.sampled_from([1, 7, 30]))
def test_the_search_finds_the_most_correlated_records(seed, text, is_track, count):
    records = Records.of(*(track(seed) if is_track else network(seed))).in_order()
    model, generator = qg.parse_model(text), np.random.default_rng(seed)
    scattered = generator.random((20, 3)) * [1400, 1400, 40] - [200, 200, 5]
    targets = np.vstack([scattered, np.column_stack([GRID.centers(GRID.whole), np.full(625, 7)])])
    rows = CorrelatedSearch(records, qg.Neighborhood(count), model).find(targets)
    ends = records.space.positions(targets)[:, :, None], records.positions[:, None]
    gamma = model.at(records.space.separation(*ends))
    found = np.sort(np.take_along_axis(gamma, rows, 1))
    assert found == pytest.approx(np.sort(gamma)[:, :count], abs=1e-5 * model.sill)


@pytest.mark.parametrize("count", [0, 12])
@pytest.mark.parametrize("hide", ["stations", "records", "times"])
def test_validation_equals_kriging_without_what_is_hidden(hide, count):
    samples, times = network(1, 9, 40)
    times = times + np.random.default_rng(0).random(40)[times.astype(np.int64)] / 2
    found = fit(samples, times, neighborhood=qg.Neighborhood(count)).validate(hide)
    points = np.column_stack([samples.coordinates, times])
    columns = {"stations": [0, 1], "records": [0, 1, 2], "times": [2]}[hide]
    for k in range(0, len(points), 47):
        own = points[found.ids[k]]
        rest = (points[:, columns] != own[columns]).any(axis=1)
        expected = krige(MODEL, points[rest], samples.values[rest], own, count or None)
        assert (found.predicted[k], found.variances[k]) == pytest.approx(expected)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("days", [20, 90])
def test_a_map_equals_its_cells_as_single_points(model, days):
    """The shortcut by stations, with all records and with windows."""
    samples, times = network(2, days=days)
    samples.coordinates[(samples.coordinates == samples.coordinates[0]).all(axis=1)] = 20, 980
    fitted = fit(samples, times, model, trend=qg.Trend(degree=1), transform="log")
    mapped = fitted.predict(GRID, [7, 12.5], feedback=Log())
    for band, time in enumerate([7, 12.5]):
        single = fitted.predict(GRID.centers(GRID.whole)[::50], time, feedback=Log())
        assert mapped.values[band].ravel()[::50] == pytest.approx(single.values, rel=1e-9)
        assert mapped.variances[band].ravel()[::50] == pytest.approx(single.variances, abs=1e-8)


@pytest.mark.parametrize(
    ("radius", "excess"), [(np.inf, 0.01), (1e9, 0.035)], ids=["windows", "local"]
)
def test_the_automatic_neighborhood_is_nearly_as_good_as_all_records(radius, excess):
    """The mean squared error grows by the share `excess` at most."""
    samples, times = network(3, 25, 60)
    targets = np.random.default_rng(0).random((200, 3)) * [1000, 1000, 59]
    near, exact = (
        fit(samples, times, neighborhood=rules).predict(targets[:, :2], targets[:, 2].round())
        for rules in (qg.Neighborhood(radius=radius, automatic=True), qg.Neighborhood())
    )
    assert np.mean((near.values - exact.values) ** 2 / exact.variances) < excess
    assert np.mean(near.variances / exact.variances) == pytest.approx(1, abs=excess)


def test_cells_that_share_a_neighborhood_in_a_large_network_lose_little():
    samples, times = network(3, 450, 4)
    cells = qg.Grid.covering((300, 300, 500, 500), 5)
    near, exact = (
        fit(samples, times, neighborhood=rules).predict(cells, [2], feedback=Log())
        for rules in (None, qg.Neighborhood())
    )
    assert 0 < np.mean((near.values - exact.values) ** 2 / exact.variances) < 0.03
    found = fit(samples, times).predict(samples.coordinates, times, feedback=Log())
    assert found.values == pytest.approx(samples.values)


def test_a_station_keeps_its_level_through_a_long_gap_and_a_season():
    samples, times = network(4, 25, 120, lasting=2.0, noise=0.1)
    samples = replace(samples, values=samples.values + 5 * np.sin(times / 20))
    own = (samples.coordinates == samples.coordinates[0]).all(axis=1)
    gap = own & (times > 10) & (times < 60)
    model = "4 Nug(0) + 12 Exp(60, time) + 1 Exp(400) * Exp(3, time) + 0.01 Nug(0, speed=1)"
    rest = samples.take(~gap), times[~gap], model
    window, exact = (
        fit(*rest, neighborhood=rules).predict(samples.coordinates[gap], times[gap]).values
        for rules in (None, qg.Neighborhood())
    )
    assert np.abs(window - exact).mean() < 0.15


@pytest.mark.parametrize("count", [0, 6])
def test_each_time_by_itself_is_plain_kriging(count):
    samples, times = network(5)
    settings = {"transform": "log", "trend": qg.Trend(1), "neighborhood": qg.Neighborhood(count)}
    model = "0.001 Nug(0) + 0.01 Sph(500, 20, 0.5)"
    found = fit(samples, times, model, **settings).predict(GRID, [3, 9], feedback=Log())
    plain = qg.Kriging(model, **settings).fit(samples.take(times == 9), feedback=Log())
    expected = plain.predict(GRID, feedback=Log())
    assert found.values[1] == pytest.approx(expected.values)
    assert found.variances[1] == pytest.approx(expected.variances)


def test_a_time_without_records_is_named():
    samples, times = network(5)
    fitted, log = fit(samples, times, "1 Exp(300)"), Log()
    assert np.isnan(fitted.predict(GRID, [3, 3.5], feedback=log).values[1]).all()
    assert "such as 3.5, have no records" in log.warnings[0]
    with pytest.raises(qg.InputError, match="no records"):
        fitted.predict(GRID, [3.5])
    with pytest.warns(UserWarning, match="outside the records"):
        fit(samples, times).predict([[1, 1]], 99)


@pytest.mark.parametrize("count", [0, 150])
def test_an_area_is_the_mean_of_its_points_without_any_nugget(count):
    samples, times = network(6, 8, 8)
    area = qg.Areas([[(300, 300), (500, 300), (500, 500), (300, 500)]], discretization=6)
    rules = qg.Neighborhood(count and len(times) - 1)
    found = fit(samples, times, neighborhood=rules).predict(area, 4, feedback=Log())
    side = 300 + (np.arange(6) + 0.5) * 200 / 6
    nodes = np.array([(x, y, 4) for x in side for y in side])
    points, size = np.column_stack([samples.coordinates, times]), len(times)
    system = np.pad(covariances(MODEL, points, points), (0, 1), constant_values=1)
    system[size, size] = 0
    right = np.append(covariances(MODEL, points, nodes).mean(axis=1), 1)
    weights = np.linalg.solve(system, right)
    prior = covariances(MODEL, nodes + [1e-9, 0, 0], nodes).mean()
    assert found.values == pytest.approx([weights[:size] @ samples.values], rel=2e-3)
    assert found.variances == pytest.approx([prior - weights @ right], rel=0.01)


def test_the_radius_and_the_least_number_leave_places_empty():
    samples, times = network(7)
    rules = qg.Neighborhood(10, min_points=4, radius=120)
    values = fit(samples, times, neighborhood=rules).predict(GRID, [5], feedback=Log()).values
    distances = np.linalg.norm(GRID.centers(GRID.whole)[:, None] - samples.coordinates, axis=2)
    assert (np.isfinite(values).ravel() == (distances.min(axis=1) <= 120)).all()


@pytest.mark.parametrize("count", [0, 12])
def test_longitude_and_latitude_work_across_the_date_line(count):
    samples, times = network(8, 10, 10)
    targets = np.array([[480.0, 510.0], [700.0, 100.0]])

    def degrees(points):
        return np.column_stack(
            [(points[:, 0] / 111_319.5 + 359.995) % 360 - 180, points[:, 1] / 110_574]
        )

    globe = replace(samples, coordinates=degrees(samples.coordinates), geographic=True)
    found, expected = (
        fit(one, times, neighborhood=qg.Neighborhood(count)).predict(places, 4.3).values
        for one, places in ((globe, degrees(targets)), (samples, targets))
    )
    assert found == pytest.approx(expected, rel=1e-5)


def test_the_order_of_rows_and_the_time_unit_change_nothing():
    samples, steps = network(9, 20, 70)
    dates = np.datetime64("2020-01-01") + steps.astype(np.int64)
    order = np.random.default_rng(0).permutation(len(dates))
    model = "0.3 Nug(0) + 1 Exp(300) * Exp({}, time) + 0.2 Sph(500, speed={})"
    for rules in (None, qg.Neighborhood(9)):
        days = fit(samples, dates, model.format(2, 240), neighborhood=rules)
        hours = fit(
            samples.take(order),
            dates[order],
            model.format(48, 10),
            neighborhood=rules,
            time_unit="hours",
        )
        first, second = (one.predict(GRID, "9 Jan 2020", feedback=Log()) for one in (days, hours))
        assert first.values == pytest.approx(second.values)


def test_the_automatic_model_fills_gaps_better_than_each_time_by_itself():
    samples, times = network(10, 15, 50)
    hidden = np.random.default_rng(0).random(len(times)) < 0.2
    errors = {}
    for method in ("automatic", "each time"):
        fitted = fit(samples.take(~hidden), times[~hidden], None, method=method)
        assert fitted.by_time == (method == "each time")
        found = fitted.predict(samples.coordinates[hidden], times[hidden], feedback=Log())
        squares = (found.values - samples.values[hidden]) ** 2
        errors[method] = squares.mean() ** 0.5
        assert 0.6 < np.mean(squares / found.variances) < 1.5
        again = fit(samples.take(~hidden), times[~hidden], str(fitted.model))
        assert again.predict([[5, 5]], 3).values == fitted.predict([[5, 5]], 3).values
    assert errors["automatic"] < 0.75 * errors["each time"]


def test_a_track_gets_a_space_time_model():
    samples, times = track(0, 150)
    fitted = fit(samples, times, None)
    assert not fitted.by_time and fitted.validate("records").rmse < 0.15
    with pytest.raises(qg.InputError, match="too few at each"):
        fit(samples, times, None, method="each time")


@pytest.mark.parametrize("model", ["0.1 Nug(0) + 0.9 Exp(400)", MODEL])
def test_zeros_keep_their_share_under_normal_scores(model):
    samples, times = network(11, 20, 15, lasting=0)
    rain = replace(samples, values=np.maximum(samples.values - 10, 0))
    fitted = fit(rain, times, model, transform="normal score")
    found = fitted.predict(qg.Grid.covering((0, 0, 1000, 1000), 100), threshold=0, feedback=Log())
    assert found.values.min() >= 0
    assert found.exceedance.mean() == pytest.approx(np.mean(rain.values > 0), abs=0.05)
    dry = np.flatnonzero(rain.values == 0)[:5]
    assert (fitted.predict(rain.coordinates[dry], times[dry], feedback=Log()).values == 0).all()


@pytest.mark.parametrize(
    "settings", [{}, {"neighborhood": qg.Neighborhood(8)}, {"method": "each time"}]
)
def test_a_predictor_can_be_sent_to_a_worker(settings):
    predictor = fit(*network(0, days=70), **settings)._conditioned.predictor(Request(), quiet())
    targets = Targets(np.array([[5.0, 5.0, 3.0]]))
    copy = pickle.loads(pickle.dumps(predictor))
    assert copy.predict(targets).values == predictor.predict(targets).values


def test_results_do_not_depend_on_the_number_of_threads():
    fitted = fit(*network(0, days=70))
    one, three = (fitted.predict(GRID, range(12), feedback=Job(Log(), n)).values for n in (1, 3))
    assert np.array_equal(one, three)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model": "1 Exp(30)", "method": "space-time"}, "no term in time"),
        ({"model": "Exp + Exp(time)"}, "lacks a partial sill"),
        ({"model": "1 Err(0) + 1 Exp(3, speed=2)"}, "Err would be"),
        ({"neighborhood": qg.Neighborhood(max_per_sector=3)}, "other rules"),
        ({"trend": qg.Trend(terms=("z",))}, "needs a coordinate"),
        ({"time_unit": "hour"}, "Did you mean hours"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises(qg.InputError, match=cause):
        fit(*network(0), **settings)


@pytest.mark.parametrize("covariates", [(), ("height",)])
@pytest.mark.parametrize(
    "model", ["0.36 Exp(400)", "0.64 Nug(0, time) + 0.36 Exp(400) * Exp(0.8, time)"]
)
def test_a_day_on_which_all_gauges_are_dry_stays_dry(model, covariates):
    samples, times = network(5, 20, 20, missing=0, memory=0.3, lasting=0, noise=0)
    scores = 0.6 * (samples.values - 10) + np.linspace(-1.6, 1.6, 20)[times.astype(np.intp)]
    heights = {name: np.sin(samples.coordinates[:, 0]) for name in covariates}
    rain = replace(samples, values=8 * np.maximum(scores - 0.3, 0) ** 1.5, covariates=heights)
    trend = qg.Trend(covariates=covariates)
    fitted = fit(rain, times, model, transform="normal score", trend=trend)
    dry = np.flatnonzero(np.bincount(times.astype(np.intp), rain.values) == 0)
    places = np.random.default_rng(0).uniform(0, 1000, (20 * len(dry), 2))
    at_places = {name: np.sin(places[:, 0]) for name in covariates}
    found = fitted.predict(places, np.repeat(dry, 20), covariates=at_places, feedback=Log())
    assert len(dry) > 2 and found.values.mean() < 0.05 * rain.values.mean()


def test_stations_that_open_and_close_make_no_false_trend():
    samples, times = network(1, 12, 30, missing=0, lasting=3.0)
    ranks = np.tile(samples.values.reshape(30, 12).mean(axis=0).argsort().argsort(), 30)
    is_open = np.where(times < 15, ranks >= 4, ranks < 8)
    fitted = fit(samples.take(is_open), times[is_open], None)
    closed = fitted.predict(samples.coordinates[~is_open], times[~is_open], feedback=Log())
    assert np.sqrt(np.mean((closed.values - samples.values[~is_open]) ** 2)) < 1
    maps = fitted.predict(qg.Grid.covering((0, 0, 1000, 1000), 200), feedback=Log()).values
    change = samples.values[times >= 15].mean() - samples.values[times < 15].mean()
    assert maps[15:].mean() - maps[:15].mean() == pytest.approx(change, abs=0.4)


@pytest.mark.parametrize(
    "transform", [{"transform": "log"}, {"transform": "box-cox", "box_cox_lambda": 0.1}]
)
def test_a_vast_smooth_sill_leaves_the_mean_and_the_variance_true_to_the_limits(transform):
    samples, times = network(0, 20, 10)
    noise = 0.18 * np.random.default_rng(0).normal(size=len(times))
    samples = replace(samples, values=np.exp(samples.coordinates[:, 0] / 300 + noise))
    fitted = fit(samples, times, "0.03 Nug(0) * Nug(0, time) + 3e5 Gau(1e5)", **transform)
    spot = qg.Areas([[(499, 499), (501, 499), (501, 501), (499, 501)]])
    point = fitted.predict([[500, 500]], 5.0, confidence=0.9)
    middle, spread = (point.upper + point.lower) / 2, (point.upper - point.lower) / 3.29
    assert point.values == pytest.approx(middle, rel=0.05)
    assert point.standard_errors == pytest.approx(spread, rel=0.1)
    assert fitted.predict(spot, 5.0).values == pytest.approx(point.values, rel=0.02)
