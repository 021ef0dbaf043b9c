"""The QGstat entry in the Processing toolbox."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms.host import settings
from ..algorithms.listing.entry import ICONS
from . import stand_ins

_RASTER_EXTENSIONS = (
    "tif", "tiff", "asc", "gpkg", "sdat", "nc", "img", "grd", "flt", "bil", "map", "rst",
)  # fmt: skip


class Provider(QgsProcessingProvider):
    """The provider. With `may_stand_in`, the real algorithms are imported only on first use."""

    def __init__(self, may_stand_in: bool = False) -> None:
        super().__init__()
        self._may_stand_in = may_stand_in

    def load(self) -> bool:
        settings.register(self)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        settings.unregister()

    def id(self) -> str:
        return "qgstat"

    def name(self) -> str:
        return "QGstat"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(ICONS / "qgstat.svg")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(_RASTER_EXTENSIONS)

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this instead."""
        from ..engine.files.rasters import driver_for

        return [(driver_for(f"map.{ending}"), ending) for ending in _RASTER_EXTENSIONS]

    def loadAlgorithms(self) -> None:
        recalled = stand_ins.recall() if self._may_stand_in else []
        for algorithm in recalled or _real_algorithms():
            self.addAlgorithm(algorithm)
        if self._may_stand_in and not recalled:
            stand_ins.remember(self.algorithms())


def _real_algorithms() -> list[Any]:
    from ..algorithms.catalog import ALGORITHMS

    return [kind() for kind in ALGORITHMS]
