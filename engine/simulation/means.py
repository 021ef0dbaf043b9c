"""The mean that residuals are simulated around: known, or drawn as in Pebesma (2003), 2.3."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.samples import Samples, canonical_order
from ..data.targets import Targets
from ..data.variable import Variable
from ..kriging.linear_model import LinearModel, Merge
from ..prediction.estimates import CAUSES, Failure
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..variogram.coregionalization import Coregionalization

# The trend is estimated from one system, whose time grows with the cube of this round number.
_MOST_SAMPLES = 2500


class UncertainTrend:
    """The trends of variables that are simulated together.

    Unknown coefficients are N(β, (FᵀV⁻¹F)⁻¹), with β their generalized least squares estimate.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        models: Coregionalization,
        merges: Sequence[Merge],
        indefinite: bool,
        job: Job,
    ) -> None:
        share = _MOST_SAMPLES / max(sum(len(v.samples) for v in variables), _MOST_SAMPLES)
        unknown = [v.name for v in variables if v.trend.coefficients is None]
        if unknown and share < 1:
            job.info(f"The trend is estimated from a random {share:.1%} of the samples.")
        subsets = [Variable(_thinned(variable, share), variable.trend) for variable in variables]
        self._model = LinearModel(
            subsets, models.select([v.name for v in variables]), merges, indefinite
        )
        self.estimate, self.root = np.zeros(0), np.zeros((0, 0))
        if not unknown:
            return
        systems = job.run(self._model.solve_all)
        if systems.failures.any():
            raise InputError(
                f"The mean cannot be estimated: {CAUSES[Failure(systems.failures[0])]}"
            )
        if systems.solver.deficient.any():
            raise InputError(
                f"The trend of {', '.join(unknown)} cannot be estimated: the samples are too few, "
                "or a term is constant or collinear. Simplify it, or give a known mean."
            )
        self.estimate = systems.solver.coefficients()[0]
        # Without a sill the mean is undefined, and the weights that sum to one cancel it.
        scales = np.sqrt(np.abs(systems.solver.inverse_norms[:, 0])) * bool(
            self._model.covariance and self._model.covariance.has_sill
        )
        self.root = systems.solver.unrotated(np.diag(scales)[:, :, None], None)[:, :, 0]

    def at(self, targets: Targets, k: int, coefficients: np.ndarray) -> np.ndarray:
        """Return variable k's (T, R) means for (p, R) coefficients, or NaN without a covariate."""
        base, known = self._model.base(targets)
        return known[k][:, None] + np.einsum("pt,pr->tr", base[:, k], coefficients)


def _thinned(variable: Variable, share: float) -> Samples:
    samples = variable.samples
    if share == 1 or not len(samples):
        return samples
    shuffled = np.random.default_rng(0).permutation(canonical_order(samples))
    chosen = [shuffled[: max(int(share * len(samples)), 100)]]
    for name in variable.trend.classes:
        chosen.append(np.unique(samples.covariates[name], return_index=True)[1])
    return samples.take(np.unique(np.concatenate(chosen)))
