import numpy as np
import pytest
from osgeo import osr

from qgstat.engine.geometry.space import Space

GLOBE = Space(geographic=True)


def geodesic_distances(start, ends):
    """From PROJ, whose azimuthal equidistant projection keeps distances from its center."""
    around = osr.SpatialReference()
    around.ImportFromProj4(f"+proj=aeqd +ellps=WGS84 +lon_0={start[0]} +lat_0={start[1]}")
    globe = around.CloneGeogCS()
    globe.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    places = osr.CoordinateTransformation(globe, around).TransformPoints(ends.tolist())
    return np.linalg.norm(places, axis=1)


def test_chords_are_within_half_a_percent_of_geodesics_up_to_2000_km():
    random, checked = np.random.default_rng(0), 0
    for start in np.column_stack([random.uniform(-180, 180, 45), np.linspace(-89, 89, 45)]):
        ends = start + random.normal(size=(50, 2)) * 10.0 ** random.uniform(-4, 1.3, (50, 1))
        ends[:, 1] = np.clip(ends[:, 1], -90, 90)
        chords = GLOBE.separation(GLOBE.positions(start[None]), GLOBE.positions(ends)).distance
        geodesics = geodesic_distances(start, ends)
        near = geodesics <= 2e6
        checked += near.sum()
        assert chords[near] == pytest.approx(geodesics[near], rel=0.005)
    assert checked > 2000


@pytest.mark.parametrize("place", [(5, 52), (179.9999, -40), (-70, 0), (30, 85)])
def test_a_step_east_and_north_has_those_components(place):
    start = np.array([place], dtype=float)
    end = start + GLOBE.offsets(start, np.array([[300.0, -400.0]]))
    components = GLOBE.separation(GLOBE.positions(start), GLOBE.positions(end)).components
    assert np.ravel(components) == pytest.approx([300, -400], rel=1e-3)


def test_the_antimeridian_and_the_pole_are_single_places():
    positions = GLOBE.positions(np.array([[180, 10], [-180, 10], [20, 90], [-75, 90.0]]))
    assert (positions[:, 0] == positions[:, 1]).all() and (positions[:, 2] == positions[:, 3]).all()


def test_the_diagonal_across_the_antimeridian_is_the_short_one():
    across, plain = np.array([[179, 0], [-179, 1.0]]), np.array([[-1, 0], [1, 1.0]])
    assert GLOBE.diagonal(across) == pytest.approx(GLOBE.diagonal(plain))


def test_a_table_of_stretched_distances_equals_that_of_its_vectors():
    random = np.random.default_rng(0)
    matrix, points = random.normal(size=(3, 3)), 1e7 + random.random((2, 9))
    column, row = points[:, :4, None], points[:, None]
    right = np.linalg.norm(np.einsum("ij,jkt->ikt", matrix[:, :2], row - column), axis=0)
    for ends in ((column, row), (row, column)):
        assert np.allclose(Space().separation(*ends).stretched(matrix), right, rtol=0, atol=1e-14)
