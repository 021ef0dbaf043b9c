"""The styles that show where a change is clear."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

from ...engine.spacetime.verdicts import Verdict
from . import styles
from .marks import STYLED

_GRAY = "#b4b4b4"
_COLORS = {Verdict.BELOW: styles.BELOW, Verdict.UNCLEAR: _GRAY, Verdict.ABOVE: styles.ABOVE}
# The change still shows faintly through the veil.
_VEIL_OPACITY = 0.8


def verdicts(names: Mapping[int, str], field: str | None) -> styles.Style:
    """Color features by the verdict in their `field`. A raster veils what is not clear."""

    def of_features(layer: Any) -> None:
        categories = []
        for verdict, color in _COLORS.items():
            symbol = core.QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(QColor(color))
            categories.append(core.QgsRendererCategory(names[verdict], symbol, names[verdict]))
        layer.setRenderer(core.QgsCategorizedSymbolRenderer(field, categories))

    def of_cells(layer: Any) -> None:
        unclear = int(Verdict.UNCLEAR)
        veil = core.QgsPalettedRasterRenderer.Class(unclear, QColor(_GRAY), names[unclear])
        renderer = core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, [veil])
        renderer.setOpacity(_VEIL_OPACITY)
        layer.setCustomProperty(STYLED, True)
        layer.setRenderer(renderer)

    return of_features if field else of_cells
