"""A shore at depth 0: the map, its limits, and all that it has to work with."""

import numpy as np
import pytest

from qgstat import engine as qg
from support.data import Log
from support.lakes import Lake

LAKE = Lake(1)
SHORE = qg.KnownLines(polygons=[LAKE.shore], values=0)
SOUNDINGS = qg.Samples(LAKE.places, LAKE.soundings, "depth")
POINTS = LAKE.points(500)
ON_SHORE = 0.3 * LAKE.shore[1:] + 0.7 * LAKE.shore[:-1]
MODEL = "0.003 Nug(0) + 1.7 Mat(180, kappa=2.5)"


def mapped(method, samples=SOUNDINGS, points=POINTS, **more):
    return method.fit(samples, feedback=Log()).predict(points, feedback=Log(), **more)


def error(result, lake=LAKE):
    return np.sqrt(np.mean((result.values - lake.depth(POINTS)) ** 2))


@pytest.fixture(scope="module")
def fitted():
    return qg.Kriging(MODEL, known_lines=SHORE).fit(SOUNDINGS)


@pytest.mark.parametrize(
    "method",
    [
        qg.AutomaticMap(known_lines=SHORE),
        qg.AutomaticMap(known_lines=SHORE, barriers=qg.Barriers(polygons=[LAKE.shore])),
        qg.Kriging(transform="log", known_lines=SHORE),
        qg.Kriging(transform="normal score", known_lines=SHORE),
        qg.Kriging(MODEL, known_lines=SHORE, strata=qg.Strata("we", lambda p: 1 * (p[:, 0] > 0))),
    ],
    ids=["automatic", "barriers", "log", "scores", "strata"],
)
def test_the_map_meets_the_shore_and_the_soundings_and_is_never_negative(method):
    fitted = method.fit(SOUNDINGS, feedback=Log())
    shore, soundings = fitted.predict(ON_SHORE), fitted.predict(LAKE.places)
    assert not shore.values.any() and not shore.variances.any()
    assert soundings.values == pytest.approx(LAKE.soundings) and not soundings.variances.any()
    result = fitted.predict(POINTS, confidence=0.99)
    assert error(result) < 0.2 and result.lower.min() >= 0


def test_the_standard_error_falls_steadily_to_0_at_the_shore(fitted):
    errors = fitted.predict(ON_SHORE[7] * (1 - np.array([[4e-3], [4e-4], [4e-6]]))).standard_errors
    assert errors[0] > 2 * errors[1] > 20 * errors[2] > 0


@pytest.mark.parametrize(
    "bank",
    [lambda d: np.minimum(d / 50, 1), lambda d: np.interp(d, [0, 5, 30, 55], [0, 0.1, 0.2, 1])],
    ids=["linear", "shelf"],
)
def test_a_steep_bank_is_mapped_far_better_than_with_vertices_as_samples(bank):
    lake = Lake(2, bank=bank)
    vertices = np.vstack([lake.shore[1:], ON_SHORE])
    both = qg.Samples(np.vstack([lake.places, vertices]), np.append(lake.soundings, [0] * 120))
    lined = mapped(qg.Kriging(known_lines=SHORE), qg.Samples(lake.places, lake.soundings))
    assert error(lined, lake) < 0.6 * error(mapped(qg.Kriging(), both), lake)


def test_limits_hold_on_a_bank_that_no_sounding_reaches():
    holds, whole = [], []
    for seed, length in enumerate((6, 12, 25, 40)):
        lake = Lake(seed, 40, lambda d, length=length: 1 - np.exp(-d / length), margin=60)
        fitted = qg.Kriging(known_lines=SHORE).fit(qg.Samples(lake.places, lake.soundings))
        bank = POINTS[lake.inland(POINTS) < 60]
        result, mean = fitted.predict(bank, confidence=0.9), fitted.totals([lake.shore])
        holds += list((result.lower <= lake.depth(bank)) & (lake.depth(bank) <= result.upper))
        whole.append(mean.mean_lower[0] < lake.depth(lake.points(9000)).mean() < mean.mean_upper[0])
        assert mean.mean_upper[0] - mean.mean_lower[0] < 2
    assert np.mean(holds) > 0.8 and sum(whole) >= 3


