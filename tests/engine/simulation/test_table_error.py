"""Realizations of normal scores allow for the error in their table."""

import numpy as np
import pytest

import qgstat.engine as qg
from support.data import Log, field

GRID = qg.Grid.covering((0, 0, 1000, 1000), 50)


def drawn(samples, model, method, transform="normal score", realizations=400):
    simulation = qg.GaussianSimulation(
        model, transform, realizations=realizations, seed=1, back_transform=False, method=method
    )
    return simulation.fit(samples, feedback=Log()).predict(GRID, feedback=Log()).values


@pytest.mark.parametrize("method", ["sequential", "spectral"])
def test_their_spreads_differ_as_the_quantiles_of_so_many_samples_do(method):
    samples = qg.Samples(*field(0, 36))
    spreads = drawn(samples, "0.9 Nug(0) + 0.1 Exp(20)", method).std(axis=(0, 1))
    assert np.log(spreads).std() == pytest.approx(1.2 / 6, rel=0.1)
    assert np.mean(spreads**2) == pytest.approx(1, abs=0.05)
    plain = drawn(samples, "0.9 Nug(0) + 0.1 Exp(20)", method, None).std(axis=(0, 1))
    assert np.log(plain).std() < 0.05


@pytest.mark.parametrize("method", ["sequential", "spectral"])
def test_they_still_pass_through_the_samples_of_each_variable(method):
    centers = GRID.centers(GRID.whole)
    first, second = np.arange(5, 400, 23), np.arange(2, 400, 7)
    samples = [
        qg.Samples(centers[rows] + 0.01, np.sin(rows), name)
        for rows, name in ((first, "a"), (second, "b"))
    ]
    model = "variogram(a): 1 Exp(200); variogram(b): 1 Exp(200); variogram(a, b): 0.5 Exp(200);"
    values = drawn(samples, model, method, realizations=30).reshape(400, 2, -1)
    assert values[first, 0].std(axis=1).max() < 0.03 and values[second, 1].std(axis=1).max() < 0.03
