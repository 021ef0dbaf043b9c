"""One contract over every method: what each offers works alike, and what it lacks is refused."""

import inspect
import pickle
import re
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy import stats

import qgstat.engine as qg
from qgstat.engine.pipeline.method import Method
from qgstat.engine.prediction.features import Feature, gaps_of
from support.data import Log, field, quiet

MODEL = "0.1 Nug(0) + 1 Exp(150)"
BOTH = f"variogram(a): {MODEL}; variogram(b): {MODEL}; variogram(a, b): 0.03 Nug(0) + 0.7 Exp(150);"
IN_TIME = "0.1 Nug(0) * Nug(0, time) + 1 Exp(300) * Exp(3, time) + 0.5 Exp(200)"
POINTS, VALUES = field(3, 36)
SAMPLES = qg.Samples(POINTS, VALUES, "a")
OTHER = qg.Samples(POINTS[:30], VALUES[:30] + np.sin(np.arange(30)), "b")
SQUARES = [
    [(x, y), (x + 200, y), (x + 200, y + 200), (x, y + 200)]
    for x in range(-100, 1000, 200)
    for y in range(0, 800, 200)
]
AVERAGES = qg.AreaSamples(
    qg.Areas(SQUARES, discretization=3), 10 + np.sin(np.mean(SQUARES, axis=1) / 300).sum(1), "a"
)
DAYS = np.repeat(np.arange(5.0), 12)
RECORDS = qg.Samples(
    np.tile(POINTS[:12], (5, 1)), np.tile(VALUES[:12], 5) + np.sin(DAYS + np.arange(60)), "a"
)
TARGETS = np.array([[210.0, 330.0], [720.0, 610.0]])
POLYGON = qg.Areas([[(100, 100), (300, 100), (300, 300), (100, 300)]], discretization=6)
NEAR = qg.Neighborhood(8)
METHODS = {
    "kriging": (qg.Kriging(MODEL), SAMPLES),
    "lognormal": (qg.Kriging("Nug + Exp", "log", neighborhood=NEAR), SAMPLES),
    "cokriging": (qg.Cokriging(BOTH), [SAMPLES, OTHER]),
    "collocated": (
        qg.CollocatedCokriging(BOTH, secondary="b"),
        replace(SAMPLES, covariates={"b": VALUES + np.sin(np.arange(36))}),
    ),
    "indicators": (qg.IndicatorKriging([9.7, 10.3], model="0.2 Exp(150)"), SAMPLES),
    "inverse distance": (qg.InverseDistance(), SAMPLES),
    "statistics": (qg.NeighborhoodStatistics(["mean", "median"], neighborhood=NEAR), SAMPLES),
    "trend surface": (qg.TrendSurface(), SAMPLES),
    "automatic map": (qg.AutomaticMap(), SAMPLES),
    "areas": (qg.ArealKriging("Exp"), AVERAGES),
    "areas in patches": (qg.ArealKriging("1 Exp(300)", neighbors=6), AVERAGES),
    "time": (qg.SpaceTimeKriging(IN_TIME), RECORDS),
    "local time": (qg.SpaceTimeKriging(IN_TIME, neighborhood=NEAR), RECORDS),
    "each time": (qg.SpaceTimeKriging(method="each time"), RECORDS),
    "simulation": (qg.GaussianSimulation(MODEL, realizations=20, seed=1), SAMPLES),
    "indicator simulation": (qg.IndicatorSimulation([10.0], model="0.2 Exp(150)", seed=1), SAMPLES),
}
every_method = pytest.mark.parametrize("name", METHODS)


def fit(method, data):
    return method.fit(data, *[DAYS] * (data is RECORDS), feedback=quiet())


@cache
def fitted(name):
    return fit(*METHODS[name])


def call(function, places, **asked):
    """Adds the time, or the secondary variable, that a method needs."""
    method = function.__self__.method
    if isinstance(method, qg.CollocatedCokriging):
        asked["covariates"] = {"b": lambda points: 10 + points[:, 0] / 1000}
    times = [2.0] * isinstance(method, qg.SpaceTimeKriging)
    return function(places, *times, feedback=quiet(), **asked)


def is_refused(name, feature, action):
    """If the method lacks the feature, checks that its error gives the reason."""
    reason = gaps_of(METHODS[name][0]).get(feature)
    if reason:
        with pytest.raises(qg.InputError, match=re.escape(reason)):
            action()
    return bool(reason)


