"""The families of space-time models that can be fitted.

Each is a sum of *components*, whose sills enter linearly. The rest of its numbers are its *shape*.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..data.records import Scales
from ..variogram.families import FAMILIES
from ..variogram.model import DEFAULT_KAPPA, FITTED_DIGITS, Structure, VariogramModel
from ..variogram.timed import JointStructure, TimeStructure, multiplied

Component = list[Structure]
"""A component is a list of terms whose partial sills add up to 1."""

# A term with less than this share of the sill is left out of a fitted model.
_NEGLIGIBLE = 1e-9
# The Matérn shape runs from nearly a nugget to nearly the Gaussian model.
_KAPPA_BOUNDS = 0.1, 5.0
# An effective range of so many times the longest lag gives a straight line or a parabola within the
# lags, so no fit can tell it from a longer one.
_LONGEST_RANGE = 30


class SpaceTimeFamily(IntEnum):
    SEPARABLE = 0
    PRODUCT_SUM = 1
    METRIC = 2
    SUM_METRIC = 3
    POOLED = 4
    """This is one model in space. Each time has its own mean, and no correlation with others."""

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")


ROLES = {
    SpaceTimeFamily.SEPARABLE: ("space", "time"),
    SpaceTimeFamily.PRODUCT_SUM: ("space", "time"),
    SpaceTimeFamily.METRIC: ("joint",),
    SpaceTimeFamily.SUM_METRIC: ("space", "time", "joint"),
    SpaceTimeFamily.POOLED: ("space",),
}


@dataclass(frozen=True)
class Form:
    """A `family` with a type of model for each of its roles, such as ``{"space": "Exp"}``.

    Its shape is a vector of logarithms of ranges over the longest lags, of shares of nuggets, and
    of logarithms of kappas. So it does not depend on the units.
    """

    family: SpaceTimeFamily
    codes: Mapping[str, str]
    scales: Scales
    kappa: float | None = None
    """The shape of any Matérn structure. None has it fitted."""
    drifts: bool = False
    """Whether what all places share has a memory of its own in a product-sum model.

    With one memory for all terms, a common drift makes the product so slow that it passes for the
    stations' levels, which are then forgotten in a long gap.
    """

    @property
    def names(self) -> list[str]:
        """The entries of the shape. The joint structure has a range in space, and one in time."""
        names = list(ROLES[self.family])
        if "joint" in names:
            names.append("joint time")
        if self.family in (SpaceTimeFamily.SEPARABLE, SpaceTimeFamily.PRODUCT_SUM):
            names += ["space nugget", "time nugget"]
        if self.drifts:
            names.append("shared time")
        if self.kappa is None:
            names += [f"{role} kappa" for role in ROLES[self.family] if self.codes[role] == "Mat"]
        return names

    def bounds(self) -> np.ndarray:
        """Return the (2, entries) least and greatest shapes."""
        bounds = []
        for name in self.names:
            if name.endswith("nugget"):
                bounds.append((0.0, 1.0))
            elif name.endswith("kappa"):
                bounds.append(tuple(np.log(_KAPPA_BOUNDS)))
            else:
                shortest, longest = self._span(name)
                bounds.append((np.log(shortest / longest / 10), np.log(_LONGEST_RANGE)))
        return np.array(bounds).T

    def components(self, shape: np.ndarray) -> list[Component]:
        entries = dict(zip(self.names, shape.tolist()))
        if self.family == SpaceTimeFamily.POOLED:
            once = TimeStructure("Nug", 1.0)
            space = Structure("Nug", 1.0), self._structure("space", entries)
            terms: list[Structure] = [once, *(multiplied(term, once) for term in space)]
            return [[term] for term in terms]
        if self.family in (SpaceTimeFamily.METRIC, SpaceTimeFamily.SUM_METRIC):
            structures = [self._structure(role, entries) for role in ROLES[self.family]]
            return [
                [term] for structure in structures for term in (_nugget_like(structure), structure)
            ]
        in_space, in_time = (self._with_nugget(role, entries) for role in ("space", "time"))
        products: Component = [multiplied(term, other) for term in in_space for other in in_time]
        if self.family == SpaceTimeFamily.SEPARABLE:
            return [products]
        if not self.drifts:
            return [in_space, in_time, products]
        shared = self._structure("time", {**entries, "time": entries["shared time"]})
        return [in_space, [_nugget_like(shared)], [shared], products]

    def model(self, shape: np.ndarray, sills: Sequence[float]) -> VariogramModel:
        """Return the model, rounded to what a fit can determine and without its terms of 0."""
        terms = [
            replace(term, partial_sill=term.partial_sill * float(sill))
            for component, sill in zip(self.components(shape), sills)
            for term in component
        ]
        total = sum(term.partial_sill for term in terms)
        kept = [_rounded(term) for term in terms if term.partial_sill > _NEGLIGIBLE * total]
        return VariogramModel(tuple(kept))

    def _span(self, name: str) -> tuple[float, float]:
        return self.scales.lags if name.endswith("time") else self.scales.distances

    def _structure(self, role: str, entries: Mapping[str, float]) -> Structure:
        """Return the structure in a role. Its entry is its effective range, whatever its type."""
        code = self.codes[role]
        kappa = DEFAULT_KAPPA
        if code == "Mat":
            kappa = self.kappa or float(np.exp(entries[f"{role} kappa"]))
        effective_range = float(np.exp(entries[role])) * self._span(role)[1]
        length = effective_range / FAMILIES[code].range_factor
        if role == "joint":
            duration = float(np.exp(entries["joint time"])) * self.scales.lags[1]
            return JointStructure(code, 1.0, length, kappa, speed=effective_range / duration)
        return (TimeStructure if role == "time" else Structure)(code, 1.0, length, kappa)

    def _with_nugget(self, role: str, entries: Mapping[str, float]) -> Component:
        structure, share = self._structure(role, entries), entries[f"{role} nugget"]
        nugget = replace(_nugget_like(structure), partial_sill=share)
        return [nugget, replace(structure, partial_sill=1 - share)]


def _nugget_like(structure: Structure) -> Structure:
    return replace(structure, code="Nug", range=0.0, kappa=DEFAULT_KAPPA)


def _rounded(term: Structure) -> Structure:
    numbers = {
        name: float(f"{getattr(term, name):.{FITTED_DIGITS}g}")
        for name in ("partial_sill", "range", "kappa", "speed")
        if hasattr(term, name)
    }
    factors = {"time": _rounded(term.time)} if hasattr(term, "time") else {}
    return replace(term, **numbers, **factors)  # type: ignore[arg-type]
