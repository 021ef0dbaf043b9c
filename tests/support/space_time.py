"""Records in space and time for the tests, and a plain twin of their kriging."""

import numpy as np

from qgstat.engine import Samples, parse_model

from .data import reference

R_MODELS = {
    "separable": "17.36 Nug(0) * Sph(5.6, time) + 106.64 Exp(558e3) * Sph(5.6, time)",
    "product_sum": "1.2 Nug(0) + 6.8 Exp(542e3) + 8.7 Sph(5.5, time) "
    "+ 15.66 Nug(0) * Sph(5.5, time) + 88.74 Exp(542e3) * Sph(5.5, time)",
    "metric": "17.4 Nug(0, speed=189e3) + 123.4 Mat(453e3, kappa=0.6, speed=189e3)",
    "sum_metric": "16.4 Sph(67e3) + 9.3 Exp(0.9, time) + 7.3 Nug(0, speed=185e3) "
    "+ 91.5 Sph(999e3, speed=185e3)",
}
"""The models of tests/reference/make_space_time.R."""

MODEL = (
    "0.3 Nug(0) + 0.2 Exp(200) + 0.3 Exp(3, time) + 0.1 Nug(0) * Nug(0, time) "
    "+ 0.6 Exp(300) * Exp(2, time) + 0.2 Sph(500, speed=150)"
)


def pm10():
    """24 stations on 12 days, with gaps: the samples, and their dates as text."""
    table = reference("pm10")
    places = np.column_stack([table["x"], table["y"]])
    return Samples(places, table["pm10"], "pm10", {"height": table["height"]}), list(table["date"])


def network(seed, stations=20, days=30, missing=0.1, memory=0.7, lasting=0.5, noise=0.3):
    """Stations in a square of side 1000, with a field that drifts from day to day."""
    generator = np.random.default_rng(seed)
    places = generator.random((stations, 2)) * 1000
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 400))
    field = np.empty((days, stations))
    field[0] = root @ generator.normal(size=stations)
    for day in range(1, days):
        fresh = root @ generator.normal(size=stations)
        field[day] = memory * field[day - 1] + np.sqrt(1 - memory**2) * fresh
    field += lasting * generator.normal(size=stations) + noise * generator.normal(size=field.shape)
    day, station = np.nonzero(generator.random(field.shape) >= missing)
    return Samples(places[station], 10 + field[day, station], "v"), day.astype(float)


def track(seed, count=300):
    """Records that share neither places nor times."""
    generator = np.random.default_rng(seed)
    times = np.cumsum(generator.exponential(0.1, count))
    places = 500 + 450 * np.column_stack([np.sin(times * 0.9), np.cos(times * 1.7)])
    values = np.sin(places[:, 0] / 200 + times / 5) + 0.1 * generator.normal(size=count)
    return Samples(places, 10 + values, "v"), times


def covariances(model, first, second):
    """Between two lists of x, y and time."""
    h = np.linalg.norm(first[:, None, :2] - second[:, :2], axis=2)
    return parse_model(str(model)).covariance(h, time_lags=first[:, None, 2] - second[:, 2])


def krige(model, points, values, target, count=None):
    """Ordinary kriging of one target from all (n, 3) points, or from the most correlated."""
    cross = covariances(model, points, target[None])[:, 0]
    rows = np.argsort(-cross, kind="stable")[:count]
    size = len(rows)
    system = np.ones((size + 1, size + 1))
    system[:size, :size], system[size, size] = covariances(model, points[rows], points[rows]), 0
    right = np.append(cross[rows], 1)
    weights = np.linalg.solve(system, right)
    return weights[:size] @ values[rows], parse_model(str(model)).sill - weights @ right


def krige_together(model, points, values, targets, within=None, trends=None):
    """The means and the covariances of (Q, 3) targets, from all (n, 3) points at once.

    Any model `within` holds among the targets. `trends` are a covariate at points and targets.
    """
    design, base = np.ones((1, len(points))), np.ones((1, len(targets)))
    if trends is not None:
        design, base = np.vstack([design, trends[0]]), np.vstack([base, trends[1]])
    corner = np.zeros((len(design), len(design)))
    system = np.block([[covariances(model, points, points), design.T], [design, corner]])
    right = np.vstack([covariances(model, points, targets), base])
    weights = np.linalg.solve(system, right)
    prior = covariances(within or model, targets, targets)
    return values @ weights[: len(points)], prior - weights.T @ right
