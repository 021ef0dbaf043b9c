"""Puts a variable on a Gaussian scale, where the likelihood can judge its ellipse.

On a skewed scale the few greatest values rule the likelihood. Any two of them lie in some
direction, which it takes for strong evidence of an ellipse. A transform that keeps the order of the
values leaves a true ellipse as it is, so the ellipse is judged on normal scores.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.censoring import completed, just_beyond
from ..data.samples import Samples
from ..data.transforms import NormalScores
from ..data.variable import Variable
from ..kriging.intervals import first_pseudo_observations, tied_rows
from ..runtime.libraries import special
from .reml import standardized_residuals

# Values whose normal probability plot has this correlation are spared a second search. Gaussian
# values mostly reach it from fifty samples on. They tell an ellipse better than their scores do,
# since ranking roughens a smooth field.
_GAUSSIAN = 0.985


def is_gaussian(variable: Variable) -> bool:
    """Tell whether the residuals are so near their normal scores that those would tell the same."""
    if len(tied_rows(variable)):
        return False
    if variable.is_gaussian or isinstance(variable.transform, NormalScores):
        return True
    residuals = np.sort(standardized_residuals(variable)[0].values)
    quantiles = special.ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    return bool(np.corrcoef(residuals, quantiles)[0, 1] >= _GAUSSIAN)


def on_gaussian_scale(variable: Variable) -> Variable:
    """Return the normal scores of a variable, with pseudo-observations for their ties.

    A trend is linear in the values or in their scores. Where it explains more of the values, the
    scores are those of its residuals.
    """
    if isinstance(variable.transform, NormalScores):
        return first_pseudo_observations(variable)
    scores = _scored(variable, variable.samples)
    samples = variable.samples
    if np.ptp(samples.space.components(samples.coordinates)) and samples.censored is None:
        # Ponds with no path between them have levels of their own, which must not shape the ranks.
        scores = _scored(variable, standardized_residuals(variable)[0])
    elif not variable.trend.is_constant and samples.censored is None:
        residuals, _, residual_variance = standardized_residuals(variable)
        left_of_values = _spread(residuals.values) * residual_variance**0.5
        left_of_scores = (standardized_residuals(scores)[2] / scores.samples.values.var()) ** 0.5
        if left_of_values < left_of_scores * _spread(variable.samples.values):
            scores = _scored(variable, residuals)
    return first_pseudo_observations(scores)


def _scored(variable: Variable, samples: Samples) -> Variable:
    """Return the variable with the normal scores of these samples, and an unknown trend."""
    transform = NormalScores.of(completed(samples).values)
    values, errors = just_beyond(samples), samples.error_variances
    if errors is not None:
        lower, upper = (transform.forward(values + side * errors**0.5) for side in (-1, 1))
        errors = ((upper - lower) / 2) ** 2
    return replace(
        variable,
        samples=replace(samples, values=transform.forward(values), error_variances=errors),
        trend=replace(variable.trend, coefficients=None),
        transform=transform,
    )


def _spread(values: np.ndarray) -> float:
    """Return the geometric mean of the gaps between values that are √n ranks apart.

    Its logarithm is their entropy, up to a constant, whatever their distribution.
    """
    ordered, step = np.sort(values), int(len(values) ** 0.5)
    with np.errstate(divide="ignore"):
        return float(np.exp(np.log(ordered[step:] - ordered[:-step]).mean()))
