"""What an algorithm asks its destination to declare."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Offer:
    """What a method's results allow, whichever destination they go to.

    Attributes:
        blocks: Whether it averages over blocks and polygons.
        contours: Whether its raster can be contoured.
        in_time: Whether its results have an axis of times.
        in_meters: Whether samples in longitude and latitude get a raster in a metric CRS.
    """

    blocks: bool = True
    contours: bool = True
    in_time: bool = False
    in_meters: bool = False
