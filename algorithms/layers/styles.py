"""Names and styles for the layers that QGIS loads after a run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor

from ...engine.figures import VIRIDIS
from ..run import Run

Style = Callable[[Any], None]

VALUES = VIRIDIS
ERRORS = ("#fff7ec", "#fdd49e", "#fc8d59", "#d7301f", "#7f0000")
PROBABILITIES = ("#f7fbff", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
BELOW, ABOVE = "#2166ac", "#d6604d"
_CLASSES = (
    "#4e79a7", "#f28e2b", "#59a14f", "#e15759", "#76b7b2",
    "#edc948", "#b07aa1", "#9c755f", "#ff9da7", "#bab0ac",
)  # fmt: skip

# QGIS does not keep the Python half of a post-processor alive, so this does until it has run.
_waiting: list[_Styler] = []


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style, self.done = style, False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self.done = True
        try:
            self._style(layer)
            layer.triggerRepaint()
        except Exception as error:  # A style is never worth the result.
            feedback.pushWarning(f"{layer.name()} could not be styled: {error}")


def present(run: Run, output: str, title: str, style: Style | None = None) -> None:
    """Name and style an output if it is going to be loaded. A name that the user gave stays."""
    destination = run.results.get(output)
    if not destination or not run.context.willLoadLayerOnCompletion(destination):
        return
    details = run.context.layerToLoadOnCompletionDetails(destination)
    definition = run.algorithm.parameterDefinition(output)
    dress(details, title if details.name in ("", output, definition.description()) else None, style)


def dress(details: Any, name: str | None, style: Style | None) -> None:
    """Set how a layer that is going to be loaded will look."""
    if name:
        details.name, details.forceName = name, True
    if style:
        _waiting[:] = [*(styler for styler in _waiting if not styler.done), _Styler(style)]
        details.setPostProcessor(_waiting[-1])


def with_crs(style: Style, crs: Any) -> Style:
    """`style`, and `crs` for a layer that has none."""

    def both(layer: Any) -> None:
        if not layer.crs().isValid():
            layer.setCrs(crs)
        style(layer)

    return both


def class_color(number: int) -> str:
    if number < len(_CLASSES):
        return _CLASSES[number]
    return QColor.fromHsvF(number * 0.618 % 1, 0.55, 0.85).name()


def _ramp(colors: tuple[str, ...]) -> Any:
    stops = [core.QgsGradientStop(i / (len(colors) - 1), QColor(c)) for i, c in enumerate(colors)]
    return core.QgsGradientColorRamp(QColor(colors[0]), QColor(colors[-1]), False, stops[1:-1])


def continuous(low: float, high: float, colors: tuple[str, ...]) -> Style:
    """A raster's first band, from `low` to `high`."""
    low, high = float(np.nan_to_num(low)), float(np.nan_to_num(high))
    high = high if high > low else low + (abs(low) * 1e-6 or 1.0)

    def style(layer: Any) -> None:
        ramp = core.QgsColorRampShader(low, high, _ramp(colors))
        ramp.setColorRampItemList(
            [
                core.QgsColorRampShader.ColorRampItem(value, QColor(color), f"{value:.4g}")
                for value, color in zip(np.linspace(low, high, len(colors)).tolist(), colors)
            ]
        )
        legend, digits = core.QgsColorRampLegendNodeSettings(), core.QgsBasicNumericFormat()
        digits.setRoundingType(core.QgsBasicNumericFormat.RoundingType.SignificantFigures)
        digits.setNumberDecimalPlaces(4)
        legend.setNumericFormat(digits)
        ramp.setLegendSettings(legend)
        shader = core.QgsRasterShader(low, high)
        shader.setRasterShaderFunction(ramp)
        renderer = core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        layer.setRenderer(renderer)

    return style


def paletted(names: Mapping[int, str]) -> Style:
    def style(layer: Any) -> None:
        classes = [
            core.QgsPalettedRasterRenderer.Class(code, QColor(class_color(number)), name)
            for number, (code, name) in enumerate(names.items())
        ]
        layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))

    return style


def graduated(field: str, values: np.ndarray, colors: tuple[str, ...] = VALUES) -> Style:
    """Features in five classes with equally many distinct values, so that ties merge no classes."""
    known = np.unique(values[np.isfinite(values)])
    breaks = np.unique(np.quantile(known, np.linspace(0, 1, 6))).tolist() if len(known) else []

    def style(layer: Any) -> None:
        ranges = []
        for low, high, color in zip(breaks, breaks[1:] or breaks, colors):
            symbol = core.QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(QColor(color))
            ranges.append(core.QgsRendererRange(low, high, symbol, f"{low:.4g} to {high:.4g}"))
        if ranges and layer.fields().lookupField(field) >= 0:
            layer.setRenderer(core.QgsGraduatedSymbolRenderer(field, ranges))

    return style


def categorized(field: str, names: Mapping[int, str]) -> Style:
    def style(layer: Any) -> None:
        categories = []
        for number, name in enumerate(names.values()):
            symbol = core.QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(QColor(class_color(number)))
            categories.append(core.QgsRendererCategory(name, symbol, name))
        layer.setRenderer(core.QgsCategorizedSymbolRenderer(field, categories))

    return style


def bubbles(field: str, values: np.ndarray) -> Style:
    """Points with their area for the size of a value, and their color for its sign."""
    largest = float(np.fmax.reduce(np.abs(values), initial=0)) or 1.0
    column = core.QgsExpression.quotedColumnRef(field)

    def style(layer: Any) -> None:
        ranges = []
        for low, high, color, sign in ((-largest, 0, BELOW, "<"), (0, largest, ABOVE, ">")):
            symbol = core.QgsMarkerSymbol.createSimple({"color": color, "outline_color": "white"})
            symbol.setOpacity(0.8)
            size = core.QgsProperty.fromExpression(f"0.8 + 6 * sqrt(abs({column}) / {largest!r})")
            symbol.setDataDefinedSize(size)
            ranges.append(core.QgsRendererRange(low, high, symbol, f"{field} {sign} 0"))
        layer.setRenderer(core.QgsGraduatedSymbolRenderer(field, ranges))

    return style
