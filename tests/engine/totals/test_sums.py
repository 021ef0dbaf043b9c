"""Totals against a brute-force twin, and with all that a map can take."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import qgstat.engine as qg
from support.data import Log, field, grid_points, quiet

SQUARE = np.array([(0, 0), (1000, 0), (1000, 1000), (0, 1000)])
PLOT = 0.4 * SQUARE + 300
WEST, EAST = SQUARE * (0.5, 1), SQUARE * (0.5, 1) + (500, 0)
POINTS, VALUES = field(4, 50, 600)
SAMPLES = qg.Samples(POINTS, VALUES)
MODEL = "0.1 Nug(0) + 0.9 Exp(200)"


def totals_of(method, samples, polygons, **asked):
    return method.fit(samples, feedback=quiet()).totals(polygons, feedback=quiet(), **asked)


def centers(ring, count):
    steps = (np.arange(count) + 0.5) / count
    return ring.min(axis=0) + grid_points(steps, steps) * np.ptp(ring, axis=0)


def simple_kriging(points, residuals, targets):
    """The means and the covariances under `MODEL`, without the nugget at the targets."""

    def smooth(first, second):
        return 0.9 * np.exp(-np.linalg.norm(first[:, None] - second, axis=2) / 200)

    cross = smooth(points, targets)
    weights = np.linalg.solve(smooth(points, points) + 0.1 * np.eye(len(points)), cross)
    return residuals @ weights, smooth(targets, targets) - cross.T @ weights


def test_every_result_equals_that_of_drawing_a_whole_grid():
    cells = centers(PLOT, 28)
    means, covariances = simple_kriging(POINTS, VALUES - 10, cells)
    normals = np.random.default_rng(0).normal(size=(len(cells), 5000))
    scores = means[:, None] + np.linalg.cholesky(covariances) @ normals
    # The nugget averages out over any area, so each cell has its mean over it.
    thickness, above = 1 + cells[:, 0] / 100, (scores - np.log(1.5)) / 0.1**0.5
    volumes, values = thickness * 400**2 / len(cells), np.exp(scores + 0.05)
    sizes = volumes @ special.ndtr(above)
    masses = volumes @ (values * special.ndtr(above + 0.1**0.5))

    method = qg.Kriging(MODEL, "log", qg.Trend(coefficients=(0.0,)))
    asked = {"thresholds": [1.5], "thickness": lambda points: 1 + points[:, 0] / 100, "factor": 2}
    totals = totals_of(method, qg.Samples(POINTS, np.exp(VALUES - 10)), [PLOT], **asked)
    twins = [("total", 0, 2 * volumes @ values), ("size", 1, sizes), ("total", 1, 2 * masses)]
    for name, row, draws in [*twins, ("mean", 1, masses / sizes)]:
        limits = np.quantile(draws, [0.05, 0.95])
        stated = [getattr(totals, name + end)[row] for end in ("_lower", "_upper")]
        assert stated == pytest.approx(limits, abs=0.05 * np.ptp(limits))
    for name, row, draws in twins:
        assert getattr(totals, name)[row] == pytest.approx(draws.mean(), rel=0.02)
    assert totals.size[0] == pytest.approx(volumes.sum(), rel=1e-3)


@pytest.mark.parametrize("neighborhood", [None, qg.Neighborhood(16)])
def test_limits_are_not_widened_by_drawing_few_points_among_many_samples(neighborhood, monkeypatch):
    monkeypatch.setattr("qgstat.engine.pipeline.totals._MOST_NODES", 150)
    points, values = field(5, 300, 600)
    spread = simple_kriging(points, values - 10, centers(SQUARE, 40))[1].mean() ** 0.5
    method = qg.Kriging(MODEL, trend=qg.Trend(coefficients=(10.0,)), neighborhood=neighborhood)
    totals = totals_of(method, qg.Samples(points, values), [SQUARE])
    assert totals.mean_upper - totals.mean_lower == pytest.approx(2 * 1.645 * spread, rel=0.2)


def test_a_fitted_model_widens_the_limits_of_an_area_but_not_of_a_gaussian_mean():
    fitted = qg.Kriging().fit(SAMPLES, feedback=quiet())
    uncertain = fitted.totals([SQUARE], thresholds=[11])
    known = totals_of(qg.Kriging(fitted.model), SAMPLES, [SQUARE], thresholds=[11])
    assert uncertain.total == pytest.approx(known.total, rel=1e-3)
    assert uncertain.mean_upper[0] == pytest.approx(known.mean_upper[0], abs=1e-3)
    assert uncertain.size_upper[1] - known.size[1] > 1.3 * (known.size_upper[1] - known.size[1])


def test_limits_never_rise_with_the_threshold():
    thresholds = [11.002, 11, 11.003, 11.001, 0]
    totals = totals_of(qg.Kriging("Nug + Exp", "log"), SAMPLES, [PLOT], thresholds=thresholds)
    order = np.argsort([-1, *thresholds])
    for limits in totals.size_lower, totals.size_upper, totals.total_lower, totals.total_upper:
        assert (np.diff(limits[order]) <= 1e-9 * limits[0]).all()


def test_slivers_and_specks_have_their_areas_and_limits():
    totals = totals_of(qg.Kriging(MODEL), SAMPLES, [SQUARE * (1e-6, 1), SQUARE * 1e-6 + 500])
    assert totals.size == pytest.approx([1, 1e-6], rel=1e-4)
    speck = qg.Kriging(MODEL).fit(SAMPLES).predict([[500, 500]], block=1e-3, confidence=0.9)
    assert totals.mean_upper[1] == pytest.approx(speck.upper[0], abs=0.01)
    assert totals.mean_lower[0] < totals.mean[0] < totals.mean_upper[0]


def test_thresholds_beyond_all_values_give_all_and_nothing():
    totals = totals_of(qg.Kriging(MODEL), SAMPLES, [PLOT], thresholds=[-1e3, 1e3])
    assert totals.size_lower == pytest.approx([160_000, 160_000, 0])
    assert totals.size_upper == pytest.approx([160_000, 160_000, 0])
    assert totals.total == pytest.approx(totals.total[0] * np.array([1, 1, 0]))
    assert totals.total_lower[1] == pytest.approx(totals.total_lower[0], rel=1e-3)
    assert np.isnan([totals.mean[2], totals.mean_upper[2]]).all()


@pytest.mark.parametrize(
    "parted",
    [
        {"strata": qg.Strata(["west", "east"], lambda points: 1 * (points[:, 0] > 500))},
        {"barriers": qg.Barriers(polygons=[WEST - (0.5, 0), EAST + (0.5, 0)])},
    ],
    ids=["strata", "barriers"],
)
def test_a_polygon_across_a_boundary_adds_up_both_sides_with_independent_errors(parted):
    samples = replace(SAMPLES, values=VALUES + 20 * (POINTS[:, 0] > 500))
    totals = totals_of(qg.Kriging(MODEL, **parted), samples, [SQUARE, WEST, EAST])
    assert totals.mean[2] - totals.mean[1] == pytest.approx(20, abs=1)
    assert totals.total[0] == pytest.approx(totals.total[1:].sum(), rel=0.003)
    widths = totals.total_upper - totals.total_lower
    assert widths[0] == pytest.approx(np.hypot(*widths[1:]), rel=0.15)


def test_ground_without_a_map_is_left_out_and_named():
    lake, log = qg.Barriers(polygons=[WEST]), Log()
    fitted = qg.Kriging(MODEL, barriers=lake).fit(SAMPLES.take(POINTS[:, 0] < 500), feedback=log)
    totals = fitted.totals([SQUARE, EAST + 1], feedback=log)
    assert totals.size == pytest.approx([500_000, np.nan], rel=0.01, nan_ok=True)
    assert any("no value in up to 100% of 2 of 2 polygons" in text for text in log.warnings)


def test_a_rough_covariate_is_read_at_enough_points():
    pixels = 5 + 60 * (np.random.default_rng(3).random((500, 500)) < 0.1)

    def height(points):
        return pixels[tuple((points // 2).astype(np.intp).T)]

    samples = qg.Samples(POINTS, VALUES + height(POINTS), covariates={"height": height(POINTS)})
    method = qg.Kriging(MODEL, trend=qg.Trend(covariates=("height",)))
    fitted, cells = method.fit(samples, feedback=quiet()), centers(PLOT, 200)
    asked = {"covariates": {"height": height}, "feedback": quiet()}
    mapped = fitted.predict(cells, variances=False, **asked).values.mean()
    assert fitted.totals([PLOT], **asked).mean == pytest.approx(mapped, rel=0.01)
    by_polygon = fitted.totals([WEST, EAST], covariates={"height": [5, 35]}, feedback=quiet())
    assert by_polygon.mean == pytest.approx([15, 45], abs=1)


def test_values_below_a_detection_limit_count_for_less_than_it():
    amounts = np.exp((VALUES - 10) / 3)
    limit = np.median(amounts)
    censored = qg.Samples(POINTS, np.maximum(amounts, limit), censored=-1 * (amounts < limit))
    totals = totals_of(qg.AutomaticMap(), censored, [SQUARE], thresholds=[limit])
    full = totals_of(qg.AutomaticMap(), qg.Samples(POINTS, amounts), [SQUARE], thresholds=[limit])
    assert totals.mean_lower[0] < full.mean[0] < totals.mean_upper[0]
    assert totals.size_lower[1] < full.size[1] < totals.size_upper[1]
    assert (totals.total[0] - totals.total[1]) / (1e6 - totals.size[1]) < 0.9 * limit


def test_limits_keep_to_the_bounds_of_the_map():
    cover = qg.Samples(POINTS, np.minimum(100, 110 + 10 * (VALUES - 10)))
    totals = totals_of(qg.AutomaticMap(maximum=100), cover, [PLOT, PLOT / 20], thresholds=[99])
    assert totals.mean_lower.max() < 100 and totals.mean_upper.max() <= 100 + 1e-9


def test_a_lake_with_its_shore_has_the_volume_of_its_bowl():
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    shore = 500 + 500 * np.column_stack([np.cos(angles), np.sin(angles)])
    radii = np.hypot(*(POINTS - 500).T)
    depths = (VALUES / 2 + 3) * -np.expm1((radii - 500) / 60)
    soundings = qg.Samples(POINTS, depths, "depth").take(radii < 480)
    method = qg.AutomaticMap(known_lines=qg.KnownLines(polygons=[shore], values=0))
    fitted = method.fit(soundings, feedback=quiet())
    totals, cells = fitted.totals([shore], feedback=quiet()), centers(SQUARE, 80)
    cells = cells[np.hypot(*(cells - 500).T) < 499]
    assert totals.mean == pytest.approx(fitted.predict(cells).values.mean(), rel=0.01)
    bowl = (VALUES.mean() / 2 + 3) * -np.expm1((np.hypot(*(cells - 500).T) - 500) / 60).mean()
    assert totals.mean_lower < bowl < totals.mean_upper < 1.2 * totals.mean_lower


def test_areas_in_longitude_and_latitude_are_those_on_the_ellipsoid():
    degrees = qg.Samples(POINTS / 1000 + (179.5, 60), VALUES, geographic=True)
    totals = totals_of(qg.Kriging("1 Exp(20000)"), degrees, [SQUARE / 1000 + (179.5, 60)])
    # A degree is 111,421 m north, and 54,960 m east, at 60.5° north.
    assert totals.size == pytest.approx(111_421 * 54_960, rel=1e-3)


@pytest.mark.parametrize(
    ("words", "method", "places", "asked"),
    [
        ("THICKNESS must be above 0", qg.Kriging(MODEL), [PLOT], {"thickness": -1}),
        ("one value a point", qg.Kriging(MODEL), [PLOT], {"thickness": lambda points: 1.0}),
        ("finite number", qg.Kriging(MODEL), [PLOT], {"thresholds": [np.nan]}),
        ("write 0.9 for 90%", qg.Kriging(MODEL), [PLOT], {"confidence": 90}),
        ("have no Z", qg.Kriging(MODEL), qg.Areas([PLOT], 1, 2), {}),
        ("No polygon has an area", qg.Kriging(MODEL), [[], PLOT * (1, 0)], {}),
        ("over polygons", qg.Kriging(MODEL), qg.Areas([PLOT], lines=True), {}),
        ("do not add up", qg.Kriging(MODEL, "log", back_transform=False), [PLOT], {}),
        ("Directions cannot", qg.AutomaticMap("directions"), [PLOT], {}),
    ],
)
def test_what_cannot_be_added_up_is_refused(words, method, places, asked):
    with pytest.raises(qg.InputError, match=words):
        totals_of(method, SAMPLES.take(np.arange(10)), places, **asked)
