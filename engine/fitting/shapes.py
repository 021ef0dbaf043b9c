"""The range and anisotropy of an automatic structure, as a vector for an optimizer."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples
from ..geometry.ellipse import CIRCLE, Ellipse
from ..variogram.anisotropy import Anisotropy
from ..variogram.model import Structure

# With fewer samples than this rule of thumb, a model gets a warning and no ellipse.
FEW_SAMPLES = 30
# The bounds on the effective range over the extent, on the log of the vertical ratio, and on u and
# v. Beyond them the likelihood is all but flat.
_LONGEST_RANGE, _FLATTEST, _MOST_STRETCH = 5.0, -9.0, 2.3
# Directions from north mean little across more of the globe than this, in meters, or near a pole.
_WIDEST_ANISOTROPY, _HIGHEST_LATITUDE = 4e6, 80.0


@dataclass(frozen=True)
class Layout:
    """What the places of the samples can tell of a structure."""

    extent: float
    """The diameter of the samples."""
    log_spacing: float
    """The log of the distance between close samples over the extent."""
    is_vertical: bool
    has_directions: bool

    @classmethod
    def of(cls, samples: Samples, distances: np.ndarray, together: int) -> Layout:
        """Describe samples, given the `distances` within blocks of up to `together` of them."""
        positions = samples.positions
        # Components with no path between them lie arbitrarily far apart.
        components = np.unique(samples.space.components(samples.coordinates), return_inverse=True)[
            1
        ]
        middles = np.array([np.bincount(components, axis) for axis in positions]) / np.bincount(
            components
        )
        centered = positions - middles[:, components]
        extent = 2 * float(np.linalg.norm(centered, axis=0).max())
        spacing = np.quantile(distances[distances > 0], 1 / together)
        if spacing >= samples.space.unreachable:
            spacing = distances[distances > 0].min()
        is_vertical = samples.dimensions == 3 and bool(np.ptp(samples.coordinates[:, 2]) > 0)
        return cls(
            extent, math.log(spacing / extent), is_vertical, _has_directions(samples, extent)
        )

    def is_unbounded(self, structure: Structure) -> bool:
        """Tell whether a fitted range is as long as it may be."""
        return structure.range * structure.family.range_factor > 0.98 * _LONGEST_RANGE * self.extent


@dataclass(frozen=True)
class Shape:
    """Decodes (log range, [log vertical ratio], [u, v]) into a structure of a family.

    The range is the effective one, relative to the extent. (u, v) is the log of major over minor
    range, laid along twice the angle. Unlike an angle and a ratio, it is smooth through isotropy
    and has no preferred north. A shape that is not directed keeps the `held` ellipse instead.
    """

    family: Structure
    layout: Layout
    is_directed: bool = False
    held: Ellipse = CIRCLE

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        bounds = [(self.layout.log_spacing - 1, math.log(_LONGEST_RANGE))]
        if self.layout.is_vertical:
            bounds.append((_FLATTEST, 0.0))
        if self.is_directed:
            bounds += [(-_MOST_STRETCH, _MOST_STRETCH)] * 2
        return bounds

    @property
    def title(self) -> str:
        family = self.family.family
        if family.kappa_bounds:
            return f"{family.title} with κ = {self.family.kappa:g}"
        return family.title

    def stretch(self, vector: np.ndarray) -> float:
        """Return the log of the major over the minor horizontal range, if that is fitted."""
        return math.hypot(*vector[-2:]) if self.is_directed else 0.0

    def ellipse(self, vector: np.ndarray) -> Ellipse:
        if not self.stretch(vector):
            return self.held
        angle = math.degrees(math.atan2(vector[-1], vector[-2]) / 2) % 180
        return Ellipse(angle, math.exp(-self.stretch(vector)))

    def decode(self, vector: np.ndarray, partial_sill: float = 1.0) -> Structure:
        ellipse = self.ellipse(vector)
        stretch = -math.log(ellipse.ratio)
        vertical_ratio = math.exp(vector[1] - stretch / 2) if self.layout.is_vertical else 1.0
        anisotropy = None
        if stretch or vertical_ratio < 1:
            anisotropy = Anisotropy(
                ellipse.angle, ratio=ellipse.ratio, vertical_ratio=vertical_ratio
            )
        effective_range = self.layout.extent * math.exp(vector[0] + stretch / 2)
        return replace(
            self.family,
            partial_sill=partial_sill,
            range=effective_range / self.family.family.range_factor,
            anisotropy=anisotropy,
        )

    def encode(self, structure: Structure) -> np.ndarray:
        """Return the vector within the bounds that comes nearest to a structure."""
        ellipse = structure.anisotropy or Anisotropy()
        stretch, turn = -math.log(ellipse.ratio), 2 * math.radians(ellipse.angle)
        effective_range = structure.range * structure.family.range_factor
        vector = [math.log(effective_range / self.layout.extent) - stretch / 2]
        if self.layout.is_vertical:
            vector.append(math.log(ellipse.vertical_ratio) + stretch / 2)
        if self.is_directed:
            vector += [stretch * math.cos(turn), stretch * math.sin(turn)]
        return np.clip(vector, *np.transpose(self.bounds))

    def ladder(self, rungs: int) -> list[np.ndarray]:
        """Return isotropic starts, with ranges from the spacing of the samples to their extent."""
        tails = [[-0.1], [-2.5], [-5.0]] if self.layout.is_vertical else [[]]
        return [
            np.array([log_range, *tail, *([0.0, 0.0] if self.is_directed else [])])
            for log_range in np.linspace(self.layout.log_spacing + 0.7, 0, rungs)
            for tail in tails
        ]


def may_have_directions(samples: Samples) -> bool:
    return samples.dimensions > 1 and len(samples) >= FEW_SAMPLES


def _has_directions(samples: Samples, extent: float) -> bool:
    if not may_have_directions(samples):
        return False
    if samples.geographic:
        polar = np.abs(samples.coordinates[:, 1]).max() > _HIGHEST_LATITUDE
        if polar or extent > _WIDEST_ANISOTROPY:
            return False
    plane = samples.space.unwrapped(samples.coordinates, samples.space.center(samples.coordinates))
    minor, major = np.linalg.eigvalsh(np.cov(plane[:, :2].T))
    return bool(minor > 1e-4 * major)
