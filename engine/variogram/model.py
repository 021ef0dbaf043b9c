"""A variogram model: a sum of basic structures."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..geometry.space import Separation
from ..geometry.space_time import TimeSeparation
from ..geometry.unfolded import UnfoldedSeparation
from ..runtime.errors import InputError
from .anisotropy import Anisotropy
from .families import FAMILIES, Family
from .unfolded import in_few_dimensions

# With this shape, the Matérn model is the exponential one.
DEFAULT_KAPPA = 0.5
# A fit determines no more significant digits than this, and more would clutter the model's text.
FITTED_DIGITS = 8
_VERTICAL_NAMES = frozenset({"dip", "roll", "vertical_ratio"})


@dataclass(frozen=True)
class Structure:
    """One term, ``partial_sill code(range, …)``. NaN marks a number that a fit must supply.

    `fixed` holds the names of the numbers that a fit leaves alone.
    """

    code: str
    partial_sill: float
    range: float = 0.0
    kappa: float = DEFAULT_KAPPA
    anisotropy: Anisotropy | None = None
    fixed: frozenset[str] = frozenset()

    has_time: ClassVar[bool] = False
    """Whether it depends on the time lag, as the structures in `timed.py` do."""

    def __post_init__(self) -> None:
        family, code = self.family, self.code
        if not family.has_range and (self.range != 0 or self.anisotropy):
            raise InputError(f"{code} has no range or direction. Write {code}(0).")
        needs_range = family.has_range and not family.allows_zero_range
        if self.range < 0 or (self.range == 0 and needs_range):
            raise InputError(f"The range of {code} must be above 0, not {self.range:g}.")
        if family.range_is_exponent and self.range > 2:
            raise InputError(f"The exponent of {code} must be at most 2, not {self.range:g}.")
        if not 0 < self.kappa <= family.largest_kappa:
            raise InputError(
                f"The kappa of {code} must be above 0 and at most {family.largest_kappa:g}, "
                f"not {self.kappa:g}."
            )

    @property
    def family(self) -> Family:
        return FAMILIES[self.code]

    @property
    def has_sill(self) -> bool:
        return self.family.has_sill and not (self.family.allows_zero_range and self.range == 0)

    @property
    def is_nugget(self) -> bool:
        return self.family.is_nugget

    @property
    def is_smooth(self) -> bool:
        exponent = self.range if self.family.range_is_exponent else self.kappa
        return self.family.smooth or exponent > 1

    @property
    def shape(self) -> Structure:
        """This structure without its partial sill, in a form that compares equal to its like."""
        anisotropy = self.anisotropy
        if anisotropy and anisotropy.ratio == anisotropy.vertical_ratio == 1:
            anisotropy = None
        elif anisotropy and anisotropy.is_horizontal:
            anisotropy = replace(anisotropy, angle=anisotropy.angle % 180)
        return replace(self, partial_sill=1.0, anisotropy=anisotropy, fixed=frozenset())

    def unit(self, separation: Separation) -> np.ndarray:
        """Return the semivariance for a partial sill of 1, as a new array."""
        family = self.family
        if (
            isinstance(separation, UnfoldedSeparation)
            and family.needs_few_dimensions
            and self.has_sill
        ):
            return in_few_dimensions(separation, family, self.range, self.anisotropy)
        h = self.anisotropy.distance(separation) if self.anisotropy else separation.distance
        return family.unit(h, self.range, self.kappa)

    def text(self, digits: int | None = None) -> str:
        return (
            f"{self._shown('partial_sill', self.partial_sill, digits)} {self.call(digits)}".lstrip()
        )

    def call(self, digits: int | None, *more: str) -> str:
        """Write the code and its arguments, then `more`, but not the partial sill."""
        arguments = [self._shown("range", self.range, digits)]
        if self.anisotropy:
            values = dict(zip(ANISOTROPY_NAMES, astuple(self.anisotropy)))
            short = self.anisotropy.is_horizontal and not self.fixed & _VERTICAL_NAMES
            names = ("angle", "ratio") if short else ANISOTROPY_NAMES
            arguments += [self._shown(name, values[name], digits) for name in names]
        if self.family.kappa_bounds:
            arguments.append("kappa=" + self._shown("kappa", self.kappa, digits))
        return f"{self.code}({', '.join(filter(None, [*arguments, *more]))})"

    def _shown(self, name: str, value: float, digits: int | None) -> str:
        mark = "@" if name in self.fixed else ""
        return mark + _number(value, digits)


@dataclass(frozen=True)
class VariogramModel:
    """γ(h) = Σ partial sill × unit model. ``str(model)`` is text that `parse_model` reads back."""

    structures: tuple[Structure, ...]

    def __str__(self) -> str:
        return self.text()

    def text(self, digits: int | None = None) -> str:
        """Write the model's notation, exactly or cut to so many significant digits."""
        terms = [structure.text(digits) for structure in self.structures]
        return " + ".join(terms).replace("+ -", "- ")

    @property
    def is_complete(self) -> bool:
        return not any(math.isnan(s.partial_sill + s.range) for s in self.structures)

    @property
    def has_time(self) -> bool:
        """Whether this is a space-time model. By distance alone, it is that of one moment."""
        return any(s.has_time for s in self.structures)

    @property
    def has_sill(self) -> bool:
        return all(s.has_sill or s.partial_sill == 0 for s in self.structures)

    @property
    def sill(self) -> float:
        """The sum of the partial sills; infinite for a model that never levels off."""
        return sum(s.partial_sill for s in self.structures) if self.has_sill else math.inf

    @property
    def nugget(self) -> float:
        return sum(s.partial_sill for s in self.structures if s.is_nugget)

    @property
    def error(self) -> float:
        """The part of the nugget that is measurement error."""
        return sum(s.partial_sill for s in self.structures if s.family.is_error)

    @property
    def anisotropy(self) -> Anisotropy | None:
        """The anisotropy of the first structure that has one, or None."""
        return next((s.anisotropy for s in self.structures if s.anisotropy), None)

    def semivariance(
        self, distances: Any, direction: float = 0.0, dip: float = 0.0, *, time_lags: Any = 0.0
    ) -> np.ndarray:
        """Return γ at `distances`, along a direction in degrees clockwise from north and up.

        The `time_lags` of a space-time model broadcast with the distances.
        """
        h, u = np.broadcast_arrays(np.asarray(distances, dtype=float), np.abs(time_lags))
        axis = Anisotropy(direction, dip).matrix()[0]
        if self.anisotropy is None:
            axis = np.ones(1)
        lags = TimeSeparation.of_lags(axis[:, None] * h.ravel(), u.ravel())
        return self.at(lags).reshape(h.shape)

    def covariance(
        self, distances: Any, direction: float = 0.0, dip: float = 0.0, *, time_lags: Any = 0.0
    ) -> np.ndarray:
        """Return C = sill - γ. The arguments are those of `semivariance`."""
        if not self.has_sill:
            raise InputError(
                f"The model {self} has no sill, so it has no covariance. Use its semivariance, "
                "or a model that levels off, such as Sph or Exp."
            )
        return self.sill - self.semivariance(distances, direction, dip, time_lags=time_lags)

    def at(self, separation: Separation) -> np.ndarray:
        """Return γ for each vector of `separation`."""
        terms = (s.partial_sill * s.unit(separation) for s in self.structures)
        return sum(terms, next(terms))

    def scaled(self, factor: float) -> VariogramModel:
        return VariogramModel(
            tuple(replace(s, partial_sill=s.partial_sill * factor) for s in self.structures)
        )

    def rounded(self) -> VariogramModel:
        """Drop the digits that a fit cannot determine. Fixed numbers stay as given."""

        def cut(owner: Any, names: tuple[str, ...], fixed: frozenset[str]) -> Any:
            free = (name for name in names if name not in fixed)
            return replace(
                owner, **{n: float(_number(getattr(owner, n), FITTED_DIGITS)) for n in free}
            )

        structures = []
        for s in self.structures:
            ellipse = s.anisotropy and cut(s.anisotropy, ANISOTROPY_NAMES, s.fixed)
            structures.append(
                cut(replace(s, anisotropy=ellipse), ("partial_sill", "range", "kappa"), s.fixed)
            )
        return VariogramModel(tuple(structures))


ANISOTROPY_NAMES = ("angle", "dip", "roll", "ratio", "vertical_ratio")


def _number(value: float, digits: int | None) -> str:
    if math.isnan(value):
        return ""
    value = float(value if digits is None else f"{value:.{digits}g}") + 0.0
    return repr(value).removesuffix(".0")
