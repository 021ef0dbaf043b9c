"""Prepares the fields of an automatic map, and fits the blends of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..data.censoring import require_measurements
from ..data.options import option
from ..data.samples import Duplicates, Samples, merge_duplicates
from ..data.transforms import Transform
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.preparation import prepare
from ..runtime.errors import InputError
from ..runtime.job import Job
from .blend import Blend, fit_blend
from .bounds import Bounds
from .kinds import Directions
from .sites import SampleSites
from .wording import log_choices

# With fewer samples, leaving one out leaves too few for any model.
_FEWEST_SAMPLES = 5


@dataclass(frozen=True, eq=False)
class Field(Variable):
    """A variable of the automatic map, with its `bounds`.

    A direction is mapped as its two `components`, along and across its mean, the `origin`.
    """

    bounds: Bounds = field(default_factory=lambda: Bounds(-1.0, 1.0))
    origin: float = 0.0
    components: Sequence[Samples] = ()

    def amounts(self) -> list[Variable]:
        """Return the variables that get a blend, at the field's samples."""
        ids = self.samples.ids
        halves = [half.take(half.rows_of(ids)) for half in self.components]
        return [Variable(half, self.trend, ellipse=self.ellipse) for half in halves] or [self]


def amount_field(
    samples: Samples,
    trend: Trend,
    bounds: Bounds,
    duplicates: str,
    job: Job,
    judges_values: bool = True,
) -> Field:
    (variable,) = prepare([samples], [Transform()], duplicates, trend, job, False, judges_values)
    require_measurements(variable.samples)
    _require_enough(variable.samples)
    return Field(variable.samples, trend, outliers=variable.outliers, bounds=bounds)


def direction_field(samples: Samples, trend: Trend, duplicates: str, job: Job) -> Field:
    """Prepare a field of directions. Those at one place are averaged as vectors."""
    origin, halves = Directions.components(samples, job)
    policy = option(duplicates, Duplicates, "treatment of duplicates")
    ids = merge_duplicates(samples, policy, job).ids
    merged = [merge_duplicates(half, policy, job.muted(), trend.classes) for half in halves]
    _require_enough(merged[0])
    return Field(samples.take(samples.rows_of(ids)), trend, origin=origin, components=merged)


def fit_fields(fields: Sequence[Field], are_parts: bool, job: Job) -> dict[str, list[Blend]]:
    """Return the blends of each field. Unless they are parts of a whole, some may be left out."""
    sites: list[SampleSites] = []
    blends: dict[str, list[Blend]] = {}
    for k, mapped in enumerate(fields):
        step = job.part(k / len(fields), (k + 1) / len(fields))
        try:
            blends[mapped.name] = _fit_field(mapped, are_parts, sites, step)
        except InputError as error:
            if are_parts or (not blends and k == len(fields) - 1):
                raise
            job.warn(f"{mapped.name} gets no values. {error}")
    return blends


def _fit_field(mapped: Field, is_part: bool, sites: list[SampleSites], job: Job) -> list[Blend]:
    _require_enough(mapped.samples)
    if not is_part and not np.ptp(mapped.samples.values):
        job.warn(
            f"All {len(mapped.samples):,} samples of {mapped.name} are equal, so its map is that "
            "value, with a standard error of 0. That does not make it certain."
        )
    amounts = mapped.amounts()
    sites.append(SampleSites.of(amounts[0].samples, sites))
    blends = []
    for k, amount in enumerate(amounts):
        step = job.part(k / len(amounts), (k + 1) / len(amounts))
        blends.append(fit_blend(amount, mapped.bounds, sites[-1], step))
    log_choices(mapped.name, blends, job)
    return blends


def _require_enough(samples: Samples) -> None:
    if len(samples) < _FEWEST_SAMPLES:
        raise InputError(
            f"{samples.name} is known at only {len(samples)} places, and a map needs at "
            f"least {_FEWEST_SAMPLES}. Add samples, or use inverse distance."
        )
