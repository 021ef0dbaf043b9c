"""The colors and legends of zones, which run from low to high like the values of a map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor

from .marks import STYLED
from .presenting import Style
from .styles import VALUES


def colors(count: int) -> list[str]:
    channels = np.array([QColor(color).getRgb()[:3] for color in VALUES]).T
    places, stops = np.linspace(0, 1, count), np.linspace(0, 1, len(VALUES))
    mixed = np.array([np.interp(places, stops, channel) for channel in channels]).T
    return [QColor(*map(round, color)).name() for color in mixed.tolist()]


def _legend(count: int, rates: Sequence[float]) -> list[tuple[int, str, str]]:
    return [
        (zone, color, f"Zone {zone}" + (f": rate {rates[zone - 1]:g}" if rates else ""))
        for zone, color in enumerate(colors(count), 1)
    ]


def polygons(count: int, rates: Sequence[float]) -> Style:
    def style(layer: Any) -> None:
        categories = [
            core.QgsRendererCategory(
                zone,
                core.QgsFillSymbol.createSimple({"color": color, "outline_color": "white"}),
                label,
            )
            for zone, color, label in _legend(count, rates)
        ]
        layer.setRenderer(core.QgsCategorizedSymbolRenderer("zone", categories))

    return style


def cells(count: int, rates: Sequence[float]) -> Style:
    def style(layer: Any) -> None:
        classes = [
            core.QgsPalettedRasterRenderer.Class(zone, QColor(color), label)
            for zone, color, label in _legend(count, rates)
        ]
        layer.setCustomProperty(STYLED, True)
        layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))

    return style
