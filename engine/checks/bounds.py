"""Counts results that the quantity cannot have, to judge by its samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.samples import Samples
from ..runtime.job import Job

# A result must pass a bound by this share of the samples' range to count.
_SLACK = 1e-3
# Fewer samples say little about the bounds. The number is a judgment.
_FEWEST_SAMPLES = 10
# The upper bounds that a quantity commonly has, with their names.
_WHOLES = {1.0: "proportion", 100.0: "percentage"}


class BoundsCheck:
    """Counts the impossible results of variables that are on the scale of these `samples`.

    A transform is advised only if the method `has_transforms`.
    """

    def __init__(self, samples: Sequence[Samples], has_transforms: bool = True) -> None:
        self._samples, self._has_transforms = samples, has_transforms
        self._limits = [_limits(variable.values) for variable in samples]
        self._counts = np.zeros((len(samples), 3), dtype=np.int64)

    def add(self, results: np.ndarray) -> None:
        """Take the (m, ...) results of the m variables."""
        for counts, values, (lowest, highest) in zip(self._counts, results, self._limits):
            counts += [(values < lowest).sum(), (values > highest).sum(), np.isfinite(values).sum()]

    def warn(self, job: Job, noun: str = "predictions") -> None:
        for samples, (below, above, total) in zip(self._samples, self._counts):
            if below:
                transform = "log" if samples.values.min() > 0 else "normal score"
                advice = f"use the {transform} transform, or " if self._has_transforms else ""
                job.warn(
                    f"{below:,} of {total:,} {noun} of {samples.name} are negative, though no "
                    f"sample is. If it cannot be negative, {advice}set those values to 0."
                )
            if above:
                whole, advice = _whole(samples.values), ""
                if self._has_transforms:
                    advice = "use the normal score transform, which keeps to "
                    advice += "the range of the samples, or "
                job.warn(
                    f"{above:,} of {total:,} {noun} of {samples.name} are above {whole:g}, though "
                    f"no sample is. If it is a {_WHOLES[whole]}, {advice}set those values to "
                    f"{whole:g}."
                )


def _limits(values: np.ndarray) -> tuple[float, float]:
    if len(values) < _FEWEST_SAMPLES or values.min() < 0 or not np.ptp(values):
        return -np.inf, np.inf
    slack = _SLACK * np.ptp(values)
    return -slack, _whole(values) + slack


def _whole(values: np.ndarray) -> float:
    """Return the 1 or 100 that the values come near to and do not pass, or else infinity."""
    return next((whole for whole in _WHOLES if 0.7 * whole < values.max() <= whole), np.inf)
