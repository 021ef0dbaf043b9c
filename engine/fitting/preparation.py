"""From samples as measured to variables: transformed, one at each place, and with a trend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Union

import numpy as np

from ..checks.inspection import inspect
from ..data.censoring import completed, just_beyond
from ..data.options import for_each, option
from ..data.samples import Duplicates, Samples, merge_duplicates, shared_sites
from ..data.transforms import Transform, TransformKind, best_box_cox_power, make_transform
from ..data.trend import Design, Trend
from ..data.variable import Variable, require_one_space
from ..runtime.errors import InputError
from ..runtime.job import Job

Trends = Union[Trend, Sequence[Trend], None]


def find_transform(name: str | None, power: float | None, samples: Samples) -> Transform:
    """Return the named transform for these samples. A Box-Cox `power` of None is estimated."""
    kind = option(name, TransformKind, "transform")
    learns = kind == TransformKind.NORMAL_SCORE or (kind == TransformKind.BOX_COX and power is None)
    if learns and not len(samples):
        raise InputError(
            "Without samples, only the logarithm, or Box-Cox with a given λ, can be undone."
        )
    if learns:
        samples = completed(samples)
    if kind == TransformKind.BOX_COX and power is None and samples.values.min() > 0:
        power = best_box_cox_power(np.delete(samples.values, inspect(samples).outliers))
    return make_transform(kind, samples, power)


def require_distinct_ids(samples: Samples) -> None:
    """Refuse ids that repeat, because validation hides samples by their ids."""
    ids = samples.ids
    if len(ids) and (
        ids.dtype.kind not in "iuf" or len(np.unique(ids.astype(np.int64))) < len(ids)
    ):
        raise InputError(
            f"The ids of {samples.name} must be whole numbers, a different one for each sample. "
            "Leave them out to number the rows."
        )


def prepare(
    measured: Sequence[Samples],
    transforms: Sequence[Transform],
    duplicates: str,
    trend: Trends,
    job: Job,
    repeated: bool = False,
    judges_values: bool = True,
) -> list[Variable]:
    """Return a variable for each set of samples. `repeated` sets share sites and remarks.

    Unless it `judges_values`, only a sample's place can make it an outlier.
    """
    require_one_space(measured)
    policy = option(duplicates, Duplicates, "treatment of duplicates")
    if not all(transform.is_identity for transform in transforms):
        labels = (transform.label(samples.name) for transform, samples in zip(transforms, measured))
        job.info(f"Working on {', '.join(labels)}.")
    trends = [given or Trend() for given in for_each(trend, len(measured), "trend")]
    merged = []
    for k, (samples, transform, its_trend) in enumerate(zip(measured, transforms, trends)):
        scores = replace(samples, values=transform.forward(just_beyond(samples)))
        step = job.muted() if repeated and k else job
        merged.append(merge_duplicates(scores, policy, step, its_trend.classes))
    if isinstance(trend, Trend) and trend.coefficients is not None:
        trends = _dealt_out(trend, trend.coefficients, merged)
    outliers = _find_outliers(measured, merged, job, judges_values and not repeated)
    return [
        Variable(samples, its_trend, transform=transform, outliers=ids)
        for samples, its_trend, transform, ids in zip(merged, trends, transforms, outliers)
    ]


def _find_outliers(
    measured: Sequence[Samples], merged: Sequence[Samples], job: Job, values: bool
) -> list[tuple[int, ...]]:
    """Warn of what is odd as measured, and give the ids of the `merged` samples at those places."""
    outliers = []
    warned_of: set[tuple[float, ...]] = set()
    for samples, kept in zip(measured, merged):
        inspection = inspect(samples, values)
        strays = {tuple(samples.coordinates[suspect.row]) for suspect in inspection.strays}
        inspection.warn(job, places=not strays <= warned_of)
        warned_of |= strays
        rows = (
            shared_sites(samples.take(inspection.outliers), kept)
            if len(inspection.outliers)
            else inspection.outliers
        )
        outliers.append(tuple(np.unique(kept.ids[rows]).tolist()))
    return outliers


def _dealt_out(trend: Trend, known: Sequence[float], samples: Sequence[Samples]) -> list[Trend]:
    """Split a trend that lists the known coefficients of each variable in turn."""
    unknown = replace(trend, coefficients=None)
    terms = [Design(unknown, variable).labels for variable in samples]
    needed = [
        f"{'mean' if trend.is_constant else term} of {variable.name}"
        for variable, labels in zip(samples, terms)
        for term in labels
    ]
    if len(known) != len(needed):
        raise InputError(
            f"MEAN has {len(known)} numbers and needs {len(needed)}: the {', '.join(needed)}. "
            "Write decimals with a point."
        )
    numbers = iter(known)
    return [replace(trend, coefficients=tuple(next(numbers) for _ in labels)) for labels in terms]
