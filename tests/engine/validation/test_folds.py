"""Folds like the map. Under a known model, kriging variances are the expected squared errors."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.validation.result import weighted_mean
from support.data import Log, grid_points

RANDOM = np.random.default_rng(0)
PATTERNS = {
    "uniform": RANDOM.uniform(0, 1000, (300, 2)),
    "lines": grid_points(np.arange(0, 1001, 200), np.arange(0, 1001, 12.5)),
    "clusters": np.vstack(RANDOM.uniform(0, 1000, (40, 1, 2)) + RANDOM.normal(0, 10, (40, 10, 2))),
    "boreholes": np.array(
        [(*top, -z) for top in RANDOM.uniform(0, 1000, (120, 2)) for z in range(5)]
    ),
}


def fitted(points, model="0.01 Err(0) + 1 Exp(200)", **more):
    samples = qg.Samples(points, np.sin(np.arange(len(points)) / 30), **more)
    return qg.Kriging(model).fit(samples, feedback=Log())


def expected_error(validation):
    return weighted_mean(validation.variances, validation.weights) ** 0.5


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("model", ["1 Exp(200)", "0.002 Err(0) + 1 Mat(140, kappa=1.5)"])
def test_the_expected_error_is_that_of_the_map(name, model):
    points = PATTERNS[name]
    kriging = fitted(points, model)
    cells = np.random.default_rng(1).uniform(points.min(0), points.max(0), (500, points.shape[1]))
    truth = kriging.predict(cells, feedback=Log()).variances.mean() ** 0.5
    like_the_map, automatic, one_out = (
        kriging.validate(fold_type=kind) for kind in ("map", "automatic", "random")
    )
    assert expected_error(like_the_map) == pytest.approx(truth, rel=0.2)
    flatters = one_out.variances.mean() ** 0.5 < 0.6 * truth
    assert flatters == (name != "uniform") == ("understate" in automatic.how)
    assert np.array_equal(automatic.folds, (like_the_map if flatters else one_out).folds)


def test_the_folds_follow_the_places_of_the_map():
    kriging = fitted(PATTERNS["lines"])
    grid = qg.Grid.covering((0, 0, 1000, 1000), 10)
    near_lines = np.tile(np.arange(100) % 20 == 0, (100, 1))
    assert (
        "in turn" in kriging.validate(fold_type="automatic", places=qg.Cells(grid, near_lines)).how
    )
    assert "understate" in kriging.validate(fold_type="automatic", places=grid).how
    log = Log()
    kriging.validate(fold_type="map", places=[[9000, 9000]], feedback=log)
    assert "errors are likely larger" in log.warnings[0]


def test_the_folds_do_not_depend_on_the_order_or_the_unit_and_work_on_the_globe():
    points = PATTERNS["clusters"]
    samples = qg.Samples(points, points[:, 0])
    first, shuffled, rescaled = (
        qg.InverseDistance().fit(one).validate(5, fold_type="map")
        for one in (
            samples,
            samples.take(np.arange(400)[::-1]),
            qg.Samples(points * 8, points[:, 0]),
        )
    )
    assert np.array_equal(first.folds, shuffled.folds[::-1]) and first.folds.max() == 5
    assert np.array_equal(first.folds, rescaled.folds)
    across = points / 111_000 + [179.995, 0]
    across[:, 0] = (across[:, 0] + 180) % 360 - 180
    on_globe, on_plane = (
        one.validate(fold_type="map").variances.mean()
        for one in (fitted(across, geographic=True), fitted(points))
    )
    assert on_globe == pytest.approx(on_plane, rel=0.25)


def test_the_gaps_cut_from_lines_reach_as_far_as_the_cells_lie_whatever_the_seed():
    """Between lines 100 apart, distances are even from 0 to 50. Gaps in lines aim higher."""
    points = grid_points(np.arange(0, 501, 100), np.arange(0, 500, 2))
    fit = qg.InverseDistance().fit(qg.Samples(points, points[:, 0]))
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    for seed in range(6):
        validation = fit.validate(fold_type="map", seed=seed)
        folds = validation.folds
        distances = np.where(folds[:, None] != folds, apart, np.inf).min(axis=1)
        assert 1 < np.sqrt(validation.weights @ distances**2) / (50 / 3**0.5) < 1.3


@pytest.mark.parametrize(("angle", "flatters"), [(0, True), (90, False)])
def test_gaps_along_the_long_axis_of_an_ellipse_are_said_to_flatter(angle, flatters):
    points, log = PATTERNS["lines"], Log()
    kriging = fitted(points, f"0.002 Nug(0) + 1 Exp(800, {angle}, 0.2)")
    found = kriging.validate(fold_type="map", feedback=log)
    assert bool(log.warnings) == flatters == ("By the model" in found.how)
    if flatters:
        cells = np.random.default_rng(1).uniform(0, 1000, (500, 2))
        ratio = kriging.predict(cells).variances.mean() ** 0.5 / expected_error(found)
        said = float(log.warnings[0].split("about ")[1].split()[0])
        assert said == pytest.approx(ratio, rel=0.1)
