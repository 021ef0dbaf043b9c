"""From Gaussian estimates on the model's scale to means, limits and chances in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.targets import Targets
from ..data.transforms import Logarithm, Transform
from ..geometry.support import Support
from ..runtime.errors import InputError
from ..runtime.libraries import special
from .block_averages import average_over_blocks
from .estimates import Estimates
from .predictor import GaussianPredictor

Columns = dict[str, np.ndarray]
"""One variable's (T,) ``values`` and ``variances``, and any further layers."""


@dataclass(frozen=True)
class Request:
    """What a prediction is asked for beside its values.

    A `confidence` level adds the layers ``lower`` and ``upper``. A `threshold`, in the user's
    units, adds ``exceedance``: the probability that the first variable is above it. Each of the
    probabilities in `quantiles` adds a layer too.
    """

    variances: bool = True
    confidence: float | None = None
    threshold: float | None = None
    quantiles: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.confidence is not None and not 0 < self.confidence < 1:
            raise InputError(
                "The confidence level must lie between 0 and 100%. In Python, write 0.9 for 90%."
            )
        if self.threshold is not None and not np.isfinite(self.threshold):
            raise InputError("The threshold must be a finite number.")
        if not all(0 < probability < 1 for probability in self.quantiles):
            raise InputError(
                "QUANTILES are probabilities between 0 and 1, such as 0.05, 0.5, 0.95."
            )

    @property
    def probabilities(self) -> dict[str, float]:
        """Of the quantiles and the limits, by the names of their layers."""
        found = {quantile_layer(k): share for k, share in enumerate(self.quantiles)}
        if self.confidence is not None:
            found.update(lower=(1 - self.confidence) / 2, upper=(1 + self.confidence) / 2)
        return found

    @property
    def needs_distribution(self) -> bool:
        return bool(self.probabilities) or self.threshold is not None

    @property
    def needs_spread(self) -> bool:
        return self.variances or self.needs_distribution


def quantile_layer(number: int) -> str:
    return f"quantile {number}"


class BackTransformed:
    """A `Predictor` that answers a `request` from another's Gaussian estimates.

    The variables went through these `transforms`. Unless `undo` is set, the results stay on the
    scale of the model, and only the threshold is transformed. With `as_spots`, a point gets its
    mean over the noise, as the trend alone must.
    """

    def __init__(
        self,
        predictor: GaussianPredictor,
        transforms: Sequence[Transform],
        request: Request,
        undo: bool = True,
        as_spots: bool = False,
    ) -> None:
        self.names, self.batch_size = predictor.names, predictor.batch_size
        self._predictor, self._transforms, self._request = predictor, transforms, request
        self._undo, self._as_spots = undo, as_spots

    def predict(self, targets: Targets) -> Estimates:
        estimates = self._predictor.predict(targets)
        if estimates.variances is None:
            pairs = zip(self._transforms, estimates.values.T)
            values = np.column_stack([transform.inverse(column) for transform, column in pairs])
            return replace(estimates, values=values)
        if self._as_spots and targets.support is None:
            targets = replace(targets, support=Support.spot())
        columns = [self._column(estimates, targets, k) for k in range(len(self.names))]
        layers = {name: np.column_stack([c[name] for c in columns]) for name in columns[0]}
        values, variances = layers.pop("values"), layers.pop("variances")
        covariances = estimates.covariances
        if covariances is not None and self._undo:
            covariances = _rescaled(covariances, variances, self._transforms)
        return Estimates(values, estimates.failures, variances, covariances, layers)

    def _column(self, estimates: Estimates, targets: Targets, k: int) -> Columns:
        transform, request = self._transforms[k], self._request
        columns = at_points(estimates, k, transform, request, self._undo)
        if targets.support is None or transform.is_identity:
            return columns
        if not self._undo and request.threshold is None:
            return columns
        rows = np.flatnonzero(np.isfinite(estimates.values + estimates.variances)[:, k])
        averages = average_over_blocks(
            self._predictor,
            targets.take(rows),
            k,
            transform,
            request.probabilities,
            request.threshold,
        )
        for name in columns if self._undo else ["exceedance"]:
            columns[name] = columns[name].copy()
            columns[name][rows] = averages[name]
        return columns


def at_points(
    estimates: Estimates, k: int, transform: Transform, request: Request, undo: bool
) -> Columns:
    """The results for variable k at points, or at any targets if there is no transform."""
    mean = estimates.values[:, k]
    unknown = np.full(estimates.values.shape, np.nan)
    variance = (unknown if estimates.variances is None else estimates.variances)[:, k]
    columns = {"values": mean, "variances": variance}
    if undo and estimates.variances is None:
        columns["values"] = transform.inverse(mean)
    elif undo and not transform.is_identity:
        lagrange = estimates.layers.get("lagrange", unknown)[:, k]
        # The prediction varies less than the variable, by σ² - 2μ. Spreading it by that much
        # before the inverse makes its mean unbiased.
        means = transform.moments(mean, variance - 2 * lagrange)[0]
        # A trend surface through as many samples as it has terms has no variance to spread by.
        columns["values"] = np.where(np.isnan(variance), transform.inverse(mean), means)
        if isinstance(transform, Logarithm):
            factor = transform.inverse(variance - 2 * lagrange) - 2 * np.exp(-lagrange) + 1
            columns["variances"] = columns["values"] ** 2 * np.maximum(factor, 0)
        else:
            columns["variances"] = transform.moments(mean, variance)[1]
    floor, ceiling = (estimates.layers.get(name, unknown)[:, k] for name in ("floor", "ceiling"))
    for name, probability in request.probabilities.items():
        limit = mean + special.ndtri(probability) * np.sqrt(variance)
        limit = np.where(limit < floor, floor, np.where(limit > ceiling, ceiling, limit))
        columns[name] = transform.inverse(limit) if undo else limit
    if request.threshold is not None:
        above = transform.score_above(request.threshold)
        gap = mean - above
        certain = np.where(gap > 0, np.inf, -np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            score = np.where(variance == 0, certain, gap / np.sqrt(variance))
        score = np.where(above >= ceiling, -np.inf, np.where(above <= floor, np.inf, score))
        columns["exceedance"] = special.ndtr(score)
    return columns


def _rescaled(
    covariances: np.ndarray, variances: np.ndarray, transforms: Sequence[Transform]
) -> np.ndarray:
    """(T, m, m) covariances with these variances. The errors keep their correlation."""
    if all(isinstance(transform, Logarithm) for transform in transforms):
        covariances = np.expm1(covariances)  # This makes it exact for lognormal points.
    own = np.einsum("taa->ta", covariances)
    gain = np.sqrt(variances / np.where(own > 0, own, np.inf))
    return covariances * gain[:, None] * gain[:, :, None]
