"""Plain sentences on how far to trust a map, and on what would improve an automatic one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...engine import Fitted
from ...engine.automatic.blend import Blend
from ...engine.automatic.kinds import Directions
from ...engine.automatic.wording import covariates_used, has_structure
from ...engine.data.censoring import censored_count
from ...engine.methods.automatic_map import FittedMap
from ...engine.runtime.wording import short
from ...engine.validation.mapped_area import effective_count
from ...engine.validation.result import Validation

# Each verdict holds from its R² on. The thresholds here only choose words, and are judgments.
_VERDICTS = (
    (0.7, "so the map shows the pattern well"),
    (0.35, "so the map shows the broad pattern, but not the detail"),
    (0.1, "so the map shows only a weak pattern"),
    (0.0, "so the map is hardly better than the mean"),
)
# Advice is given for fewer samples than this, for more than these shares of limits, of nugget and
# of the map outside the samples, and for standard errors that differ by this factor.
_FEW_SAMPLES = 50
_MANY_CENSORED = 0.2
_MOSTLY_NUGGET = 0.6
_UNEVEN = 1.5
_MUCH_OUTSIDE = 0.25


def trust(
    fitted: FittedMap, field: int, validation: Validation, outside: float, is_whole: bool
) -> list[str]:
    """Write three sentences: on the size of the errors, on the limits, and on the weakest places.

    `outside` is the share of the map beyond the hull of the samples. The validation covers that too
    if it `is_whole`.
    """
    name = fitted.samples[field].name
    if not any(blend.members for blend in fitted.blends_of(field)):
        return [f"All samples of {name} have the same value, and so has the map."]
    return [*accuracy(fitted, validation, name), _on_places(validation, outside, is_whole)]


def accuracy(fitted: Fitted, validation: Validation, name: str) -> list[str]:
    """Write a sentence on the size of the errors in `name`, and one on the limits if it has any."""
    if not np.isfinite(validation.mae):
        return []
    if isinstance(fitted, FittedMap) and isinstance(fitted.kind, Directions):
        error, meaning = f"{validation.mae:.0f}°", "where a guess would be off by 90°"
    else:
        explained = float(np.fmax(validation.r2, 0))
        verdict = next(text for least, text in _VERDICTS if explained >= least)
        error = f"{short(validation.mae)} in the units of {name}"
        meaning = f"and {explained:.0%} of their variation was explained, {verdict}"
    size = f"Samples that were hidden were predicted with an average error of {error}, {meaning}."
    return [size, _on_limits(validation)] if np.isfinite(validation.zscores).any() else [size]


def _on_limits(validation: Validation) -> str:
    share = validation.coverage(0.9)
    count = max(round(effective_count(_weights(validation) * np.isfinite(validation.zscores))), 1)
    chance = max(2 * (0.9 * 0.1 / count) ** 0.5, 0.03)
    verdict = "as they should"
    if count < _FEW_SAMPLES:
        verdict = f"but the samples count as only {count}, which is too few to test them well"
    elif abs(share - 0.9) > chance:
        verdict = "so they are too narrow" if share < 0.9 else "so they are on the safe side"
    return f"The 90% limits held the true value in {share:.0%} of those cases, {verdict}."


def _weights(validation: Validation) -> np.ndarray:
    return np.ones(len(validation.ids)) if validation.weights is None else validation.weights


def _on_places(validation: Validation, outside: float, is_whole: bool) -> str:
    order = np.argsort(validation.variances)[: np.isfinite(validation.variances).sum()]
    below = np.cumsum(_weights(validation)[order])
    deciles = order[np.searchsorted(below, np.array([0.1, 0.9]) * below[-1])]
    low, high = np.sqrt(validation.variances[deciles])
    if outside > _MUCH_OUTSIDE and is_whole:
        return (
            f"That is meant for the whole map, but {outside:.0%} of it lies beyond the samples, "
            "where it is less sure and no test reaches well."
        )
    if outside > _MUCH_OUTSIDE:
        return (
            f"That holds among the samples, with standard errors of about {short(low)} to "
            f"{short(high)}, but {outside:.0%} of the map lies beyond them and is less sure."
        )
    if high > _UNEVEN * low:
        return (
            f"Among the samples, the standard error mostly lies between {short(low)} and "
            f"{short(high)}, so look at its map before you rely on one spot."
        )
    return (
        f"The standard error is about {short((low + high) / 2)} among the samples, and the map "
        "tells little far from them."
    )


def improvements(fitted: FittedMap, field: int) -> list[str]:
    blends, samples = fitted.blends_of(field), fitted.variables[field].samples
    advice = []
    if len(samples) < _FEW_SAMPLES:
        advice.append(
            f"More samples would help most: {len(samples)} are few to learn a pattern from."
        )
    elif not any(map(has_structure, blends)):
        advice.append("Near samples are hardly alike, so sample much closer together.")
    elif (noise := _share_of_nugget(blends)) > _MOSTLY_NUGGET:
        advice.append(
            f"About {noise:.0%} of the squared error is noise, or variation over very short "
            "distances, which more samples would not remove. Composite samples, more precise "
            "measurements or averages over polygons would."
        )
    else:
        advice.append(
            "More samples where the standard error is high would help: Suggest samples finds "
            "the places."
        )
    if not samples.covariates:
        advice.append("A raster of something related, such as elevation, may help as a covariate.")
    elif not any(map(covariates_used, blends)):
        advice.append("None of the covariates tells more than the neighbors do, so try others.")
    if (share := censored_count(samples) / len(samples)) > _MANY_CENSORED:
        advice.append(
            f"{share:.0%} of the values lie beyond a detection limit, so a method with a wider "
            "range would show more."
        )
    return advice


def _share_of_nugget(blends: Sequence[Blend]) -> float:
    shares = [
        member.model.nugget / np.mean(member.errors.left_out.spreads**2)
        for blend in blends
        for member in blend.members[:1]
    ]
    return min(float(np.mean(shares)), 1.0)
