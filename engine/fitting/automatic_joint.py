"""Chooses a linear model of coregionalization from the samples alone.

The structures are those of the first variable's own automatic model, so that the others cannot
force a range on it. One more structure is added if the evidence asks for it. The partial sills
maximize the restricted likelihood of all variables, each in units of its own variance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..data.samples import Samples, shared_sites
from ..data.variable import Variable, require_one_space
from ..geometry.ellipse import Ellipse
from ..runtime.job import Job
from ..runtime.threads import serial_blas
from ..variogram.choice import Choice
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import Structure, VariogramModel
from .automatic import LEAST_SMOOTH_NUGGET, choose_model, least_nugget, with_judged_ellipse
from .joint_likelihood import JointLikelihood
from .likelihood import STEP, minimize
from .reml import shuffled, standardized_residuals
from .shapes import Layout, Shape
from .sill_matrices import SillMatrices

# An added structure must lower -2 log L by Akaike's 2 for its range, and for each variable's sill.
_STRUCTURE_PENALTY, _PENALTY_PER_VARIABLE = 2.0, 2.0
# A fit stops when a step gains less than this in -2 log L, far below any penalty.
_TOLERANCE = 1e-2
# Variables that share this much of their sites count as measured together.
_MOST_SITES = 0.8
# Fewer shared sites give a correlation too uncertain to start from.
_FEWEST_SHARED = 10
# Below this eigenvalue of their correlations, variables determine each other and get this nugget.
_DEPENDENT, _SEPARATING_NUGGET = 1e-4, 1e-3


@dataclass(frozen=True)
class JointChoice:
    """The chosen `models`, and the number of samples of all variables that they were fitted to."""

    models: Coregionalization
    samples_used: int
    remarks: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _JointFit:
    structures: list[Structure]
    direct_sills: np.ndarray
    """These are (S, m), in units of each variable's variance."""
    correlations: np.ndarray
    """These are (S, m, m): one matrix for each structure."""
    score: float = np.inf


@serial_blas()
def choose_coregionalization(
    variables: Sequence[Variable], job: Job, indicators: bool = False
) -> JointChoice:
    """Choose the models. The same data give the same ones, in any units and order of the rows."""
    require_one_space([variable.samples for variable in variables])
    samples, designs, variances = zip(*(standardized_residuals(shuffled(v)) for v in variables))
    matches = [
        np.array([shared_sites(variable, other) for other in samples]) for variable in samples
    ]
    dependent = _dependent(samples, matches)
    least_nuggets = np.where(dependent, _SEPARATING_NUGGET, LEAST_SMOOTH_NUGGET)
    least_nuggets = np.maximum(least_nuggets, [least_nugget(v, indicators) for v in variables])
    collocated = all((rows >= 0).all(axis=0).mean() >= _MOST_SITES for rows in matches)
    search = _JointSearch(JointLikelihood(samples, designs), least_nuggets, collocated, job)

    first = choose_model(variables[0], job.part(0, 0.25), indicators)
    first_model = _structured(first)
    shares = (
        np.array([structure.partial_sill for structure in first_model.structures]) / variances[0]
    )
    direct_sills = np.tile(np.maximum(shares / shares.sum(), 0.15)[:, None], len(variables))
    direct_sills[:, 0] = np.maximum(shares, 1e-4)
    correlations = np.array([_correlations(samples, matches)] * len(shares))
    best = search.fit(_JointFit(list(first_model.structures), direct_sills, correlations))
    job.progress(0.5)

    largest = max(variables[1:], key=lambda variable: len(variable.samples))
    largest = with_judged_ellipse(largest, job.part(0.5, 0.6))
    other = _structured(choose_model(largest, job.part(0.6, 0.75), indicators))
    added = max(other.structures[1:], key=lambda structure: structure.partial_sill)
    richer = search.with_structure(best, added, largest.ellipse)
    if richer.score + _STRUCTURE_PENALTY + _PENALTY_PER_VARIABLE * len(variables) < best.score:
        best = richer
    job.progress(1)

    names = [variable.name for variable in variables]
    roots = np.sqrt(best.direct_sills)
    sills = best.correlations * roots[:, :, None] * roots[:, None]
    sills[0] += np.diag(least_nuggets)
    spreads = np.sqrt(variances)
    models = Coregionalization.of_sills(names, best.structures, sills * np.outer(spreads, spreads))
    remarks = list(first.remarks)
    if dependent.any() and not indicators:
        remarks.append(
            f"The variables {', '.join(np.array(names)[dependent])} determine each other exactly, "
            "which makes cokriging singular. Their nuggets were adjusted upward by "
            f"{_SEPARATING_NUGGET:.1%} of the variance."
        )
    return JointChoice(models, search.likelihood.sample_count, tuple(remarks))


