"""The mean of a variable, as a linear function of coordinates and covariates."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ..runtime.errors import InputError
from .samples import Samples
from .targets import Targets

Exponents = tuple[int, int, int]
_MONOMIAL = re.compile(r"(?:(x)([23]?))?(?:(y)([23]?))?(?:(z)([23]?))?")
_BY_DEGREE = (
    ("x", "y", "z"),
    ("x2", "y2", "z2", "xy", "xz", "yz"),
    ("x3", "y3", "z3", "x2y", "xy2", "x2z", "xz2", "y2z", "yz2"),
)


def exponents(term: str) -> Exponents | None:
    """Return (2, 1, 0) for ``x2y``, and None for anything but a product of x, y and z."""
    match = _MONOMIAL.fullmatch(term)
    if not match or not term:
        return None
    x, y, z = (int(match[i + 1] or 1) if match[i] else 0 for i in (1, 3, 5))
    return x, y, z


@dataclass(frozen=True)
class Trend:
    """The form of the mean. The default, an unknown constant, gives ordinary kriging.

    The coefficients are in this order: the `intercept`; all monomials up to `degree`; chosen
    `terms` such as ``x2y``; and `covariates`, which name columns of the samples and targets.
    Known `coefficients` give simple kriging. A covariate that is a key of `classes` holds class
    numbers, and gets a coefficient for each class after the first; the value maps numbers to
    labels.
    """

    degree: int = 0
    terms: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    intercept: bool = True
    coefficients: tuple[float, ...] | None = None
    classes: Mapping[str, Mapping[float, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 <= self.degree <= len(_BY_DEGREE):
            raise InputError(f"The degree of a trend is 0, 1, 2 or 3, not {self.degree}.")
        for term in self.terms:
            if exponents(term) is None:
                raise InputError(
                    f"The trend term '{term}' is unknown. Use x, y, z and their products, such as "
                    "x2, xy or x2y."
                )
        if not (self.intercept or self.degree or self.terms or self.covariates):
            raise InputError("A trend without an intercept needs a term or a covariate.")

    @property
    def is_constant(self) -> bool:
        return not (self.degree or self.terms or self.covariates)

    def monomials(self, dimensions: int) -> list[str]:
        absent = set("xyz"[dimensions:])
        for term in self.terms:
            if absent & set(term):
                raise InputError(
                    f"The trend term '{term}' needs a coordinate that the samples do not have."
                )
        full = [term for terms in _BY_DEGREE[: self.degree] for term in terms]
        return [term for term in dict.fromkeys([*full, *self.terms]) if not absent & set(term)]


class Design:
    """A trend's base functions f, bound to the samples that it is estimated from.

    Coordinates and covariates are centered wherever that leaves the model the same, because powers
    of map coordinates are all but collinear.
    """

    def __init__(self, trend: Trend, samples: Samples, center: bool = True) -> None:
        self.trend, self._space = trend, samples.space
        monomials = trend.monomials(samples.dimensions)
        self._powers = [exponents(term) or (0, 0, 0) for term in monomials]
        self.labels = list(monomials)
        if trend.intercept:
            self._powers.insert(0, (0, 0, 0))
            self.labels.insert(0, "intercept")
        self._middle = self._space.center(samples.coordinates)
        center = center and trend.intercept and trend.coefficients is None and len(samples) > 0
        complete = all(lower in self._powers for p in self._powers for lower in _divisors(p))
        self._origin = self._middle if center and complete else np.zeros(samples.dimensions)
        self._class_codes: dict[str, np.ndarray] = {}
        # Each is a covariate's name, the class that it marks if any, and what is subtracted.
        self._columns: list[tuple[str, float | None, float]] = []
        for name in trend.covariates:
            column = _covariate(samples.covariates, name, "samples")
            if name in trend.classes:
                skip = int(trend.intercept or bool(self._class_codes))
                self._class_codes[name] = np.unique(column)
                for code in self._class_codes[name][skip:]:
                    self._columns.append((name, code, 0.0))
                    self.labels.append(f"{name}={trend.classes[name].get(code, f'{code:g}')}")
            else:
                self._columns.append((name, None, float(column.mean()) if center else 0.0))
                self.labels.append(name)
        self.optional = np.array(
            [False] * len(self._powers) + [code is not None for _, code, _ in self._columns]
        )
        if trend.coefficients is not None and len(trend.coefficients) != len(self.labels):
            raise InputError(
                f"The known mean of {samples.name} needs {len(self.labels)} coefficients "
                f"({', '.join(self.labels)}), and {len(trend.coefficients)} were given."
            )
        self.at_samples = self.at(Targets(samples.coordinates, samples.covariates))

    def at(self, targets: Targets) -> np.ndarray:
        """Return the (p, T) base functions, averaged over blocks. NaN marks a missing value."""
        result = np.empty((len(self.labels), len(targets)))
        nodes, weights = targets.coordinates[None], np.ones((1, 1))
        if targets.support and any(map(any, self._powers)):
            nodes = targets.support.nodes(targets.coordinates, self._space)
            weights = targets.support.weights
        axes = np.moveaxis(self._space.unwrapped(nodes, self._middle) - self._origin, -1, 0)
        for row, powers in enumerate(self._powers):
            factors = [axis for axis, power in zip(axes, powers) for _ in range(power)]
            result[row] = math.prod(factors, start=weights).sum(axis=0) if factors else 1.0
        for row, (name, code, shift) in enumerate(self._columns, len(self._powers)):
            column, shares = _spread(targets, name)
            values = column - shift if code is None else column == code
            result[row] = (np.where(shares > 0, values, 0.0) * shares).sum(axis=0)
        for name, codes in self._class_codes.items():
            column, shares = _spread(targets, name)
            result[:, (~np.isin(column, codes) & (shares > 0)).any(axis=0)] = np.nan
        return result

    def to_user_units(self) -> np.ndarray:
        """Return the (p, p) matrix from the coefficients of `at` to those of uncentered terms."""
        matrix = np.eye(len(self.labels))
        for column, powers in enumerate(self._powers):
            for lower in _divisors(powers):
                if lower in self._powers:
                    matrix[self._powers.index(lower), column] = math.prod(
                        math.comb(n, k) * (-origin) ** (n - k)
                        for n, k, origin in zip(powers, lower, self._origin)
                    )
        for column, (_, _, shift) in enumerate(self._columns, len(self._powers)):
            matrix[0, column] -= shift
        return matrix


def _divisors(powers: Exponents) -> list[Exponents]:
    return list(product(range(powers[0] + 1), range(powers[1] + 1), range(powers[2] + 1)))


def _spread(targets: Targets, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a covariate's (Q, T) values within the targets, and the share of each."""
    if targets.support and targets.inside and name in targets.inside:
        return targets.inside[name], targets.support.weights
    return _covariate(targets.covariates, name, "targets")[None], np.ones((1, 1))


def _covariate(covariates: Mapping[str, np.ndarray], name: str, owner: str) -> np.ndarray:
    if name not in covariates:
        raise InputError(f"The trend uses the covariate {name}, which the {owner} do not have.")
    return covariates[name]
