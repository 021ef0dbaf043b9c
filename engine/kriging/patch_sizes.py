"""Finds how large blended patches must be, by trying sizes at a few probes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples
from ..data.targets import Targets
from ..prediction.estimates import Estimates, Failure
from ..search.patches import Cover, Patches


@dataclass(frozen=True)
class PatchSize:
    """The `rows` that a patch has of each variable, and the `capacity` at which it is halved.

    No near samples screen off the far ones in a gap, so a patch there has more `rows_in_a_gap`.
    """

    rows: int
    rows_in_a_gap: int
    capacity: int


Trial = Callable[[Targets, Cover, PatchSize], Estimates]
"""A trial kriges targets from their patches, and gives variances without the nugget."""

# The sizes for one variable, each with half as many rows again. The first is used on which the next
# gains too little.
_SIZES = (
    PatchSize(112, 336, 124),
    PatchSize(168, 336, 140),
    PatchSize(252, 336, 200),
    PatchSize(378, 378, 280),
    PatchSize(567, 567, 400),
)
# A patch in a gap gets at most twice its usual rows, since its time grows with their square.
_MOST_IN_A_GAP = 672
# A few gaps among very many samples, as under clouds, have thousands of samples on their rims.
_MOST_IN_A_DENSE_RIM = 900
# For a model so smooth that larger systems are singular.
_SMALLER_SIZES = (PatchSize(64, 64, 70), PatchSize(40, 40, 40), PatchSize(32, 32, 20))
# However many variables share a patch, each keeps the rows of the smallest size.
_FEWEST_ROWS = 32
# The share by which standard errors must fall. Beyond so many samples time counts for more, and
# luck evens out over the map: the share grows, and patches in gaps stay smaller.
_WORTHWHILE_GAIN = 0.0025
_MANY_SAMPLES = 20_000
_MOST_THRIFT = 4.0
# Gaps that take less of the map than this get more rows anyway: it costs little, and a few probes
# cannot show that none of them needs it.
_FEW_GAPS = 1 / 3
# Sizes are tried at so few places that the trial costs little beside the map. In gaps they are
# drawn from so many candidates.
_PROBES = 24
_CANDIDATES = 2000


def shared_rows(rows: float, variables: int) -> int:
    """Return each variable's rows in a system in which a single one would get so many."""
    return max(int(rows / math.sqrt(variables)), _FEWEST_ROWS)


def least_size(variables: int) -> PatchSize:
    """Return the size that serves most models and samples."""
    return _shared(_SIZES[0], variables)


