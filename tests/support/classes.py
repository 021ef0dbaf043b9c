"""Made-up maps of classes, whose truth is known everywhere."""

import numpy as np

import qgstat.engine as qg

NAMES = {1.0: "clay", 2.0: "loam", 3.0: "sand"}


def waves(random, wavelength):
    """Returns a smooth random function of (n, 2) points, with a variance of 1."""
    frequencies, phases = random.normal(0, 1 / wavelength, (2, 60)), random.uniform(0, 6.3, 60)
    return lambda points: np.cos(points @ frequencies + phases).sum(axis=1) / 30**0.5


class Landscape:
    """Three classes in patches. With an `effect`, they also depend on two covariates together.

    The `inclusions` are patches that are too small for any survey to see.
    """

    def __init__(self, seed, effect=0.0, inclusions=0.0):
        self._random, self._effect = np.random.default_rng(seed), effect
        self._patches = [waves(self._random, 170) for _ in NAMES]
        self.covariates = {name: waves(self._random, 25) for name in ("a", "b")}
        self._specks = [waves(np.random.default_rng([seed, k]), 0.5) for k in range(len(NAMES))]
        self._inclusions = inclusions

    def classes(self, points):
        a, b = (covariate(points) for covariate in self.covariates.values())
        scores = np.column_stack([patches(points) for patches in self._patches])
        scores += self._effect * np.column_stack([a * b, -a * b, np.abs(a) - 0.8])
        scores += self._inclusions * np.column_stack([specks(points) for specks in self._specks])
        return scores.argmax(axis=1) + 1.0

    def survey(self, count, covariates=False, clusters=0):
        points = 1000 * self._random.random((count, 2))
        if clusters:
            points = points[np.arange(count) % clusters] + self._random.normal(0, 30, (count, 2))
        columns = {name: at(points) for name, at in self.covariates.items() if covariates}
        return qg.Samples(points, self.classes(points), "soil", columns)
