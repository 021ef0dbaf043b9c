"""What a fitted method offers to Python."""

import copy
import doctest
import inspect
import weakref
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import qgstat.engine as qg
from support.data import SEVEN_POINTS, SEVEN_VALUES, SPH, Log, field, log_metal, meuse, reference

SAMPLES = qg.Samples(*field(0, 60))
OTHER = qg.Samples(*field(1, 40), "other")
MODEL = "0.1 Nug(0) + 0.9 Exp(100)"
LMC = (
    f"variogram(value): {MODEL}; variogram(other): {MODEL}; variogram(value, other): 0.5 Exp(100);"
)
HALVES = qg.Strata(["west", "east"], lambda points: (points[:, 0] > 500).astype(int))
NAMES = [f"site {number}" for number in range(60)]
GRID = qg.Grid.covering((0, 0, 1000, 700), 100)
LINEAR = {
    "kriging": qg.Kriging(MODEL, trend=qg.Trend(degree=1)),
    "local kriging": qg.Kriging(MODEL, neighborhood=qg.Neighborhood(8)),
    "strata": qg.Kriging(MODEL, strata=HALVES),
    "generalized trend": qg.Kriging(MODEL, trend=qg.Trend(degree=1), trend_only=True),
    "inverse distance": qg.InverseDistance(neighborhood=qg.Neighborhood(8)),
    "trend surface": qg.TrendSurface(),
}
METHODS = {
    **LINEAR,
    "lognormal": qg.Kriging("0.001 Nug(0) + 0.009 Exp(100)", "log"),
    "cokriging": qg.Cokriging(LMC),
    "indicators": qg.IndicatorKriging([9.5, 10.5], model="0.2 Exp(100)"),
    "statistics": qg.NeighborhoodStatistics(neighborhood=qg.Neighborhood(6)),
}


def fit(name):
    return METHODS[name].fit([SAMPLES, OTHER] if name == "cokriging" else SAMPLES, feedback=Log())


@pytest.mark.parametrize("name", qg.__all__)
def test_every_public_name_is_documented_and_its_examples_run(name):
    public = getattr(qg, name)
    assert inspect.getdoc(public)
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public, name, globs=vars(qg).copy()):
        runner.run(example)
    assert runner.failures == 0


def test_lognormal_kriging_has_the_closed_form_of_gstats_answer():
    points, columns = meuse()
    sites = reference("meuse_sites")
    targets = np.column_stack([sites["x"], sites["y"]])
    method = qg.Kriging(SPH, "log", qg.Trend(coefficients=(5.9,)))
    found = method.fit(qg.Samples(points, columns["zinc"])).predict(targets)
    logs = qg.krige(log_metal(), targets, SPH, trend=method.trend)
    assert logs.values == pytest.approx(reference("kriging", "simple")["pred"])
    assert found.values == pytest.approx(np.exp(logs.values + logs.variances / 2))


@pytest.mark.parametrize("name", METHODS)
def test_a_grid_its_tiles_and_its_centers_agree(name):
    fitted, mask = fit(name), np.random.default_rng(0).random((7, 10)) < 0.7
    at_centers = fitted.predict(GRID.centers(GRID.whole), feedback=Log()).values
    expected = at_centers.reshape(7, 10, *at_centers.shape[1:])
    assert np.isfinite(expected).all()
    assert fitted.predict(GRID, feedback=Log()).values == pytest.approx(expected)
    expected[~mask] = np.nan
    for tile in fitted.tiles(qg.Cells(GRID, mask), feedback=Log()):
        assert tile.prediction.values == pytest.approx(expected[tile.window], nan_ok=True)


def test_levels_and_covariates_on_a_grid():
    points, values = field(0, 50, dimensions=3)
    samples = qg.Samples(points, values, covariates={"east": points[:, 0]})
    fitted = qg.Kriging(MODEL, trend=qg.Trend(covariates=("east",))).fit(samples)
    centers, cells = GRID.centers(GRID.whole), qg.Cells(GRID, levels=(100, 400))
    raised = np.column_stack([centers, np.full(70, 400)])
    expected = fitted.predict(raised, covariates={"east": centers[:, 0]}).values.reshape(7, 10)
    for east in (centers[:, 0].reshape(7, 10), lambda places: places[:, 0]):
        assert fitted.predict(cells, covariates={"east": east}).values[1] == pytest.approx(expected)


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.parametrize("block", [None, 90])
def test_the_weights_give_the_prediction(name, block):
    fitted = fit(name)
    found = fitted.weights([420, 310], block=block)
    predicted = fitted.predict([[420, 310]], block=block).values[0]
    assert found.weights @ SAMPLES.values[found.ids] == pytest.approx(predicted)
    assert found.value == pytest.approx(predicted) and found.weights.sum() == pytest.approx(1)


