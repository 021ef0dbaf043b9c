"""The colors and legends of results. Algorithms hand a style to `present`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor

from ...engine.runtime.figures import VIRIDIS
from ..sources.features import is_polygonal
from . import stretch
from .marks import STYLED
from .presenting import Style as Style
from .presenting import dress as dress
from .presenting import present as present
from .presenting import present_more as present_more

VALUES = VIRIDIS
ERRORS = ("#fff7ec", "#fdd49e", "#fc8d59", "#d7301f", "#7f0000")
PROBABILITIES = ("#2c7bb6", "#abd9e9", "#ffffbf", "#fdae61", "#d7191c")
"""The colors of the chance to exceed a threshold, from 0 to 1: red is a high risk."""
PROBABILITIES_BELOW = PROBABILITIES[::-1]
"""The colors of the chance to stay at or below a threshold. Red is a high risk here too."""
CLASS_PROBABILITIES = ("#f7fbff", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
CHANCES_OF_ERROR = ("#ffffff", "#fee391", "#fe9929", "#cc4c02", "#662506")
DIRECTIONS = ("#d7af3c", "#c8505a", "#8c5ac8", "#3c96a0", "#d7af3c")
"""The colors from 0° to 360°, which both have the same one."""
BELOW, ABOVE = "#2166ac", "#d6604d"
CHANGES = (BELOW, "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")
"""The colors of a change, from a fall to a rise. The middle one is that of 0."""
_CLASSES = (
    "#4e79a7", "#f28e2b", "#59a14f", "#e15759", "#76b7b2",
    "#edc948", "#b07aa1", "#9c755f", "#ff9da7", "#bab0ac",
)  # fmt: skip

# The ramps that run from 0 to this, whatever the map holds.
_FIXED_TOPS: dict[tuple[str, ...], float] = {
    PROBABILITIES: 1.0,
    PROBABILITIES_BELOW: 1.0,
    CLASS_PROBABILITIES: 1.0,
    CHANCES_OF_ERROR: 1.0,
    DIRECTIONS: 360.0,
}
# Later versions of QGIS have moved these enums.
PLACEMENT = getattr(core.Qgis, "LabelPlacement", None) or core.QgsPalLayerSettings.Placement
_SHADING = getattr(core.Qgis, "ShaderInterpolationMethod", None) or core.QgsColorRampShader.Type
# A legend shows at least so many digits, and takes smaller shares of a value for rounding.
_LEGEND_DIGITS = 4
_NOISE = 1e-9
_LINE_WIDTH = 0.9  # In millimeters. A hairline does not show its color.
# So many cells and bands are enough to place the colors, and are quick to read.
_SAMPLED_SIDE, _SAMPLED_BANDS = 200, 12


def with_crs(style: Style, crs: Any) -> Style:
    """Return a style that also gives `crs` to a layer that has none."""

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


def _digits(values: Sequence[float]) -> int:
    """Return how many digits tell the values of a legend apart, and keep whole numbers."""
    largest = max(map(abs, values))
    fewest = max(_LEGEND_DIGITS, len(f"{largest:.0f}")) if largest < 1e9 else _LEGEND_DIGITS
    for digits in range(fewest, 15):
        if len({f"{value:.{digits}g}" for value in values}) == len(set(values)):
            return digits
    return 15


def labels_of(values: Sequence[float]) -> list[str]:
    rounded = _without_noise(np.array(values)).tolist()
    return [f"{value:.{_digits(rounded)}g}" for value in rounded]


def _without_noise(values: np.ndarray) -> np.ndarray:
    """Round values to the digits that the largest of them can be trusted to."""
    largest = np.abs(values).max(initial=0) or 1.0
    step = 10.0 ** math.floor(math.log10(largest * _NOISE))
    return np.round(values / step) * step + 0.0  # The sum turns -0 into 0.


def color_stops(
    low: float, high: float, values: np.ndarray, colors: tuple[str, ...]
) -> list[float]:
    """Return the value of each color, for a map from `low` to `high` that `values` samples."""
    if colors in _FIXED_TOPS:
        return np.linspace(0, _FIXED_TOPS[colors], len(colors)).tolist()
    low, high = float(np.nan_to_num(low)), float(np.nan_to_num(high))
    if colors == CHANGES:
        rises = stretch.stops(0.0, max(-low, high) or 1.0, np.abs(values), len(colors) // 2 + 1)
        return [*(-rise for rise in rises[:0:-1]), *rises]
    if not high > low:
        return np.linspace(low, low + (abs(low) * 1e-6 or 1.0), len(colors)).tolist()
    return stretch.stops(low, high, values, len(colors))


def _sampled(layer: Any, bands: Sequence[int]) -> np.ndarray:
    """Return the values of some evenly spread cells, in some of these bands."""
    provider, pieces = layer.dataProvider(), [np.empty(0)]
    size = min(layer.width(), _SAMPLED_SIDE), min(layer.height(), _SAMPLED_SIDE)
    for band in bands[:: math.ceil(len(bands) / _SAMPLED_BANDS)]:
        block = provider.block(band, layer.extent(), *size)
        if block.isValid() and block.convert(core.Qgis.DataType.Float64):
            values = np.frombuffer(bytes(block.data()), np.float64)
            pieces.append(values[values != provider.sourceNoDataValue(band)])
    return np.concatenate(pieces)


def continuous(
    low: float, high: float, colors: tuple[str, ...], band: int = 1, all_bands: bool = False
) -> Style:
    """Style one band, from `low` to `high`. With `all_bands`, the scale suits them all."""
    is_constant = not high > low and colors not in (*_FIXED_TOPS, CHANGES)

    def style(layer: Any) -> None:
        bands = range(1, layer.bandCount() + 1) if all_bands else [band]
        values = color_stops(low, high, _sampled(layer, bands), colors)
        labels = labels_of(values)
        if colors == PROBABILITIES_BELOW:
            labels = [f"{value:g} ({1 - value:.0%} risk of exceeding)" for value in values]
        bottom, top = values[0], values[-1]
        ramp = core.QgsColorRampShader(bottom, top, _ramp(colors))
        ramp.setColorRampItemList(
            [
                core.QgsColorRampShader.ColorRampItem(value, QColor(color), text)
                for value, color, text in zip(values, colors, labels)
            ]
        )
        legend = core.QgsColorRampLegendNodeSettings()
        if is_constant:
            legend.setMinimumLabel(f"{bottom:.6g}")
            legend.setMaximumLabel(f"{bottom:.6g}")
        else:
            legend.setNumericFormat(_number_format(bottom, top))
            # A bar labels only its ends, which is too little to read an uneven scale by.
            legend.setUseContinuousLegend(stretch.is_even(values) and colors != PROBABILITIES_BELOW)
        ramp.setLegendSettings(legend)
        _shade(layer, band, ramp)

    return style


class ColorClass(NamedTuple):
    """The values above `lower`, up to and including `upper`."""

    lower: float
    upper: float
    color: str
    label: str


def classes_between(levels: Sequence[float], colors: tuple[str, ...]) -> list[ColorClass]:
    """Return the classes below, between and above some rising levels, which are shown in full.

    A class has the same color on every map with these levels, whichever of them it reaches.
    """
    texts = [f"{level:.15g}" for level in levels]
    labels = [f"{low} to {high}" for low, high in zip(texts, texts[1:])]
    labels = [f"up to {texts[0]}", *labels, f"above {texts[-1]}"] if texts else ["all values"]
    shades = np.linspace(0, 1, len(labels))
    if colors in _FIXED_TOPS:
        ends = np.array([0, *levels, _FIXED_TOPS[colors]]) / _FIXED_TOPS[colors]
        shades = (ends[:-1] + ends[1:]) / 2
    if colors == CHANGES:
        falls, rises = (sum(sign * level >= 0 for level in levels) for sign in (-1, 1))
        ranks = np.arange(len(labels)) - falls + 0.5 * (0 in levels)
        shades = 0.5 + ranks / max(falls, rises, 1) / 2
    ramp, bounds = _ramp(colors), [-math.inf, *levels, math.inf]
    return [
        ColorClass(lower, upper, ramp.color(shade).name(), text)
        for lower, upper, shade, text in zip(bounds, bounds[1:], shades.tolist(), labels)
    ]


def classed(levels: Sequence[float], colors: tuple[str, ...], band: int = 1) -> Style:
    """Style one band in the `classes_between` some levels."""

    def style(layer: Any) -> None:
        ramp = core.QgsColorRampShader(levels[0], levels[-1], _ramp(colors), _SHADING.Discrete)
        ramp.setColorRampItemList(
            [
                core.QgsColorRampShader.ColorRampItem(kind.upper, QColor(kind.color), kind.label)
                for kind in classes_between(levels, colors)
            ]
        )
        _shade(layer, band, ramp)

    return style


def _shade(layer: Any, band: int, ramp: Any) -> None:
    bottom, top = ramp.minimumValue(), ramp.maximumValue()
    shader = core.QgsRasterShader(bottom, top)
    shader.setRasterShaderFunction(ramp)
    renderer = core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(bottom)
    renderer.setClassificationMax(top)
    layer.setCustomProperty(STYLED, True)
    layer.setRenderer(renderer)


def _number_format(low: float, high: float) -> Any:
    """Return the format of the ends of a ramp, which follow later changes of its range."""
    largest = max(abs(low), abs(high))
    digits = _digits([low, (low + high) / 2, high])
    if 1e-3 <= largest < 1e9:
        form = core.QgsBasicNumericFormat()
        form.setNumberDecimalPlaces(max(digits - 1 - math.floor(math.log10(largest)), 0))
    else:
        form = core.QgsScientificNumericFormat()
        form.setNumberDecimalPlaces(digits - 1)
    return form


def paletted(names: Mapping[int, str]) -> Style:
    def style(layer: Any) -> None:
        classes = [
            core.QgsPalettedRasterRenderer.Class(code, QColor(class_color(number)), name)
            for number, (code, name) in enumerate(names.items())
        ]
        layer.setCustomProperty(STYLED, True)
        layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))

    return style


def graduated(
    field: str, values: np.ndarray, colors: tuple[str, ...] = VALUES, hollow: bool = False
) -> Style:
    """Style features in five classes with round limits, and about equally many distinct values.

    With fewer values than that, each is a class. Probabilities and directions get equal intervals.
    `hollow` polygons leave a raster below in view, and so do those that would all get one color.
    """
    values = values[np.isfinite(values)]
    known = np.unique(_without_noise(values))
    if colors in _FIXED_TOPS and len(known):
        breaks = np.linspace(0, _FIXED_TOPS[colors], len(colors) + 1).tolist()
        labels = [f"{low:g} to {high:g}" for low, high in zip(breaks, breaks[1:])]
    elif len(known) > len(colors):
        breaks = known[
            np.linspace(0, len(known) - 1, len(colors) + 1).round().astype(np.int64)
        ].tolist()
        breaks = stretch.rounded(breaks)
        labels = [f"{low} to {high}" for low, high in zip(labels_of(breaks), labels_of(breaks)[1:])]
    else:
        breaks = [*known[:1], *(known[:-1] + known[1:]) / 2, *known[-1:]]
        labels = [f"{field} = {text}" for text in labels_of(known.tolist())] if len(known) else []
    if labels:
        # Text formats round the values, which would put the extremes outside every class.
        margin = _NOISE * np.abs(values).max()
        breaks[0] = min(breaks[0], values.min()) - margin
        breaks[-1] = max(breaks[-1], values.max()) + margin
    shades = np.linspace(0, len(colors) - 1, len(labels)).round().astype(np.int64).tolist()

    def style(layer: Any) -> None:
        ranges = []
        for low, high, shade, text in zip(breaks, breaks[1:], shades, labels):
            if hollow or (len(labels) == 1 and is_polygonal(layer)):
                outline = colors[shade] if len(labels) > 1 else "black"
                symbol = core.QgsFillSymbol.createSimple(
                    {"style": "no", "outline_color": outline, "outline_width": "0.6"}
                )
            else:
                symbol = core.QgsSymbol.defaultSymbol(layer.geometryType())
                symbol.setColor(QColor(colors[shade]))
                if isinstance(symbol, core.QgsLineSymbol):
                    symbol.setWidth(_LINE_WIDTH)
            ranges.append(core.QgsRendererRange(low, high, symbol, text))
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


def numbered(field: str) -> Style:
    """Style large white dots that carry the number in a field, to stand out on any map."""

    def style(layer: Any) -> None:
        symbol = core.QgsMarkerSymbol.createSimple(
            {"color": "white", "size": "5.5", "outline_color": "black", "outline_width": "0.4"}
        )
        layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))
        label(layer, field, PLACEMENT.OverPoint)

    return style


def rings(layer: Any) -> None:
    """Style a layer as red rings, through which the samples below stay in view."""
    symbol = core.QgsMarkerSymbol.createSimple(
        {"color": "0,0,0,0", "size": "5", "outline_color": "#e31a1c", "outline_width": "0.7"}
    )
    layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))


def label(layer: Any, field: str, placement: Any, shortest: float = 0.0) -> None:
    """Label the features by a field, with a halo that keeps the text legible on any map."""
    halo = core.QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.6)
    text = core.QgsTextFormat()
    text.setBuffer(halo)
    text.setSize(8)
    labels = core.QgsPalLayerSettings()
    labels.setFormat(text)
    labels.fieldName = field
    labels.placement = placement
    labels.thinningSettings().setMinimumFeatureSize(shortest)
    layer.setLabeling(core.QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def bubbles(field: str, values: np.ndarray) -> Style:
    """Style points with their area for the size of a value, and their color for its sign."""
    largest = float(np.fmax.reduce(np.abs(values), axis=None, initial=0)) or 1.0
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
