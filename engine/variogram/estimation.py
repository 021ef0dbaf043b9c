"""Sample variograms and covariograms of point data (gstat manual, A.1)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import combinations

import numpy as np

from ..data.samples import Samples, shared_sites
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from .lags import Direction, LagClasses, Lags
from .pairs import MOST_PAIRS_IN_A_BLOCK, PairBlock, Pairs
from .sample import Estimator, Kind, SampleVariogram, from_sums


class CrossType(IntEnum):
    AUTOMATIC = 0
    """This is classical where most sites of the smaller variable are shared, and else pseudo."""
    CLASSICAL = 1
    PSEUDO = 2


@dataclass(frozen=True)
class Estimation:
    """The settings of a sample variogram. With no `directions`, all count together.

    A directional pseudo cross variogram or cross covariogram takes the vectors from the first
    variable to the second, unless `symmetric`. With `pool_within`, a pair counts only if its
    samples' covariates are no farther apart than that.
    """

    lags: Lags = field(default_factory=Lags)
    directions: tuple[Direction, ...] = ()
    estimator: Estimator = Estimator.CLASSICAL
    cross: CrossType = CrossType.AUTOMATIC
    symmetric: bool = False
    pool_within: float | None = None


@dataclass(frozen=True, eq=False)
class Pairing:
    """Which samples pair up for one variogram, and each pair's term of the estimator."""

    first: Samples
    second: Samples | None
    term: Callable[[np.ndarray, np.ndarray], np.ndarray]
    kind: Kind
    variables: tuple[str, str]
    pool_within: float | None
    cressie: bool = False

    def pooled(self, block: PairBlock) -> np.ndarray | None:
        """Return a mask of the pairs of a block that count, or None if all do."""
        if self.pool_within is None:
            return None
        other = self.first if self.second is None else self.second
        squares = np.zeros(block.separation.distance.shape)
        for ours, theirs in zip(self.first.covariates.values(), other.covariates.values()):
            squares += (ours[block.first] - theirs[block.second]) ** 2
        return np.sqrt(squares) <= self.pool_within


def make_pairing(first: Samples, second: Samples, settings: Estimation, job: Job) -> Pairing:
    """Pair the residuals of two variables, or of one variable that is given twice."""
    a, b = first.values, second.values
    names, pool, direct = (first.name, second.name), settings.pool_within, first is second
    if settings.estimator == Estimator.PAIRWISE_RELATIVE:
        return _relative_pairing(first, pool)
    if settings.estimator == Estimator.COVARIOGRAM:
        other = None if direct else second
        return Pairing(first, other, lambda i, j: a[i] * b[j], Kind.COVARIANCE, names, pool)

    def squared(i: np.ndarray, j: np.ndarray) -> np.ndarray:
        difference = a[i] - b[j]
        return np.square(difference, out=difference)

    if direct and settings.estimator == Estimator.CRESSIE:
        return Pairing(
            first,
            None,
            lambda i, j: np.sqrt(np.abs(a[i] - a[j])),
            Kind.SEMIVARIANCE,
            names,
            pool,
            True,
        )
    if direct:
        return Pairing(first, None, squared, Kind.SEMIVARIANCE, names, pool)
    rows = shared_sites(first, second)
    shared = rows >= 0
    enough = shared.sum() > max(min(len(first), len(second)) / 2, 1)
    if settings.cross == CrossType.PSEUDO or (settings.cross == CrossType.AUTOMATIC and not enough):
        if settings.cross == CrossType.AUTOMATIC:
            job.info(
                f"{names[0]} and {names[1]} share {shared.sum():,} sites, so they get the pseudo "
                "cross variogram."
            )
        return Pairing(first, second, squared, Kind.PSEUDO, names, pool)
    if shared.sum() < 2:
        raise InputError(
            f"{names[0]} and {names[1]} share {shared.sum()} sites, too few for a classical cross "
            "variogram. Use the pseudo cross variogram."
        )
    if not len(first) == len(second) == shared.sum():
        job.info(
            f"The cross variogram of {names[0]} and {names[1]} uses their {shared.sum():,} shared "
            "sites."
        )
    u, v = a[shared], b[rows[shared]]
    return Pairing(
        first.take(shared),
        None,
        lambda i, j: (u[i] - u[j]) * (v[i] - v[j]),
        Kind.SEMIVARIANCE,
        names,
        pool,
    )