def test_the_contract_covers_every_public_method():
    public = [getattr(qg, name) for name in qg.__all__]
    methods = {kind for kind in public if inspect.isclass(kind) and issubclass(kind, Method)}
    assert methods == {type(method) for method, _ in METHODS.values()}


@every_method
def test_a_setting_is_lacking_only_for_a_reason(name):
    method = METHODS[name][0]
    chooses_covariates = isinstance(method, qg.AutomaticMap)
    settings = {
        Feature.STRATA: "strata" in vars(method),
        Feature.BARRIERS: "barriers" in vars(method),
        Feature.TRANSFORMS: "transform" in vars(method),
        Feature.COVARIATES: "trend" in vars(method) or chooses_covariates,
    }
    assert {f for f, has in settings.items() if not has} == settings.keys() & gaps_of(method).keys()


@every_method
def test_validation_is_written_once_and_refuses_a_misspelled_argument(name):
    assert type(fitted(name)).validate is qg.Fitted.validate
    with pytest.raises(TypeError):
        fitted(name).validate(fodls=5)
    with pytest.raises(qg.InputError, match="field is a number"):
        fitted(name).validate(field=5)


@every_method
def test_every_argument_of_a_validation_counts(name):
    def validate(*folds, **settings):
        return fitted(name).validate(*folds, refit=False, feedback=quiet(), **settings)

    three, count = validate(3), len(fitted(name).samples[0])
    assert set(three.folds) == {1, 2, 3} and len(three.ids) == count and not three.refitted
    assert 0 < three.crps <= three.mae * 1.2 and three.scores.shape == three.observed.shape
    assert (validate(3, seed=1).folds != three.folds).any()
    assert "blocks" in validate(3, fold_type="blocks").how
    assert len(validate(0, limit=7).ids) == 7
    assert validate(three.folds[np.argsort(three.ids)]).predicted == pytest.approx(three.predicted)
    assert validate(0).rmse != three.rmse


@pytest.mark.parametrize("name", ["lognormal", "automatic map", "areas", "each time"])
def test_a_refit_does_not_see_the_hidden_samples(name):
    method, data = METHODS[name]
    folds = np.arange(len(data.values)) % 2
    changed = replace(data, values=data.values + (folds == 0) * np.cos(np.arange(len(folds))) / 3)
    times = [DAYS] * (data is RECORDS)
    results = {}
    for refit in True, False:
        before, after = (
            each.validate(folds, refit=refit, feedback=quiet())
            for each in (fitted(name), method.fit(changed, *times, feedback=quiet()))
        )
        assert before.refitted == refit
        hidden = before.folds == 1
        results[refit] = np.allclose(before.variances[hidden], after.variances[hidden], rtol=1e-6)
    assert results == {True: True, False: False}


@pytest.mark.parametrize("name", ["kriging", "areas", "time", "inverse distance", "trend surface"])
def test_leaving_one_out_in_closed_form_equals_a_fold_for_nearly_each(name):
    count = len(fitted(name).samples[0])
    closed = fitted(name).validate(0, refit=False, feedback=quiet())
    slow = fitted(name).validate(np.minimum(np.arange(count), 3), refit=False, feedback=quiet())
    first = closed.ids < 3
    assert closed.predicted[first] == pytest.approx(slow.predicted[first], rel=1e-9)


def test_the_crps_of_kriging_is_that_of_a_gaussian():
    result = fitted("kriging").validate(feedback=quiet())
    z, spread = result.zscores, np.sqrt(result.variances)
    normal = stats.norm
    exact = spread * (z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - np.pi**-0.5)
    # The mean over 19 quantiles leaves out the far tails, which makes it 20/19 of the integral.
    assert result.crps == pytest.approx(exact.mean() * 20 / 19, rel=0.01)


def test_any_variable_of_a_cokriging_can_be_validated():
    second = fitted("cokriging").validate(field=1, feedback=quiet())
    swapped = qg.Cokriging(BOTH).fit([OTHER, SAMPLES]).validate(feedback=quiet())
    assert second.predicted == pytest.approx(swapped.predicted) and len(second.ids) == len(OTHER)


