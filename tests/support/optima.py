"""Checks that a fit has the right gradient, and that it ends at an optimum."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import linalg, optimize

from qgstat.engine import VariogramModel

STEP = 1e-5
# How far from its start, and at least from its bounds, an objective is probed.
OFFSET = 0.05


def check_gradients(monkeypatch, fit):
    """Run `fit` with an optimizer that checks each objective, and return how many numbers each has.

    The optimizer stays at its start, which keeps the check quick.
    """
    sizes, random = [], np.random.default_rng(0)

    def check(objective, start, *, jac, bounds, **settings):
        assert jac is True
        lower, upper = np.transpose(bounds)
        # A start is often symmetric or on a bound, where a wrong term of a gradient is 0.
        vector = start + random.uniform(-OFFSET, OFFSET, len(start))
        vector = np.clip(vector, lower + OFFSET, upper - OFFSET)
        differences = np.array(
            [
                (objective(vector + step)[0] - objective(vector - step)[0]) / (2 * STEP)
                for step in STEP * np.eye(len(vector))
            ]
        )
        # The fits take one-sided differences of their covariances, which are good to four digits.
        np.testing.assert_allclose(objective(vector)[1], differences, rtol=1e-3, atol=2e-5)
        sizes.append(len(vector))
        return optimize.OptimizeResult(x=start, status=0)

    monkeypatch.setattr(optimize, "minimize", check)
    fit()
    return sizes


def nudged(model, share=0.01):
    """The models that differ from `model` in one partial sill or range, by this `share`."""
    for index, structure in enumerate(model.structures):
        for name, factor in product(("partial_sill", "range"), (1 - share, 1 + share)):
            if getattr(structure, name):
                structures = list(model.structures)
                structures[index] = replace(structure, **{name: getattr(structure, name) * factor})
                yield VariogramModel(tuple(structures))


def restricted_deviance(covariances, design, values):
    """-2 log L of the contrasts that are free of the (p, n) `design`, up to a constant."""
    contrasts = linalg.null_space(design) if len(design) else np.eye(len(values))
    matrix, contrasted = contrasts.T @ covariances @ contrasts, contrasts.T @ values
    return np.linalg.slogdet(matrix)[1] + contrasted @ np.linalg.solve(matrix, contrasted)
