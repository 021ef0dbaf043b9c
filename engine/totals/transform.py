"""Chooses the scale of space-time kriging for totals, whose dialog does not ask for one."""

from __future__ import annotations

from ..data.samples import Samples
from ..data.summary import summarize
from ..runtime.job import Job

# By the usual rule of thumb, values with more skewness than this need a transform.
_SKEWED = 1.0


def transform_for(samples: Samples, job: Job) -> str | None:
    """Return the transform that suits some records, and say how to get the map that goes with it.

    Untransformed, the errors of a plume would be as large in clean water as at its source.
    """
    # Error variances are in the units of the values, which scores do not have.
    if samples.error_variances is not None or not abs(summarize(samples.values).skewness) > _SKEWED:
        return None
    job.info(
        f"{samples.name} is skewed, so its normal scores are kriged. For the maps that add up to "
        "these totals, run Space-time kriging with the normal score transform."
    )
    return "normal score"
