"""Joins the points of the automatic map inside blocks and polygons."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..data.targets import Targets
from ..prediction.block_averages import JointDistribution, batches_of_blocks, shares_of
from ..prediction.cautions import Cautions
from ..prediction.copula import Copula
from ..prediction.model_error import effective_count
from ..prediction.predictor import GaussianPredictor, Predictor
from ..runtime.job import Job
from .averages import average, joined
from .blend import Blend
from .quantile_table import QuantileTable

Mapped = tuple[list[QuantileTable], np.ndarray, Cautions]
"""Each amount's distribution, the causes of missing values, and where to beware."""
AtPoints = Callable[[Targets], Mapped]


class _Errors:
    """The errors of a blend's heaviest member. Those of its drift are shared by all points.

    If the covariates' effects are too strong by some share, kriging makes up for that as far as the
    samples show them. The rest is small at a point, but does not average out over an area.
    """

    def __init__(self, blend: Blend, kriging: GaussianPredictor) -> None:
        member = blend.members[0]
        self._space, self._drift, self._bend = blend.samples.space, member.drift, member.scale.bend
        self._samples = blend.samples
        self._model, self._kriging = member.kriging, kriging

    @cached_property
    def _of_drift(self) -> Predictor:
        """The kriging of the drift from its values at the samples."""
        samples = self._model.stratum.variables[0].samples
        drift = replace(samples, values=self._drift.at(samples.coordinates, samples.covariates))
        return self._model.with_samples([drift]).predictor(False, Job().muted())

    @cached_property
    def _count(self) -> float:
        return effective_count(self._samples)

    def copula(self, targets: Targets) -> Copula:
        points, joint = targets.points(self._space), self._kriging.jointly(targets, 0)
        drift = self._drift.extrapolated(points.coordinates, points.covariates, self._bend)
        shared = [np.sqrt(drift.variances)]
        if self._drift.covariates:
            unseen = (
                drift.values - self._of_drift.predict(replace(points, support=None)).values[:, 0]
            )
            shared.append(self._drift.relative_error * unseen)
        errors = np.nan_to_num(shared).reshape(len(shared), -1, len(targets))
        covariances = joint.covariances + np.einsum("kpt,kqt->tpq", errors, errors)
        return Copula.of(replace(joint, covariances=covariances), self._count)


class Blocks:
    """Gives the distributions over blocks of some `blends`, from those at points.

    The `krigings` are the predictors of each blend's members, which a constant lacks.
    """

    def __init__(
        self, blends: Sequence[Blend], krigings: Sequence[Sequence[GaussianPredictor]]
    ) -> None:
        self._space = blends[0].samples.space
        self._errors = [
            _Errors(blend, of_members[0]) if of_members else None
            for blend, of_members in zip(blends, krigings)
        ]

    def jointly(self, at_points: AtPoints, targets: Targets, amount: int) -> JointDistribution:
        points = self._inside(at_points, targets)[0][amount]
        return joined(points, shares_of(targets), self.copula(targets, amount))

    def copula(self, targets: Targets, amount: int) -> Copula:
        errors, zeros = self._errors[amount], np.zeros(shares_of(targets).shape)
        if errors is None:
            return Copula(np.zeros((*zeros.shape, zeros.shape[1])), zeros)
        return errors.copula(targets)

    def averages(self, at_points: AtPoints, targets: Targets) -> Mapped:
        batches = batches_of_blocks(len(targets), shares_of(targets).shape[1])
        pieces = [self._averages(at_points, targets.take(batch)) for batch in batches]
        mapped = [
            QuantileTable(
                np.vstack([piece.table for piece in of_amount]),
                np.hstack([piece.means for piece in of_amount]),
            )
            for of_amount in zip(*(piece for piece, _, _ in pieces))
        ]
        failures = np.vstack([causes for _, causes, _ in pieces])
        cautions = {
            text: np.concatenate([piece[2][text] for piece in pieces]) for text in pieces[0][2]
        }
        return mapped, failures, cautions

    def _inside(self, at_points: AtPoints, targets: Targets) -> Mapped:
        """Return each amount's distribution at the T × Q points of blocks, and the failures."""
        shares = shares_of(targets).T
        mapped, failures, cautions = at_points(replace(targets.points(self._space), support=None))
        by_area = np.arange(shares.size).reshape(shares.shape).T.ravel()
        failures = (failures.reshape(*shares.shape, -1) * (shares > 0)[:, :, None]).max(axis=0)
        cautions = {
            text: (where.reshape(shares.shape) * shares).sum(axis=0)
            for text, where in cautions.items()
        }
        return [table.take(by_area) for table in mapped], failures, cautions

    def _averages(self, at_points: AtPoints, targets: Targets) -> Mapped:
        mapped, failures, cautions = self._inside(at_points, targets)
        averages = [
            average(points, shares_of(targets), errors.copula(targets) if errors else None)
            for points, errors in zip(mapped, self._errors)
        ]
        return averages, failures, cautions
