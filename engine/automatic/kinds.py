"""What the fields of an automatic map are: amounts, parts of a whole, or directions.

A kind says which amounts are mapped, and puts their distributions together into the results.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..data.censoring import require_exact
from ..data.samples import Samples
from ..prediction.distribution import Distribution
from ..prediction.score_tables import CHANCES, SCORES
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import special
from ..runtime.wording import counted
from .quantile_table import QuantileTable

# A full turn, in degrees.
TURN = 360.0
# Parts usually come as proportions, percentages, or grams per kilogram.
_USUAL_TOTALS = (1.0, 100.0, 1000.0)
# Sums within the first share of the total are rounding. Beyond the second, a part is missing.
_ROUNDING, _INCOMPLETE = 0.02, 0.1
# Scaling moves quantiles past the bounds, which changes the means, so it is repeated a few times.
_ROUNDS_OF_CLOSING = 4


class Amounts:
    """Each field is mapped by itself."""

    def at_points(self, mapped: list[QuantileTable]) -> list[QuantileTable]:
        """Adjust the distributions at each point, before any average over an area."""
        return mapped

    def results(self, mapped: list[QuantileTable], are_averages: bool) -> list[QuantileTable]:
        """Return a distribution for each field."""
        return mapped

    def reported(self, result: QuantileTable) -> Distribution:
        """Return a result as it is written."""
        return result

    def of_fields(self, numbers: Sequence[int]) -> Amounts:
        """Return the kind of some of the fields."""
        return self


@dataclass(frozen=True)
class Parts(Amounts):
    """Each part is mapped as an amount, and all are then scaled so that their means add up.

    Unlike log-ratios, that takes zeros as they are and leaves the means unbiased.
    """

    total: float

    @classmethod
    def of(
        cls, parts: Sequence[Samples], total: float | None, job: Job
    ) -> tuple[Parts, list[Samples]]:
        """Return the kind, and the samples that have all parts, scaled to the total."""
        names = ", ".join(part.name for part in parts)
        if len(parts) < 2:
            raise InputError(
                f"Parts of a whole need two or more fields. Add the others to {names}."
            )
        for part in parts:
            if part.values.min() < 0:
                raise InputError(
                    f"{part.name} has negative values, which a part of a whole cannot have. "
                    "Correct them, or name a missing-value code (MISSING_VALUE)."
                )
        ids = reduce(np.intersect1d, [part.ids for part in parts])
        whole = [part.take(part.rows_of(ids)) for part in parts]
        if not all(np.array_equal(part.coordinates, whole[0].coordinates) for part in whole):
            raise InputError(f"The parts {names} must be measured at the same places, row by row.")
        sums = np.sum([_likely_values(part) for part in whole], axis=0)
        skipped = len(reduce(np.union1d, [part.ids for part in parts])) - np.count_nonzero(sums)
        if not sums.any():
            raise InputError(
                f"No sample has all of the parts {names}. Fill in 0 for an absent one."
            )
        if skipped:
            job.warn(
                f"Skipped {counted(int(skipped), 'sample')} in which one of {names} is missing, or "
                "all are 0. Fill in 0 for a part that is absent."
            )
        whole, sums = [part.take(sums > 0) for part in whole], sums[sums > 0]
        total = _total(sums, names) if total is None else total
        off = np.abs(sums / total - 1) > _ROUNDING
        if off.any():
            job.warn(
                f"In {counted(int(off.sum()), 'sample')}, {names} do not add up to {total:g} but "
                f"to {sums[off].min():.4g} to {sums[off].max():.4g}. They were scaled to it."
            )
        scaled = [
            replace(part, values=np.minimum(part.values * total / sums, total)) for part in whole
        ]
        return cls(total), scaled

    def at_points(self, mapped: list[QuantileTable]) -> list[QuantileTable]:
        # Where every part is certain to be 0, nothing tells them apart.
        is_empty = np.sum([part.means for part in mapped], axis=0)[:, None] == 0
        mapped = [self._bounded(np.where(is_empty, self.total, part.table)) for part in mapped]
        for _ in range(_ROUNDS_OF_CLOSING):
            factors = self._factors(mapped)[:, None]
            mapped = [self._bounded(part.table * factors) for part in mapped]
        factors = self._factors(mapped)
        return [
            replace(part, means=np.minimum(part.means * factors, self.total)) for part in mapped
        ]

    def _bounded(self, table: np.ndarray) -> QuantileTable:
        return QuantileTable.of(table, 0.0, self.total)

    def _factors(self, mapped: list[QuantileTable]) -> np.ndarray:
        return self.total / np.sum([part.means for part in mapped], axis=0)


def _likely_values(samples: Samples) -> np.ndarray:
    if samples.censored is None:
        return samples.values
    return np.where(samples.censored < 0, samples.values / 2, samples.values)


def _total(sums: np.ndarray, names: str) -> float:
    middle = float(np.median(sums))
    total = next((usual for usual in _USUAL_TOTALS if abs(middle / usual - 1) < _ROUNDING), middle)
    if np.mean(np.abs(sums / total - 1) > _INCOMPLETE) > 0.25:
        raise InputError(
            f"{names} add up to {sums.min():.4g} to {sums.max():.4g}, and not to one total. Add "
            "the missing part, map them as amounts (KIND), or set MAXIMUM to scale them to a total."
        )
    return total


@dataclass(frozen=True)
class Directions(Amounts):
    """Each field is mapped as its components along and across its mean direction.

    Attributes:
        origins: The mean direction of each field, which makes the map the same wherever 0° is.
    """

    origins: tuple[float, ...]

    @staticmethod
    def components(samples: Samples, job: Job) -> tuple[float, list[Samples]]:
        """Return a field's mean direction, and its two components."""
        require_exact(samples, "a map of directions")
        values = samples.values
        if values.min() < -TURN or values.max() > TURN:
            raise InputError(
                f"{samples.name} runs from {values.min():g} to {values.max():g}, so it is not in "
                "degrees. Name its missing-value code (MISSING_VALUE), or map it as an amount."
            )
        if np.abs(values).max() <= 2 * math.pi + 0.01:
            job.warn(f"{samples.name} is taken as degrees. If it is in radians, convert it first.")
        vectors = np.exp(1j * np.radians(values))
        origin = float(np.angle(vectors.mean()))
        turned = np.round(vectors * np.exp(-1j * origin), 12)
        halves = (("along", turned.real), ("across", turned.imag))
        return math.degrees(origin), [
            replace(samples, values=half, name=f"{samples.name} {word} its mean direction")
            for word, half in halves
        ]

    def results(self, mapped: list[QuantileTable], are_averages: bool) -> list[QuantileTable]:
        """Return distributions of directions, whose quantiles do not wrap at 360°."""
        directions = []
        for origin, along, across in zip(self.origins, mapped[::2], mapped[1::2]):
            length = np.hypot(along.means, across.means)
            variance = along.variances + across.variances
            if are_averages:
                cosines = np.exp(-variance / np.maximum(2 * length**2, 1e-300))
            else:
                # The mean squared chord from the mean direction to the true one is 2 - 2 cos.
                cosines = 1 - (variance + (1 - length) ** 2) / 2
            middle = origin + np.degrees(np.arctan2(across.means, along.means))
            directions.append(QuantileTable(middle[:, None] + _angular_errors(cosines), middle))
        return directions

    def reported(self, result: QuantileTable) -> Distribution:
        return _OnTheCompass(result)

    def of_fields(self, numbers: Sequence[int]) -> Amounts:
        return Directions(tuple(self.origins[k] for k in numbers))


@dataclass(frozen=True, eq=False)
class _OnTheCompass:
    """A `Distribution` of directions from 0° to 360°, from one that is `unwrapped`."""

    unwrapped: QuantileTable

    @property
    def means(self) -> np.ndarray:
        return np.round(self.unwrapped.means, 9) % TURN

    @property
    def variances(self) -> np.ndarray:
        return self.unwrapped.variances

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return np.round(self.unwrapped.quantiles(probabilities), 9) % TURN

    def exceedance(self, threshold: float) -> np.ndarray:
        raise InputError("A direction is not above or below another. Clear THRESHOLD.")


def _angular_errors(cosines: np.ndarray) -> np.ndarray:
    """Return (T, K) quantiles of errors with these mean cosines, from Gaussian to uniform."""

    def errors(widths: np.ndarray) -> np.ndarray:
        return TURN * (special.ndtr(widths[:, None] * SCORES) - 0.5)

    widths = np.linspace(0, 1, 101)
    chords = np.sqrt(np.maximum(1 - np.cos(np.radians(errors(widths))) @ CHANCES, 0))
    return errors(np.interp(np.sqrt(np.maximum(1 - cosines, 0)), chords, widths))