def test_the_weights_of_cokriging_name_their_variables():
    found = fit("cokriging").weights([420, 310])
    assert found.values @ found.weights == pytest.approx(found.value)
    assert found.weights[np.array(found.names) == "other"].sum(axis=0) == pytest.approx([0, 1])


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("folds", [0, 5])
def test_validation_equals_fitting_again_without_the_hidden_samples(name, folds):
    found = fit(name).validate(folds, feedback=Log())
    for fold in (1, 4):
        hidden = np.isin(SAMPLES.ids, found.ids[found.folds == fold])
        rest = SAMPLES.take(~hidden)
        again = METHODS[name].fit([rest, OTHER] if name == "cokriging" else rest, feedback=Log())
        expected = again.predict(SAMPLES.coordinates[hidden], feedback=Log())
        own = (slice(None), 0) if name == "cokriging" else slice(None)
        assert found.predicted[hidden] == pytest.approx(expected.values[own])
        if expected.variances is not None:
            assert found.variances[hidden] == pytest.approx(expected.variances[own])


@pytest.mark.parametrize("transform", [None, "normal score", "box-cox"])
def test_an_automatic_model_and_transform_never_see_the_hidden_samples(transform):
    samples, method = qg.Samples(*field(2, 30)), qg.Kriging(transform=transform)
    found = method.fit(samples, feedback=Log()).validate(3, feedback=Log())
    hidden = found.folds == 2
    again = method.fit(samples.take(~hidden), feedback=Log())
    expected = again.predict(samples.coordinates[hidden], feedback=Log()).values
    assert found.refitted and np.array_equal(found.observed, samples.values)
    assert found.predicted[hidden] == pytest.approx(expected, rel=1e-6)


def test_validation_keeps_the_ids_takes_given_folds_and_has_r2():
    samples = replace(SAMPLES, ids=np.arange(60) * 7 + 2**40)
    fitted = qg.Kriging(MODEL).fit(samples)
    found = fitted.validate(np.where(samples.coordinates[:, 0] < 500, "west", "east"), limit=25)
    rows = (found.ids - 2**40) // 7
    assert len(rows) == 25 and np.array_equal(found.observed, samples.values[rows])
    assert np.array_equal(found.folds == 2, samples.coordinates[rows, 0] < 500)
    assert found.r2 == pytest.approx(1 - np.mean(found.residuals**2) / found.observed.var())


@pytest.mark.parametrize("name", METHODS)
def test_a_method_describes_itself_with_the_references_that_it_cites(name):
    fitted = fit(name)
    text, _, *references = fitted.describe().split("\n")
    assert fitted.title.split(" of ")[0].lower() in text.lower() and "60 samples" in text
    assert references and all(entry.split(",")[0] in text for entry in references)
    assert ("Exp(100)" in text) == (fitted.model is not None)


def test_settings_are_frozen_and_a_fitted_method_can_be_copied():
    with pytest.raises(FrozenInstanceError):
        METHODS["kriging"].model = None
    fitted = fit("kriging")
    assert np.array_equal(fitted.predict(GRID).values, copy.deepcopy(fitted).predict(GRID).values)


def test_a_fitted_method_frees_its_system_without_the_garbage_collector():
    fitted = fit("strata")
    fitted.predict(GRID)
    reference = weakref.ref(fitted)
    del fitted
    assert reference() is None


def test_the_fitted_model_repeats_the_run():
    first = qg.Kriging(transform="log").fit(SAMPLES, feedback=Log())
    again = replace(first.method, model=str(first.model)).fit(SAMPLES)
    assert np.array_equal(first.predict(GRID).values, again.predict(GRID).values)


def test_a_block_of_no_size_is_a_point_and_a_number_is_a_square():
    def variance(block):
        return qg.krige(SAMPLES, [[300, 300]], MODEL, block=block).variances[0]

    assert variance((0, 0)) == variance(0) == variance(None)
    assert variance(50) == variance((50, 50)) < variance(None) - 0.1
    fitted = qg.Kriging(MODEL).fit(SAMPLES)
    by_cell, by_size = (fitted.predict(GRID, block=block).variances for block in ("cell", 100))
    assert by_cell == pytest.approx(by_size)