def test_more_vertices_on_the_same_line_change_nothing(fitted):
    shares = np.linspace(0, 1, 25, endpoint=False)[:, None] ** 3
    dense = np.vstack([a + shares * (b - a) for a, b in zip(LAKE.shore, LAKE.shore[1:])])
    other = mapped(qg.Kriging(MODEL, known_lines=qg.KnownLines(polygons=[dense], values=0)))
    first = fitted.predict(POINTS)
    assert other.values == pytest.approx(first.values, abs=1e-3)
    assert other.standard_errors == pytest.approx(first.standard_errors, abs=1e-3)


def test_longitude_and_latitude_across_180_give_the_same_map(fitted):
    def in_degrees(points):
        return points / [55_800, 111_412] + [180, 60]

    lines = qg.KnownLines([in_degrees(LAKE.shore)], values=0)
    samples = qg.Samples(in_degrees(LAKE.places), LAKE.soundings, geographic=True)
    result = mapped(qg.Kriging(MODEL, known_lines=lines), samples, in_degrees(POINTS))
    assert result.values == pytest.approx(fitted.predict(POINTS).values, abs=0.1)


def test_heights_of_the_bed_mirror_the_depths(fitted):
    lines = qg.KnownLines([LAKE.shore], values=312)
    bed = qg.Samples(LAKE.places, 312 - LAKE.soundings)
    heights = mapped(qg.Kriging(MODEL, known_lines=lines), bed, confidence=0.9)
    depths = fitted.predict(POINTS, confidence=0.9)
    assert 312 - heights.values == pytest.approx(depths.values, abs=0.01)
    assert 312 - heights.lower == pytest.approx(depths.upper, abs=0.01)


def test_a_covariate_still_explains_the_open_water():
    def mud(points):
        return np.sin(points[:, 0] / 15)

    def depth(points):
        return LAKE.depth(points) * (1 + 0.2 * mud(points))

    samples = qg.Samples(LAKE.places, depth(LAKE.places), covariates={"mud": mud(LAKE.places)})
    method = qg.Kriging(trend=qg.Trend(covariates=("mud",)), known_lines=SHORE)
    errors = mapped(method, samples, covariates={"mud": mud}).values - depth(POINTS)
    assert errors.std() < 0.4


def test_a_block_and_a_polygon_are_the_averages_of_their_points(fitted):
    offsets = np.mgrid[-19:20:2, -19:20:2].reshape(2, -1).T
    block = fitted.predict([[470, 0]], block=40).values[0]
    assert block == pytest.approx(fitted.predict([470, 0] + offsets).values.mean(), rel=0.02)
    whole = fitted.predict(qg.Areas([LAKE.shore])).values[0]
    assert whole == pytest.approx(fitted.predict(LAKE.points(9000)).values.mean(), rel=0.01)


@pytest.mark.slow
def test_a_hidden_sounding_is_predicted_as_the_map_without_it_would():
    folds = 1 + np.arange(len(SOUNDINGS)) % 2
    for method in qg.AutomaticMap(known_lines=SHORE), qg.Kriging(known_lines=SHORE):
        validation = method.fit(SOUNDINGS).validate(folds)
        without = mapped(method, SOUNDINGS.take(folds == 1), LAKE.places[folds == 2])
        assert validation.observed == pytest.approx(LAKE.soundings)
        assert validation.predicted[folds == 2] == pytest.approx(without.values, abs=0.05)
        assert validation.variances[folds == 2] == pytest.approx(without.variances, rel=0.25)
        plain = validation.residuals / validation.variances**0.5
        assert np.median(np.abs(validation.zscores - plain)) < 0.2


def test_samples_on_the_shore_change_nothing_and_test_nothing():
    method, log = qg.Kriging(transform="log", known_lines=SHORE), Log()
    more = qg.Samples(np.vstack([LAKE.places, ON_SHORE]), np.append(LAKE.soundings, [0] * 60))
    fitted = method.fit(more, feedback=log)
    assert fitted.predict(POINTS).values == pytest.approx(mapped(method).values)
    assert len(fitted.validate(refit=False).observed) == len(SOUNDINGS)
    assert not log.warnings


def test_soundings_at_the_water_s_edge_raise_no_spike_in_the_open_water():
    places, behind = 0.998 * ON_SHORE[::10], 0.85 * ON_SHORE[::10]
    depths = LAKE.depth(places) + 0.3 * (-1) ** np.arange(6)
    edge = qg.Samples(np.vstack([LAKE.places, places]), np.append(LAKE.soundings, depths))
    result = mapped(qg.Kriging(MODEL, known_lines=SHORE), edge, behind)
    assert result.values == pytest.approx(LAKE.depth(behind), abs=0.6)
