"""The unit variogram models: those of the gstat manual's table 4.1 and of R gstat, and the cubic.

Each function takes distances h ≥ 0, the range parameter a and the shape κ, and returns a new
array of semivariances for a partial sill of 1. A new family needs its function and one row in
`FAMILIES`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..runtime.libraries import special


def _nugget(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ is 0 at h = 0, and else 1."""
    return (h > 0).astype(float)


def _intercept(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ is 1, also at h = 0."""
    return np.ones_like(h)


def _capped(h: np.ndarray, a: float) -> np.ndarray:
    """Return r = min(h/a, 1)."""
    r = h * (1 / a)
    return np.minimum(r, 1.0, out=r)


def _spherical(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 3r/2 - r³/2, with r = min(h/a, 1)."""
    r = _capped(h, a)
    result = r * r
    result *= -0.5
    result += 1.5
    result *= r
    return result


def _exponential(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 1 - exp(-h/a)."""
    return _one_minus_exp(h * (-1 / a))


def _gaussian(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 1 - exp(-(h/a)²)."""
    return _one_minus_exp(h * h * (-1 / a**2))


def _stable(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 1 - exp(-(h/a)^κ)."""
    return _one_minus_exp(-((h / a) ** kappa))


def _one_minus_exp(exponent: np.ndarray) -> np.ndarray:
    # Far below -40 the result is 1 anyway, and exp takes a slow path as it underflows.
    if not exponent.min(initial=0.0) > -40:
        np.maximum(exponent, -40.0, out=exponent)
    np.exp(exponent, out=exponent)
    return np.subtract(1.0, exponent, out=exponent)


def _linear(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = h for a = 0, and else min(h/a, 1)."""
    return _capped(h, a) if a else h.copy()


def _circular(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = (2/π)(r √(1 - r²) + arcsin r), with r = min(h/a, 1)."""
    r = _capped(h, a)
    return (r * np.sqrt(1 - r * r) + np.arcsin(r)) * (2 / math.pi)


def _pentaspherical(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 15r/8 - 5r³/4 + 3r⁵/8, with r = min(h/a, 1)."""
    r = _capped(h, a)
    square = r * r
    return r * (1.875 + square * (0.375 * square - 1.25))


def _cubic(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 7r² - 35r³/4 + 7r⁵/2 - 3r⁷/4, with r = min(h/a, 1)."""
    r = _capped(h, a)
    square = r * r
    return square * (7 + r * (square * (3.5 - 0.75 * square) - 8.75))


def _bessel(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 1 - x K₁(x), with x = h/a."""
    return _matern(h, a, 1.0)


def _matern(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 1 - x^κ K_κ(x) / (2^(κ-1) Γ(κ)), with x = h/a."""
    if kappa == 0.5:
        return _exponential(h, a, kappa)
    x = h * (1 / a)
    if not x.max(initial=0.0) < 600:
        np.minimum(x, 600.0, out=x)
    if kappa in (1.5, 2.5):
        return _matern_polynomial(x, kappa)
    with np.errstate(all="ignore"):
        if kappa == 1:
            correlation = x * special.k1(x)
        else:
            scale = (1 - kappa) * math.log(2) - math.lgamma(kappa)
            correlation = np.exp(scale + kappa * np.log(x) - x) * special.kve(kappa, x)
    # K overflows only so near the origin that the correlation is 1.
    return np.where(np.isfinite(correlation), np.maximum(1 - correlation, 0.0), 0.0)


def _matern_polynomial(x: np.ndarray, kappa: float) -> np.ndarray:
    """γ = 1 - (1 + x) exp(-x) for κ = 1.5, and with x²/3 more for 2.5. This overwrites x."""
    result = np.negative(x)
    np.exp(result, out=result)
    if kappa == 2.5:
        factor = x * (1 / 3)
        factor += 1
        x *= factor
    x += 1
    result *= x
    return np.subtract(1.0, result, out=result)


def _stein(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """This is the Matérn model with x = 2√κ h/a, whose effective range hardly depends on κ."""
    return _matern(h, a / (2 * math.sqrt(kappa)), kappa)


def _logarithmic(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ is 0 at h = 0, and else log(h + a)."""
    return np.log(np.where(h > 0, h + a, 1.0))


def _power(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = h^a."""
    return h**a


def _periodic(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 1 - cos(2πh/a)."""
    return 1 - np.cos(h * (2 * math.pi / a))


def _wave(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 1 - sin(x)/x, with x = πh/a."""
    return 1 - np.sinc(h / a)


def _hole(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = 1 - sin(x)/x, with x = h/a."""
    return _wave(h, a * math.pi, kappa)


def _spline(h: np.ndarray, a: float, kappa: float) -> np.ndarray:
    """γ = h² log h below a, and 1 from there on. A range of 0 sets no such bound."""
    return np.where(h < (a or math.inf), h * h * np.log(np.where(h > 0, h, 1.0)), 1.0)


@dataclass(frozen=True)
class Family:
    code: str
    title: str
    unit: Callable[[np.ndarray, float, float], np.ndarray]
    range_factor: float = 1.0
    """The effective range, where γ comes near the sill, is about this times the range parameter."""
    has_sill: bool = True
    has_range: bool = True
    allows_zero_range: bool = False
    """With a range of 0 it grows without bound."""
    range_is_exponent: bool = False
    least_range: float = 0.0
    """For a family without a sill, the least range that a fit may try. 0 leaves the range alone."""
    is_nugget: bool = False
    """Whether it is at its sill at every distance above 0."""
    is_error: bool = False
    """Whether it is a nugget that belongs to the measurements, which predictions leave out."""
    is_constant: bool = False
    """Whether it is the same at every distance, 0 included, and so changes no prediction."""
    kappa_bounds: tuple[float, float] | None = None
    """The shapes that a fit may try; None for a family without a shape."""
    largest_kappa: float = 100
    smooth: bool = False
    """Whether it is parabolic at the origin, so that close samples need a nugget."""
    is_analytic: bool = False
    """Whether it is so smooth that close samples make a system without a nugget singular."""
    monotone: bool = True
    is_compact: bool = False
    """Whether it is at its sill from the range on."""
    dimensions: int = 3
    """The most dimensions in which the model is valid."""

    @property
    def needs_few_dimensions(self) -> bool:
        """Whether, with a sill, it turns invalid somewhere beyond its `dimensions`."""
        return self.is_compact or not self.monotone


# The bounds on κ are wide enough to run from nearly a nugget to nearly the Gaussian model.
FAMILIES = {
    family.code: family
    for family in (
        Family("Nug", "nugget", _nugget, has_range=False, is_nugget=True),
        Family("Err", "measurement error", _nugget, has_range=False, is_nugget=True, is_error=True),
        Family("Int", "intercept", _intercept, has_sill=False, has_range=False, is_constant=True),
        Family("Sph", "spherical", _spherical, is_compact=True),
        Family("Exp", "exponential", _exponential, range_factor=3),
        Family(
            "Gau", "Gaussian", _gaussian, range_factor=math.sqrt(3), smooth=True, is_analytic=True
        ),
        Family("Mat", "Matérn", _matern, range_factor=4, kappa_bounds=(0.1, 10)),
        Family("Ste", "Matérn (Stein)", _stein, range_factor=2, kappa_bounds=(0.1, 10)),
        Family(
            "Exc",
            "exponential class",
            _stable,
            range_factor=3,
            kappa_bounds=(0.1, 2),
            largest_kappa=2,
        ),
        Family("Cir", "circular", _circular, is_compact=True, dimensions=2),
        Family("Pen", "pentaspherical", _pentaspherical, is_compact=True),
        Family("Cub", "cubic", _cubic, smooth=True, is_compact=True),
        Family("Bes", "Bessel", _bessel, range_factor=4, smooth=True),
        Family("Lin", "linear", _linear, allows_zero_range=True, is_compact=True, dimensions=1),
        Family("Pow", "power", _power, has_sill=False, range_is_exponent=True),
        Family(
            "Log",
            "logarithmic",
            _logarithmic,
            has_sill=False,
            allows_zero_range=True,
            least_range=1,
        ),
        Family(
            "Per",
            "periodic",
            _periodic,
            range_factor=0.25,
            smooth=True,
            is_analytic=True,
            monotone=False,
            dimensions=1,
        ),
        Family(
            "Hol",
            "hole effect",
            _hole,
            range_factor=math.pi,
            smooth=True,
            is_analytic=True,
            monotone=False,
        ),
        Family("Wav", "wave", _wave, smooth=True, is_analytic=True, monotone=False),
        Family("Spl", "spline", _spline, has_sill=False, allows_zero_range=True, monotone=False),
    )
}
