"""Declustering weights against counting cells and measuring areas by brute force."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import qgstat.engine as qg
from qgstat.engine.data.declustering import Mask, automatic_weights, cell_weights, sparse_spacing
from support.data import grid_points, quiet

RANDOM = np.random.default_rng(0)
POINTS = np.vstack([RANDOM.random((25, 2)) * 100, 20 + RANDOM.random((15, 2)) * 10])
SQUARE = np.array([[0, 0], [100, 0], [100, 100], [0, 100.0]])
PIXELS = grid_points(np.arange(0.2, 100, 0.4), np.arange(0.2, 100, 0.4))


def samples_at(points):
    return qg.Samples(points, np.zeros(len(points)))


def counted_weights(points, size, shift):
    """One over the number of samples in the same cell, scaled to a mean of 1."""
    cells = np.floor((points - points.min(axis=0)) / size + shift)
    weights = 1 / (cells[:, None] == cells).all(axis=2).sum(axis=1)
    return weights / weights.mean()


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_samples_of_a_cell_share_its_weight(dimensions):
    points = np.random.default_rng(1).random((60, dimensions)) * [100, 60, 40][:dimensions]
    weights = cell_weights(samples_at(points), 17, quiet(), origins=1)
    assert weights == pytest.approx(counted_weights(points, 17, 0.5))


def test_weights_by_cells_are_the_mean_over_all_origins():
    shifts = grid_points(np.arange(0.5, 80) / 80, np.arange(0.5, 80) / 80)
    expected = np.mean([counted_weights(POINTS, 20, shift) for shift in shifts], axis=0)
    assert cell_weights(samples_at(POINTS), 20, quiet(), 5000) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("width", [100, 60])
def test_automatic_weights_are_half_by_cells_and_half_by_the_nearest_part_of_the_mask(width):
    mask = Mask(SQUARE, lambda places: places[:, 0] < width)
    samples = samples_at(np.vstack([POINTS, POINTS[:1]]))
    distances = cdist(PIXELS[mask.holds(PIXELS)], POINTS)
    areas = np.bincount(distances.argmin(axis=1), minlength=len(POINTS)).astype(float)
    areas[0] /= 2  # The last sample repeats the first.
    areas = np.append(areas, areas[0])
    spacing = sparse_spacing(samples, mask)
    assert spacing == pytest.approx(distances.min(axis=1).mean() / 0.3826, rel=0.01)
    expected = (cell_weights(samples, spacing, quiet()) + areas / areas.mean()) / 2
    assert automatic_weights(samples, mask, quiet()) == pytest.approx(expected, abs=0.02)


def test_a_regular_grid_has_its_own_spacing_and_equal_weights_up_to_its_rim():
    samples = samples_at(grid_points(np.arange(7) * 10, np.arange(4) * 10))
    assert sparse_spacing(samples, None) == pytest.approx(10)
    assert automatic_weights(samples, None, quiet()) == pytest.approx(1, abs=0.02)


def test_samples_at_one_place_and_cells_too_small_to_count_are_refused():
    with pytest.raises(qg.InputError, match="one place"):
        automatic_weights(samples_at(np.ones((5, 2))), None, quiet())
    with pytest.raises(qg.InputError, match="too small"):
        cell_weights(samples_at(POINTS), 1e-12, quiet())
