"""The base of algorithms that come twice: onto a raster, and at features."""

from __future__ import annotations

from typing import ClassVar

from ..destinations.features import ToFeatures
from ..destinations.offer import Offer
from ..destinations.raster import ToRaster
from ..host.translation import tr
from .algorithm import Algorithm


class Twin(Algorithm):
    """An algorithm that writes a raster, and has a twin that predicts at features.

    The twin extends it, and sets only its names and `destination`.
    """

    distributes = True
    destination: ClassVar[type[ToRaster] | type[ToFeatures]] = ToRaster
    offer: ClassVar[Offer] = Offer()

    def paragraphs(self) -> list[str]:
        return [*super().paragraphs(), tr(self.destination.note(self.offer))]
