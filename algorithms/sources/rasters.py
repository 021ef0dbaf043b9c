"""Raster layers as the engine's rasters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProviderRegistry, QgsRasterRange

from ...engine.files.rasters import Raster
from ...engine.geometry.grid import Window
from ...engine.runtime.errors import InputError
from .crs import Frame


class RasterSource:
    """What QGIS has set for a raster layer. It outlives the layer, and any thread may read it."""

    def __init__(self, layer: Any) -> None:
        self._name = layer.name()
        self.crs = layer.crs()
        self.uri = layer.source()
        self.is_file = layer.providerType() == "gdal"
        provider, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
        self.user_nodata = {band: provider.userNoDataValues(band) for band in bands}
        self.without_nodata = {band for band in bands if not provider.useSourceNoDataValue(band)}

    def name(self) -> str:
        return self._name

    def open(self) -> Raster:
        if not self.is_file:
            raise InputError(f"{self._name} is not a raster file. Export it to a GeoTIFF first.")
        path, options = self.uri, []
        if "|" in path:
            registry = QgsProviderRegistry.instance()
            settings = registry.decodeUri("gdal", path)
            options = settings.pop("openOptions", [])
            path = registry.encodeUri("gdal", settings)
        raster = Raster(path, options=options, without_nodata=self.without_nodata)
        if not raster.is_georeferenced:
            # QGIS hangs a plain image from the origin, where GDAL stands it on its head.
            raster.grid = replace(raster.grid, transform=(0.0, 1.0, 0.0, 0.0, 0.0, -1.0))
        return raster


class RasterLayer:
    """The pixels of a layer or a `RasterSource`, read through GDAL as QGIS shows them."""

    def __init__(self, layer: Any) -> None:
        source = layer if isinstance(layer, RasterSource) else RasterSource(layer)
        self.name = source.name()
        self.crs = source.crs
        self.raster = source.open()
        self.grid = self.raster.grid
        self._user_nodata = source.user_nodata

    def read(self, window: Window | None = None, band: int = 1) -> np.ndarray:
        return self._masked(self.raster.read(window, band), band)

    def read_bands(self, window: Window, bands: Sequence[int]) -> np.ndarray:
        return np.array([self.read(window, band) for band in bands])

    def sample(self, points: np.ndarray, frame: Frame) -> np.ndarray:
        """Return the first band's values at points in the frame's CRS."""
        of_raster = frame.with_crs(self.crs)
        west, _, east, _ = self.grid.extent
        places = of_raster.space.unwrapped(
            of_raster.receive(points[:, :2], frame.crs), np.array([(west + east) / 2])
        )
        return self._masked(self.raster.sample(places), 1)

    def _masked(self, values: np.ndarray, band: int) -> np.ndarray:
        for span in self._user_nodata.get(band, []):
            values[_within(values, span)] = np.nan
        return values


def _within(values: np.ndarray, span: QgsRasterRange) -> np.ndarray:
    """Tell which values a range holds. An end that is NaN is open."""
    kinds = QgsRasterRange.BoundsType
    low = -np.inf if np.isnan(span.min()) else span.min()
    high = np.inf if np.isnan(span.max()) else span.max()
    inside = (values > low) & (values < high)
    for end, kind in (low, kinds.IncludeMin), (high, kinds.IncludeMax):
        if span.bounds() in (kind, kinds.IncludeMinAndMax):
            # A file in single precision holds -9999.9 as the nearest number that it can.
            with np.errstate(over="ignore"):
                inside |= (values == end) | (values == float(np.float32(end)))
    return inside