# An indicator simulation sums up its ones and zeros instead.
@pytest.mark.parametrize("name", [name for name in METHODS if name != "indicator simulation"])
def test_quantiles_limits_and_exceedance_come_from_one_distribution(name):
    def predict(**asked):
        return call(fitted(name).predict, TARGETS, **asked)

    if is_refused(name, Feature.QUANTILES, lambda: predict(quantiles=[0.5])):
        return
    result = predict(quantiles=[0.05, 0.3, 0.95], confidence=0.9)
    assert result.quantiles[..., 0] == pytest.approx(result.lower)
    assert result.quantiles[..., 2] == pytest.approx(result.upper)
    threshold = result.quantiles[0].ravel()[1]
    assert predict(threshold=threshold).exceedance[0] == pytest.approx(0.7, abs=1e-6)


@every_method
def test_a_block_and_a_polygon_are_the_mean_of_their_points(name):
    predict = fitted(name).predict
    if name == "collocated":
        with pytest.raises(qg.InputError, match="for points"):
            call(predict, POLYGON)
    if is_refused(name, Feature.BLOCKS, lambda: call(predict, TARGETS, block=200)):
        return
    side = np.arange(105.0, 300, 10)
    points = call(predict, np.stack(np.meshgrid(side, side), -1).reshape(-1, 2))
    for average in call(predict, POLYGON), call(predict, [[200, 200]], block=200):
        mean, expected = average.values[0], points.values.mean(axis=0)
        if name == "simulation":
            assert mean.mean() == pytest.approx(expected.mean(), abs=0.4)
        else:
            assert mean == pytest.approx(expected, abs=0.1)
        if points.variances is not None:
            assert (average.variances[0] < points.variances.mean(axis=0)).all()


@every_method
def test_a_grid_equals_its_points_and_its_tiles(name):
    grid = qg.Grid.covering((0, 0, 1000, 800), 200)
    whole = call(fitted(name).predict, grid).values
    tile = next(call(fitted(name).tiles, grid)).prediction.values
    assert tile.ravel() == pytest.approx(whole.ravel())
    if "simulation" not in name:
        points = call(fitted(name).predict, grid.centers(grid.whole)).values
        assert points.ravel() == pytest.approx(whole.ravel())


@every_method
def test_weights_give_the_prediction(name):
    if is_refused(name, Feature.WEIGHTS, lambda: call(fitted(name).weights, TARGETS[0])):
        return
    weights = call(fitted(name).weights, TARGETS[0])
    assert weights.values @ weights.weights == pytest.approx(weights.value)
    assert len(weights.coordinates) == len(weights.ids) == len(weights.distances)
    if name not in ("lognormal", "indicators") and "simulation" not in name:
        assert weights.value == pytest.approx(call(fitted(name).predict, TARGETS[:1]).values[0])


@every_method
def test_coefficients_are_the_trend_far_from_all_samples(name):
    if is_refused(name, Feature.COEFFICIENTS, fitted(name).coefficients):
        return
    trends = fitted(name).coefficients(feedback=quiet())
    trend = trends["2" if name == "each time" else ""]
    assert trend.labels[0] == "intercept" and (trend.standard_errors > 0).all()
    if name in ("kriging", "areas", "each time"):
        far = call(fitted(name).predict, [[1e7, 1e7]]).values
        assert trend.coefficients == pytest.approx(far)


def west_of_500(points):
    return (points[:, 0] > 500).astype(np.int64)


@pytest.mark.parametrize("name", [n for n in METHODS if "simulation" not in n and n != "lognormal"])
def test_a_stratum_is_predicted_from_its_own_samples(name):
    method, data = METHODS[name]
    together = fit(replace(method, strata=qg.Strata(["west", "east"], west_of_500)), data)
    if data is AVERAGES:
        values = np.where(np.mean(SQUARES, axis=1)[:, 0] < 500, data.values, np.nan)
        arguments = [replace(data, values=values)]
    elif isinstance(data, list):
        arguments = [[each.take(each.coordinates[:, 0] <= 500) for each in data]]
    else:
        is_west = data.coordinates[:, 0] <= 500
        arguments = [data.take(is_west), *([DAYS[is_west]] if data is RECORDS else [])]
    alone = method.fit(*arguments, feedback=quiet())
    expected = call(alone.predict, TARGETS[:1]).values
    assert call(together.predict, TARGETS[:1]).values == pytest.approx(expected)
    validation = together.validate(0, refit=False, feedback=quiet())
    west = validation.predicted[validation.coordinates[:, 0] <= 500]
    assert west == pytest.approx(alone.validate(0, refit=False, feedback=quiet()).predicted)
    assert "Each stratum (west, east)" in together.describe()
    assert np.isfinite(together.validate(3, refit=True, feedback=quiet()).rmse)


