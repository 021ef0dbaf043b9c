"""One variable with its known lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples, with_errors
from ..data.variable import Variable
from .influence import Influence

# From this share on, a sample shows the open field well enough to set the range of its values.
_OPEN_ENOUGH = 0.5
# Error variances rule out the automatic map's ranks. So they are left out if all are below this
# share of the variance of the open field.
_NEGLIGIBLE_ERROR = 0.25


@dataclass(frozen=True, eq=False)
class LinedVariable:
    """A variable's `measured` samples, the `paths` of its lines, and their `influence` on it.

    Attributes:
        field: The open field, as the method models it: the samples with any bank taken out.
        bounds: The least and the greatest possible value.
    """

    measured: Samples
    paths: Sequence[np.ndarray]
    influence: Influence
    field: Variable
    bounds: tuple[float, float]


def open_field(samples: Samples, influence: Influence, bounds: tuple[float, float]) -> Samples:
    """Return samples in the user's units with the bank taken out of their values."""
    values, _, shares = influence.opened(samples.coordinates, samples.values)
    # Right beside a line the division gives wild values, whose errors leave them next to no weight.
    is_open = shares >= min(_OPEN_ENOUGH, np.median(shares))
    margins = np.ptp(values[is_open]) * shares
    values = np.clip(values, values[is_open].min() - margins, values[is_open].max() + margins)
    # What is never negative stays so, and what has a logarithm keeps one.
    least = samples.values.min() / 2 if samples.values.min() >= 0 else -np.inf
    return replace(samples, values=np.clip(values, max(least, bounds[0]), bounds[1]))


def with_bank_errors(field: Variable, measured: Samples, influence: Influence) -> Variable:
    """Give the open `field` the errors of taking the bank out of the `measured` values."""
    _, errors, shares = influence.opened(measured.coordinates, measured.values)
    samples = field.samples
    variance = field.transform.inverse(samples.values).var()
    if samples.error_variances is not None and field.transform.is_identity:
        samples = replace(samples, error_variances=samples.error_variances / shares**2)
    elif errors.max() <= _NEGLIGIBLE_ERROR * variance or not variance:
        return field
    # The transform's mean slope takes the errors to the scale of the model.
    errors = errors * samples.values.var() / (variance or 1.0)
    return replace(field, samples=with_errors(samples, errors))
