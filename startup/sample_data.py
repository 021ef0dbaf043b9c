"""The data sets of the manual, as layers of the project."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis import core

from ..algorithms.layers.marks import STYLED
from ..algorithms.listing.manual import ROOT

EXAMPLES = ROOT / "examples"


def data_sets() -> dict[str, Path]:
    """Return the folder of each data set, by its name in the menu."""
    folders = sorted(folder for folder in EXAMPLES.glob("*") if folder.is_dir() and _files(folder))
    return {"Meuse": EXAMPLES, **{folder.name.capitalize(): folder for folder in folders}}


def load(name: str, iface: Any) -> None:
    """Add what the project lacks of a data set: points on top, and rasters at the bottom."""
    project = core.QgsProject.instance()
    loaded = {layer.source(): layer for layer in project.mapLayers().values()}
    paths = _files(data_sets()[name])
    layers = sorted((loaded.get(str(path)) or _open(path) for path in paths), key=_depth)
    if not project.mapLayers():
        project.setCrs(layers[0].crs())
    for layer in reversed(layers):
        if layer.source() not in loaded:
            project.addMapLayer(layer, False)
            project.layerTreeRoot().insertLayer(0, layer)
    canvas = iface.mapCanvas()
    extent, *others = (
        canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
        for layer in layers
        if layer.isSpatial()
    )
    for other in others:
        extent.combineExtentWith(other)
    extent.scale(1.05)
    canvas.setExtent(extent)
    canvas.refresh()
    # The dialogs start with the active layer.
    iface.setActiveLayer(layers[0])


def _files(folder: Path) -> list[Path]:
    return sorted([*folder.glob("*.geojson"), *folder.glob("*.tif"), *folder.glob("*.csv")])


def _open(path: Path) -> Any:
    if path.suffix == ".tif":
        raster = core.QgsRasterLayer(str(path), path.stem)
        raster.setCustomProperty(STYLED, True)
        return raster
    layer = core.QgsVectorLayer(str(path), path.stem)
    layer.setReadOnly(True)  # An update of the plugin would undo any edits.
    if not layer.isSpatial():
        return layer
    kinds = core.QgsWkbTypes.GeometryType
    if layer.geometryType() == kinds.PolygonGeometry:
        symbol = core.QgsFillSymbol.createSimple({"style": "no", "outline_width": "0.4"})
    elif layer.geometryType() == kinds.LineGeometry:
        symbol = core.QgsLineSymbol.createSimple({"color": "#b2182b", "width": "0.6"})
    else:
        size = "1.6" if layer.featureCount() < 1000 else "0.8"
        symbol = core.QgsMarkerSymbol.createSimple({"color": "white", "size": size})
    layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))
    return layer


def _depth(layer: Any) -> int:
    if isinstance(layer, core.QgsRasterLayer):
        return 3
    kinds = core.QgsWkbTypes.GeometryType
    return {kinds.PointGeometry: 0, kinds.LineGeometry: 1}.get(layer.geometryType(), 2)
