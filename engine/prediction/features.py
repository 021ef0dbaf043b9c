"""What a method may offer, and the refusal where it does not."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, TypeVar

from ..runtime.errors import InputError

AnyMethod = TypeVar("AnyMethod")


class Feature(Enum):
    """Each value holds a heading for the table of methods, and what a method without it is told."""

    VARIANCES = "Standard errors", "gives no standard errors"
    QUANTILES = "Limits, quantiles, exceedance", "gives no confidence limits and takes no threshold"
    BLOCKS = "Blocks and polygons", "is for points"
    TRANSFORMS = "Transforms", "takes no transform"
    COVARIATES = "Covariates", "takes no covariates"
    ERRORS = "Error variances", "takes no error variances"
    DETECTION_LIMITS = "Detection limits", "cannot use values beyond a detection limit"
    STRATA = "Strata", "takes no strata"
    BARRIERS = "Barriers", "takes no barriers"
    WEIGHTS = "Weights", "is no weighted sum of the samples"
    COEFFICIENTS = "Coefficients", "has no trend with coefficients"

    @property
    def heading(self) -> str:
        return self.value[0]

    def refusal(self, title: str, reason: str) -> InputError:
        """Return the error for a method with this title, which lacks the feature for a reason."""
        remedy = "Leave out the block" if self is Feature.BLOCKS else "Use Kriging"
        return InputError(f"{title} {self.value[1]}. {reason} {remedy}.")


Gaps = Mapping[Feature, str]
"""The features that a method lacks, each with the reason as a sentence."""

_GAPS: dict[type, Gaps] = {}


def lacking(gaps: Gaps) -> Callable[[type[AnyMethod]], type[AnyMethod]]:
    """Declare the gaps of a class of methods, without adding to its public names."""

    def declare(method: type[AnyMethod]) -> type[AnyMethod]:
        _GAPS[method] = gaps
        return method

    return declare


def gaps_of(method: Any) -> Gaps:
    """Return the gaps of a method, or of a class of methods. By default there are none."""
    classes = (method if isinstance(method, type) else type(method)).__mro__
    return next((_GAPS[kind] for kind in classes if kind in _GAPS), {})


WITHOUT_A_MODEL = dict.fromkeys(
    [
        Feature.VARIANCES,
        Feature.QUANTILES,
        Feature.COVARIATES,
        Feature.ERRORS,
        Feature.DETECTION_LIMITS,
        Feature.COEFFICIENTS,
    ],
    "It has no statistical model.",
)
"""What a method lacks that only averages or sums up its samples."""
