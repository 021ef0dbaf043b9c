from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from qgstat.engine import InputError, Samples, SampleVariogram, Trend, Weighting, parse_model
from qgstat.engine.data.variable import Variable
from qgstat.engine.fitting.automatic import choose_model
from qgstat.engine.fitting.least_squares import fit_best, fit_least_squares
from qgstat.engine.fitting.lmc import fit_lmc
from qgstat.engine.fitting.reml import fit_reml, log_likelihood
from qgstat.engine.variogram.anisotropy import Anisotropy
from qgstat.engine.variogram.sample import Kind
from support.data import field, quiet
from support.twins import covariance

H = np.arange(20.0, 1000, 40)


def lags(gamma, **more):
    return SampleVariogram(H - 20, H + 20, np.full(len(H), 100), H, gamma, **more)


def fit(variograms, start, weighting=Weighting.PAIRS_OVER_DISTANCE):
    return fit_least_squares(variograms, parse_model(start), weighting, quiet())


@pytest.mark.parametrize("weighting", list(Weighting))
@pytest.mark.parametrize(
    ("truth", "start"),
    [
        ("0.2 Nug(0) + 1.5 Sph(430)", "9 Nug(0) + 1e-5 Sph(2)"),
        ("2e-19 Nug(0) + 1.5e-18 Exp(130)", "Nug + Exp"),
        ("0.1 Nug(0) + 0.4 Sph(150) + 0.7 Sph(800)", "Nug + Sph + Sph"),
        ("0.1 Nug(0) + 1 Mat(120, kappa=1.7)", "Nug + Mat"),
        ("0.3 Nug(0) + 0.01 Pow(1.2)", "Nug + Pow"),
        ("0.3 Nug(0) + 0.01 Lin(0)", "Nug + Lin"),
        ("0.3 Nug(0) + 1 Wav(210)", "Nug + Wav"),
    ],
)
def test_exact_lags_give_back_their_model_from_any_start(truth, start, weighting):
    found = fit([lags(parse_model(truth).semivariance(H))], start, weighting)
    assert found.model.text(4) == truth


def test_fixed_values_stay():
    found = fit(
        [lags(parse_model("0.2 Nug(0) + 1 Exp(200)").semivariance(H))],
        "@0.123456789123 Nug(0) + 1 Mat(@150, kappa=@1)",
    )
    nugget, matern = found.model.structures
    assert (nugget.partial_sill, matern.range, matern.kappa) == (0.123456789123, 150, 1)
    assert matern.partial_sill != 1


def test_anisotropy_comes_from_directions():
    truth = parse_model("0.1 Nug(0) + 1 Sph(700, 125, 0.4)")
    variograms = [lags(truth.semivariance(H, angle), direction=angle) for angle in (0, 45, 90, 135)]
    assert fit_best(variograms, ["Exp", "Sph"], Weighting.PAIRS, quiet())[0].model.text(4) == str(
        truth
    )


def test_a_covariogram_is_fitted_as_covariance():
    truth = parse_model("0.5 Nug(0) + 2 Exp(150)")
    covariogram = replace(lags(truth.covariance(H - 20), kind=Kind.COVARIANCE), distance=H - 20)
    assert fit([covariogram], "Nug + Exp").model.text(4) == str(truth)


@pytest.mark.parametrize(
    ("gamma", "remark"),
    [
        (H**1.5, "upper bound"),
        (np.ones(len(H)), "no spatial structure"),
        (1 - np.exp(-((H / 300) ** 2)), "Nug ended on its lower bound"),
    ],
)
def test_a_fit_on_a_bound_says_so(gamma, remark):
    found = fit([lags(gamma)], "Nug + Sph")
    assert remark in " ".join(found.remarks)
    assert all(s.partial_sill >= 0 for s in found.model.structures)


def test_too_few_lags_are_refused():
    with pytest.raises(InputError, match="2 lags"):
        fit([lags(H).take(np.arange(2))], "Nug + Sph")


