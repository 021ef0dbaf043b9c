"""The styles of contours, filled contours and arrows.

Such a layer may hold several maps, which its field ``variable`` names. The first is shown, and the
others can be checked in the legend. Of a series, one time is shown.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor

from ..host.compatibility import HAS_TIMED_BANDS
from . import styles
from .presenting import Style

_Rule = core.QgsRuleBasedRenderer.Rule
_INK = "#333333"
# Without the Temporal Controller, all times would lie on top of each other.
_ONE_TIME = '"time" = minimum("time")'
_ONE_DATE = '@map_start_time IS NOT NULL OR to_datetime("time") = to_datetime(minimum("time"))'
# Zones leave the map below in view, whether that is their raster or a base map.
_ZONE_OPACITY = 0.8
_SHORTEST_LABELED = 8.0  # In millimeters. A shorter line would be lost under its label.
# In millimeters. A typical gradient gets the middle length, and others the square root of their
# ratio to it.
_SHORTEST_ARROW, _USUAL_ARROW, _LONGEST_ARROW = 2.2, 3.5, 5.5


def lines(names: Sequence[str]) -> Style:
    """Style thin lines that carry their level."""

    def rule(name: str) -> Any:
        symbol = core.QgsLineSymbol.createSimple({"color": _INK, "width": "0.2"})
        # A pale casing keeps the line in view on the dark end of a ramp.
        symbol.insertSymbolLayer(0, core.QgsSimpleLineSymbolLayer(QColor(255, 255, 255, 140), 0.6))
        return _Rule(symbol, label=name)

    def style(layer: Any) -> None:
        _show_first(layer, names, rule)
        styles.label(layer, "level", styles.PLACEMENT.Line, _SHORTEST_LABELED)

    return style


def zones(levels: Mapping[str, Sequence[float]], colors: tuple[str, ...]) -> Style:
    """Style polygons in the classes between the `levels` of each map, as its raster has them."""

    def rule(name: str) -> Any:
        parent = _Rule(None, label=name)
        for kind in styles.classes_between(levels[name], colors):
            symbol = core.QgsFillSymbol.createSimple({"color": kind.color, "outline_style": "no"})
            tests = [f'"upper" > {kind.lower!r}'] if np.isfinite(kind.lower) else []
            tests += [f'"upper" <= {kind.upper!r}'] if np.isfinite(kind.upper) else []
            parent.appendChild(_Rule(symbol, filterExp=" AND ".join(tests), label=kind.label))
        return parent

    def style(layer: Any) -> None:
        _show_first(layer, list(levels), rule)
        # A raster that cannot play would shine through with its first time.
        if HAS_TIMED_BANDS or layer.fields().lookupField("time") < 0:
            layer.setOpacity(_ZONE_OPACITY)

    return style


def arrows(gradients: Mapping[str, Sequence[float]]) -> Style:
    """Style arrows that point downhill, and are longer where the map is steeper than usual."""
    usual = {name: float(np.median(values)) for name, values in gradients.items()}

    def rule(name: str) -> Any:
        symbol = _arrow()
        length = f'{_USUAL_ARROW} * sqrt("gradient" / {usual[name]!r})'
        size = f"clamp({_SHORTEST_ARROW}, {length}, {_LONGEST_ARROW})"
        symbol.setDataDefinedSize(core.QgsProperty.fromExpression(size))
        symbol.setDataDefinedAngle(core.QgsProperty.fromField("azimuth"))
        return _Rule(symbol, label=f"down the gradient of {name}")

    return lambda layer: _show_first(layer, list(usual), rule)


def _arrow() -> Any:
    """Return a shaft and a head that point north, in a pale casing. QGIS's arrow is blunt."""
    casing, ink = {"outline_color": "255,255,255,170"}, {"outline_color": _INK}
    shaft = {"name": "line", "size": str(_USUAL_ARROW)}
    head = {"name": "equilateral_triangle", "size": str(_USUAL_ARROW / 2), "color": _INK}
    head["offset"] = f"0,{-0.4 * _USUAL_ARROW}"
    parts = [
        {**shaft, **casing, "outline_width": "0.7"},
        {**head, **casing, "outline_width": "0.4"},
        {**shaft, **ink, "outline_width": "0.3"},
        {**head, "outline_style": "no"},
    ]
    # In QGIS 3.22, a symbol does not own the layers that its constructor is given.
    symbol = core.QgsMarkerSymbol.createSimple(parts[0])
    for part in parts[1:]:
        symbol.appendSymbolLayer(core.QgsSimpleMarkerSymbolLayer.create(part))
    return symbol


def _show_first(layer: Any, names: Sequence[str], rule_of: Callable[[str], Any]) -> None:
    root, time = _Rule(None), layer.fields().lookupField("time")
    for number, name in enumerate(names):
        tests = [f'"variable" = {core.QgsExpression.quotedString(name)}'] * (len(names) > 1)
        if time >= 0:
            tests.append(_ONE_TIME if layer.fields().at(time).isNumeric() else f"({_ONE_DATE})")
        rule = rule_of(name)
        # The classes of a single map need no heading, under which the legend would fold them.
        for shown in rule.children() if len(names) == 1 and rule.children() else [rule]:
            copy = shown.clone()
            copy.setFilterExpression(" AND ".join(filter(None, [shown.filterExpression(), *tests])))
            copy.setActive(number == 0)
            root.appendChild(copy)
    if names:
        layer.setRenderer(core.QgsRuleBasedRenderer(root))
