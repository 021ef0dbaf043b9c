"""Transforms toward a Gaussian distribution, and the way back."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .errors import InputError
from .libraries import optimize, special
from .samples import Samples
from .wording import counted

# The trapezoid rule on a standard normal variable. Unlike Gauss-Hermite quadrature, it stays
# accurate on the kinks of a score table.
_NODES = np.linspace(-6, 6, 97)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class TransformKind(IntEnum):
    NONE = 0
    LOG = 1
    NORMAL_SCORE = 2
    BOX_COX = 3


class Transform:
    """y = forward(z), increasing in z. This base class is the identity."""

    def label(self, name: str) -> str:
        """What to call the transformed variable."""
        return name

    def forward(self, values: np.ndarray) -> np.ndarray:
        return values

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return values

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of inverse(Y) for a Gaussian Y."""
        center, spread = self.inverse(mean), np.sqrt(np.maximum(variance, 0))
        first, second = np.zeros_like(center), np.zeros_like(center)
        for node, weight in zip(_NODES, _WEIGHTS):
            step = self.inverse(mean + node * spread) - center
            first += weight * step
            second += weight * step**2
        return center + first, np.maximum(second - first**2, 0)


class Logarithm(Transform):
    def label(self, name: str) -> str:
        return f"log({name})"

    def forward(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0))

    def inverse(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(values)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        expected = self.inverse(mean + variance / 2)
        return expected, expected**2 * (self.inverse(variance) - 1)


@dataclass(frozen=True)
class BoxCox(Transform):
    """y = (z^λ - 1)/λ with λ > 0. Below y = -1/λ the inverse is 0."""

    power: float

    def label(self, name: str) -> str:
        return f"Box-Cox({name}, λ={self.power:g})"

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.where(values < 0, -np.inf, (np.abs(values) ** self.power - 1) / self.power)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(1 + self.power * values, 0) ** (1 / self.power)


@dataclass(frozen=True, eq=False)
class NormalScores(Transform):
    """A table of increasing `values` and their `scores`, linear between rows.

    The inverse never leaves the range of the values.
    """

    values: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, data: np.ndarray) -> NormalScores:
        """Φ⁻¹((rank - ½)/n), where tied values share their mean rank."""
        values, counts = np.unique(data, return_counts=True)
        return cls(values, special.ndtri((np.cumsum(counts) - counts / 2) / len(data)))

    def __post_init__(self) -> None:
        columns = np.array([self.values, self.scores])
        if not (columns.size and np.isfinite(columns).all() and (np.diff(columns) > 0).all()):
            raise InputError("A score table needs rows in which both value and score increase.")

    def label(self, name: str) -> str:
        return f"normal score of {name}"

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self.values, self.scores, -np.inf, np.inf)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self.scores, self.values)


def best_box_cox_power(values: np.ndarray) -> float:
    """The λ from 0 to 2, to two decimals, that makes positive values most likely Gaussian.

    A negative λ is not tried: its back-transform has no finite mean.
    """
    logs = np.log(values) - np.log(values).mean()
    best = optimize.minimize_scalar(
        lambda power: np.var(np.expm1(power * logs) / power), bounds=(1e-3, 2), method="bounded"
    )
    return round(float(best.x), 2)


def make_transform(kind: TransformKind, samples: Samples, power: float | None = None) -> Transform:
    """The transform of this kind for these samples. A Box-Cox `power` of None is estimated."""
    if kind == TransformKind.NONE:
        return Transform()
    if kind == TransformKind.NORMAL_SCORE:
        return NormalScores.of(samples.values)
    if power is not None and power < 0:
        raise InputError(f"The Box-Cox λ must be 0 or more, not {power:g}.")
    takes_zero = kind == TransformKind.BOX_COX and bool(power)
    refused = int((samples.values < 0 if takes_zero else samples.values <= 0).sum())
    if refused:
        raise InputError(
            f"{samples.name} has {counted(refused, 'value')} that "
            f"{'is' if refused == 1 else 'are'} {'' if takes_zero else 'zero or '}negative, which "
            f"a {'log' if kind == TransformKind.LOG else 'Box-Cox'} transform cannot take. Use the "
            "normal score transform or none, add a constant, or exclude them as missing values."
        )
    if kind == TransformKind.BOX_COX:
        power = best_box_cox_power(samples.values) if power is None else power
    return BoxCox(power) if kind == TransformKind.BOX_COX and power else Logarithm()
