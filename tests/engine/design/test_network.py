"""Sampling designs against ordinary kriging of every alternative."""

from itertools import combinations

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist, pdist

import qgstat.engine as qg
from qgstat.engine.design.criteria import MeanVariance, Misclassification
from qgstat.engine.design.network import Network
from qgstat.engine.design.region import Region
from qgstat.engine.design.spacing import standard_errors
from qgstat.engine.geometry.space import Space
from qgstat.engine.variogram.coregionalization import Coregionalization
from support import twins
from support.data import Log, grid_points, quiet

MODEL = qg.parse_model("0.1 Nug(0) + 1 Sph(60, 30, 0.6)")
CELLS = grid_points(np.arange(2.5, 100, 5), np.arange(2.5, 70, 5))
RANDOM = np.random.default_rng(0)
STATIONS, PLACES = RANDOM.random((9, 2)) * [100, 70], RANDOM.random((14, 2)) * [100, 70]
SAMPLES = qg.Samples(STATIONS, STATIONS[:, 0] / 25)
# A design takes the unknown mean for a constant of huge variance, which is exact to this share.
TOLERANCE = 2e-4


def variances(sites, model=MODEL, errors=0.0, targets=CELLS):
    """Those of ordinary kriging, by the bordered system of semivariances."""
    count = len(sites)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = twins.gamma(model, sites[:, None] - sites) - errors * np.eye(count)
    system[count, count] = 0
    right = np.vstack([twins.gamma(model, sites[:, None] - targets), np.ones(len(targets))])
    return (right * np.linalg.solve(system, right)).sum(axis=0)


def mean_variance(new, model=MODEL):
    return variances(np.vstack([STATIONS, new]), model).mean()


def suggest(places, count, spacing=0.0, model=MODEL, criterion=None, samples=SAMPLES):
    network = Network(samples, model, CELLS)
    return network.suggest(places, count, spacing, criterion or MeanVariance(), quiet())


@pytest.mark.parametrize("model", [MODEL, qg.parse_model("0.1 Nug(0) + 0.02 Pow(1.1)")], ids=str)
def test_the_scores_are_the_mean_kriging_variances_after_each_site_in_turn(model):
    design = suggest(PLACES, 4, model=model)
    sites = PLACES[design.rows]
    expected = [mean_variance(sites[:count], model) for count in range(5)]
    assert design.scores == pytest.approx(expected, rel=TOLERANCE)
    assert design.before == pytest.approx(variances(STATIONS, model), rel=TOLERANCE)
    after = variances(np.vstack([STATIONS, sites]), model)
    assert design.after == pytest.approx(after, rel=TOLERANCE)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_small_design_is_the_best_of_all(count):
    best = min(combinations(range(len(PLACES)), count), key=lambda r: mean_variance(PLACES[[*r]]))
    assert sorted(suggest(PLACES, count).rows) == list(best)


def test_no_single_move_improves_a_design_and_its_most_useful_sites_come_first():
    places = np.random.default_rng(1).random((40, 2)) * [100, 70]
    rows = list(suggest(places, 6).rows)
    score = mean_variance(places[rows])
    for k in range(len(rows)):
        free = set(range(len(places))) - set(rows)
        moved = [mean_variance(places[[*rows[:k], row, *rows[k + 1 :]]]) for row in free]
        assert min(moved) > score
        assert rows[k] == min(rows[k:], key=lambda row: mean_variance(places[[*rows[:k], row]]))


def test_a_first_survey_is_at_least_as_good_as_a_regular_grid():
    model, none = qg.parse_model("0.1 Nug(0) + 1 Exp(40)"), SAMPLES.take(np.arange(0))
    places = grid_points(np.arange(1, 100, 2), np.arange(1, 70, 2))
    design = suggest(places, 12, model=model, samples=none)
    grid = grid_points(np.arange(0.5, 4) * 25, np.arange(0.5, 3) * 70 / 3)
    assert variances(places[design.rows], model).mean() < variances(grid, model).mean()


def test_sites_keep_their_spacing_from_each_other_and_from_the_samples():
    sites = CELLS[suggest(CELLS, 6, spacing=18).rows]
    assert pdist(sites).min() >= 18 and cdist(sites, STATIONS).min() >= 18
    with pytest.raises(qg.InputError, match="MIN_SPACING"):
        suggest(CELLS, 30, spacing=18)


def test_each_station_given_up_is_the_one_that_is_then_missed_least():
    errors = np.linspace(0, 0.8, len(STATIONS))
    samples = qg.Samples(STATIONS, SAMPLES.values, error_variances=errors)
    ranking = Network(samples, MODEL, CELLS).rank_losses(5, quiet())
    kept = set(range(len(STATIONS)))

    def score(rows):
        return variances(STATIONS[[*rows]], errors=errors[[*rows]]).mean()

    for row, reported in zip(ranking.rows, ranking.scores[1:]):
        assert row == min(kept, key=lambda other: score(kept - {other}))
        kept.remove(row)
        assert reported == pytest.approx(score(kept), rel=TOLERANCE)


def test_a_design_for_a_threshold_scores_the_expected_variance_of_the_indicator():
    fitted = qg.Kriging(MODEL).fit(SAMPLES, feedback=Log())
    design = suggest(CELLS + 1, 3, criterion=Misclassification(fitted, 0.5))
    now = fitted.predict(CELLS, feedback=Log())

    def expected(rows):
        """The mean of p(1 - p) over what the new samples may turn out to be."""
        left = variances(np.vstack([STATIONS, CELLS[rows] + 1]))
        scores = special.ndtri((np.arange(500) + 0.5) / 500)[:, None]
        means = now.values + scores * np.sqrt(np.maximum(now.variances - left, 0))
        chances = special.ndtr((means - 0.5) / np.sqrt(left))
        return np.mean(chances * (1 - chances))

    plain = [expected(design.rows[:count]) for count in range(4)]
    assert design.scores == pytest.approx(plain, rel=2e-3)
    assert plain[-1] < 0.97 * expected(suggest(CELLS + 1, 3).rows)


def test_the_points_of_a_region_keep_the_area_and_the_centroid_of_its_cells():
    cells = CELLS[CELLS[:, 0] > CELLS[:, 1]]
    region = Region.of_cells(cells, 30, Space())
    assert 20 < len(region.shares) < 40 and region.shares.sum() == pytest.approx(1)
    assert region.shares @ region.coordinates == pytest.approx(cells.mean(axis=0))
    gaps = np.linalg.norm(cells[region.members] - region.coordinates, axis=1)
    assert gaps == pytest.approx(cdist(region.coordinates, cells).min(axis=1))


@pytest.mark.parametrize("side", [2, 4])
def test_the_error_of_a_grid_is_that_of_kriging_midway_between_four_samples(side):
    model, steps = qg.parse_model("0.1 Nug(0) + 1 Exp(40)"), np.arange(side) - (side - 1) / 2
    models = Coregionalization.independent({"value": model})
    errors = standard_errors(models, [10, 25], [0, 10], side**2, quiet())
    for spacing, (point, block) in zip([10, 25], errors):
        variance = variances(spacing * grid_points(steps, steps), model, targets=np.zeros((1, 2)))
        assert point == pytest.approx(variance[0] ** 0.5) and block < point