class Sizing:
    """Chooses the size for the `samples` of each variable, which lie in these `patches`.

    `orders` lists the rows of each variable that has any. Probes are drawn in that order, so that
    the choice does not depend on the order of the samples.
    """

    def __init__(
        self,
        samples: Sequence[Samples],
        orders: Mapping[int, np.ndarray],
        patches: Patches,
        trial: Trial,
    ) -> None:
        self._variables = len(samples)
        self._patches = patches
        self._trial = trial
        self._random = np.random.default_rng(0)
        self._covariates: dict[str, np.ndarray] = {}
        places = []
        for k, order in orders.items():
            places.append(samples[k].coordinates[order])
            some = self._random.choice(order, _PROBES)
            self._covariates.update(
                {n: column[some] for n, column in samples[k].covariates.items()}
            )
        space, coordinates = samples[0].space, np.vstack(places)
        self._coordinates = space.unwrapped(coordinates, space.center(coordinates))

    def sufficient(self) -> PatchSize:
        """Return the least size that a larger one hardly improves on."""
        size = least_size(self._variables)
        start, end = self._some_samples(), self._some_samples()
        between = start + self._random.random((_PROBES, 1)) * (end - start)
        # A lone failure comes from close samples, which no patch can avoid.
        if _failures(self._tried(between, size)) > self._variables:
            return min((size, *_SMALLER_SIZES), key=lambda s: _failures(self._tried(between, s)))
        filled = between[~self._in_gaps(between, size)]
        if len(filled) >= _PROBES / 4:
            size = self._among_samples(filled)
        return self._with_gaps(size)

    def _among_samples(self, probes: np.ndarray) -> PatchSize:
        sizes = [_shared(size, self._variables) for size in _SIZES]
        thrift = _thrift(len(self._coordinates))
        worthwhile = _WORTHWHILE_GAIN * thrift
        coarse = self._tried(probes, sizes[0])
        for size, larger in zip(sizes, sizes[1:]):
            fine = self._tried(probes, larger)
            if _failures(fine) > _failures(coarse) or _gain(coarse, fine) < worthwhile:
                return size
            # Later steps cost more time than the first.
            coarse, worthwhile = fine, _WORTHWHILE_GAIN * thrift**1.5
        return sizes[-1]

    def _with_gaps(self, size: PatchSize) -> PatchSize:
        """Give `size` more rows in gaps, if they help and such patches are not too many."""
        low, high = self._coordinates.min(axis=0), self._coordinates.max(axis=0)
        candidates = self._random.uniform(low, high, (_CANDIDATES, len(low)))
        # Most of a map's error lies far from the samples, so most probes are drawn there.
        distances = np.cumsum(self._patches.distances(self._patches.metric.points(candidates)))
        probes = candidates[
            np.searchsorted(distances, self._random.random(_PROBES) * distances[-1])
        ]
        probes = probes[self._in_gaps(probes, size)]
        on_rims = self._in_gaps(self._some_samples(), size).mean() * len(self._coordinates)
        are_few = self._in_gaps(candidates[: 4 * _PROBES], size).mean() < _FEW_GAPS
        is_dense = are_few and len(self._coordinates) > _MANY_SAMPLES
        most = _MOST_IN_A_DENSE_RIM if is_dense else _MOST_IN_A_GAP
        rows = shared_rows(most / math.sqrt(_thrift(on_rims)), self._variables)
        if not len(probes) or rows <= size.rows_in_a_gap:
            return size
        larger = replace(size, rows_in_a_gap=rows)
        coarse, fine = self._tried(probes, size), self._tried(probes, larger)
        if _failures(fine) > _failures(coarse):
            return size
        if are_few:
            return larger
        # One sample speaks for many here, and with heavy tails that costs more than the model
        # knows. The squared change of the values estimates the same loss from the data.
        changes = (coarse.values - fine.values) ** 2
        observed = replace(coarse, variances=np.asarray(fine.variances) + changes)
        helps = max(_gain(coarse, fine), _gain(observed, fine)) >= _WORTHWHILE_GAIN
        return larger if helps else size

    def _some_samples(self) -> np.ndarray:
        return self._random.choice(self._coordinates, _PROBES)

    def _cover(self, probes: np.ndarray, size: PatchSize) -> Cover:
        return self._patches.cover(self._patches.metric.points(probes), size.capacity).strongest()

    def _in_gaps(self, probes: np.ndarray, size: PatchSize) -> np.ndarray:
        cover = self._cover(probes, size)
        result = np.zeros(len(probes), dtype=bool)
        for targets, has_gap in zip(cover.targets, cover.regions.has_gap):
            result[targets] = has_gap
        return result

    def _tried(self, probes: np.ndarray, size: PatchSize) -> Estimates:
        covariates = {name: column[: len(probes)] for name, column in self._covariates.items()}
        return self._trial(Targets(probes, covariates), self._cover(probes, size), size)


def _shared(size: PatchSize, variables: int) -> PatchSize:
    counts = size.rows, size.rows_in_a_gap, size.capacity
    return PatchSize(*(shared_rows(count, variables) for count in counts))


def _thrift(samples: float) -> float:
    return min(max(samples / _MANY_SAMPLES, 1.0), _MOST_THRIFT)


def _failures(estimates: Estimates) -> int:
    """Count the values that are missing for a cause that a smaller system might not have."""
    return int(np.isin(estimates.failures, (Failure.SINGULAR, Failure.CONDITION)).sum())


def _gain(coarse: Estimates, fine: Estimates) -> float:
    """Return the share by which the `coarse` standard errors exceed the `fine` ones.

    It is the most for any variable, over all probes together or on average at each.
    """
    ratios = [1.0]
    for worse, better in zip(np.asarray(coarse.variances).T, np.asarray(fine.variances).T):
        known = (worse > 0) & (better > 0)
        if known.any():
            ratios.append(worse[known].sum() / better[known].sum())
            ratios.append(np.mean(worse[known] / better[known]))
    return math.sqrt(max(ratios)) - 1
