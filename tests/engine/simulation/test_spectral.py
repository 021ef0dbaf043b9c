"""Spectral simulation. It is linear in its noise, so its covariances can be found exactly."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qgstat.engine as qg
from qgstat.engine.runtime.job import Job
from qgstat.engine.simulation.spectral import conditioning, ensemble, two_scales
from qgstat.engine.simulation.spectral.embedding import embeddings
from qgstat.engine.simulation.spectral.off_lattice import OffLattice
from support import twins
from support.data import Log, field, quiet

STEPS = np.array([[0.0, -1.0], [1.0, 0.0]])
GRID = qg.Grid.covering((0, 0, 1000, 800), 50)


class UnitNoise:
    """Stands in for a generator whose numbers are all 0, but for a 1 in this `place`."""

    def __init__(self, place):
        self.place, self.used = place, 0

    def standard_normal(self, shape):
        noise = np.zeros(shape)
        if 0 <= self.place - self.used < noise.size:
            noise.flat[self.place - self.used] = 1.0
        self.used += noise.size
        return noise


def covariance_of(draw):
    counter = UnitNoise(-1)
    draw(counter)
    responses = np.array([draw(UnitNoise(place)).ravel() for place in range(counter.used)])
    return responses.T @ responses


def nodes(shape):
    return np.indices(shape).reshape(2, -1).T.astype(float)


def expected_at(model, points, steps=STEPS):
    return twins.covariance(model, points @ steps, points @ steps)


def semivariances(covariances):
    own = np.diag(covariances)
    return ((own[:, None] + own) / 2 - covariances)[np.triu_indices(len(own), 1)]


@settings(max_examples=12)
@given(
    st.sampled_from(["Sph(3", "Exp(1", "Gau(1.2", "Cub(4"]),
    st.integers(0, 179),
    st.tuples(st.integers(1, 7), st.integers(1, 7)),
    st.floats(-0.4, 0.4),
)
def test_a_valid_embedding_has_the_models_covariances(start, angle, shape, shear):
    model = qg.parse_model(f"1 {start}, {angle}, 0.5)")
    steps = STEPS + [[shear, 0], [0.2, shear]]
    found = next(e for e in embeddings(model.structures[0], shape, steps, quiet()) if not e.error)
    assert covariance_of(found.draw) == pytest.approx(
        expected_at(model, nodes(shape), steps), abs=1e-6
    )


@pytest.mark.parametrize("text", ["1 Exp(200)", "1 Mat(30, 60, 0.5, kappa=1.5)"])
def test_two_scales_know_their_own_error(text, monkeypatch):
    monkeypatch.setattr(two_scales, "_COARSE_NODES", 36)
    model, shape = qg.parse_model(text), (14, 17)
    source = two_scales.TwoScales(model.structures[0], shape, STEPS, False, quiet())
    found, expected = covariance_of(source.draw), expected_at(model, nodes(shape))
    error = np.abs(semivariances(found) / semivariances(expected) - 1).max()
    assert error < 0.06 and source.error == pytest.approx(error, rel=0.5)
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("text", ["1 Sph(8)", "1 Exp(5, 30, 0.3)", "1 Mat(2, kappa=2.5)"])
def test_points_between_and_beyond_the_nodes_vary_with_them_as_the_model_says(text):
    model, shape = qg.parse_model(text), (12, 15)
    generator = np.random.default_rng(0)
    cluster = generator.normal(5, 0.3, (15, 2))
    points = np.vstack([generator.uniform(-4, 17, (60, 2)), cluster, [[3, 4]]])
    carrier = OffLattice(model.structures[0], shape, STEPS, points, quiet())
    root = np.linalg.cholesky(expected_at(model, nodes(shape)))

    def draw(noise):
        values = root @ noise.standard_normal(len(root))
        return np.append(values, carrier.finish(carrier.start(values, noise)))

    expected = expected_at(model, np.vstack([nodes(shape), points]))
    found = covariance_of(draw)
    assert semivariances(found) == pytest.approx(semivariances(expected), rel=0.08, abs=1e-6)


def check_against_kriging(samples, model, places=GRID, count=400, covariates=None, **settings):
    kind = qg.Cokriging if isinstance(samples, list) else qg.Kriging
    asked = {"covariates": covariates, "feedback": Log()}
    kriged = kind(model, **settings).fit(samples, feedback=Log()).predict(places, **asked)
    method = qg.GaussianSimulation(model, realizations=count, seed=1, method="spectral", **settings)
    drawn = method.fit(samples, feedback=Log()).predict(places, **asked)
    assert np.array_equal(np.isnan(drawn.variances), np.isnan(kriged.values))
    open_ = kriged.variances > 0
    scores = (drawn.values.mean(axis=-1) - kriged.values)[open_] / kriged.standard_errors[open_]
    assert np.abs(scores).max() < 4.5 / count**0.5
    ratios = drawn.variances[open_] / kriged.variances[open_]
    assert np.abs(np.log(ratios)).max() < 4.5 * (2 / count) ** 0.5
    # Cells within one range err together, so the mean of a small grid is as noisy as one cell.
    assert ratios.size < 100 or ratios.mean() == pytest.approx(1, abs=1.2 / count**0.5)
    return drawn.values


@pytest.mark.parametrize(
    ("model", "trend"),
    [
        ("0.1 Nug(0) + 0.9 Sph(400)", qg.Trend()),
        ("1 Exp(300, 30, 0.3)", qg.Trend(degree=1)),
        ("0.2 Err(0) + 0.3 Sph(150) + 1 Gau(3000)", qg.Trend(coefficients=(9.0,))),
    ],
)
def test_the_mean_and_the_variance_are_those_of_kriging(model, trend):
    places, values = field(0, 40)
    places[0] = 525, 375
    drawn = check_against_kriging(qg.Samples(places, values), model, trend=trend)
    assert (drawn[8, 10] == values[0]).all() == ("Err" not in model)


def test_covariates_strata_masks_and_error_variances_count_as_in_kriging():
    places, values = field(0, 60)
    samples = qg.Samples(places, values, "z", {"c": places[:, 1] ** 2}, np.linspace(0, 0.5, 60))
    covariates = {"c": lambda points: np.where(points[:, 0] < 100, np.nan, points[:, 1] ** 2)}
    strata = qg.Strata(["a", "b"], lambda points: 1 * (points[:, 0] > 500))
    cells = qg.Cells(GRID, np.indices((16, 20)).sum(axis=0) > 5)
    model = "variogram(a): 1 Sph(300); variogram(b): 0.1 Nug(0) + 3 Exp(60);"
    settings = {"trend": qg.Trend(covariates=("c",)), "strata": strata}
    check_against_kriging(samples, model, cells, covariates=covariates, **settings)


def test_two_variables_are_drawn_together():
    places, values = field(0, 40)
    both = [qg.Samples(places[:15], values[:15], "a"), qg.Samples(places, 1e3 * values, "b")]
    model = (
        "variogram(a): 0.1 Nug(0) + 1 Sph(300); variogram(b): 1e5 Nug(0) + 1e6 Sph(300); "
        "variogram(a, b): 50 Nug(0) + 900 Sph(300);"
    )
    drawn = check_against_kriging(both, model)
    errors = drawn - drawn.mean(axis=-1, keepdims=True)
    assert np.corrcoef(errors[:, :, 0].ravel(), errors[:, :, 1].ravel())[0, 1] > 0.6


def test_longitude_and_latitude_serve_where_the_cells_are_even_enough():
    places, values = field(0, 40)
    samples = qg.Samples(places / [5e3, 1e4] + [179.9, 60], values, geographic=True)
    grid = qg.Grid.covering((179.9, 60, 180.1, 60.1), 0.01)
    check_against_kriging(samples, "1 Exp(3000, 60, 0.5)", grid)
    fitted = qg.GaussianSimulation("1 Exp(3000)", method="spectral").fit(samples, feedback=Log())
    with pytest.raises(qg.InputError, match="evenly spaced cells"):
        fitted.predict(qg.Grid.covering((170, 40, 190, 70), 1))


def test_many_samples_are_kriged_in_their_neighborhoods(monkeypatch):
    monkeypatch.setattr(ensemble, "_ONE_SYSTEM_UP_TO", 10)
    rules = qg.Neighborhood(max_points=6)
    check_against_kriging(qg.Samples(*field(0, 40)), "1 Sph(300)", count=100, neighborhood=rules)


def unconditional(model, places=GRID, workers=1, **settings):
    log = Log()
    method = qg.GaussianSimulation(model, seed=1, method="spectral", **settings)
    values = method.fit(feedback=log).predict(places, feedback=Job(log, workers)).values
    return SimpleNamespace(values=values, said=" ".join(log.infos), warned=" ".join(log.warnings))


def test_a_realization_depends_on_the_seed_and_its_number_alone():
    few = unconditional("0.1 Nug(0) + 1 Sph(300)", realizations=2).values
    many = unconditional("0.1 Nug(0) + 1 Sph(300)", workers=3, realizations=5).values
    assert np.array_equal(few, many[..., :2])


def test_an_invalid_embedding_is_enlarged_or_reported():
    assert "was enlarged until it was valid" in unconditional("1 Gau(600)").said
    found = unconditional("1 Sph(1e6)", realizations=300)
    assert "a coarse and a fine scale" in found.said
    assert found.values.var() == pytest.approx(1, abs=0.25)
    assert np.mean(np.diff(found.values, axis=1) ** 2) / 2 == pytest.approx(7.5e-5, rel=0.03)
    with pytest.raises(qg.InputError, match="No circulant embedding of Wav"):
        unconditional("1 Wav(8)", qg.Grid.covering((0, 0, 300, 300), 1))


@pytest.mark.parametrize("extent", [(0, 0, 1, 1), (0, 0, 30, 1), (0, 0, 1, 30)])
def test_a_single_cell_row_or_column_is_a_grid_too(extent):
    samples = qg.Samples([[3.3, 0.2], [0.1, 7.7], [-2, -2]], [1, 2, 3])
    check_against_kriging(samples, "1 Sph(10, 20, 0.5)", qg.Grid.covering(extent, 1))


@pytest.mark.parametrize(
    ("message", "model", "places"),
    [
        ("no sill", "1 Pow(1)", GRID),
        ("only in 1-D", "1 Lin(300)", GRID),
        ("cell centers of a 2-D raster", "1 Sph(300)", [[0, 0]]),
        ("cell centers of a 2-D raster", "1 Sph(300)", qg.Cells(GRID, levels=(0, 1))),
    ],
)
def test_what_the_method_cannot_do_is_refused(message, model, places):
    with pytest.raises(qg.InputError, match=message):
        unconditional(model, places)


@pytest.mark.parametrize("model", ["1 Exp(300)", "0.1 Nug(0) + 1 Sph(500)", "1 Exp(150, 40, 0.05)"])
def test_interpolating_far_samples_moves_a_field_by_little_of_its_error(model, monkeypatch):
    samples, grid = qg.Samples(*field(0, 300)), qg.Grid.covering((0, 0, 700, 500), 5)
    method = qg.GaussianSimulation(model, realizations=12, seed=1, method="spectral")
    fitted = method.fit(samples, feedback=Log())
    quick = fitted.predict(grid, feedback=Log())
    monkeypatch.setattr(conditioning, "NODES", np.inf)
    plain = fitted.predict(grid, feedback=Log())
    assert np.abs(quick.values - plain.values).max() < 0.04 * np.median(plain.standard_errors)
