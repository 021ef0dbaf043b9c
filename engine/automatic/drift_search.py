"""Finds what covariates and the position explain of a variable, beyond what neighbors do."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples
from ..data.variable import Variable
from ..fitting.reml import shuffled
from ..fitting.vecchia import BlockSizes, split
from ..runtime.job import Job
from ..runtime.libraries import linalg
from ..variogram.model import Structure, VariogramModel
from .drift import Drift
from .effects import Effect
from .shrinkage import Regression, Shrunk, Term

# The likelihood is Vecchia's, in blocks whose total bounds the time for any number of samples.
_BLOCKS = BlockSizes(first=400, block=100, given=60, total=4000)
# All straight effects may enter together for this price in -2 log L, since no choice is made among
# them.
_PRICE_OF_ALL = 3.0
# Covariates take variation away, so their residuals may have a shorter range and more nugget.
_SHORTER = (1.0, 0.4, 0.15)
_MORE_NUGGET = (0.0, 0.15, 0.6)
# Only so many covariates are left out of a new fit, in which others may stand in for them.
_MOST_REFITTED = 6
# This share of the sill keeps the covariance matrices positive definite.
_LEAST_NUGGET = 1e-8

NOT_USED = "not used"


@dataclass(frozen=True)
class Importance:
    """What a covariate does for a map.

    Attributes:
        form: Such as ``curved``, or ``not used``.
        alone: The share by which it lowers the error, as the only covariate.
        besides: The share by which it lowers the error that the other covariates leave.
        in_forest: The share by which it lowers the forest's error, if a forest uses it.
    """

    form: str
    alone: float
    besides: float
    in_forest: float | None = None


class DriftSearch:
    """Weighs the possible `effects` on some samples, given a model of what they leave.

    Samples that include pseudo-observations come with the model that those were `imputed` by.
    """

    def __init__(
        self, samples: Samples, effects: Sequence[Effect], imputed: VariogramModel | None = None
    ) -> None:
        samples = shuffled(Variable(samples)).samples
        self._effects, self._all_samples = effects, samples
        self._blocks = list(split(samples.positions, _BLOCKS))
        self._samples = [samples.take(block.rows) for block in self._blocks]
        self._columns = [
            np.column_stack(
                [
                    np.ones(len(subset)),
                    *(effect.at(subset.coordinates, subset.covariates) for effect in effects),
                    subset.values,
                ]
            )
            for subset in self._samples
        ]
        ends = np.cumsum([effect.size for effect in effects])
        self._places = [np.arange(end - effect.size, end) for end, effect in zip(ends, effects)]
        # A pseudo-observation has an error variance, but no error. So the residuals fall short of
        # their expected size, and beside them any effect would seem highly significant.
        self._unseen = 0.0
        if imputed:
            residuals = self._whitened(imputed)[0][:, -1]
            self._unseen = max(len(residuals) - 1 - float(residuals @ residuals), 0.0)

    def under(self, model: VariogramModel) -> Drift:
        return self._drift(self._regression(model)[0].fit(self._terms()))

    def from_plain(self, model: VariogramModel, job: Job) -> Drift:
        """Fit the drift, given the `model` of the raw values, which holds some of the effects."""
        fits = []
        for variant in _variants(model):
            job.check()
            regression, log_determinant = self._regression(variant)
            fit = regression.fit(self._terms())
            fits.append(replace(fit, score=fit.score + log_determinant))
        return self._drift(min(fits, key=lambda fit: fit.score))

    def importances(self, model: VariogramModel, used: Drift, job: Job) -> dict[str, Importance]:
        regression = self._regression(model)[0]

        def score(names: set[str]) -> float:
            job.check()
            return regression.score(self._terms(names))

        def share(gain: float) -> float:
            return max(1 - math.exp(-gain / (2 * regression.freedom)), 0.0)

        names = {effect.name for effect in self._effects} - {""}
        fit, none, importances = regression.fit(self._terms()), score(set()), {}
        gains = {name: self._gain_as_fitted(fit, name) for name in used.covariates}
        for name in sorted(gains, key=lambda name: -gains[name])[:_MOST_REFITTED]:
            gains[name] = score(names - {name}) - fit.score
        for name in sorted(names):
            forms = [effect.form for effect in used.effects if effect.name == name]
            alone, besides = share(none - score({name})), share(gains.get(name, 0.0))
            importances[name] = Importance(forms[-1] if forms else NOT_USED, alone, besides)
        return importances

    def _gain_as_fitted(self, fit: Shrunk, name: str) -> float:
        """Return what a covariate gains while the others keep their priors (Savage and Dickey)."""
        places = [p for effect, p in zip(self._effects, self._places) if effect.name == name]
        columns = np.concatenate(places)
        columns = columns[fit.priors[columns] > 0]
        scales = fit.priors[columns] ** 0.5
        sizes, axes = np.linalg.eigh(
            fit.covariance[np.ix_(columns, columns)] / np.outer(scales, scales)
        )
        sizes, along = np.maximum(sizes, 1e-12), fit.coefficients[columns] / scales @ axes
        return float(np.sum(along**2 / sizes + np.log(sizes)))

    def _terms(self, names: set[str] | None = None) -> list[Term]:
        """Price each effect for being picked among many. Many weak ones may also enter as one."""
        terms, straight = [], []
        price = 2 * math.log(max(len(self._effects), 1)) + 1
        for effect, columns in zip(self._effects, self._places):
            if not effect.name:
                terms.append(Term(columns, 0.0))
            elif names is None or effect.name in names:
                terms.append(Term(columns, price))
                straight += list(columns) if effect.form == "straight" else []
        if len(straight) > 1:
            terms.append(Term(np.array(straight), _PRICE_OF_ALL))
        return terms

    def _regression(self, model: VariogramModel) -> tuple[Regression, float]:
        white, log_determinant = self._whitened(model)
        return Regression(white[:, :-1], white[:, -1], self._unseen), log_determinant

    def _whitened(self, model: VariogramModel) -> tuple[np.ndarray, float]:
        """Return the columns and values without correlation and mean, and the log-determinant."""
        blocks, log_determinant = [], 0.0
        for block, samples, columns in zip(self._blocks, self._samples, self._columns):
            positions = samples.positions
            apart = samples.space.separation(positions[:, :, None], positions[:, None])
            noise = 0.0 if samples.error_variances is None else samples.error_variances
            matrix = model.sill - model.at(apart)
            matrix[np.diag_indices(len(samples))] = model.sill * (1 + _LEAST_NUGGET) + noise
            factor = linalg.cholesky(matrix, lower=True)
            blocks.append(linalg.solve_triangular(factor, columns, lower=True)[block.given :])
            log_determinant += 2 * np.log(factor.diagonal()[block.given :]).sum()
        white = np.vstack(blocks)
        length = np.linalg.norm(white[:, 0])
        ones, white = white[:, 0] / length, white[:, 1:]
        white = white - np.outer(ones, np.einsum("n,np->p", ones, white))
        return white, log_determinant + 2 * math.log(length)

    def _drift(self, fit: Shrunk) -> Drift:
        used = [k for k, columns in enumerate(self._places) if fit.coefficients[columns].any()]
        places = [self._places[k] for k in used]
        columns = np.concatenate([np.empty(0, dtype=np.int64), *places])
        effects = [
            (self._effects[k], fit.coefficients[p], fit.priors[p].mean())
            for k, p in zip(used, places)
        ]
        covariance = fit.covariance[np.ix_(columns, columns)]
        return Drift.of(self._all_samples, effects, covariance, fit.freedom_used)


def _variants(model: VariogramModel) -> Iterator[VariogramModel]:
    for factor in _SHORTER:
        shorter = [
            replace(structure, range=structure.range * factor) for structure in model.structures
        ]
        for share in _MORE_NUGGET:
            yield VariogramModel((*shorter, Structure("Nug", share * model.sill)))
