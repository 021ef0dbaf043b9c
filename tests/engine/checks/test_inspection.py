import numpy as np
import pytest

from qgstat.engine import GaussianSimulation, Grid, Kriging, Samples
from qgstat.engine.checks.inspection import inspect
from support.data import Log, meuse

GRID = Grid.covering((0, 0, 5000, 5000), 250)


def survey(seed, count=150):
    """Places in a square of side 5000, a smooth surface of unit variance, and unit noise."""
    random = np.random.default_rng(seed)
    points = random.random((count, 2)) * 5000
    waves = np.cos(points @ random.normal(0, 1 / 700, (2, 50)) + random.uniform(0, 7, 50))
    return points, waves.sum(axis=1) / 5, random.normal(size=count)


def warnings_of(samples, method=None):
    log = Log()
    (method or Kriging("0.01 Nug(0) + 1 Exp(900)")).fit(samples, feedback=log)
    return " ".join(log.warnings)


@pytest.mark.parametrize(
    ("factor", "mistake"), [(10, "decimal mark"), (0.01, "decimal mark"), (-1, "sign")]
)
@pytest.mark.parametrize("transform", [None, "normal score"])
def test_an_outlier_is_named_with_its_repair(factor, mistake, transform):
    points, surface, noise = survey(0)
    values = np.round(50 + 5 * surface + noise, 1)
    right, values[7] = values[7], values[7] * factor
    found = warnings_of(Samples(points, values, "pH"), Kriging("1 Exp(900)", transform))
    assert f"Sample 7 of pH, at ({points[7, 0]:.10g}" in found
    assert f"value {values[7]:g}" in found and f"{mistake} may be wrong: {right:g} would" in found


@pytest.mark.parametrize("transform", [None, "box-cox"])
@pytest.mark.parametrize("spread", [3, 0])
def test_an_outlier_is_kept_but_does_not_choose_the_model(transform, spread):
    points, surface, noise = survey(1, 100)
    values = 50 + 10 * surface + spread * noise
    clean = Kriging(transform=transform).fit(Samples(points[1:], values[1:]), feedback=Log())
    values[0] *= 10
    fitted = Kriging(transform=transform).fit(Samples(points, values), feedback=Log())
    assert fitted.title == clean.title
    assert fitted.model.semivariance(800) == pytest.approx(
        clean.model.semivariance(800), rel=2e-3 if spread else 0.5
    )
    assert fitted.predict(points[:1], feedback=Log()).values == pytest.approx(values[0])
    assert np.isfinite(fitted.predict(GRID, feedback=Log()).values).all()


def test_an_outlier_that_is_averaged_with_a_duplicate_does_not_choose_the_model():
    points, surface, noise = survey(2, 100)
    values = 50 + 10 * surface + noise
    points[50], values[50] = points[3], 10 * values[3]
    assert Kriging().fit(Samples(points, values), feedback=Log()).model.nugget < 5


@pytest.mark.parametrize("outside", [12, 25, 60])
def test_samples_far_from_a_dense_plot_may_differ_from_it_but_not_tenfold(outside):
    for seed in range(20):
        random = np.random.default_rng(seed)
        points = np.r_[random.uniform(2000, 2150, (400, 2)), random.uniform(0, 5000, (outside, 2))]
        waves = np.cos(points @ random.normal(0, 1 / 700, (2, 50)) + random.uniform(0, 7, 50))
        values = 50 + 2 * waves.sum(axis=1) + random.normal(0, 0.2, len(points))
        assert not len(inspect(Samples(points, values)).outliers)
        values[-1] *= 10
        assert inspect(Samples(points, values)).outliers.tolist() == [len(values) - 1]


@pytest.mark.parametrize("kind", ["Gaussian", "lognormal", "depths", "rain", "counts", "hot spot"])
def test_clean_data_raise_no_alarm(kind):
    alarms = 0
    for seed in range(40):
        points, surface, noise = survey(seed)
        rough = 0.9 * surface + 0.4 * noise
        plume = np.exp(-((points - points[0]) ** 2).sum(axis=1) / (2 * 330**2))
        values = {
            "Gaussian": 50 + 10 * rough,
            "lognormal": np.exp(1.5 * rough),
            "depths": -np.exp(rough),
            "rain": np.maximum(rough - np.median(rough), 0) ** 1.5,
            "counts": np.random.default_rng(seed).poisson(np.exp(surface)),
            "hot spot": 50 + 10 * surface + noise + 450 * plume,
        }[kind]
        found = inspect(Samples(points, values))
        alarms += len(found.outliers) > 0 or found.are_directions
    assert alarms <= 1


