"""The numbers that shape a model, as a vector for an optimizer."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..variogram.model import ANISOTROPY_NAMES, Structure

_ANGLES = ("angle", "dip", "roll")
# A fit stops at this ratio of an ellipse's axes, where it hardly differs from a zonal model.
_LEAST_RATIO = 0.01


@dataclass(frozen=True)
class _Parameter:
    structure: int
    name: str
    unit: float
    lower: float
    upper: float

    def encode(self, value: float) -> float:
        return math.radians(value) if self.name in _ANGLES else math.log(value / self.unit)

    def decode(self, code: float) -> float:
        if self.name in _ANGLES:
            return math.degrees(code) % 180 if self.name == "angle" else math.degrees(code)
        return min(max(math.exp(code) * self.unit, self.lower), self.upper)


class ShapeParameters:
    """The ranges, shapes and anisotropies of `structures` that are in `names` and not fixed.

    Distances from `shortest` to `longest` are known from the data. A range may run from well
    below to far beyond them, and is coded relative to them so that units do not matter.
    """

    def __init__(
        self,
        structures: Sequence[Structure],
        names: Collection[str],
        shortest: float,
        longest: float,
    ) -> None:
        self._structures, self._span = list(structures), (shortest, longest)
        self._parameters: list[_Parameter] = []
        for index, s in enumerate(structures):
            bounds: dict[str, tuple[float, float, float]] = {}
            if s.family.range_is_exponent:
                bounds["range"] = 1.0, 0.05, 1.99
            elif s.family.least_range and s.range:
                least = s.family.least_range
                bounds["range"] = longest, least, max(100 * longest, 2 * least)
            elif s.family.has_range and s.has_sill:
                unit = longest / s.family.range_factor
                bounds["range"] = unit, 0.25 * shortest / s.family.range_factor, 100 * unit
            if s.family.kappa_bounds:
                bounds["kappa"] = 1.0, *s.family.kappa_bounds
            for name in ANISOTROPY_NAMES if s.anisotropy else ():
                bounds[name] = (
                    (1.0, -np.inf, np.inf) if name in _ANGLES else (1.0, _LEAST_RATIO, 1.0)
                )
            for name, (unit, lower, upper) in bounds.items():
                value = _get(s, name)
                if name not in s.fixed and (name in names or math.isnan(value)):
                    lower, upper = float(np.fmin(lower, value)), float(np.fmax(upper, value))
                    self._parameters.append(_Parameter(index, name, unit, lower, upper))
        self.lower = np.array([p.encode(p.lower) for p in self._parameters])
        self.upper = np.array([p.encode(p.upper) for p in self._parameters])

    def __len__(self) -> int:
        return len(self._parameters)

    def decode(self, vector: np.ndarray) -> list[Structure]:
        structures = list(self._structures)
        for parameter, code in zip(self._parameters, vector):
            s, change = structures[parameter.structure], {parameter.name: parameter.decode(code)}
            if s.anisotropy and parameter.name in ANISOTROPY_NAMES:
                structures[parameter.structure] = replace(
                    s, anisotropy=replace(s.anisotropy, **change)
                )
            else:
                structures[parameter.structure] = replace(s, **change)  # type: ignore[arg-type]
        return structures

    def starts(self) -> list[np.ndarray]:
        """Return the given values if complete, and then ranges and angles that span the data's."""
        given = np.array(
            [p.encode(_get(self._structures[p.structure], p.name)) for p in self._parameters]
        )
        starts = [] if np.isnan(given).any() else [given]
        ranges = [i for i, p in enumerate(self._parameters) if p.name == "range"]
        ranges.sort(key=lambda i: np.nan_to_num(given[i]))
        angles = [i for i, p in enumerate(self._parameters) if p.name == "angle"]
        shortest, longest = self._span
        ladder = np.linspace(math.log(min(1.5 * shortest / longest, 0.2)), math.log(2), 12)
        for rung in ladder if ranges or angles else ():
            for spread in (1.0, 2.0) if len(ranges) > 1 else (0.0,):
                for turn in np.arange(4) * np.pi / 4 if angles else (0.0,):
                    start = given.copy()
                    start[ranges] = rung - spread * np.arange(len(ranges))[::-1]
                    start[angles] += turn
                    starts.append(start)
        return [np.clip(start, self.lower, self.upper) for start in starts]

    def remarks(self, vector: np.ndarray, sills: Sequence[float]) -> list[str]:
        """Word a remark for each value that ended on a bound, in the structures that matter."""
        remarks = []
        for p, code, lower, upper in zip(self._parameters, vector, self.lower, self.upper):
            side = "lower" if code < lower + 1e-3 else "upper" if code > upper - 1e-3 else ""
            structure = self._structures[p.structure]
            if not side or not sills[p.structure]:
                continue
            is_exponent = structure.family.range_is_exponent and p.name == "range"
            name = "exponent" if is_exponent else p.name
            remark = (
                f"The {name.replace('_', ' ')} of {structure.code} ended on its {side} bound, "
                f"{p.decode(code):.4g}"
            )
            if name == "range" and side == "upper":
                remark += ": the variogram does not level off. Consider a trend, or Lin or Pow"
            elif name == "range":
                remark += ": at the distances in the data it acts as a nugget"
            remarks.append(remark + ".")
        return remarks


def _get(structure: Structure, name: str) -> float:
    return getattr(structure.anisotropy if name in ANISOTROPY_NAMES else structure, name)