@every_method
def test_a_fitted_method_travels_before_and_after_a_prediction(name):
    fresh = fit(*METHODS[name])
    before = pickle.loads(pickle.dumps(fresh))
    expected = call(fresh.predict, TARGETS).values
    for copy in before, pickle.loads(pickle.dumps(fresh)):
        assert np.array_equal(call(copy.predict, TARGETS).values, expected)


@every_method
def test_a_description_lists_just_the_sources_that_it_cites(name):
    paragraph, blank, *references = fitted(name).describe().split("\n")
    assert paragraph.startswith("We mapped a (") and blank == "" and "QGstat" in paragraph
    cited = set(re.findall(r" \((\D+?)[ ,][^()]*?(\d{4})\)", paragraph))
    assert cited == {re.match(r"(\D+?),.*?\((\d{4})\)", entry).groups() for entry in references}
    assert len(repr(fitted(name))) < 100 and fitted(name).title in repr(fitted(name))


def test_the_automatic_map_has_a_model_in_the_units_of_its_values():
    model = fitted("automatic map").model
    larger = fit(qg.AutomaticMap(), replace(SAMPLES, values=100 * VALUES)).model
    assert 0.5 < model.sill / VALUES.var() < 3
    assert larger.sill == pytest.approx(1e4 * model.sill, rel=1e-3)


def test_covariates_that_are_ignored_get_a_warning():
    samples, log = replace(SAMPLES, covariates={"height": VALUES}), Log()
    plain = qg.Kriging(MODEL).fit(samples, feedback=log)
    plain.predict(TARGETS, covariates={"height": [1, 2], "slope": [1, 2]}, feedback=log)
    assert [re.search(r"covariate: (\w+)", text)[1] for text in log.warnings] == ["height", "slope"]
    log = Log()
    qg.Kriging(MODEL, trend=qg.Trend(covariates=("height",))).fit(samples, feedback=log)
    assert log.warnings == []


@pytest.mark.parametrize(
    "method",
    [
        qg.Kriging(neighborhood=qg.Neighborhood()),
        qg.IndicatorKriging([0.5], neighborhood=qg.Neighborhood(30_000)),
        qg.SpaceTimeKriging(neighborhood=qg.Neighborhood(), method="space-time"),
        qg.ArealKriging(neighbors=0),
    ],
    ids=type,
)
def test_too_many_samples_in_one_system_are_refused_before_the_fit(method, monkeypatch):
    monkeypatch.setattr("scipy.optimize.minimize", None)
    random = np.random.default_rng(0)
    points, values = random.random((20_100, 2)), random.random(20_100)
    arguments = [qg.Samples(points, values)]
    if isinstance(method, qg.SpaceTimeKriging):
        arguments.append(np.arange(20_100) % 10)
    elif isinstance(method, qg.ArealKriging):
        arguments = [qg.AreaSamples(qg.Areas([SQUARES[0]] * 20_100), values)]
    with pytest.raises(qg.InputError, match="limit"):
        method.fit(*arguments, feedback=quiet())


@every_method
def test_totals_add_up_the_map_and_have_the_limits_of_a_polygon(name):
    def totals():
        return call(fitted(name).totals, POLYGON.polygons, thresholds=[10])

    if is_refused(name, Feature.QUANTILES, totals):
        return
    if is_refused(name, Feature.BLOCKS, totals):
        return
    if name == "indicator simulation":
        with pytest.raises(qg.InputError, match="do not add up"):
            totals()
        return
    side = np.arange(105.0, 300, 10)
    predict = partial(qg.Fitted.predict, fitted(name)) if name == "simulation" else None
    predict = partial(predict, feedback=quiet()) if predict else partial(call, fitted(name).predict)
    points = predict(np.stack(np.meshgrid(side, side), -1).reshape(-1, 2), threshold=10)
    result, average = totals(), predict(replace(POLYGON, discretization=16), confidence=0.9)
    assert result.mean[0] == pytest.approx(points.values.reshape(400, -1)[:, 0].mean(), rel=1e-3)
    assert result.size[1] == pytest.approx(4e4 * points.exceedance.mean(), rel=0.01)
    width = result.mean_upper[0] - result.mean_lower[0]
    assert width == pytest.approx((average.upper - average.lower).ravel()[0], rel=0.15)
