"""Samples count by the share of the map that they stand for."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.pipeline.map_validation import validate_like_the_map
from qgstat.engine.validation.mapped_area import MappedArea, effective_count
from support.data import Log, grid_points

MODEL = "0.01 Nug(0) + 1 Exp(300)"
GRID = qg.Grid.covering((0, 0, 1000, 1000), 25)
SPARSE = np.random.default_rng(0).uniform(0, 1000, (60, 2))
PLOT = np.random.default_rng(1).uniform(490, 510, (200, 2))
SIDE = np.linspace(0, 1000, 100, endpoint=False)
SHORE = np.vstack([grid_points(SIDE, [0, 1000]), grid_points([0, 1000], SIDE + 5)])


def kriged(points, model=MODEL, **settings):
    values = np.random.default_rng(2).normal(size=len(points))
    return qg.Kriging(model, **settings).fit(qg.Samples(points, values), feedback=Log())


@pytest.mark.parametrize("dense", [PLOT, SHORE], ids=["plot", "shore"])
def test_dense_samples_do_not_outvote_the_rest_of_the_map(dense):
    fitted = kriged(np.vstack([SPARSE, dense]))
    validation = validate_like_the_map(fitted, GRID)
    truth = fitted.predict(GRID).variances.mean()
    assert validation.weights @ validation.variances == pytest.approx(truth, rel=0.25)
    assert fitted.validate().variances.mean() < 0.5 * truth
    assert validation.weights[len(SPARSE) :].sum() < 0.15


def test_every_measure_uses_the_weights_and_without_places_there_are_none():
    observed, predicted, zscores = np.array([[0, 4, 9, 1], [1, 1, 0, np.nan], [1, 3, 9, np.nan]])
    weights, rows = np.array([0.6, 0.2, 0, 0.2]), [0, 0, 0, 1]
    weighted = qg.Validation(observed, predicted, zscores, zscores, rows, scores=zscores)
    weighted = qg.Validation(**{**vars(weighted), "weights": weights})
    repeated = qg.Validation(
        observed[rows], predicted[rows], zscores[rows], zscores[rows], rows, scores=zscores[rows]
    )
    for measure in ("me", "mae", "rmse", "r2", "msdr", "crps"):
        assert getattr(weighted, measure) == pytest.approx(getattr(repeated, measure))
    assert weighted.coverage(0.9) == pytest.approx(0.75)
    assert kriged(SPARSE).validate().weights is None


def test_only_the_cells_in_the_mask_count():
    west = np.tile(np.arange(40) < 16, (40, 1))
    weights = validate_like_the_map(kriged(SPARSE), qg.Cells(GRID, west)).weights
    assert weights.sum() == pytest.approx(1) and not weights[SPARSE[:, 0] > 600].any()


def test_a_stratum_counts_by_its_own_area_and_cells_outside_all_strata_do_not():
    def locate(points):
        return np.select([points[:, 0] < 300, points[:, 0] < 600], [0, 1], -1)

    points = grid_points([10, 60, 110, 310, 360, 410], np.arange(25, 1000, 50))
    models = f"variogram(a): {MODEL}; variogram(b): {MODEL};"
    validation = kriged(points, models, strata=qg.Strata("ab", locate)).validate(places=GRID)
    assert validation.weights[points[:, 0] < 300].sum() == pytest.approx(0.5, abs=0.01)


def test_a_single_place_is_judged_by_enough_samples_around_it():
    validation = kriged(grid_points(SIDE[::10], SIDE[::10])).validate(places=[[120, 130]])
    assert 10 <= effective_count(validation.weights) <= 20
    assert validation.coordinates[validation.weights > 0].max() <= 400


def test_a_limit_keeps_the_samples_that_stand_for_the_map():
    validation = kriged(np.vstack([SPARSE, PLOT])).validate(places=GRID, limit=90)
    assert len(validation.ids) == 90 and np.isin(np.arange(60), validation.ids).all()


def test_a_cluster_of_stations_counts_for_its_area():
    stations = np.vstack([SPARSE[:20], PLOT[:20]])
    samples = qg.Samples(np.tile(stations, (3, 1)), np.random.default_rng(3).normal(size=120))
    method = qg.SpaceTimeKriging("1 Exp(300) * Exp(2, time)")
    fitted = method.fit(samples, np.repeat([0.0, 1, 2], 40), feedback=Log())
    validation = validate_like_the_map(fitted, GRID)
    assert validation.weights[validation.ids % 40 >= 20].sum() < 0.1
    assert len(np.unique(validation.folds[validation.ids % 40 == 0])) == 1


def test_a_place_beside_a_sample_is_not_judged_by_the_closest_pair_alone():
    points = np.random.default_rng(0).uniform(0, 1000, (30, 2))
    points[1] = points[0] + 15
    samples = qg.Samples(points, np.zeros(30))
    rows = np.arange(30)
    assert effective_count(MappedArea.of(samples, points[:1] + 2).weights(rows, rows)) > 4
