"""Seeded statistical tests. Each bound is a number of standard errors that chance rarely passes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from qgstat.engine import GaussianSimulation, InputError, Neighborhood, Samples, Trend, parse_model
from qgstat.engine.data.indicators import Order
from qgstat.engine.data.targets import Targets
from qgstat.engine.data.variable import Variable
from qgstat.engine.geometry.support import Support
from qgstat.engine.kriging.equations import KrigingOptions
from qgstat.engine.prediction.stratum import Stratum
from qgstat.engine.runtime import spool
from qgstat.engine.simulation import ensemble
from qgstat.engine.simulation.conditioning import PathStack
from qgstat.engine.simulation.paths import Path, visiting_order
from qgstat.engine.simulation.sequential import Settings
from qgstat.engine.variogram.notation import parse_models
from support import twins
from support.data import field, grid_points, quiet

LMC = (
    "variogram(a): 0.1 Nug(0) + 1 Sph(600); variogram(b): 0.3 Nug(0) + 2 Sph(600); variogram(a, "
    "b): 0.1 Nug(0) - 1.1 Sph(600);"
)
SITES = np.array([[400, 400], [450, 420], [430, 500], [900, 100], [1500, 1500], [1550, 1400.0]])
A, B = Samples(*field(0, 9), "a"), Samples(*field(1, 7), "b")


def simulate(variables, text, targets, cells=None, workers=0, **settings):
    """(R, m, T)."""
    job, models = quiet(workers), parse_models(text).select([v.name for v in variables])
    found = ensemble.Ensemble(
        [Stratum(variables, models)], targets, cells, Settings(**settings), job
    )
    return np.array(list(found.realizations(job)))


def nothing(name="a", mean=0.0, most=24, dimensions=2):
    return Variable(
        Samples(np.empty((0, dimensions)), [], name),
        Trend(coefficients=(mean,)),
        Neighborhood(most),
    )


def lattice(side):
    points = grid_points(range(side), range(side))
    return Targets(points), points[:, ::-1].astype(int)


OWN_SHAPES = Support(
    np.random.default_rng(0).normal(0, 40, (4, 6, 2)), np.full((4, 6), 0.25), False
)
EXACT = {
    "known mean": ([Variable(A, Trend(coefficients=(9,)))], LMC, None, {}),
    "unknown mean": ([Variable(A)], LMC, None, {}),
    "linear trend": ([Variable(A, Trend(1))], "1 Exp(300, 40, 0.3)", None, {}),
    "local trend": ([Variable(A, Trend(1))], LMC, None, {"universal_from": 3}),
    "no sill": ([Variable(A)], "0.1 Nug(0) + 0.01 Pow(0.9)", None, {}),
    "measurement error": (
        [Variable(replace(A, coordinates=np.vstack([SITES[:1], A.coordinates[1:]])))],
        "0.4 Err(0) + 1 Sph(500)",
        None,
        {},
    ),
    "blocks": ([Variable(A)], LMC, Support.block([120, 60]), {}),
    "polygons": ([Variable(A, Trend(1))], LMC, OWN_SHAPES, {}),
    "cosimulation": (
        [Variable(A), Variable(replace(B, coordinates=np.vstack([SITES[1:2], B.coordinates[1:]])))],
        LMC,
        None,
        {},
    ),
    "cosimulated blocks": (
        [Variable(A), Variable(B, Trend(coefficients=(10,)))],
        LMC,
        Support.block([90, 90], 2),
        {},
    ),
    "merged means": (
        [Variable(A), Variable(B)],
        LMC,
        None,
        {"kriging": KrigingOptions(merges=(((0, 0), (1, 0)),))},
    ),
    "independent": ([Variable(A), Variable(B)], "1 Exp(200)", None, {"path": Path.REGULAR}),
}


@pytest.mark.parametrize("case", EXACT)
def test_a_global_ensemble_has_the_exact_conditional_mean_and_covariance(case):
    variables, text, support, settings = EXACT[case]
    count = 20_000
    draws = simulate(
        variables, text, Targets(SITES, support=support), realizations=count, **settings
    ).reshape(count, -1)
    blocks = [(site[None], np.ones(1)) for site in SITES]
    if support:
        own = [support.take([t] if not support.is_shared else slice(None)) for t in range(6)]
        blocks = [(site + one.offsets[:, 0], one.weights[:, 0]) for site, one in zip(SITES, own)]
    models = parse_models(text).select([v.name for v in variables])
    mean, covariance, _ = twins.krige(
        variables,
        models,
        [np.arange(len(v.samples)) for v in variables],
        blocks,
        merged=case == "merged means",
    )
    variances = np.maximum(np.diag(covariance), 0)
    assert (np.abs(draws.mean(axis=0) - mean) <= 4.5 * np.sqrt(variances / count) + 1e-9).all()
    errors = np.sqrt((np.outer(variances, variances) + covariance**2) / count)
    assert (np.abs(np.cov(draws.T) - covariance) <= 4.5 * errors + 1e-9).all()


def assert_mean(statistics, expected, slack=0.0):
    """`slack` allows for the local neighborhood, which is an approximation."""
    error = statistics.std(ddof=1) / len(statistics) ** 0.5
    assert abs(statistics.mean() - expected) <= 4 * error + slack * expected


@pytest.mark.parametrize("path", list(Path))
def test_a_grid_reproduces_the_variogram_in_each_direction(path):
    text = "0.1 Nug(0) + 1 Sph(16, 45, 0.4)"
    fields = simulate([nothing(most=40)], text, *lattice(48), realizations=200, path=path).reshape(
        -1, 48, 48
    )
    for east, north in [(1, 0), (0, 1), (1, 1), (-1, 1), (3, 3), (-3, 3), (7, 7), (0, 5), (20, 0)]:
        shifted = np.roll(fields, (-north, -east), (1, 2))
        squares = ((fields - shifted) ** 2)[:, : 48 - north, max(-east, 0) : 48 - max(east, 0)]
        assert_mean(
            squares.mean(axis=(1, 2)) / 2,
            twins.gamma(parse_model(text), np.array([east, north], float))[0],
            0.02,
        )


def test_a_refining_path_visits_coarse_grids_first():
    cells = lattice(32)[1]
    order = visiting_order(1024, Path.REFINING, cells, np.random.default_rng(3))
    assert sorted(order) == list(range(1024))
    for count, spacing in ((4, 16), (16, 8), (256, 2)):
        assert not ((cells[order[:count]] - cells[order[0]]) % spacing).any()


@pytest.mark.parametrize("path", list(Path))
@pytest.mark.parametrize("steps", [[[1, 0], [0, 1]], [[0, -3], [1, 0]], [[2, 1], [-0.5, 1.5]]])
def test_each_target_on_a_grid_gets_its_nearest_earlier_points(path, steps):
    random, cells = np.random.default_rng(0), lattice(45)[1]
    cells = cells[(cells - 20).prod(axis=1) < 200]
    cells = cells[visiting_order(len(cells), path, cells, random)]
    places = cells @ np.array(steps, dtype=float) + 1e5
    sites = np.vstack([places[700:703], places[:40] + random.normal(size=(40, 2))])
    stack = PathStack(
        [Variable(Samples(sites, np.zeros(43)), neighborhood=Neighborhood(12))],
        parse_models("1 Exp(1)").select(["value"]),
        Targets(places),
        cells,
    )
    points, earlier = (
        stack.variables[0].samples.coordinates,
        43 + np.cumsum(stack.fresh[0]) - stack.fresh[0],
    )
    for stretch in stack.stretches(parse_models("1 Exp(1)").select(["value"]), 300)[0]:
        for t, rows in enumerate(stack.neighbors(stretch)[0], stretch.targets.start):
            distances = np.linalg.norm(points[: earlier[t]] - places[t], axis=1)
            assert len(set(rows)) == 12 and np.allclose(
                np.sort(distances[rows]), np.sort(distances)[:12]
            )


def test_the_seed_alone_decides(monkeypatch):
    variables, (targets, cells) = (
        [Variable(replace(A, coordinates=A.coordinates / 25), neighborhood=Neighborhood(8))],
        lattice(40),
    )
    first = simulate(variables, "1 Exp(9)", targets, cells, workers=1, realizations=5, seed=7)
    assert np.array_equal(
        first, simulate(variables, "1 Exp(9)", targets, cells, workers=4, realizations=5, seed=7)
    )
    assert not np.allclose(
        first, simulate(variables, "1 Exp(9)", targets, cells, realizations=5, seed=8)
    )
    assert simulate(variables, "1 Exp(9)", targets, cells, seed=7)[0] == pytest.approx(
        first[0], rel=1e-12
    )
    monkeypatch.setattr(ensemble, "_VALUES_IN_MEMORY", 3200)
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 1)
    assert simulate(variables, "1 Exp(9)", targets, cells, realizations=5, seed=7) == pytest.approx(
        first, rel=1e-12
    )


def test_targets_on_samples_or_on_each_other_share_their_values():
    places = np.vstack([A.coordinates, A.coordinates[:2] + 1e-10, SITES, SITES[:2]])
    draws = simulate(
        [Variable(A, neighborhood=Neighborhood(6))], "1 Sph(500)", Targets(places), realizations=3
    )[:, 0]
    assert (draws[:, :11] == np.append(A.values, A.values[:2])).all()
    assert np.array_equal(draws[:, -2:], draws[:, 11:13]) and np.ptp(draws[:, -1]) > 0


def test_a_gaussian_model_gets_a_disclosed_nugget_and_stays_smooth():
    job, (targets, cells) = quiet(), lattice(40)
    part = Stratum([nothing()], parse_models("1 Gau(8)").select(["a"]))
    fields = np.array(
        list(ensemble.Ensemble([part], targets, cells, Settings(100), job).realizations(job))
    ).reshape(-1, 40, 40)
    assert "nugget of 1e-06" in " ".join(job.feedback.warnings)
    assert_mean((np.diff(fields) ** 2).mean(axis=(1, 2)) / 2, 1 - np.exp(-1 / 64), 0.1)


def test_wild_values_are_refused():
    close = Samples([[0, 0], [0.01, 0], [5, 5]], [-1, 1, 0], "a")
    with pytest.raises(InputError, match="Add a nugget"):
        simulate(
            [Variable(close, Trend(coefficients=(0,)), Neighborhood(24))], "1 Gau(8)", *lattice(12)
        )


@pytest.mark.parametrize("support", [None, Support.block([50, 50], 2)])
def test_each_stratum_of_a_latin_hypercube_holds_one_value(support):
    variables = [Variable(A), Variable(B)]
    methods = (
        GaussianSimulation(LMC, realizations=50, seed=0, latin_hypercube=latin)
        for latin in (True, False)
    )
    draws, plain = (
        method.fit([A, B]).predict(SITES, block=support).values.T.reshape(50, -1)
        for method in methods
    )
    blocks = [
        (site + support.offsets[:, 0], support.weights[:, 0])
        if support
        else (site[None], np.ones(1))
        for site in SITES
    ]
    mean, covariance, _ = twins.krige(
        variables, parse_models(LMC), [np.arange(9), np.arange(7)], blocks
    )
    strata = np.floor(50 * stats.norm.cdf(draws, mean, np.sqrt(np.diag(covariance))))
    assert (np.sort(strata, axis=0) == np.arange(50)[:, None]).all()
    assert np.array_equal(draws.argsort(axis=0), plain.argsort(axis=0))


@pytest.mark.parametrize(
    ("order", "shares"),
    [
        (Order.INDEPENDENT, (0.3, 0.8, 0.5)),
        (Order.CUMULATIVE, (0.2, 0.5, 0.9)),
        (Order.CLOSED, (0.2, 0.5, 0.3)),
        (Order.OPEN, (0.2, 0.4, 0.1)),
    ],
)
def test_indicators_keep_their_order_proportions_and_variogram(order, shares):
    variables = [nothing(name, share) for name, share in zip("abc", shares)]
    draws = simulate(
        variables, "0.05 Nug(0) + 0.2 Exp(2)", *lattice(30), realizations=200, order=order
    )
    assert set(np.unique(draws)) == {0, 1}
    if order == Order.CUMULATIVE:
        assert (np.diff(draws, axis=1) >= 0).all()
    elif order != Order.INDEPENDENT:
        assert set(np.unique(draws.sum(axis=1))) == ({1} if order == Order.CLOSED else {0, 1})
    for own, share in zip(draws.transpose(1, 0, 2), shares):
        assert_mean(own.mean(axis=1), share, 0.01)
        gamma = (np.diff(own.reshape(-1, 30, 30)) ** 2).mean(axis=(1, 2)) / 2
        assert_mean(gamma, share * (1 - share) * (0.2 + 0.8 * (1 - np.exp(-0.5))), 0.02)
