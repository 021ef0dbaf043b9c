import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import Delaunay

from qgstat.engine import Neighborhood, parse_model
from qgstat.engine.geometry.edges import Edges
from qgstat.engine.geometry.polygons import Polygons
from qgstat.engine.geometry.space import Space
from qgstat.engine.search.index import Search
from support import twins
from support.data import grid_points


def found_sets(search, targets, **more):
    return [set(row[row >= 0]) for row in search.find(targets, **more)]


@pytest.mark.parametrize("seed", range(80))
def test_any_rules_pick_what_a_plain_loop_picks(seed):
    random = np.random.default_rng(seed)
    dimensions = random.integers(1, 4)
    points, targets = (
        random.random((70, dimensions)) ** 2,
        random.uniform(-0.2, 1.2, (8, dimensions)),
    )
    radius, least = random.choice([math.inf, 0.15, 0.5]), random.choice([0, 4])
    lines = [random.random((4, 2)), random.random((3, 2))[[0, 1, 2, 0]]]
    rules = Neighborhood(
        random.choice([0, 5, 20]), least, radius, random.choice([0, 0, 2]),
        force=bool(least) and random.random() < 0.5,
        square=radius < 1 and random.random() < 0.3,
        variogram_distance=random.random() < 0.3,
        edges=Edges(lines, random.random() < 0.3) if dimensions > 1 and seed % 3 == 0 else None,
    )  # fmt: skip
    model = parse_model(
        random.choice(["1 Nug(0) + 1 Exp(1, 30, 0.2)", "1 Sph(0.5, 100, 0.3)", "1 Hol(0.05)"])
    )
    hidden = random.integers(-1, 70, 8)
    expected = [set(twins.neighbors(points, t, rules, model, h)) for t, h in zip(targets, hidden)]
    assert found_sets(Search(points, rules, Space(), model), targets, left_out=hidden) == expected


@pytest.mark.parametrize("seed", range(25))
def test_edges_on_a_lattice_follow_the_special_cases(seed):
    """Here points lie on edges, and lines of sight pass through vertices, all the time."""
    random = np.random.default_rng(seed)
    line = random.integers(0, 6, (random.integers(2, 7), 2)).astype(float)
    line = np.vstack([line, line[:1]]) if seed % 3 == 0 else line
    samples, targets = grid_points(range(6), range(6)), random.integers(-1, 7, (8, 2)).astype(float)
    hidden = Edges([line]).hidden(targets, samples, np.tile(np.arange(36), (8, 1)))
    assert hidden.tolist() == [[twins.separated(t, s, line) for s in samples] for t in targets]


@pytest.mark.parametrize("geographic", [False, True])
@pytest.mark.parametrize(
    "rules",
    [
        Neighborhood(12),
        Neighborhood(radius=0.1),
        Neighborhood(9, 4, 0.06),
        Neighborhood(radius=0.15, max_per_sector=2),
        Neighborhood(radius=0.08, square=True),
        Neighborhood(8, variogram_distance=True),
        Neighborhood(10, edges=Edges([np.array([[0.3, -1], [0.5, 0.5], [0.45, 0.7]])])),
    ],
    ids=str,
)
def test_dense_targets_that_share_a_query_get_what_they_would_alone(rules, geographic):
    points = np.random.default_rng(0).random((700, 2)) ** 1.5
    targets, model = (
        grid_points(*[np.linspace(0.3, 0.6, 40)] * 2),
        parse_model("1 Exp(1e4, 30, 0.5)"),
    )
    search = Search(
        points,
        replace(rules, radius=rules.radius * (111e3 if geographic else 1)),
        Space(geographic),
        model,
    )
    assert found_sets(search, targets) == [
        found for part in np.split(targets, 10) for found in found_sets(search, part)
    ]


def test_a_sample_on_the_radius_counts():
    search = Search(np.array([[3.0, 4.0], [3.0, 4.1]]), Neighborhood(radius=5), Space())
    assert found_sets(search, np.zeros((1, 2))) == [{0}]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_delaunay_order_walks_the_triangulation(order):
    random = np.random.default_rng(0)
    points, targets = random.random((60, 2)), random.random((10, 2))
    triangles = [set(triangle) for triangle in Delaunay(points).simplices]
    expected = [{np.linalg.norm(points - target, axis=1).argmin()} for target in targets]
    for _ in range(order):
        expected = [set().union(*(t for t in triangles if t & reached)) for reached in expected]
    assert (
        found_sets(Search(points, Neighborhood(delaunay_order=order), Space()), targets) == expected
    )


def test_a_point_gets_the_first_polygon_that_holds_it_or_touches_it():
    square = np.array([[0, 0], [4, 0], [4, 4], [0, 4.0]])
    polygons = Polygons([[square, square / 2 + 1], [square + 2], [square + 10, square + 20]])
    points = np.array(
        [[0.5, 0.5], [1.5, 1.5], [2.5, 2.5], [4, 4], [1, 2], [5, 5], [22, 22], [7, 7]]
    )
    assert polygons.locate(points).tolist() == [0, -1, 1, 0, 0, 1, 2, -1]
