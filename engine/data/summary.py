"""A first look at samples: summary statistics, advice, and coincident points."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime import limits
from ..runtime.libraries import csgraph, sparse, spatial
from .samples import Samples
from .transforms import best_box_cox_power

# By the usual rule of thumb, data with less skewness than this need no transform.
_SKEWED = 1.0


@dataclass(frozen=True)
class Summary:
    """The summary statistics of some values.

    The variance divides by n - 1. Skewness and kurtosis are moment estimators (0 and 3 for a
    Gaussian), and quartiles are linear between the ordered values.
    """

    count: int
    minimum: float
    first_quartile: float
    median: float
    third_quartile: float
    maximum: float
    mean: float
    standard_deviation: float
    variance: float
    skewness: float
    kurtosis: float


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, probabilities: Any) -> np.ndarray:
    """Interpolate between the middles of the ordered weights. Equal ones give NumPy's quantiles."""
    order = np.lexsort((weights, values))
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(
        middles[0] + np.asarray(probabilities) * np.ptp(middles), middles, values[order]
    )


def _weighted_summary(values: np.ndarray, weights: np.ndarray) -> Summary:
    """Summarize with weights. With shares w that sum to 1, the variance divides by 1 - Σw²."""
    shares = weights / weights.sum()
    quartiles = weighted_quantiles(values, shares, [0.25, 0.5, 0.75]).tolist()
    mean = float(shares @ values)
    squares = float(shares @ (values - mean) ** 2)
    freedom = 1 - float(shares @ shares)
    variance = squares / freedom if freedom > 0 else np.nan
    scores = (values - mean) / (squares**0.5 if np.ptp(values) else np.nan)
    return Summary(
        len(values), float(values.min()), quartiles[0], quartiles[1], quartiles[2],
        float(values.max()), mean, variance**0.5, variance,
        float(shares @ scores**3), float(shares @ scores**4),
    )  # fmt: skip


def summarize(values: np.ndarray, weights: np.ndarray | None = None) -> Summary:
    if weights is not None:
        return _weighted_summary(values, weights)
    low, first, median, third, high = map(float, np.quantile(values, [0, 0.25, 0.5, 0.75, 1]))
    variance = float(values.var(ddof=1)) if len(values) > 1 else np.nan
    scores = (values - values.mean()) / (values.std() if high > low else np.nan)
    return Summary(
        len(values), low, first, median, third, high, float(values.mean()),
        variance**0.5, variance, float(np.mean(scores**3)), float(np.mean(scores**4)),
    )  # fmt: skip


def transform_advice(samples: Samples) -> str:
    values, name, weights = samples.values, samples.name, samples.weights
    skewness = summarize(values, weights).skewness
    if np.isnan(skewness):
        return f"{name} is constant, so there is nothing to transform or to map."
    finding = f"{name} has skewness {skewness:.2f}"
    if (
        len(np.unique(values)) <= 2
        or np.unique(values, return_counts=True)[1].max() > len(values) / 2
    ):
        return (
            f"{finding} and mostly tied values, which no transform separates. "
            "Use indicator kriging."
        )
    if abs(skewness) < _SKEWED:
        return f"{finding}, which is nearly symmetric. It needs no transform."
    if values.min() > 0 and skewness > 0:
        logged, power = summarize(np.log(values), weights).skewness, best_box_cox_power(values)
        if abs(logged) < _SKEWED / 2 or (abs(logged) < _SKEWED and power < 0.15):
            return f"{finding}, and its logarithm has {logged:.2f}. Use the log transform."
        if power and abs(summarize(values**power, weights).skewness) < _SKEWED / 2:
            return (
                f"{finding}. Use the Box-Cox transform (λ = {power:g}), which makes it symmetric."
            )
    reason = "has zero or negative values" if values.min() <= 0 else "no power makes it symmetric"
    return f"{finding} and {reason}. Use the normal score transform."


def coincident_groups(
    positions: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Finds (D, n) positions that are at most `tolerance` apart.

    Returns their sorted (k, 2) rows, their distances, and each point's group from 1, or 0 for none.
    """
    tree = spatial.cKDTree(positions.T)
    limits.COINCIDENT_PAIRS.check((tree.count_neighbors(tree, tolerance) - tree.n) / 2)
    pairs = tree.query_pairs(tolerance, output_type="ndarray").reshape(-1, 2)
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    groups, members = np.zeros(tree.n, dtype=np.int64), np.unique(pairs)
    if len(pairs):
        graph = sparse.csr_matrix((np.ones(len(pairs)), pairs.T), (tree.n, tree.n))
        components = csgraph.connected_components(graph, directed=False)[1]
        groups[members] = np.unique(components[members], return_inverse=True)[1] + 1
    return pairs, np.linalg.norm(np.diff(positions[:, pairs])[..., 0], axis=0), groups
