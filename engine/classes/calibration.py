"""Makes scores into probabilities that come true as often as they say."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.samples import Samples
from ..runtime.libraries import optimize, spatial

# The logarithm of the power has a prior with this standard deviation around 0, since few samples
# that happen to be right would otherwise make the map certain.
_SPREAD_OF_POWER = 0.25
# The prior of the surprise counts as so many samples. A whole one left small surveys too unsure.
_PRIOR_SURPRISES = 0.5
# These only keep the optimizer from overflowing. They bound the logarithms of the two numbers.
_BOUNDS = ((-1.0, 1.5), (-14.0, 0.0))
# A gap is wide beyond the distance within which this share of the samples has a neighbor.
_USUAL_SHARE = 0.95


def nearest_probabilities(scores: np.ndarray) -> np.ndarray:
    """Return the (T, K) probabilities that are nearest to `scores`, and add up to 1.

    One amount is taken off all scores of a row, and any that then fall below 0 become 0. Unlike
    clipping and scaling, that never raises the Brier score.
    """
    falling = -np.sort(-scores, axis=1)
    amounts = (falling.cumsum(axis=1) - 1) / np.arange(1, scores.shape[1] + 1)
    return np.maximum(scores - amounts.max(axis=1, keepdims=True), 0.0)


class Nearness:
    """Is 1 as near to a sample as the samples usually are to each other, and falls as 1/d² beyond.

    Attributes:
        of_samples: That of each sample, were it left out.
    """

    def __init__(self, samples: Samples) -> None:
        self._space = samples.space.flat
        self._tree = spatial.cKDTree(self._space.positions(samples.coordinates).T)
        spacings = self._tree.query(self._tree.data, 2)[0][:, 1]
        self._usual = float(np.quantile(spacings, _USUAL_SHARE))
        self.of_samples = self._of(spacings)

    def at(self, coordinates: np.ndarray) -> np.ndarray:
        return self._of(self._tree.query(self._space.positions(coordinates).T)[0])

    def _of(self, distances: np.ndarray) -> np.ndarray:
        return (self._usual / np.maximum(distances, self._usual)) ** 2


@dataclass(frozen=True, eq=False)
class Calibration:
    """Raises probabilities to a `power`, and then mixes in a `surprise` of the classes' `shares`.

    A power above 1 sharpens the borders, which an average blurs. The surprise allows for an
    inclusion or a wrong label, so that no class is ever ruled out.

    Leaving samples out says nothing of wide gaps. So the sharpening fades with each place's
    `nearness`, which is 1 among the samples and falls to 0 far from them.
    """

    power: float
    surprise: float
    shares: np.ndarray

    @classmethod
    def fit(cls, predicted: np.ndarray, nearness: np.ndarray, observed: np.ndarray) -> Calibration:
        """Maximize the likelihood of (n, K) indicators, which were `predicted` without themselves.

        The shares count one more sample of each class. With the prior of the surprise, n samples
        that all agree leave a chance of 1 / (2n + 1) for the other classes.
        """
        counts = observed.sum(axis=0) + 1

        def decoded(logarithms: np.ndarray) -> Calibration:
            power, surprise = np.exp(logarithms).tolist()
            return cls(power, surprise, counts / counts.sum())

        def loss(logarithms: np.ndarray) -> float:
            calibrated = decoded(logarithms).applied(predicted, nearness)
            prior = _PRIOR_SURPRISES * logarithms[1] - (logarithms[0] / _SPREAD_OF_POWER) ** 2 / 2
            return -prior - (observed * np.log(calibrated)).sum()

        return decoded(optimize.minimize(loss, [0.0, -3.0], method="L-BFGS-B", bounds=_BOUNDS).x)

    def applied(self, probabilities: np.ndarray, nearness: np.ndarray) -> np.ndarray:
        """Calibrate (T, K) probabilities at places with a (T,) `nearness`."""
        sharpened = probabilities ** np.minimum(self.power**nearness, self.power)[:, None]
        sharpened /= sharpened.sum(axis=1, keepdims=True)
        return (1 - self.surprise) * sharpened + self.surprise * self.shares
