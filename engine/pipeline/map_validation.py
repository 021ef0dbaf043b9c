"""The validation that a report shows: one that tells the error of the map, in a bounded time."""

from __future__ import annotations

from typing import Any

from ..data.records import Records
from ..runtime.job import Job
from ..validation.result import Validation
from .fitted import Fitted, recipe_of

# A round number that bounds the time of the validation.
_MOST_VALIDATED = 5000
# Where each fold costs a whole fit, more samples than the first number are hidden in so many folds.
_MOST_FOR_TEN_FOLDS, _FEWER_FOLDS = 40, 5


def validate_like_the_map(
    fitted: Fitted, places: Any, field: int = 0, job: Job | None = None
) -> Validation:
    """Estimate the errors of one field's map at these `places`: points, a `Grid` or `Cells`.

    The samples are hidden at the map's distances, and count by the area that they stand for. The
    choices are made again without them, unless they are too many to sway those. Records are hidden
    by station, and keep their model, whose fit is slow.
    Without places, as for areas, all count alike.
    """
    recipe, count = recipe_of(fitted), len(fitted.variables[field].samples)
    refit = count <= recipe.most_to_refit(fitted.variables)
    refit = refit and not isinstance(fitted.variables[field].samples, Records)
    is_costly = refit and not recipe.can_rejoin and count > _MOST_FOR_TEN_FOLDS
    return fitted.validate(
        _FEWER_FOLDS if is_costly else None,
        field=field,
        fold_type="random" if places is None else "automatic",
        places=places,
        limit=_MOST_VALIDATED,
        refit=refit,
        feedback=job.muted() if job else None,
    )
