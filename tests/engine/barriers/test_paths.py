"""The mesh, and the shortest paths through it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import qgstat.engine as qg
from qgstat.engine.barriers.chart import Chart
from qgstat.engine.barriers.mesh import HALF_SIDE, Mesh
from qgstat.engine.barriers.paths import Paths
from qgstat.engine.geometry.space import Space
from support.data import Log, quiet
from support.waters import FAULT, ISLANDS, U_LAKE, in_u_lake, ring, shortest_paths, square

EXTENT = np.array([[0.0, 0.0], [1000.0, 1000.0]])


def paths_among(lines, points):
    chart = Chart(EXTENT, EXTENT.mean(axis=0), Space())
    mesh = Mesh([chart.line(line) for line in lines], chart.line(EXTENT), quiet())
    assert mesh.areas().min() > 0 and mesh.areas().sum() == pytest.approx(4 * HALF_SIDE**2)
    paths = Paths(mesh, chart, np.ones(mesh.faces.max() + 1, dtype=bool), quiet())
    everyone = np.arange(len(points))[None]
    return paths.table_from(points, np.inf, quiet()).lengths(
        points, everyone, cdist(points, points)
    )


def assert_like_the_twin(lines, points):
    found, expected = paths_among(lines, points), shortest_paths(lines, points)
    assert (np.isfinite(found) == np.isfinite(expected)).all()
    joined = np.isfinite(expected) & (expected > 0)
    errors = np.abs(found[joined] / expected[joined] - 1)
    assert errors.max() < 0.06 and np.quantile(errors, 0.95) < 0.01


@pytest.mark.parametrize("lines", [[U_LAKE], [FAULT], ISLANDS])
def test_paths_are_the_shortest_that_cross_no_barrier(lines):
    assert_like_the_twin(lines, np.random.default_rng(0).uniform(0, 1000, (60, 2)))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_lines_may_cross_touch_and_overlap(seed, on_a_lattice):
    generator = np.random.default_rng(seed)
    lines = generator.uniform(0, 1000, (4, 3, 2))
    if on_a_lattice:
        lines = np.round(lines / 250) * 250
    assert_like_the_twin(list(lines), generator.uniform(0, 1000, (25, 2)))


def test_a_jagged_ring_keeps_every_tooth():
    generator = np.random.default_rng(1)
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    teeth = 500 + generator.uniform(30, 480, (40, 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    assert_like_the_twin([ring(*teeth)], generator.uniform(200, 800, (40, 2)))


@pytest.mark.parametrize("width", [10, 0.01])
def test_no_channel_is_too_narrow_and_no_spit_too_thin(width):
    banks = [
        square(490, 0, 510, 500),
        square(490, 500 + width, 510, 1000),
        square(0, 0, 1000, 1000),
    ]
    ends = np.array([[400.0, 100.0], [600.0, 100.0]])
    around = 2 * np.hypot(90, 400) + 20
    assert paths_among(banks, ends)[0, 1] == pytest.approx(around, rel=0.01)
    spit = [square(500, 0, 500 + width, 500), square(0, 0, 1000, 1000)]
    assert paths_among(spit, ends)[0, 1] == pytest.approx(2 * np.hypot(100, 400), rel=0.015)


def test_a_gap_that_is_too_small_to_hold_is_closed_with_a_warning():
    lines = [square(0, 0, 1000, 1000), [(500, 0), (500, 400)], [(500, 400.0001), (500, 1000)]]
    log = Log()
    method = qg.InverseDistance(barriers=qg.Barriers(lines))
    fitted = method.fit(qg.Samples([[400, 100], [600, 100]], [1, 2]), feedback=log)
    assert fitted.predict([[499, 400], [501, 400]]).values.tolist() == [1, 2]
    assert any("counts as closed" in text and "(500, 400" in text for text in log.warnings)


def test_inverse_distance_ranks_and_weighs_by_the_path():
    points = in_u_lake(90)
    samples, targets = qg.Samples(points[:40], points[:40, 0] / 1000), points[40:]
    lengths = shortest_paths([U_LAKE], points)[40:, :40]
    barriers = qg.Barriers(polygons=[U_LAKE])
    (placed,) = barriers.place([samples], Log())
    for count in (40, 5):
        weights = (lengths <= np.sort(lengths)[:, count - 1, None]) / lengths**2
        method = qg.InverseDistance(neighborhood=qg.Neighborhood(count), barriers=barriers)
        found = method.fit(placed, feedback=Log()).predict(targets).values
        assert found == pytest.approx(weights @ samples.values / weights.sum(axis=1), abs=0.003)


def test_longitude_and_latitude_give_meters_also_across_180_degrees():
    fault = np.array([[179.5, 60.0], [180.5, 60.0]])
    ends = np.array([[179.9, 59.9], [-179.95, 60.2]])
    samples = qg.Samples(ends, [0, 1], geographic=True)
    (placed,) = qg.Barriers([fault]).place([samples], Log())
    around = min(Space(True).distances(tip, ends).sum() for tip in fault)
    assert placed.space.distances(ends[0], ends[1:]) == pytest.approx(around, rel=0.01)


def test_barriers_may_span_the_globe_if_the_samples_do_not():
    land = [square(-180, -90, 180, -70), square(170, -1, 180, 1), square(-180, -1, -175, 1)]
    samples = qg.Samples([[179, -2], [-179, 2], [165, 8]], [0, 1, 2], geographic=True)
    (placed,) = qg.Barriers(polygons=land).place([samples], Log())
    stops = np.array([[179.0, -2], [-175, -1], [-175, 1], [-179, 2]])
    around = sum(Space(True).distances(stops[k], stops[k + 1 : k + 2])[0] for k in range(3))
    assert placed.space.distances(stops[0], stops[3:]) == pytest.approx(around, rel=0.01)
    unfolded = np.linalg.norm(placed.positions[:, 0] - placed.positions[:, 1])
    assert unfolded == pytest.approx(around, rel=0.3)
    everywhere = qg.Samples([[-120, 0], [0, 50], [120, 0]], [0, 1, 2], geographic=True)
    with pytest.raises(qg.InputError, match="too much of the globe"):
        qg.Barriers(polygons=land).place([everywhere], Log())


def test_too_many_paths_give_way_to_the_unfolded_distances_and_say_so(monkeypatch):
    points, log = in_u_lake(60), Log()
    barriers = qg.Barriers(polygons=[U_LAKE])
    (placed,) = barriers.place([qg.Samples(points[:40], points[:40, 0] / 1000)], log)
    exact = qg.InverseDistance().fit(placed, feedback=log).predict(points[40:], feedback=log)
    assert not any("too long" in text for text in log.infos)
    monkeypatch.setattr("qgstat.engine.barriers.space._MOST_PATHS", 100)
    quick = qg.InverseDistance().fit(placed, feedback=log).predict(points[40:], feedback=log)
    assert 0 < np.abs(quick.values - exact.values).max() < 0.02
    assert any("too long" in text for text in log.infos)
