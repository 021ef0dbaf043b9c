"""Kriging from averages over shapes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qgstat.engine as qg
from qgstat.engine.areal import rates
from qgstat.engine.areal.averages import Averages
from qgstat.engine.areal.likelihood import ArealLikelihood
from qgstat.engine.areal.nodes import Quadrature
from qgstat.engine.geometry.space import Space
from support import twins
from support.data import Log, quiet
from support.districts import districts

MADE = districts(0, 40, "1 Exp(150)", cells=80)
PLACES = np.array([[120.0, 340.0], [700.0, 650.0], [1100.0, -50.0]])


def fit(model, made=MADE, log=None, columns=None, **settings):
    areas = qg.Areas(made.rings, discretization=6)
    samples = qg.AreaSamples(areas, made.values, **(columns or {}))
    return qg.ArealKriging(model, **settings).fit(samples, feedback=log or Log())


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def square(x, y, side):
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side)]


@settings(max_examples=20)
@given(st.floats(0.02, 50), st.floats(0, 3), st.booleans())
def test_the_nodes_of_a_rectangle_or_its_diagonal_have_its_moments(width, angle, lines):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    ring = np.array([[0, 0], [width, 0], [width, 1], [0, 1]]) @ turn + 1e6
    shape = [[ring[::2] if lines else ring]]
    nodes = Quadrature.suiting([shape], 8, Space()).nodes([shape], lines, [], quiet())[0]
    diagonal = np.hypot(width, 1)
    assert nodes.weights.sum() == pytest.approx(1) and 55 <= len(nodes.weights) <= 64
    assert np.linalg.norm(nodes.centers[0] - ring.mean(axis=0)) < 0.003 * diagonal
    assert nodes.radii[0] == pytest.approx(diagonal / 12**0.5, rel=0.02)


@pytest.mark.parametrize(
    ("text", "degree"),
    [
        ("0.2 Nug(0) + 0.1 Err(0) + 1 Sph(400, 30, 0.5)", 2),
        ("0.01 Pow(1.2)", 0),
        ("1 Exp(99)", None),
    ],
)
def test_it_equals_the_bordered_system_of_averaged_covariances(text, degree):
    trend = qg.Trend(coefficients=(9.0,)) if degree is None else qg.Trend(degree)
    fitted, model = fit(text, trend=trend), qg.parse_model(text)
    nodes = fitted.variables[0].samples.nodes
    mean, points = nodes.averaging.toarray(), nodes.coordinates
    among = mean @ twins.covariance(model, points, points, ()) @ mean.T + model.error * np.eye(40)
    cross = mean @ twins.covariance(model, points, PLACES, ())
    terms = slice(0 if degree is None else None)
    design = (mean @ twins.base_functions(trend, points, {}))[:, terms]
    right = np.vstack([cross, twins.base_functions(trend, PLACES, {})[:, terms].T])
    system = np.block([[among, design], [design.T, np.zeros((design.shape[1],) * 2)]])
    solution, known = np.linalg.solve(system, right), 9.0 * (degree is None)
    found = fitted.predict(PLACES, feedback=Log())
    assert found.values == pytest.approx(known + (MADE.values - known) @ solution[:40])
    own = np.diag(twins.covariance(model, PLACES, PLACES))
    assert found.variances == pytest.approx(own - (right * solution).sum(axis=0))


def test_patches_are_near_one_system_and_average_back():
    made = districts(1, 110, "1 Exp(150)", cells=70)
    whole = fit("1 Exp(150)", made).predict(made.grid, feedback=Log())
    fitted = fit("1 Exp(150)", made, neighbors=40)
    local = fitted.predict(made.grid, feedback=Log())
    assert np.abs((local.values - whole.values) / whole.standard_errors).max() < 0.1
    assert local.variances == pytest.approx(whole.variances, rel=0.02)
    back = fitted.predict(qg.Areas(made.rings), feedback=Log())
    assert back.values == pytest.approx(made.values) and back.variances.max() < 1e-9
    assert fitted.validate().zscores == pytest.approx(
        fit("1 Exp(150)", made).validate().zscores, abs=0.1
    )


def test_the_automatic_model_is_that_of_points_and_beats_the_centroids():
    made = districts(2, 120, "1 Exp(60)", cells=70)
    fitted = fit(None, made)
    assert made.values.var() < 0.6
    assert fitted.model.semivariance([30, 200]) == pytest.approx(
        1 - np.exp([-0.5, -10 / 3]), rel=0.3
    )
    found = fitted.predict(made.grid, feedback=Log())
    centroids = qg.Samples(fitted.samples[0].coordinates, made.values)
    rival = qg.Kriging().fit(centroids, feedback=Log()).predict(made.grid, feedback=Log())
    assert rms(found.values - made.truth) < 0.98 * rms(rival.values - made.truth)
    assert 0.7 < rms((found.values - made.truth) / found.standard_errors) ** 2 < 1.4


@pytest.mark.parametrize("text", ["1 Sph(300, 60, 0.4)", "2 Mat(200, kappa=1.5)"])
def test_the_tabulated_likelihood_is_that_of_the_averaged_covariances(text):
    nodes, model = fit(text).variables[0].samples.nodes, qg.parse_model(text)
    values = MADE.values - 10
    among = Averages(model, nodes).among(nodes)
    expected = np.linalg.slogdet(among)[1] + values @ np.linalg.solve(among, values)
    likelihood = ArealLikelihood(nodes, values, np.empty((0, 40)))
    found = likelihood.deviance(lambda _: (model, np.zeros(40)), np.empty(0), quiet())
    assert found == pytest.approx(expected, rel=1e-3, abs=0.05)


def test_a_partial_model_keeps_its_fixed_numbers_and_finds_an_error():
    noisy = districts(3, 150, "1 Exp(400)", cells=60)
    noisy = noisy._replace(
        values=noisy.values + np.random.default_rng(0).normal(0, 0.5, len(noisy.values))
    )
    log = Log()
    fitted = fit("Nug + Err + Exp(@400)", noisy, log)
    assert (
        fitted.model.error == pytest.approx(0.25, rel=0.35)
        and fitted.model.structures[1].range == 400
    )
    assert any("nugget averages out" in text for text in log.warnings)
    assert "to the averages by restricted maximum likelihood" in fitted.describe()


@pytest.mark.parametrize("model", ["1 Exp(150)", "0.1 Err(0) + 1 Exp(150)"])
def test_leaving_one_out_equals_predicting_its_polygon_from_the_others(model):
    fitted = fit(model, trend=qg.Trend(degree=1))
    closed, refolded = fitted.validate(), fitted.validate(np.append(np.arange(39), 38))
    assert closed.predicted[7] == pytest.approx(refolded.predicted[7])
    assert closed.zscores[7] == pytest.approx(refolded.zscores[7])


def test_the_units_do_not_count():
    scaled = MADE._replace(
        rings=[1e-3 * ring + 5e6 for ring in MADE.rings], values=1e9 * MADE.values
    )
    found = fit("Exp", scaled).predict(1e-3 * PLACES + 5e6, feedback=Log())
    expected = fit("Exp").predict(PLACES, feedback=Log())
    assert found.values == pytest.approx(1e9 * expected.values, rel=1e-3)
    assert found.variances == pytest.approx(1e18 * expected.variances, rel=1e-2)


def test_repeated_and_covered_polygons_give_a_tame_map():
    parts = [square(x, y, 10) for x in (0, 10) for y in (0, 10)]
    rings, log = [*parts, parts[0][::-1], square(0, 0, 20)], Log()
    samples = qg.AreaSamples(qg.Areas(rings), [0, 2, 3, 4, 2, 3.5])
    fitted = qg.ArealKriging("1 Exp(10)").fit(samples, feedback=log)
    assert "duplicates that share 1 shape" in log.warnings[0]
    assert "1 polygon that others cover" in log.warnings[1]
    assert fitted.predict(qg.Areas(parts)).values == pytest.approx([1, 2, 3, 4])
    found = fitted.predict(qg.Grid.covering((0, 0, 20, 20), 0.5), feedback=log).values
    assert -1 < found.min() < found.max() < 6


@pytest.mark.parametrize("base", [1, 100, 1e5])
def test_the_base_of_rates_shows_in_their_counts(base):
    generator = np.random.default_rng(0)
    people = generator.integers(500, 50_000, 60).astype(float)
    exact = base * generator.poisson(0.002 * people) / people
    assert rates.evident_base(np.array([float(f"{rate:.4g}") for rate in exact]), people) == base


def test_poisson_kriging_is_nearer_to_the_risk_than_the_rates_are():
    made = districts(4, 120, "1 Exp(250)", cells=60)
    generator, risks = np.random.default_rng(0), 20 * (made.values - 5)
    people = np.round(10 ** generator.uniform(3, 5.5, len(risks)))
    raw = 1e5 * generator.poisson(risks * people / 1e5) / people
    for values in (raw, raw + generator.uniform(0, 30, len(raw)) - 15 * (raw > 15)):
        log = Log()
        fitted = fit("Exp", made._replace(values=values), log, {"populations": people})
        assert fitted.rate_per == pytest.approx(1e5, rel=0 if values is raw else 0.6)
        assert bool(log.warnings) == (values is not raw)
        found = fitted.predict(qg.Areas(made.rings), feedback=Log())
        assert rms(found.values - risks) < 0.3 * rms(values - risks)
        assert 0.6 < rms((found.values - risks) / found.standard_errors) < 1.4


def test_an_outlier_is_named_and_has_no_say_in_the_model():
    log, mistyped = Log(), MADE._replace(values=MADE.values * np.where(np.arange(40) == 5, 10, 1))
    fitted = fit("Exp", mistyped, log)
    assert "Sample 5 of value" in log.warnings[0] and fitted.model.sill < 2 * fit("Exp").model.sill
    fitted.predict(MADE.grid, feedback=log)
    assert "If it cannot be negative, set those values to 0." in " ".join(log.warnings)
