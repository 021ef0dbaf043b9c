"""Lets realizations of normal scores differ by the error in their table.

The table comes from n samples, so the true score of its quantile p has a standard error of
√(p(1 - p)/n) / φ(Φ⁻¹(p)). Drawing the mean allows for 1/√n of that. The rest grows about in
proportion to the score, as an error in the spread does. So each realization departs from the kriged
map by a factor of its own, which leaves the samples as they are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.transforms import NormalScores
from ..data.variable import Variable

# That rest is 1.1 to 1.2 times the score over √n, from the 80th to the 97th percentile.
_ERROR_PER_SCORE = 1.2
# These bounds on the standard deviation of the factor's logarithm, and on its draw, keep the factor
# below 2 however few the samples.
_LARGEST_ERROR, _FARTHEST_DRAW = 0.3, 2.5


def spread_factors(variables: Sequence[Variable], seed: int, numbers: Sequence[int]) -> np.ndarray:
    """Return (m, R) factors whose squares average 1, so that the variance stays that of kriging.

    They are 1 for a variable that is no normal score. Strata share one table, and so its factors.
    """
    errors = np.array([_error(variable) for variable in variables])[:, None]
    if not errors.any():
        return np.ones((len(variables), len(numbers)))
    # The last word sets these draws apart from those of the realization itself.
    draws = [np.random.default_rng([seed, 0, number, 1]).normal() for number in numbers]
    return np.exp(errors * np.clip(draws, -_FARTHEST_DRAW, _FARTHEST_DRAW) - errors**2)


def _error(variable: Variable) -> float:
    table = variable.transform
    if not isinstance(table, NormalScores) or table.counts is None:
        return 0.0
    return min(_ERROR_PER_SCORE / float(table.counts.sum()) ** 0.5, _LARGEST_ERROR)
