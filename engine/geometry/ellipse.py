"""The horizontal part of a geometric anisotropy."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Ellipse:
    """Its major axis points `angle` degrees clockwise from north. `ratio` is minor over major."""

    angle: float
    ratio: float


CIRCLE = Ellipse(0.0, 1.0)