def test_areas_come_in_any_form():
    class Shape:
        @property
        def __geo_interface__(self):
            return {"type": "MultiPolygon", "coordinates": [[ring]]}

    ring = [(100, 100), (300, 100), (300, 250), (100, 250), (100, 100)]
    areas = qg.Areas([ring, np.array(ring), [ring], [[ring]], Shape()])
    found = qg.Kriging(MODEL).fit(SAMPLES).predict(areas)
    assert found.values == pytest.approx(found.values[:1].repeat(5))
    assert found.coordinates[0] == pytest.approx([200, 175])


def test_a_latitude_beyond_the_pole_gets_no_value():
    samples, log = qg.Samples(SEVEN_POINTS / 2, SEVEN_VALUES, geographic=True), Log()
    found = qg.krige(samples, [[33, 125], [33, 66]], "30000 Exp(2e5)", feedback=log)
    assert np.array_equal(np.isnan(found.values), [True, False]) and "1 of 2" in log.warnings[0]
    fitted = qg.GaussianSimulation("30000 Exp(2e5)", seed=0).fit(samples)
    assert np.isnan(fitted.predict([[33, 125], [33, 66]], feedback=log).values[0]).all()
    with pytest.raises(qg.InputError, match="no place"):
        fitted.weights([33, 125])


@pytest.mark.parametrize("kind", [qg.Kriging, qg.GaussianSimulation])
def test_an_intercept_is_accepted_with_a_known_mean_and_said_to_change_nothing(kind):
    log, more = Log(), {"seed": 1} if kind is qg.GaussianSimulation else {}
    with_it, without = (
        kind(model, trend=qg.Trend(coefficients=(10,)), **more)
        .fit(SAMPLES, feedback=log)
        .predict(GRID, feedback=log)
        for model in ("0.2 + 1 Exp(99)", "1 Exp(99)")
    )
    assert np.array_equal(with_it.values, without.values) and "0.2 Nug(0)" in log.warnings[0]


@pytest.mark.parametrize("errors", [(0.01, 100), (0, 5), (2, 2)])
def test_duplicates_count_by_their_precision(errors):
    points = [[0, 0], [0, 0], [50, 0], [0, 50]]
    samples = qg.Samples(points, [10, 20, 12, 13], error_variances=[*errors, 0.01, 0.01])
    merged, kept = (
        qg.Kriging("10 Exp(30)", duplicates=policy).fit(samples, feedback=Log()).predict([[5, 5]])
        for policy in ("average", "keep")
    )
    assert merged.values == pytest.approx(kept.values)
    assert merged.variances == pytest.approx(kept.variances)


def test_duplicates_of_two_classes_make_no_third():
    points = np.vstack([SAMPLES.coordinates, SAMPLES.coordinates[:1]])
    classes = {"soil": np.append(np.arange(60) % 2, 1)}
    samples = qg.Samples(points, np.append(SAMPLES.values, 9), covariates=classes)
    method = qg.Kriging(MODEL, trend=qg.Trend(covariates=("soil",), classes={"soil": {}}))
    assert method.fit(samples, feedback=Log()).coefficients()[""].labels == ["intercept", "soil=1"]


def test_a_given_model_is_used_or_its_change_is_a_warning():
    both = [
        SAMPLES,
        replace(SAMPLES, values=SAMPLES.values + OTHER.values[np.arange(60) % 40], name="b"),
    ]
    for text, is_kept in (
        ("1 Sph(300)", False),
        (
            "variogram(value): 1 Sph(300); variogram(b): Sph(300); variogram(value, b): Sph(300);",
            False,
        ),
        ("variogram(value): 1 Sph(300); variogram(b): Nug + Exp(90);", True),
    ):
        log = Log()
        models = qg.Cokriging(text).fit(both, feedback=log).model
        assert (str(models.direct("value")) == "1 Sph(300)") == is_kept
        assert any("fitted again" in warning for warning in log.warnings) != is_kept


@pytest.mark.parametrize("joint", [False, True])
def test_classes_do_not_count_as_extra_samples(joint):
    points, values = field(3, 260)
    samples = qg.Samples(points, np.digitize(values, np.quantile(values, [0.2, 0.4, 0.6, 0.8])))
    method = qg.IndicatorKriging(model="Nug + Sph(250)", cross_variograms=joint)
    assert method.fit(samples, feedback=Log()).neighborhood == qg.Neighborhood()


def test_krige_takes_samples_with_any_ids():
    named = qg.krige(replace(SAMPLES, ids=NAMES), [[300, 400]], MODEL)
    assert named.values == qg.krige(SAMPLES, [[300, 400]], MODEL).values