def _relative_pairing(samples: Samples, pool_within: float | None) -> Pairing:
    """Give each pair the term (2 (zi - zj) / (zi + zj))². Two zeros do not differ."""
    z, name = samples.values, samples.name
    if (z < 0).any():
        raise InputError(
            f"{name} has {counted(int((z < 0).sum()), 'negative value')}, but the pairwise "
            "relative variogram divides by the mean of each pair. Use another estimator, or leave "
            "out the transform if there is one."
        )

    def term(i: np.ndarray, j: np.ndarray) -> np.ndarray:
        total = z[i] + z[j]
        return (2 * (z[i] - z[j]) / np.where(total > 0, total, 1.0)) ** 2

    return Pairing(samples, None, term, Kind.RELATIVE, (name, name), pool_within)


def lag_classes(residuals: Sequence[Samples], lags: Lags) -> LagClasses:
    """Return one set of lags for all variables, so that they can be fitted together."""
    return lags.classes(
        max(variable.space.diagonal(variable.coordinates) for variable in residuals)
    )


def estimate_all(
    residuals: Sequence[Samples], settings: Estimation, job: Job
) -> list[SampleVariogram]:
    """Estimate every direct and cross variogram of these residuals, in each direction."""
    for variable in residuals:
        if len(variable) < 2:
            variable.require_variation(2)
    classes = lag_classes(residuals, settings.lags)
    couples = [(variable, variable) for variable in residuals]
    if settings.estimator != Estimator.PAIRWISE_RELATIVE:
        couples += combinations(residuals, 2)
    elif len(residuals) > 1:
        job.warn("The pairwise relative estimator has no cross variograms. Use another for those.")
    results = []
    for index, (first, second) in enumerate(couples):
        step = job.part(index / len(couples), (index + 1) / len(couples))
        variograms = estimate(make_pairing(first, second, settings, job), classes, settings, step)
        if first is second:
            require_pairs(variograms, classes.cutoff)
        results += variograms
    return results


def estimate(
    pairing: Pairing, classes: LagClasses, settings: Estimation, job: Job
) -> list[SampleVariogram]:
    """Estimate one variogram for each direction."""
    pairs = Pairs(pairing.first, pairing.second, classes.cutoff)
    directions: Sequence[Direction | None] = settings.directions or [None]
    symmetric = settings.symmetric or pairing.second is None

    def add_up(task: slice) -> np.ndarray:
        sums = np.zeros((len(directions), 3, len(classes)))
        ones = np.ones(MOST_PAIRS_IN_A_BLOCK)
        for block in pairs.blocks(task):
            distance, pooled = block.separation.distance, pairing.pooled(block)
            columns = classes.classify(distance), distance, pairing.term(block.first, block.second)
            for total, direction in zip(sums, directions):
                keep = direction.accepts(block.separation, symmetric) if direction else pooled
                if direction and pooled is not None:
                    keep = keep & pooled
                lag, *weights = (c.ravel() if keep is None else c[keep] for c in columns)
                total += classes.add_up(lag, [ones[: len(lag)], *weights])
        return sums

    sums = sum(
        job.map(add_up, pairs.tasks, len(pairs.tasks)), np.zeros((len(directions), 3, len(classes)))
    )
    if pairing.second is None and pairing.kind == Kind.COVARIANCE:
        rows = np.arange(len(pairing.first))
        sums[:, :, 0] += [len(rows), 0.0, pairing.term(rows, rows).sum()]
    elif pairing.second is None and pairing.variables[0] != pairing.variables[1]:
        sums *= 2  # As gstat counts them: each pair from either end.
    return finish(sums, classes, settings, pairing.kind, pairing.variables, pairing.cressie)


def finish(
    sums: np.ndarray,
    classes: LagClasses,
    settings: Estimation,
    kind: Kind,
    variables: tuple[str, str],
    cressie: bool = False,
) -> list[SampleVariogram]:
    """Make one variogram for each direction from (directions, 3, classes) sums."""
    directions: Sequence[Direction | None] = settings.directions or [None]
    return [
        replace(
            from_sums(total, classes, settings.lags.zero_distance, kind, cressie),
            variables=variables,
            direction=direction.angle if direction else None,
            dip=direction.dip if direction else 0.0,
        )
        for total, direction in zip(sums, directions)
    ]


def require_pairs(variograms: Sequence[SampleVariogram], cutoff: float) -> None:
    if not any((variogram.distance > 0).any() for variogram in variograms):
        name = variograms[0].variables[0]
        problem = f"No pairs of samples of {name} lie within the cutoff of {cutoff:g}"
        remedy = "Raise the cutoff (CUTOFF)"
        if variograms[0].direction is not None:
            problem += " in these directions"
            remedy += " or the tolerance"
        raise InputError(f"{problem}. {remedy}, or add samples.")
