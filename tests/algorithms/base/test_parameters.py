"""Every parameter is tested. Here are those that no other file has a place for."""

import ast
from itertools import combinations

import numpy as np
import pytest
from qgis import core
from scipy import spatial

from support.data import MEUSE, ROOT, SPH, field, grid_points
from support.processing import pixels, points

PLACES, VALUES = field(0, 40)
SAMPLES = {"FIELD": "z", "MODEL": "0.1 Nug(0) + 0.9 Exp(100)"}


def names_in_tests():
    """Keywords and whole strings in the tests' code. A word in a comment tests nothing."""
    found = set()
    for path in (ROOT / "tests").rglob("test_*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.keyword):
                found.add(node.arg)
            elif isinstance(node, ast.Constant):
                found.add(node.value)
    return found


def test_every_parameter_occurs_in_a_test(plugin):
    provider = core.QgsApplication.processingRegistry().providerById("qgstat")
    names = {p.name() for a in provider.algorithms() for p in a.parameterDefinitions()}
    assert len(names) > 100
    assert sorted(names - names_in_tests()) == []


@pytest.mark.parametrize("order", [1, 2])
def test_the_delaunay_order_counts_links_from_the_nearest_sample(run, order):
    starts, linked = spatial.Delaunay(PLACES).vertex_neighbor_vertices
    wanted = {np.linalg.norm(PLACES - 500, axis=1).argmin()}
    for _ in range(order):
        wanted |= {other for one in wanted for other in linked[starts[one] : starts[one + 1]]}
    layer = points(PLACES, z=VALUES, row=np.arange(len(VALUES)))
    found = run.table(
        "krigingweights", INPUT=layer, LOCATION="500,500", DELAUNAY_ORDER=order, **SAMPLES
    )
    assert set(found["row"]) == wanted


def test_a_square_neighborhood_reaches_into_the_corners(run):
    layer = points(PLACES, z=VALUES, row=np.arange(len(VALUES)))
    given = {"INPUT": layer, "LOCATION": "500,500", "RADIUS": 400, **SAMPLES}
    found = run.table("krigingweights", SQUARE=True, **given)["row"]
    assert set(found) == set(np.flatnonzero(np.abs(PLACES - 500).max(axis=1) < 400))
    assert len(found) > len(run.table("krigingweights", **given)["row"])


def test_the_lower_limit_is_a_gaussian_quantile_on_the_models_scale(run):
    given = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1, "MODEL": SPH, "CELL_SIZE": 400}
    logs = run("kriging", BACK_TRANSFORM=False, OUTPUT_STDERR=True, **given)
    expected = np.exp(pixels(logs["OUTPUT"]) - 1.6448536 * pixels(logs["OUTPUT_STDERR"]))
    found = run("kriging", CONFIDENCE=90, OUTPUT_LOWER=True, **given)
    assert pixels(found["OUTPUT_LOWER"]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("n_uk", [5, 6])
def test_a_simulation_estimates_the_mean_locally_from_n_uk_neighbors_on(run, n_uk):
    layer = points(grid_points(np.arange(20), [0]), z=np.repeat([0.0, 10.0], 10))
    given = {"INPUT": layer, "FIELDS": ["z"], "MODEL": "0.01 Nug(0)", "MAX_POINTS": 5, "SEED": 1}
    found = run.table(
        "gaussiansimulationatfeatures", LOCATIONS=points([[18, 1]]), N_UK=n_uk, **given
    )
    (drawn,) = found.values()
    assert drawn == pytest.approx([10 if n_uk == 5 else 5], abs=0.5)


def test_variables_are_simulated_independently_on_request(run):
    layer = points(PLACES, a=VALUES, b=VALUES + 0.1 * field(1, 40)[1])
    given = {"INPUT": layer, "FIELDS": ["a", "b"], "LOCATIONS": points([[-900, -900]]), "SEED": 1}

    def correlation(**more):
        found = run.table("gaussiansimulationatfeatures", REALIZATIONS=200, **given, **more)
        a, b = ([v[0] for name, v in found.items() if name[0] == letter] for letter in "ab")
        assert len(a) == len(b) == 200
        return np.corrcoef(a, b)[0, 1]

    assert correlation() > 0.8
    assert abs(correlation(INDEPENDENT=True)) < 0.25


@pytest.mark.parametrize(
    ("order", "means", "expected"),
    [
        (1, "1.2, 0.6", [1, 0.6]),
        (2, "0.9, 0.6", [0.6, 0.4]),
        (2, "0.3, 0.2", [0.3, 0.2]),
        (3, "0.3, 0.2", [0.6, 0.4]),
        (4, "0.9, 0.6", [0.75, 0.75]),
        (5, "1.2, 0.6", [1.2, 0.6]),
    ],
)
def test_each_order_correction_of_two_probabilities(run, order, means, expected):
    # Beyond the range, simple kriging gives each indicator its mean.
    given = {"INPUT": points(PLACES, z=VALUES), "FIELD": "z", "MODEL": "0.2 Sph(10)"}
    given.update(THRESHOLDS="9.5, 10.5", MEAN=means, LOCATIONS=points([[-99, -99]]))
    found = run.table("indicatorkrigingatfeatures", ORDER=order, **given)
    below = [values[0] for values in found.values()]
    assert below[:2] == pytest.approx(expected)


def test_a_raster_variogram_reads_the_chosen_band(run):
    ramp = np.arange(12.0)[None]
    raster = run.write_raster([ramp, 3 * ramp], (0, 1, 0, 0, 0, -1))
    for band, slope in (1, 1), (2, 3):
        found = run.table("rastervariogram", INPUT=raster, BAND=band, CUTOFF=3.3, WIDTH=1.1)
        assert found["gamma"] == pytest.approx((slope * np.array([1, 2, 3])) ** 2 / 2)


def test_the_number_of_lags_divides_the_cutoff(run):
    given = {"INPUT": points(PLACES, z=VALUES), "FIELDS": ["z"], "CUTOFF": 600}
    expected, _ = np.histogram(spatial.distance.pdist(PLACES), 4, (0, 600))
    assert run.table("samplevariogram", LAGS=4, **given)["pairs"].tolist() == expected.tolist()


@pytest.mark.parametrize("tolerance", [10, 35])
def test_the_dip_tolerance_bounds_the_slope_of_pairs(run, tolerance):
    places, values = field(1, 40, dimensions=3)
    steps = np.array([b - a for a, b in combinations(places, 2)])
    slopes = np.degrees(np.arctan2(np.abs(steps[:, 2]), np.hypot(steps[:, 0], steps[:, 1])))
    given = {"INPUT": points(places, z=values), "FIELDS": ["z"], "USE_Z": True, "CUTOFF": 2000}
    found = run.table(
        "samplevariogram", DIRECTIONS="0", TOLERANCE=90, DIP="0", DIP_TOLERANCE=tolerance, **given
    )
    assert found["pairs"].sum() == (slopes < tolerance).sum()


def cross_lags(run, other, **given):
    layer = points(PLACES, a=VALUES, b=other)
    found = run.table(
        "samplevariogram", INPUT=layer, FIELDS=["a", "b"], CUTOFF=2000, WIDTH=2000, **given
    )
    rows = (found["variable1"] != found["variable2"]) & (found["distance"] > 0)
    return found["pairs"][rows], found["gamma"][rows]


def test_a_cross_variogram_is_classical_or_pseudo_on_request(run):
    other = VALUES + field(1, 40)[1]
    a, b = VALUES - VALUES.mean(), other - other.mean()
    first, second = np.nonzero(~np.eye(len(a), dtype=bool))
    classical = np.mean((a[first] - a[second]) * (b[first] - b[second])) / 2
    assert cross_lags(run, other, CROSS=1)[1] == pytest.approx([classical])
    pseudo = np.mean((a[first] - b[second]) ** 2) / 2
    assert cross_lags(run, other, CROSS=2)[1] == pytest.approx([pseudo])


def test_symmetric_pseudo_cross_variograms_pool_opposite_directions(run):
    other, given = field(1, 40)[1], {"CROSS": 2, "TOLERANCE": 30}
    pairs, gammas = cross_lags(run, other, DIRECTIONS="30, 210", **given)
    assert gammas[0] != pytest.approx(gammas[1], rel=0.01)
    pooled = cross_lags(run, other, DIRECTIONS="30", SYMMETRIC=True, **given)
    assert np.ravel(pooled) == pytest.approx([pairs.sum(), np.average(gammas, weights=pairs)])


def test_cells_of_a_variogram_map_with_few_pairs_are_nodata(run):
    given = {"INPUT": points(PLACES, z=VALUES), "FIELD": "z", "CUTOFF": 600, "WIDTH": 150}
    gamma, pairs = run.raster("variogrammap", **given)
    assert (pairs == 11).any() and (pairs == 12).any()
    found = run.raster("variogrammap", MIN_PAIRS=12, **given)[0]
    assert np.array_equal(found, np.where(pairs >= 12, gamma, np.nan), equal_nan=True)
