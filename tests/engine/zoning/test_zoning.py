"""Zones against planted ones, and the promises that they keep on any rasters."""

import numpy as np
import pytest
from scipy import ndimage

from qgstat.engine.runtime.errors import InputError
from qgstat.engine.zoning.count import choose_count
from qgstat.engine.zoning.pieces import OUTSIDE, merged
from support.data import quiet

ogr = pytest.importorskip("osgeo.ogr")

from qgstat.engine.files.zone_maps import map_zones  # noqa: E402
from qgstat.engine.files.zone_outlines import as_wkb, union  # noqa: E402

SHAPE = 90, 120


def zones_of(values, mask=None, count=None, least=None, job=None):
    names = list("abcdef"[: len(values)])
    return map_zones(names, np.array(values), (1.0, 1.0), mask, count, least, job or quiet())


def smooth(seed, width=8, shape=SHAPE):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return values / values.std()


def planted(count, seed=0):
    """Slanted, wavy bands in no order, and two noisy rasters that show them."""
    random, (row, column) = np.random.default_rng(seed), np.indices(SHAPE)
    across = column + 0.3 * row + 5 * np.sin(row / 12)
    bands = np.searchsorted(np.quantile(across, np.arange(1, count) / count), across)
    truth = random.permutation(count)[bands]
    levels = np.array([truth, random.permutation(count)[truth]])
    return truth, levels + random.normal(0, 0.7, levels.shape)


def shape_of(polygons):
    return ogr.CreateGeometryFromWkb(as_wkb(polygons))


@pytest.mark.parametrize("count", [2, 3, 6])
def test_planted_zones_are_found_and_numbered_by_the_first_raster(count):
    truth, values = planted(count)
    zones = zones_of(values)
    assert len(zones.areas) == count and (zones.cells == truth).mean() > 0.97
    means = [[band[zones.cells == zone].mean() for band in values] for zone in range(count)]
    assert zones.means == pytest.approx(np.array(means))
    between = np.array(means)[zones.cells].var(axis=(0, 1)) / values.var(axis=(1, 2))
    assert zones.explained == pytest.approx(between, abs=0.01)
    assert zones.trials[count] == pytest.approx(zones.mean_explained, abs=0.005)


def test_units_change_nothing_and_a_second_run_gives_the_same():
    first = zones_of([smooth(0), smooth(1)], count=4).cells
    assert (zones_of([smooth(0), smooth(1)], count=4).cells == first).all()
    assert (zones_of([1e-9 * smooth(0), 1e9 - 1e6 * smooth(1)], count=4).cells == first).all()


@pytest.mark.parametrize("seed", range(5))
def test_zones_cover_a_jagged_mask_once_and_have_no_small_piece(seed):
    random, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 60, endpoint=False)
    star = 60 + 45j + random.uniform(12, 44, 60) * np.exp(1j * angles)
    rings = [
        np.column_stack([ring.real, ring.imag])[[*range(60), 0]]
        for ring in (star, 60 + 45j + 6 * np.exp(1j * angles))
    ]
    values = [smooth(seed, 3) + random.normal(size=SHAPE), smooth(seed + 9, 5)]
    values[0][30:50, :50] = values[1][40:60, 30:70] = np.nan
    least = 20 + 30 * seed
    zones = zones_of(values, union([rings]), 2 + seed, least)
    pieces = [shape_of([piece]) for pieces in zones.polygons for piece in pieces]
    assert len(zones.polygons) == 2 + seed and min(piece.GetArea() for piece in pieces) >= least
    assert all(shape_of(pieces).IsValid() for pieces in zones.polygons)
    whole = shape_of([piece for pieces in zones.polygons for piece in pieces]).UnionCascaded()
    assert whole.SymDifference(shape_of([rings])).GetArea() < 1e-3
    assert zones.areas.sum() == pytest.approx(whole.GetArea())


def test_a_large_grid_is_zoned_in_blocks_and_keeps_its_borders():
    row, column = np.indices((500, 600))
    truth = np.hypot(row - 250, column - 280) < 170
    zones = zones_of([truth + np.random.default_rng(0).normal(size=truth.shape)], count=2)
    assert (zones.cells == truth).mean() > 0.99


@pytest.mark.parametrize("noise", [0, 0.1])
def test_more_zones_than_the_rasters_show_are_still_given(noise):
    values = np.tile(np.repeat([0.0, 1.0], 60), (90, 1))
    zones = zones_of([values + np.random.default_rng(0).normal(0, noise, SHAPE)], None, 5, 500)
    assert len(zones.areas) == 5 and zones.areas.min() >= 500 and zones.mean_explained > 0.9


def test_zones_that_barely_fit_are_still_given():
    assert zones_of([smooth(0)], None, 3, 3400).areas.min() >= 3400


def test_without_a_mask_a_pond_stays_out_and_a_lost_cell_does_not():
    values, job = [smooth(0), smooth(1)], quiet()
    values[1][20:40, 20:40], values[0][70, 70] = np.nan, np.nan
    values[1][29:31, 29:31] = 0
    zones = zones_of(values, count=3, job=job)
    assert (zones.cells == OUTSIDE).sum() == 400 and zones.areas.sum() == 90 * 120 - 400
    assert ["1 island" in job.feedback.warnings[0], "4% of" in job.feedback.warnings[1]] == [
        True
    ] * 2


def test_an_island_of_the_mask_is_covered_and_named():
    square, job = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0.0)]), quiet()
    zones = zones_of([smooth(0)], [[80 * square], [100 + 3 * square - (0, 50)]], 2, job=job)
    assert (
        zones.areas.sum() == pytest.approx(6409) and "1 separate part" in job.feedback.warnings[0]
    )


def test_noise_and_a_constant_raster_get_warnings():
    job = quiet()
    zones_of([np.random.default_rng(0).normal(size=SHAPE), np.full(SHAPE, 0.1)], count=2, job=job)
    constant, weak = job.feedback.warnings
    assert "Nothing varies in b" in constant and "explain only" in weak


def test_rasters_that_share_no_cell_are_refused():
    values = np.array([smooth(0), smooth(1)])
    values[0, :45] = values[1, 45:] = np.nan
    with pytest.raises(InputError, match=r"all of a, b.*MASK"):
        zones_of(values)


def test_a_small_piece_joins_the_more_alike_neighbor_and_bridges_its_pieces():
    borders = [(0, 1, 1.0), (1, 2, 1.0), (1, 3, 3.0)]
    centers = np.array([[0.0], [1], [9]])
    zones = merged(np.array([0, 1, 0, 2]), np.array([4.0, 3, 4, 50]), borders, 10, centers)
    assert zones.tolist() == [0, 0, 0, 2]


@pytest.mark.parametrize(
    ("shares", "count"),
    [
        ([0.64, 0.81, 0.88, 0.92, 0.94, 0.955, 0.965], 4),
        ([0.77, 0.914, 0.943, 0.971, 1, 1, 0.99], 6),
        ([0.49, 0.52, 0.604, 0.611, 0.618, 0.637, 0.611], 4),
        ([0.008, 0.011, 0.015, 0.016], 2),
        ([0.9, 0.901, 0.9], 2),
        ([0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8], 7),
    ],
)
def test_zones_are_added_while_they_are_worthwhile(shares, count):
    assert choose_count(dict(enumerate(shares, 2)), 1.0) == count
