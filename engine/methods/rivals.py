"""What the textbook methods share that only take part in comparisons."""

from __future__ import annotations

from ..data.samples import Samples, in_space
from ..prediction.features import Feature
from ..runtime.limits import Limit

# At this round number, the spline's basis takes 600 MB, and a forest about as much.
_SAMPLES = Limit(
    50_000, "samples in a forest or a spline", "Compare the methods on a subset of the samples."
)

ONLY_COMPARED = dict.fromkeys(
    [Feature.BLOCKS, Feature.TRANSFORMS, Feature.STRATA, Feature.WEIGHTS, Feature.COEFFICIENTS],
    "It only takes part in comparisons.",
)
"""What such a method lacks."""


def for_a_rival(samples: Samples, ignores_barriers: bool) -> list[Samples]:
    """Return the samples to fit, unless they are too many. They may lie among barriers already."""
    _SAMPLES.check(len(samples))
    return [in_space(samples, samples.space.flat) if ignores_barriers else samples]
