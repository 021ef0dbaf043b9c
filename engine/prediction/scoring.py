"""The continuous ranked probability score (CRPS), which judges a whole predictive distribution."""

from __future__ import annotations

import numpy as np

SCORED_PROBABILITIES = np.arange(1, 20) / 20
"""The probabilities of the quantiles that are scored."""


def pinball(errors: np.ndarray) -> np.ndarray:
    """Return the (n,) scores, from (n, 19) observed values less their scored quantiles.

    The CRPS is twice the mean pinball loss. For a prediction without a spread it is the absolute
    error.
    """
    return 2 * np.maximum(SCORED_PROBABILITIES * errors, (SCORED_PROBABILITIES - 1) * errors).mean(
        axis=1
    )