def test_the_metals_of_the_meuse_raise_no_alarm():
    points, columns = meuse()
    for name in ("zinc", "lead", "copper", "cadmium"):
        assert not inspect(Samples(points, columns[name])).suspects


def test_a_large_stated_error_excuses_a_value():
    points, surface, _ = survey(3)
    values, errors = 50 + 10 * surface, np.zeros(150)
    values[7], errors[7] = 500, 300**2
    assert list(inspect(Samples(points, values)).outliers) == [7]
    assert not inspect(Samples(points, values, error_variances=errors)).suspects


def test_an_outlier_among_very_many_samples_is_found():
    points, surface, noise = survey(4, 60_000)
    values = 50 + 10 * surface + noise
    values[[11, 59_000]] *= [10, 0.01]
    assert sorted(inspect(Samples(points, values)).outliers) == [11, 59_000]


@pytest.mark.parametrize(
    ("origin", "spoil", "mistake"),
    [
        ((-93.5, 42), lambda place, _: place * [-1, 1], "longitude probably has the wrong sign"),
        ((5.5, 52), lambda place, _: place[::-1], "longitude and latitude are probably swapped"),
        ((5e5, 57e5), lambda place, _: place / [1, 10], "y runs from 5700"),
        ((5e5, 57e5), lambda _, others: others.sum(axis=0), "row of totals"),
        ((5e5, 57e5), lambda place, _: 0 * place, "saved as 0, 0"),
        ((5e5, 57e5), lambda *_: [5.5, 52], "another CRS"),
    ],
)
def test_a_stray_sample_is_named_with_its_mistake(origin, spoil, mistake):
    points, surface, _ = survey(5)
    geographic = origin[1] < 90
    points = points / (1e5 if geographic else 1) + origin
    points[3] = spoil(points[3], np.delete(points, 3, axis=0))
    found = warnings_of(Samples(points, surface, geographic=geographic))
    assert found.startswith("Sample 3 of value") and mistake in found


def test_many_strays_need_a_mistake_and_a_second_site_is_none():
    points, surface, _ = survey(6)
    points += [5e5, 57e5]
    swapped, two_sites = points.copy(), points.copy()
    swapped[:30] = swapped[:30, ::-1]
    two_sites[:30] += 3e5
    assert "27 more samples" in warnings_of(Samples(swapped, surface))
    assert not inspect(Samples(two_sites, surface)).strays


def test_a_whole_borehole_can_be_a_stray():
    holes = survey(7, 20)[0] + 5e5
    holes[4, 0] /= 10
    points = np.array([[*hole, depth] for hole in holes for depth in range(30)])
    assert list(inspect(Samples(points, points[:, 2])).outliers) == list(range(120, 150))


@pytest.mark.parametrize(("start", "full"), [(0, 360), (-180, 360), (0, 2 * np.pi)])
def test_directions_are_recognized_by_their_seam(start, full):
    points, surface, noise = survey(8)
    turns = (surface - surface.mean() + 0.6 * noise) / 30 % 1
    assert "look like directions" in warnings_of(Samples(points, start + full * turns))
    ramp = start + full * (surface - surface.min()) / np.ptp(surface)
    assert "directions" not in warnings_of(Samples(points, ramp))
    assert "look like directions" in warnings_of(Samples(points, ramp, "wind_dir"))


@pytest.mark.parametrize("method", [Kriging, GaussianSimulation])
def test_impossible_results_are_counted(method):
    points, surface, _ = survey(9)
    cover = Samples(points, np.clip(50 + 80 * surface, 0, 100), "cover")
    log = Log()
    fitted = method("1 Nug(0) + 1500 Mat(300, kappa=1.5)").fit(cover)
    values = fitted.predict(GRID, feedback=log).values
    found = " ".join(log.warnings)
    assert f"{(values < -0.1).sum():,} of {values.size:,}" in found and "negative" in found
    assert f"{(values > 100.1).sum():,} of {values.size:,}" in found and "percentage" in found


def test_negative_scores_are_not_impossible():
    points, surface, _ = survey(9)
    log = Log()
    fitted = Kriging("1 Exp(900)", "log", back_transform=False).fit(
        Samples(points, np.exp(surface))
    )
    assert fitted.predict(GRID, feedback=log).values.min() < 0 and not log.warnings
