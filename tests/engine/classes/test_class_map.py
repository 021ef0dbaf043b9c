"""The automatic map of classes."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import optimize

import qgstat.engine as qg
from qgstat.engine.classes.calibration import Calibration, Nearness, nearest_probabilities
from qgstat.engine.classes.confusion import Confusion
from qgstat.engine.classes.kriging import ClassKriging
from qgstat.engine.data.targets import Targets
from qgstat.engine.runtime.job import Job
from qgstat.engine.variogram.notation import as_models
from support.classes import NAMES, Landscape
from support.data import Log, quiet

METHOD = qg.AutomaticMap("classes", class_names=NAMES)
LAND = Landscape(0, effect=2.0)
SAMPLES, TEST = LAND.survey(160, covariates=True), LAND.survey(1500, covariates=True)
PLAIN = Landscape(1).survey(60)


@cache
def fitted():
    return METHOD.fit(SAMPLES, feedback=quiet())


def predict(model, samples, **asked):
    return model.predict(
        samples.coordinates, covariates=samples.covariates, feedback=quiet(), **asked
    )


def confusion(model, samples=TEST):
    return Confusion.of(samples.values[:, None] == list(NAMES), predict(model, samples).values)


def test_probabilities_add_up_and_a_sample_keeps_its_class():
    result = predict(fitted(), TEST)
    assert result.names == ("clay", "loam", "sand") and result.class_names[3] == "sand"
    assert result.values.min() > 0 and result.values.sum(axis=1) == pytest.approx(1)
    assert (result.classes == result.values.argmax(axis=1) + 1).all()
    assert result.variances == pytest.approx(result.values * (1 - result.values))
    at_samples = predict(fitted(), SAMPLES)
    assert (at_samples.classes == SAMPLES.values).all() and not at_samples.variances.any()


def test_covariates_that_interact_beat_indicator_kriging_with_and_without_a_drift():
    ours = confusion(fitted())
    for trend in qg.Trend(), qg.Trend(covariates=("a", "b")):
        peer = qg.IndicatorKriging(trend=trend).fit(SAMPLES, feedback=quiet())
        assert ours.brier < 0.85 * confusion(peer).brier
    assert fitted().covariates == ["a", "b"] and "two forests" in fitted().describe()


def test_the_probabilities_come_true_and_validation_tells_the_true_score():
    truth = confusion(fitted())
    assert all(abs(row.said - row.right) < 0.1 for row in truth.reliability if row.samples > 100)
    for folds in 0, 4:
        result = fitted().validate(folds, refit=False, feedback=quiet())
        hidden = Confusion.of(result.observed, result.predicted)
        assert hidden.brier == pytest.approx(truth.brier, rel=0.25)
        assert hidden.counts.sum() == len(SAMPLES) and 3 * result.crps == pytest.approx(
            hidden.brier
        )


def test_classes_at_random_give_their_shares_and_mostly_a_warning():
    known, log, losses = SAMPLES.take(np.arange(60)), Log(), []
    for seed in range(4):
        values = 1.0 + (np.random.default_rng(seed).random(60) < 0.3)
        model = METHOD.fit(replace(known, values=values), feedback=log)
        losses.append(np.mean((predict(model, TEST).values[:, 1] - 0.3) ** 2))
    assert np.mean(losses) < 0.1 * 0.3 * 0.7
    assert sum("can hardly be told" in text for text in log.warnings) >= 3


def test_a_sample_that_is_left_out_leaves_no_trace_of_its_class():
    models = as_models("variogram(a): 0.2 Nug(0);")
    column = (PLAIN.values == 1)[:, None] * 1.0
    left_out = ClassKriging(PLAIN, ["a"], models).left_out(column, np.arange(60), Job())
    assert left_out == pytest.approx(column.mean())


def test_kriging_around_the_means_is_ordinary_kriging():
    model, column = "0.05 Nug(0) + 0.2 Exp(200)", (PLAIN.values == 1) * 1.0
    kriging = ClassKriging(PLAIN, ["a"], as_models(f"variogram(a): {model};"))
    targets = Targets(TEST.coordinates[:20])
    ordinary = qg.Kriging(model).fit(replace(PLAIN, values=column)).predict(targets.coordinates)
    ours = kriging.predictor(column[:, None], Job()).predict(targets)
    assert ours.values[:, 0] == pytest.approx(ordinary.values)


def test_the_order_of_the_rows_does_not_matter_and_a_copy_predicts_alike():
    other = METHOD.fit(SAMPLES.take(np.arange(len(SAMPLES))[::-1]), feedback=quiet())
    some = TEST.take(np.arange(50))
    expected = predict(fitted(), some).values
    assert predict(other, some).values == pytest.approx(expected, abs=1e-4)
    assert (predict(pickle.loads(pickle.dumps(fitted())), some).values == expected).all()


def test_the_probabilities_cross_a_border_in_small_steps():
    line = np.column_stack([np.linspace(300, 500, 4000), np.linspace(400, 450, 4000)])
    values = fitted().predict(line, covariates=LAND.covariates, feedback=quiet()).values
    assert np.abs(np.diff(values, axis=0)).max() < 0.05 and np.ptp(values, axis=0).max() > 0.6


def test_a_polygon_gets_the_shares_of_its_points():
    side = np.arange(102.5, 400, 5)
    inside = np.stack(np.meshgrid(side, side), -1).reshape(-1, 2)
    square = qg.Areas([[(100, 100), (400, 100), (400, 400), (100, 400)], []], discretization=25)
    points, shares = (
        fitted().predict(places, covariates=LAND.covariates, feedback=quiet())
        for places in (inside, square)
    )
    assert shares.values[0] == pytest.approx(points.values.mean(axis=0), abs=0.02)
    assert shares.values[0].sum() == pytest.approx(1) and np.isnan(shares.values[1]).all()
    assert (shares.variances[0] > 0).all()
    assert (shares.variances[0] < points.variances.mean(axis=0) / 5).all()


def test_without_a_pattern_a_share_is_as_uncertain_as_the_mean_of_the_samples():
    lattice = [[x, y] for x in range(0, 80, 10) for y in range(0, 80, 10)]
    model = METHOD.fit(qg.Samples(lattice, np.arange(64) * 7 % 11 % 2 + 1), feedback=quiet())
    assert all(len(variogram.structures) == 1 for variogram in model.model.models.values())
    result = model.predict([[33, 33]], block=50)
    assert result.variances == pytest.approx(result.values * (1 - result.values) / 65)


def test_a_missing_covariate_gives_nodata_for_every_class():
    log, covariates = Log(), {"a": [0.1, np.nan], "b": [0.2, 0.2]}
    result = fitted().predict([[5, 5], [9, 9]], covariates=covariates, feedback=log)
    assert np.isnan(result.values).tolist() == [[False] * 3, [True] * 3]
    assert "a covariate is missing" in log.warnings[0]
    with pytest.raises(qg.InputError, match="uses the covariate a"):
        fitted().predict([[5, 5]], covariates={"b": [0.2]})


def test_samples_at_one_place_share_it_and_a_rare_class_gets_a_warning():
    points = np.vstack([PLAIN.coordinates, PLAIN.coordinates[:1], [[500, 500]]])
    values, log = np.append(PLAIN.values, [PLAIN.values[0] % 3 + 1, 9]), Log()
    model = METHOD.fit(qg.Samples(points, values, "soil"), feedback=log)
    result = model.predict(points[-2:])
    assert sorted(result.values[0]) == [0, 0, 0.5, 0.5] and result.classes[1] == 4
    assert any("1 rare class, with under 5 samples: 9 (1)" in text for text in log.warnings)
    beside = model.predict([[501, 500], [900, 100]]).values[:, 3]
    assert beside[0] > 0.4 and beside[1] < 0.02
    refitted = model.validate(2, feedback=quiet())
    assert refitted.refitted and refitted.predicted.sum(axis=1) == pytest.approx(1)


def test_a_stratum_of_one_class_leaves_the_others_a_small_chance():
    is_east = PLAIN.coordinates[:, 0] > 700
    samples = replace(PLAIN, values=np.where(is_east, 3.0, np.minimum(PLAIN.values, 2)))
    strata = qg.Strata(["west", "east"], lambda points: (points[:, 0] > 700).astype(np.int64))
    model = replace(METHOD, strata=strata).fit(samples, feedback=quiet())
    west, east = model.predict([[699, 500], [701, 500]]).values
    assert east[2] == pytest.approx(1 - 1 / (2 * is_east.sum() + 1)) and west[2] < 0.02
    assert np.isfinite(model.validate(3, refit=False, feedback=quiet()).predicted).all()


@pytest.mark.slow
def test_a_class_does_not_cross_a_barrier():
    points = PLAIN.coordinates
    samples = qg.Samples(points, np.where(points[:, 0] > 500, 3.0, np.minimum(PLAIN.values, 2)))
    walled = replace(METHOD, barriers=qg.Barriers(lines=[[(500, -3000), (500, 4000)]]))
    beside = np.column_stack([np.full(9, 495), np.linspace(100, 900, 9)])
    with_wall, without = (
        method.fit(samples, feedback=quiet()).predict(beside).values[:, 2].mean()
        for method in (walled, METHOD)
    )
    assert with_wall < 0.05 and without > 0.25


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ones(60), "two or more, and soil has 1: clay"),
        (np.arange(60) % 20 / 4, "look like measurements"),
        (np.arange(60), "most samples must share theirs"),
    ],
)
def test_a_field_that_holds_no_classes_is_refused(values, message):
    with pytest.raises(qg.InputError, match=message):
        METHOD.fit(replace(PLAIN, values=values))


def test_what_serves_amounts_only_is_refused():
    four = qg.Samples(PLAIN.coordinates[:4], [1, 1, 2, 2])
    for action, message in [
        (lambda: METHOD.fit([PLAIN, replace(PLAIN, name="rock")]), "one field at a time"),
        (lambda: METHOD.fit(replace(PLAIN, error_variances=np.ones(60))), "Error variances"),
        (lambda: METHOD.fit(four, feedback=quiet()), "only 4 places"),
        (lambda: replace(METHOD, minimum=0), "Classes have no bounds"),
        (lambda: replace(METHOD, kind="amounts"), "class_names serves classes only"),
        (lambda: predict(fitted(), TEST, confidence=0.9), "probabilities or classes already"),
        (lambda: fitted().totals([[(0, 0), (9, 0), (9, 9)]]), "probabilities or classes already"),
    ]:
        with pytest.raises(qg.InputError, match=message):
            action()


def test_the_nearest_probabilities_are_those_of_an_optimizer():
    for scores in np.random.default_rng(0).normal(0.25, 0.5, (5, 4)):
        best = optimize.minimize(
            lambda p, scores=scores: ((p - scores) ** 2).sum(),
            np.full(4, 0.25),
            bounds=[(0, 1)] * 4,
            constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
            tol=1e-12,
        )
        assert nearest_probabilities(scores[None])[0] == pytest.approx(best.x, abs=1e-5)


def test_calibration_finds_the_power_and_the_surprise_of_made_up_classes():
    random = np.random.default_rng(0)
    said = random.dirichlet([0.5] * 3, 20_000)
    true = Calibration(1.8, 0.1, np.full(3, 1 / 3)).applied(said, np.ones(len(said)))
    result = Calibration.fit(said, np.ones(len(said)), true)
    assert (result.power, result.surprise) == pytest.approx((1.8, 0.1), rel=0.02)


def test_sharpening_fades_in_a_gap():
    nearness = Nearness(qg.Samples([[x, 0] for x in range(0, 100, 10)], np.zeros(10)))
    near = nearness.at(np.array([[5.0, 8], [0, 20], [0, 1e5]]))
    result = Calibration(2.0, 0.0, np.full(2, 0.5)).applied(np.tile([0.75, 0.25], (3, 1)), near)
    assert near[:2].tolist() == [1, 0.25] and result[[0, 2], 0] == pytest.approx([0.9, 0.75])


def test_a_confusion_table_counts_by_observed_and_mapped_class():
    observed = np.array([[1, 0], [1, 0], [0, 1], [0.5, 0.5], [0, 1]])
    predicted = np.array([[0.95, 0.05], [0.3, 0.7], [0.3, 0.7], [0.95, 0.05], [np.nan] * 2])
    result = Confusion.of(observed, predicted)
    assert result.counts.tolist() == [[1.5, 1], [0.5, 1]] and result.accuracy == 0.625
    assert list(result.reliability) == [(0.6, 0.8, 2, 0.7, 0.5), (0.9, 1, 2, 0.95, 0.75)]
    assert Confusion.of(observed, predicted, np.array([1.0, 0, 1, 0, 9])).accuracy == 1
