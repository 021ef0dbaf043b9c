"""Raster layers as the engine's rasters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.errors import InputError
from ...engine.files.rasters import Raster
from ...engine.grid import Window
from .crs import Frame


class RasterLayer:
    """A layer's pixels, read through GDAL, with the CRS and nodata values that QGIS has for it."""

    def __init__(self, layer: Any) -> None:
        if layer.providerType() != "gdal":
            raise InputError(f"{layer.name()} is not a raster file. Export it to a GeoTIFF first.")
        self.name, self.crs = layer.name(), layer.crs()
        self.raster = Raster(layer.source())
        self.grid = self.raster.grid
        self._user_nodata = {
            band: [(span.min(), span.max()) for span in layer.dataProvider().userNoDataValues(band)]
            for band in range(1, layer.bandCount() + 1)
        }

    def read(self, window: Window | None = None, band: int = 1) -> np.ndarray:
        return self._masked(self.raster.read(window, band), band)

    def read_bands(self, window: Window, bands: Sequence[int]) -> np.ndarray:
        return np.array([self.read(window, band) for band in bands])

    def sample(self, points: np.ndarray, frame: Frame) -> np.ndarray:
        """The first band at points in the frame's CRS."""
        own = frame.with_crs(self.crs)
        west, _, east, _ = self.grid.extent
        places = own.space.unwrapped(
            own.receive(points[:, :2], frame.crs), np.array([(west + east) / 2])
        )
        return self._masked(self.raster.sample(places), 1)

    def _masked(self, values: np.ndarray, band: int) -> np.ndarray:
        for low, high in self._user_nodata.get(band, []):
            values[(values >= low) & (values <= high)] = np.nan
        return values
