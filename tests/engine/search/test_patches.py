import numpy as np
import pytest

from qgstat.engine import parse_model
from qgstat.engine.geometry.space import Space
from qgstat.engine.search.clusters import ClusterTree
from qgstat.engine.search.metric import Metric
from qgstat.engine.search.patches import Patches

ISOTROPIC = parse_model("1 Exp(100)")


def clumps(dimensions, count=900):
    """Densities that differ a millionfold, and 150 samples at one place."""
    random = np.random.default_rng(dimensions)
    scales = np.repeat([100.0, 3.0, 0.01], count // 3)[:, None]
    return np.vstack([random.normal(size=(count, dimensions)) * scales, np.ones((150, dimensions))])


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_weights_sum_to_one_and_each_patch_sees_every_sample_once(dimensions):
    coordinates = clumps(dimensions)
    metric = Metric([ISOTROPIC], coordinates, Space())
    points = metric.points(coordinates)
    targets = metric.points(np.vstack([coordinates[::20], 1e4 * coordinates[:9]]))
    cover = Patches([points], metric).cover(targets, 40)
    totals = np.bincount(np.concatenate(cover.targets), np.concatenate(cover.weights))
    assert totals == pytest.approx(np.ones(targets.shape[1]))
    tree, regions = ClusterTree(points), cover.regions
    seen = tree.seen_from(regions, np.full(len(regions), 50), 10_000)
    for patch, clusters in enumerate(seen):
        clusters = clusters[clusters >= 0]
        owner, members = tree.members(clusters)
        assert sorted(members) == list(range(len(coordinates)))
        inside = (regions.low[:, :, patch] <= points) & (points <= regions.high[:, :, patch])
        assert (tree.count[clusters[owner]][inside.all(axis=0)[members]] == 1).all()
        assert len(clusters) < 450


def test_cluster_means_are_those_of_their_members():
    points = clumps(2, 60).T
    tree = ClusterTree(points)
    owner, members = tree.members(np.arange(len(tree.count)))
    assert tree.means(points[0]) == pytest.approx(
        np.bincount(owner, points[0, members]) / tree.count
    )


@pytest.mark.parametrize(
    ("corner", "side", "geographic"), [((0, 0), 500, False), ((179.9, 60), 0.2, True)]
)
def test_points_are_as_far_apart_as_the_model_feels(corner, side, geographic):
    space, model = Space(geographic), parse_model("1 Exp(100, 30, 0.2)")
    coordinates = corner + side * np.random.default_rng(0).random((50, 2))
    points = Metric([model], coordinates, space).points(coordinates)
    positions = space.positions(coordinates)
    felt = model.anisotropy.distance(space.separation(positions[:, :1], positions[:, 1:]))
    ratios = np.linalg.norm(points[:, 1:] - points[:, :1], axis=0) / felt
    assert ratios == pytest.approx(ratios[0], rel=0.015)
