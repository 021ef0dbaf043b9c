"""The covariances around barriers: valid, faithful, continuous, and ordinary in open water."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import qgstat.engine as qg
from qgstat.engine.barriers.sides import SIDE_AXES
from qgstat.engine.variogram.families import FAMILIES
from support.data import Log, field, grid_points
from support.waters import FAULT, ISLANDS, U_LAKE, along_u_lake, in_u_lake, shortest_paths

CASES = {"lake": ([], [U_LAKE]), "fault": ([FAULT], []), "islands": ([FAULT], ISLANDS)}


@cache
def placed(case, dimensions=2):
    points = in_u_lake(300)
    heights = np.random.default_rng(0).uniform(0, 200, (len(points), dimensions - 2))
    samples = qg.Samples(np.hstack([points, heights]), along_u_lake(points))
    return qg.Barriers(*CASES[case]).place([samples], Log())[0]


def among(samples):
    positions = samples.positions
    return samples.space.separation(positions[:, :, None], positions[:, None])


BOUNDED = [code for code, one in FAMILIES.items() if one.has_sill and one.has_range]


@pytest.mark.parametrize("ellipse", ["", ", 30, 0.4"])
@pytest.mark.parametrize("case", CASES)
def test_every_model_that_is_valid_on_a_plane_stays_valid(case, ellipse):
    separation = among(placed(case))
    for code in (code for code in BOUNDED if FAMILIES[code].dimensions > 1):
        for reach in (150, 600, 3000):
            model = qg.parse_model(f"1 {code}({reach / FAMILIES[code].range_factor}{ellipse})")
            assert np.linalg.eigvalsh(1 - model.at(separation))[0] > -1e-9, model
    center = np.eye(len(placed(case))) - 1 / len(placed(case))
    for text in (f"1 Pow(1.9{ellipse})", f"1 Lin(0{ellipse})"):
        values = np.linalg.eigvalsh(-center @ qg.parse_model(text).at(separation) @ center)
        assert values[0] > -1e-12 * values[-1]


def test_the_paths_themselves_would_be_invalid():
    lengths = shortest_paths([FAULT], placed("fault").coordinates)
    assert np.linalg.eigvalsh(np.exp(-((lengths / 300) ** 2)))[0] < -0.1


@pytest.mark.parametrize("ellipse", ["", ", 0, 0, 0, 1, 0.2", ", 30, 10, 5, 0.5, 0.2"])
def test_models_stay_valid_in_three_dimensions(ellipse):
    separation = among(placed("fault", 3))
    for code in ("Sph", "Gau", "Wav"):
        model = qg.parse_model(f"1 {code}(500{ellipse})")
        assert np.linalg.eigvalsh(1 - model.at(separation))[0] > -1e-9


@pytest.mark.parametrize("case", CASES)
def test_distances_stay_near_the_paths(case):
    samples = placed(case).take(np.arange(150))
    lengths = shortest_paths([one for own in CASES[case] for one in own], samples.coordinates)
    pairs = np.triu(np.isfinite(lengths), 1)
    shares = among(samples).distance[pairs] / lengths[pairs]
    assert np.median(np.abs(shares - 1)) < 0.04 and np.quantile(np.abs(shares - 1), 0.9) < 0.15
    across = lengths[pairs] > 2 * cdist(samples.coordinates, samples.coordinates)[pairs]
    assert np.quantile(shares[across], 0.1) > 0.6 and shares[across].min() > 0.45


def test_steps_around_a_tip_count_more_but_a_narrow_channel_stays_open():
    walls = qg.Barriers([[(500, -2000), (500, 499)], [(500, 501), (500, 3000)]])
    space = walls.place([qg.Samples(*field(1, 40))], Log())[0].space
    for reach in (5, 30, 200):
        positions = space.positions(np.array([(500.0 - reach, 500), (500 + reach, 500)]))
        distance = space.separation(positions[:, :1], positions[:, 1:]).distance[0]
        assert 1.0 < distance / (2 * reach) < (2 if reach < 100 else 1.5)


def test_a_surface_that_is_steep_around_an_islands_tips_is_followed():
    def surface(points):
        elliptic = np.arccosh((points - 500) @ (1, 1j) / 250)
        return np.sin(elliptic.imag) * np.exp(-elliptic.real / 2)

    points, places = placed("fault").coordinates[:150], in_u_lake(2000, 1)
    (samples,) = qg.Barriers([FAULT]).place([qg.Samples(points, surface(points))], Log())
    method = qg.Kriging("1e-4 Nug(0) + 1 Mat(250, kappa=2.5)")

    def error():
        return (method.fit(samples, feedback=Log()).predict(places).values - surface(places)).std()

    with_sides = error()
    samples.space.unfolding.shifts[-SIDE_AXES:] = 0
    assert with_sides < 0.8 * error()


def test_a_map_jumps_across_a_fault_and_is_continuous_around_its_tip():
    points = in_u_lake(150)
    x, y = (points - 500).T
    throw = np.sign(y) * np.maximum(1 - (x / 250) ** 2, 0) * np.exp(-np.abs(y) / 300)
    method = qg.Kriging("1 Mat(150, kappa=1.5)", barriers=qg.Barriers([FAULT]))
    fitted = method.fit(qg.Samples(points, throw), feedback=Log())
    south, north = fitted.predict([[500, 499.99], [500, 500.01]]).values
    assert north - south > 1.5
    angles = np.linspace(-np.pi + 1e-6, np.pi - 1e-6, 3000)
    for radius in (1, 30, 200):
        circle = FAULT[1] + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        values = fitted.predict(circle).values
        assert np.abs(np.diff(values)).max() < 0.01 * np.ptp(values)


@pytest.mark.parametrize(
    "shape", ["Sph(400)", "Exp(200)", "Sph(500, 60, 0.5)", "Gau(150, 20, 0.6)"]
)
def test_far_from_a_barrier_the_map_is_that_of_ordinary_kriging(shape):
    samples, model = qg.Samples(*field(1, 150)), f"0.1 Nug(0) + 1 {shape}"
    (near,) = placed_beside_a_short_fault()
    far = grid_points(np.linspace(550, 1000, 10), np.linspace(550, 1000, 10))
    found, plain = (
        qg.Kriging(model).fit(one, feedback=Log()).predict(far) for one in (near, samples)
    )
    assert found.values == pytest.approx(plain.values, abs=0.02)
    assert found.variances == pytest.approx(plain.variances, rel=0.01)


@cache
def placed_beside_a_short_fault():
    return qg.Barriers([[(80, 150), (250, 90)]]).place([qg.Samples(*field(1, 150))], Log())


def test_a_convex_lake_changes_nothing_in_it():
    samples, model = qg.Samples(*field(1, 40)), "0.1 Nug(0) + 1 Cir(500, 60, 0.5)"
    lake = qg.Barriers(polygons=[[(-50, -50), (1050, -80), (1100, 1050), (-20, 1020)]])
    places = grid_points([100, 900], [200, 700])
    found = qg.Kriging(model, barriers=lake).fit(samples, feedback=Log()).predict(places)
    plain = qg.Kriging(model).fit(samples, feedback=Log()).predict(places)
    assert found.values == pytest.approx(plain.values, rel=1e-9)


def test_units_and_origin_do_not_matter():
    samples, places = qg.Samples(*field(2, 50)), in_u_lake(20, 1)

    def krige(scale, shift):
        method = qg.Kriging(f"1 Exp({300 * scale})", barriers=qg.Barriers([FAULT * scale + shift]))
        moved = qg.Samples(samples.coordinates * scale + shift, samples.values)
        return method.fit(moved, feedback=Log()).predict(places * scale + shift).values

    assert krige(3.28, 5e6) == pytest.approx(krige(0.001, 0), abs=0.01)


def test_the_automatic_model_stops_the_leak_and_has_honest_limits():
    samples, generator = placed("lake").take(np.arange(70)), np.random.default_rng(0)
    noisy = qg.Samples(samples.coordinates, samples.values + generator.normal(0, 0.1, 70))
    places, log = in_u_lake(500, 1), Log()
    fitted = qg.Kriging(barriers=qg.Barriers(polygons=[U_LAKE])).fit(noisy, feedback=log)
    found, plain = fitted.predict(places), qg.Kriging().fit(noisy, feedback=Log()).predict(places)
    errors, plain_errors = (one.values - along_u_lake(places) for one in (found, plain))
    assert errors.std() < 0.7 * plain_errors.std()
    assert 0.75 < np.mean((errors**2 + 0.01) / found.variances) < 1.3
    assert any("nine in ten within" in text for text in log.infos)


@pytest.mark.parametrize("width", [5, 30, 300])
def test_distances_in_a_winding_river_are_those_along_it(width):
    east = np.linspace(0, 20_000, 300)
    middle = np.column_stack([east, 1000 * np.sin(east / 1000)])
    ahead = np.gradient(middle, axis=0)
    across = ahead[:, ::-1] * [-1, 1] / np.hypot(*ahead.T)[:, None] * width / 2
    river = qg.Barriers(polygons=[np.vstack([middle + across, (middle - across)[::-1]])])
    along = np.cumsum(np.hypot(*np.diff(middle, axis=0).T))[:-1:5]
    log = Log()
    (samples,) = river.place([qg.Samples(middle[1:-1:5], along)], log)
    assert among(samples).distance == pytest.approx(np.abs(along[:, None] - along), rel=0.13)
    assert not log.warnings