@pytest.mark.parametrize("seed", range(15))
def test_a_coregionalization_is_valid_whatever_the_lags(seed):
    random = np.random.default_rng(seed)
    names, scales = "abcd"[: 2 + seed % 3], 10.0 ** random.uniform(-6, 6, 4)
    variograms = []
    for i, first in enumerate(names):
        for j, second in enumerate(names[i:], i):
            gamma = (
                random.normal()
                + 2 * random.normal() * np.minimum(H / 400, 1)
                + random.normal(0, 0.1, len(H))
            )
            variograms.append(
                lags(
                    scales[i] * scales[j] * (np.abs(gamma) if i == j else gamma),
                    variables=(first, second),
                )
            )
    start = parse_model("Nug + Sph(200) + Exp(300)") if seed % 2 else None
    found = fit_lmc(variograms, start, Weighting.PAIRS, False, quiet())
    assert found.models.flaw() is None
    assert "adjusted" in " ".join(found.remarks)


@pytest.mark.parametrize("noisy", [False, True])
def test_reml_reaches_the_maximum_of_a_plain_likelihood(noisy):
    points, values = field(3, 70)
    noise = np.random.default_rng(0).random(70) * 0.05 * noisy
    design = np.column_stack([np.ones(70), points / 1000])

    def deviance(nugget, sill, reach):
        v = covariance(
            parse_model(f"{nugget} Nug(0) + {sill} Exp({reach})"), points, points
        ) + np.diag(noise)
        w = np.linalg.inv(v)
        normal = design.T @ w @ design
        residuals = values - design @ np.linalg.solve(normal, design.T @ w @ values)
        return np.linalg.slogdet(v)[1] + np.linalg.slogdet(normal)[1] + residuals @ w @ residuals

    best = optimize.minimize(
        lambda x: deviance(*np.exp(x)), np.log([0.1, 1, 100]), method="Nelder-Mead"
    )
    variable = Variable(Samples(points, values, error_variances=noise if noisy else None), Trend(1))
    nugget, structure = fit_reml(
        variable, parse_model("1 Nug(0) + 1 Exp(50)"), True, quiet()
    ).model.structures
    assert deviance(nugget.partial_sill, structure.partial_sill, structure.range) <= best.fun + 1e-6


def test_the_log_likelihood_of_a_fitted_model_is_that_of_its_fit():
    variable = Variable(Samples(*field(3, 70)), Trend(1))
    found = fit_reml(variable, parse_model("Nug + Exp"), True, quiet())
    assert log_likelihood(variable, found.model, quiet()) == pytest.approx(-found.error / 2)


def choose(points, values):
    return choose_model(Variable(Samples(points, values)), quiet())


def test_the_automatic_model_finds_anisotropy_only_where_it_is():
    ellipse = (
        choose(*field(1, 300, 700, 0.05, stretch=Anisotropy(60, ratio=0.2).matrix()[:2, :2]))
        .model.structures[1]
        .anisotropy
    )
    assert ellipse.angle == pytest.approx(60, abs=10) and ellipse.ratio == pytest.approx(
        0.2, abs=0.1
    )
    assert sum(choose(*field(seed, 120)).model.anisotropy is not None for seed in range(10)) <= 1


def test_the_automatic_model_finds_vertical_anisotropy():
    model = choose(*field(2, 350, 2500, 0.02, 3, np.diag([1, 1, 10.0]))).model
    assert 0.04 < model.structures[1].anisotropy.vertical_ratio < 0.25


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_reported_as_no_structure(seed):
    random = np.random.default_rng(seed)
    assert "no spatial structure" in " ".join(
        choose(random.random((150, 2)), random.normal(size=150)).remarks
    )


def test_a_smooth_automatic_model_keeps_a_nugget():
    points = np.random.default_rng(0).random((200, 2))
    assert choose(points, np.sin(4 * points[:, 0]) * points[:, 1]).model.nugget > 0


@pytest.mark.parametrize("count", [150, 700])
def test_the_automatic_model_ignores_order_origin_north_and_units(count):
    points, values = field(5, count)
    order, turn = np.random.default_rng(0).permutation(count), Anisotropy(40).matrix()[:2, :2]
    plain, moved = (
        choose(points, values).model,
        choose((points[order] @ turn) * 3.28 + 1e7, values[order] * 1e-9).model,
    )
    assert choose(points[order], values[order]).model == plain
    assert moved.semivariance(3.28 * H) * 1e18 == pytest.approx(plain.semivariance(H), rel=1e-4)