@pytest.mark.parametrize("method", [qg.IndicatorKriging, qg.IndicatorSimulation])
def test_classes_may_be_an_array(method):
    samples = replace(SAMPLES, values=np.digitize(SAMPLES.values, [9.5, 10.5]))
    fitted = method(classes=np.array([0, 2]), model="0.2 Exp(100)").fit(samples)
    assert list(fitted.class_names.values())[:2] == ["0", "2"]


def test_logarithms_that_run_away_downward_are_warned_of():
    points, columns = meuse()
    method = qg.Kriging(SPH, "log", qg.Trend(degree=2))
    fitted, near, far = method.fit(qg.Samples(points, columns["zinc"])), Log(), Log()
    fitted.predict(points + 40, feedback=near)
    found = fitted.predict([points[0], [183000, 330000]], feedback=far)
    assert not near.warnings
    assert found.values[1] < 10 and "far below the least sample, 113" in " ".join(far.warnings)


@pytest.mark.parametrize("block", [None, 10])
def test_a_transformed_trend_through_its_samples_has_values_without_variances(block):
    method = qg.TrendSurface(transform="log", neighborhood=qg.Neighborhood(3))
    found = method.fit(SAMPLES).predict([[300, 400]], block=block, feedback=Log())
    logs = replace(method, back_transform=False).fit(SAMPLES).predict([[300, 400]], feedback=Log())
    assert found.values == pytest.approx(np.exp(logs.values)) and np.isnan(found.variances).all()


def test_a_measured_quantity_is_not_taken_for_classes():
    with pytest.raises(qg.InputError, match="give THRESHOLDS"):
        qg.IndicatorKriging(model="0.2 Exp(100)").fit(SAMPLES)
    log, rounded = Log(), replace(SAMPLES, values=np.round(2 * SAMPLES.values) / 2)
    qg.IndicatorKriging(model="0.2 Exp(100)").fit(rounded, feedback=log)
    assert "each is taken as a class" in log.warnings[0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qg.Kriging(transform="logs"), "Did you mean log"),
        (lambda: qg.Kriging("1 Spx(3)"), "Spx"),
        (lambda: qg.Kriging(duplicates="drop"), "average, first"),
        (lambda: qg.Kriging(trend=1), r"Trend\(degree=1\), not as 1"),
        (lambda: qg.InverseDistance(neighborhood=20), r"Neighborhood\(max_points=20\)"),
        (lambda: qg.Kriging(strata=["west", "east"]), r"Strata\(labels"),
        (lambda: qg.GaussianSimulation(seed=1.5), "seed must be a whole number"),
        (lambda: qg.GaussianSimulation(realizations=2.5), "must be a whole number"),
        (lambda: qg.Kriging(MODEL).fit(replace(SAMPLES, ids=np.ones(60, int))), "a different one"),
        (lambda: qg.Kriging(MODEL).fit(replace(SAMPLES, ids=NAMES)), "whole numbers"),
        (lambda: qg.Kriging(MODEL).fit([SAMPLES, OTHER]), "Cokriging"),
        (lambda: qg.Cokriging(LMC, trend=[qg.Trend()]).fit([SAMPLES, OTHER]), "one for each"),
        (lambda: qg.GaussianSimulation().fit(), "Give a model"),
        (lambda: qg.GaussianSimulation(MODEL, "normal score").fit(), "only the logarithm"),
        (lambda: qg.NeighborhoodStatistics(["average"]), "unknown"),
        (lambda: fit("kriging").predict([[1, 2]], confidence=90), "0.9 for 90%"),
        (lambda: fit("kriging").predict([[1, 2]], block="cell"), "side of a square"),
        (lambda: fit("kriging").predict([[1, 2]], block=-5), "not negative"),
        (lambda: fit("kriging").predict([[1, 2, 3]]), "2 coordinates"),
        (lambda: fit("kriging").predict(qg.Areas([[1, 2]])), "ring"),
        (lambda: fit("kriging").predict(GRID, covariates={"a": [1]}), r"shape \(7, 10\)"),
        (lambda: fit("kriging").validate([1, 2]), "each of the 60"),
        (lambda: fit("inverse distance").predict([[1, 2]], threshold=3), "no confidence limits"),
        (lambda: fit("statistics").weights([1, 2]), "no weighted sum"),
    ],
)
def test_bad_settings_name_their_cause(call, words):
    with pytest.raises(qg.InputError, match=words):
        call()
