"""Covariances between points and blocks, against sums over their points."""

from dataclasses import replace

import numpy as np
import pytest

from qgstat.engine import Samples
from qgstat.engine.data.targets import Targets
from qgstat.engine.data.variable import Variable
from qgstat.engine.geometry.support import Support
from qgstat.engine.kriging.linear_model import LinearModel
from qgstat.engine.kriging.sites import Blocks, point_sites
from qgstat.engine.variogram.notation import parse_models
from support import twins
from support.data import field

MODELS = parse_models("0.1 Nug(0) + 0.9 Exp(200, 30, 0.5)").select(["value"])
SAMPLES = Samples(*field(0, 8))
OWN_SHAPES = Support(np.random.default_rng(0).normal(0, 60, (5, 8, 2)), np.full((5, 8), 0.2))
SUPPORTS = [Support.block([150, 90]), OWN_SHAPES, Support.spot()]
NUMBERS = np.array([0, 1, -1, 3, -1, 5, 6, 7, -1])


def with_areas(support):
    """A model in which most of the samples are averages over blocks."""
    blocks = Blocks(SAMPLES.coordinates, support, SAMPLES.space)
    sites = replace(point_sites([SAMPLES]), blocks=blocks, numbers=NUMBERS)
    return LinearModel([Variable(SAMPLES)], MODELS, sites=sites)


@pytest.mark.parametrize("support", SUPPORTS)
def test_covariances_are_means_over_the_points_of_each_site(support):
    model, nodes = with_areas(support), support.nodes(SAMPLES.coordinates, SAMPLES.space)
    shares = np.broadcast_to(support.weights, nodes.shape[:2])
    sites = [
        (SAMPLES.coordinates[i : i + 1], np.ones(1)) if number < 0 else (nodes[:, i], shares[:, i])
        for i, number in enumerate(NUMBERS[:-1])
    ]
    expected = [
        [v @ twins.covariance(MODELS.direct("value"), p, q, ()) @ w for q, w in sites]
        for p, v in sites
    ]
    found = model.covariance.between(model.sites[:-1, None], model.sites[None, :-1])
    assert found == pytest.approx(expected + 0.1 * np.diag(NUMBERS[:-1] < 0))


@pytest.mark.parametrize("support", SUPPORTS)
def test_the_one_solver_krigs_from_areas_and_gives_their_averages_back(support):
    model = with_areas(support)
    targets = Targets(SAMPLES.coordinates, support=support)
    systems = model.solve_all()
    cross = model.covariance.to_targets(model.sites.take(systems.rows), targets)
    rotated = systems.solver.rotated(model.base(targets)[0], None)
    found = systems.solver.project(cross, None, variances=False)
    (values,) = systems.solver.krige(rotated, found, None, None).values
    areas = NUMBERS[:-1] >= 0
    assert values[areas] == pytest.approx(SAMPLES.values[areas])
