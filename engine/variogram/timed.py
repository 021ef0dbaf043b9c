"""The terms of a space-time model that depend on the time lag u, and not on the distance h alone.

Between sites that have no time, u is 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..geometry.space import Separation
from ..geometry.space_time import TimeSeparation
from ..geometry.unfolded import UnfoldedSeparation
from ..runtime.errors import InputError
from .families import FAMILIES, Family
from .model import Structure
from .unfolded import in_few_dimensions

# With time, a nugget is no jump at distance 0, and no distance ends all correlation.
_FAMILIES = {
    code: replace(family, is_nugget=False, is_compact=False) for code, family in FAMILIES.items()
}


@dataclass(frozen=True)
class _Timed(Structure):
    has_time = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.family.is_error or self.family.is_constant:
            raise InputError(f"{self.code} cannot depend on time. Use Nug instead.")

    @property
    def family(self) -> Family:
        return _FAMILIES[self.code]


@dataclass(frozen=True)
class TimeStructure(_Timed):
    """A function of the time lag u alone, such as ``9.3 Exp(0.9, time)``."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.anisotropy:
            raise InputError(f"Time has no direction. Write {self.code}(range, time).")

    def unit(self, separation: Separation) -> np.ndarray:
        return self.family.unit(_lag(separation), self.range, self.kappa)

    def call(self, digits: int | None, *more: str) -> str:
        return super().call(digits, "time")


@dataclass(frozen=True)
class JointStructure(_Timed):
    """A function of √(h² + (speed·u)²), such as ``91.5 Sph(999000, speed=185000)``."""

    speed: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.speed < math.inf:
            raise InputError(f"The speed of {self.code} must be above 0, not {self.speed:g}.")

    def unit(self, separation: Separation) -> np.ndarray:
        family, travel = self.family, _lag(separation) * self.speed
        if (
            isinstance(separation, UnfoldedSeparation)
            and family.needs_few_dimensions
            and self.has_sill
        ):
            return in_few_dimensions(separation, family, self.range, self.anisotropy, travel)
        h = self.anisotropy.distance(separation) if self.anisotropy else separation.distance
        squares = np.square(h) + np.square(travel)
        return family.unit(np.sqrt(squares, out=squares), self.range, self.kappa)

    def call(self, digits: int | None, *more: str) -> str:
        return super().call(digits, "speed=" + self._shown("speed", self.speed, digits))


@dataclass(frozen=True)
class ProductStructure(_Timed):
    """A correlation in space times one in `time`, such as ``20 Exp(5e5) * Sph(5.6, time)``."""

    time: TimeStructure = field(default_factory=lambda: TimeStructure("Nug", 1.0))

    @property
    def space(self) -> Structure:
        """The factor that depends on distance, with a partial sill of 1."""
        return Structure(self.code, 1.0, self.range, self.kappa, self.anisotropy)

    @property
    def is_smooth(self) -> bool:
        return super().is_smooth or self.time.is_smooth

    def unit(self, separation: Separation) -> np.ndarray:
        result = correlation(self.space, separation) * correlation(self.time, separation)
        return np.subtract(1.0, result, out=result)

    def call(self, digits: int | None, *more: str) -> str:
        return f"{super().call(digits)} * {self.time.call(digits)}"


def multiplied(first: Structure, second: Structure) -> ProductStructure:
    """Multiply a structure in space and one in time. The second needs no partial sill."""
    sill = first.partial_sill * (1.0 if math.isnan(second.partial_sill) else second.partial_sill)
    space, time = (second, first) if first.has_time else (first, second)
    if space.has_time or not isinstance(time, TimeStructure):
        raise InputError(
            "A product joins one structure in space and one in time, as in "
            "20 Exp(5000) * Sph(5, time). Other terms are joined by +."
        )
    if not (space.has_sill and time.has_sill):
        raise InputError("A product needs two models that level off, such as Sph or Exp.")
    return ProductStructure(
        space.code,
        sill,
        space.range,
        space.kappa,
        space.anisotropy,
        space.fixed,
        replace(time, partial_sill=1.0, fixed=frozenset()),
    )


def factors(structure: Structure) -> tuple[Structure, ...]:
    """Return the two factors of a product, or else the structure itself."""
    if isinstance(structure, ProductStructure):
        return structure.space, structure.time
    return (structure,)


def correlation(structure: Structure, separation: Separation) -> np.ndarray:
    """Return 1 - γ for a partial sill of 1. The array may be shared: do not change it."""
    known = separation.correlations if isinstance(separation, TimeSeparation) else {}
    if structure not in known:
        unit = structure.unit(separation)
        known[structure] = np.subtract(1.0, unit, out=unit)
    return known[structure]


def _lag(separation: Separation) -> np.ndarray:
    if isinstance(separation, TimeSeparation):
        return separation.lag
    return np.zeros(separation.distance.shape)