class _JointSearch:
    def __init__(
        self, likelihood: JointLikelihood, least_nuggets: np.ndarray, collocated: bool, job: Job
    ) -> None:
        self.likelihood = likelihood
        self._least_nuggets, self._collocated, self._job = least_nuggets, collocated, job

    def fit(self, start: _JointFit, shape: Shape | None = None) -> _JointFit:
        """Fit the sills, and with a `shape` also the range and anisotropy of the last structure."""
        terms, count = start.direct_sills.shape
        matrices = SillMatrices(terms, count, self._collocated)
        size = len(matrices)
        vector, bounds = matrices.encode(start.direct_sills, start.correlations), matrices.bounds
        if shape:
            vector = np.append(vector, shape.encode(start.structures[-1]))
            bounds += shape.bounds

        def structures(vector: np.ndarray) -> list[Structure]:
            if shape is None:
                return start.structures
            return [*start.structures[:-1], shape.decode(vector[size:])]

        def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
            self._job.check()
            sills = matrices.decode(vector[:size])
            sills[0] += np.diag(self._least_nuggets)
            # Downward, because a vertical ratio may not pass its upper bound.
            nearby = [structures(vector - step)[-1] for step in STEP * np.eye(len(vector))[size:]]
            deviance = self.likelihood.evaluate(structures(vector), sills, nearby)
            value, gradient = matrices.with_prior(vector[:size], deviance.value, deviance.by_sills)
            return value, np.append(gradient, np.array(deviance.changes) / -STEP)

        best = minimize(objective, vector, bounds, self.likelihood.freedom / count, _TOLERANCE)
        return _JointFit(
            structures(best.vector),
            *matrices.sills_and_correlations(best.vector[:size]),
            best.deviance,
        )

    def with_structure(self, fit: _JointFit, added: Structure, held: Ellipse | None) -> _JointFit:
        """Refit with one more structure, which starts with half of the other variables' sills.

        Any ellipse of that structure is fitted again, unless it is `held`.
        """
        likelihood = self.likelihood
        layout = Layout.of(
            likelihood.places, likelihood.separation.distance, likelihood.sites_together
        )
        has_ellipse = added.anisotropy is not None and added.anisotropy.ratio < 1
        shape = Shape(added, layout, has_ellipse)
        if has_ellipse and held:
            shape = Shape(added, layout, held=held)
        shares = np.full(fit.direct_sills.shape[1], 0.5)
        shares[0] = 0.1
        direct_sills = np.vstack(
            [
                fit.direct_sills[0],
                fit.direct_sills[1:] * (1 - shares),
                fit.direct_sills.sum(axis=0) * shares,
            ]
        )
        correlations = np.concatenate([fit.correlations, fit.correlations[-1:]])
        start = _JointFit([*fit.structures, added], direct_sills, correlations)
        return self.fit(start, shape)


def _structured(choice: Choice) -> VariogramModel:
    """Return the best candidate's model that is more than a nugget."""
    return next(
        candidate.model for candidate in choice.candidates if len(candidate.model.structures) > 1
    )


def _correlations(samples: Sequence[Samples], matches: Sequence[np.ndarray]) -> np.ndarray:
    """Return positive definite (m, m) correlations to start from, by the sites that are shared.

    `matches` holds, for each variable, the (m, n) rows of all variables at its sites, or -1.
    """
    matrix = np.eye(len(samples))
    for i, j in combinations(range(len(samples)), 2):
        shared = matches[i][j] >= 0
        if shared.sum() >= _FEWEST_SHARED:
            values = np.array([samples[i].values[shared], samples[j].values[matches[i][j][shared]]])
            matrix[i, j] = matrix[j, i] = _correlation_matrix(values)[0, 1]
    eigenvalues, vectors = np.linalg.eigh(matrix)
    matrix = (vectors * np.maximum(np.abs(eigenvalues), 1e-4)) @ vectors.T
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))


def _dependent(samples: Sequence[Samples], matches: Sequence[np.ndarray]) -> np.ndarray:
    """Tell which variables are linear functions of others, as the parts of a whole are."""
    dependent = np.zeros(len(samples), dtype=bool)
    for rows in matches:
        together = np.flatnonzero((rows >= 0).mean(axis=1) >= _MOST_SITES)
        rows = rows[:, (rows[together] >= 0).all(axis=0)]
        if rows.shape[1] >= len(together) + _FEWEST_SHARED:
            values = np.array([samples[k].values[rows[k]] for k in together])
            eigenvalues, vectors = np.linalg.eigh(_correlation_matrix(values))
            dependent[together] |= (np.abs(vectors[:, eigenvalues < _DEPENDENT]) > 0.02).any(axis=1)
    return dependent


def _correlation_matrix(values: np.ndarray) -> np.ndarray:
    """Return the correlations between the rows of (m, n) values. A constant row has none."""
    centered = values - values.mean(axis=1, keepdims=True)
    centered /= np.maximum(np.linalg.norm(centered, axis=1, keepdims=True), 1e-9)
    matrix = centered @ centered.T
    np.fill_diagonal(matrix, 1.0)
    return matrix
