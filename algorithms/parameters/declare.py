"""Short constructors of QGIS's stock parameter types.

Parameters are optional and go under Advanced unless they say otherwise. Each has a `label` and a
`hint`, the tooltip, which is also its entry in the algorithm reference. One with a default is
optional too, or the model designer of QGIS 3.22 would reject every model that leaves it out.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis import core
from qgis.core import QgsProcessing, QgsProcessingParameterDefinition

from ..host.translation import tr
from ..sources.inputs import TAKES_POINTS

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
GEOMETRIES = QgsProcessing.SourceType.TypeVectorAnyGeometry
TABLES = QgsProcessing.SourceType.TypeVector
RASTERS = QgsProcessing.SourceType.TypeRaster

_ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
_OPTIONAL = QgsProcessingParameterDefinition.Flag.FlagOptional


def _finish(parameter: Any, hint: str, optional: bool = True) -> Any:
    parameter.setHelp(tr(hint))
    flags = parameter.flags() | _OPTIONAL if optional else parameter.flags()
    parameter.setFlags(flags if parameter.isDestination() else flags | _ADVANCED)
    return parameter


def main(parameter: Any) -> Any:
    """Show a parameter outside Advanced."""
    parameter.setFlags(parameter.flags() & ~_ADVANCED)
    return parameter


def advanced(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | _ADVANCED)
    return parameter


def optional(parameter: Any, hint: str = "") -> Any:
    parameter.setFlags(parameter.flags() | _OPTIONAL)
    parameter.setHelp(tr(hint) or parameter.help())
    return parameter


def required(parameter: Any) -> Any:
    parameter.setFlags(main(parameter).flags() & ~_OPTIONAL)
    return parameter


def source(name: str, label: str, hint: str, *kinds: Any) -> Any:
    """Declare features. Where points will do, so will a table that holds their coordinates.

    QGIS lists tables only for a parameter that takes every kind of vector layer.
    """
    offered = [TABLES] if POINTS in kinds else list(kinds)
    parameter = core.QgsProcessingParameterFeatureSource(name, tr(label), offered)
    if POINTS in kinds:
        parameter.setMetadata({TAKES_POINTS: True})
    return _finish(parameter, hint)


def raster(name: str, label: str, hint: str) -> Any:
    return _finish(core.QgsProcessingParameterRasterLayer(name, tr(label)), hint)


def layer(name: str, label: str, hint: str, *kinds: Any) -> Any:
    return _finish(core.QgsProcessingParameterMapLayer(name, tr(label), types=list(kinds)), hint)


def layers(name: str, label: str, hint: str, kind: Any) -> Any:
    return _finish(core.QgsProcessingParameterMultipleLayers(name, tr(label), kind), hint)


def band(name: str, label: str, hint: str, parent: str) -> Any:
    return _finish(core.QgsProcessingParameterBand(name, tr(label), 1, parent), hint)


class _Field(core.QgsProcessingParameterField):
    """QGIS's own, which would refuse a name such as ``Zn; mg/kg`` as a list of two fields."""

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        one_name = value.replace(";", ",") if isinstance(value, str) else value
        return super().checkValueIsAcceptable(one_name, context)


def field(name: str, label: str, hint: str, parent: str = "INPUT", many: bool = False) -> Any:
    parameter = _Field(name, tr(label), parentLayerParameterName=parent, allowMultiple=many)
    return _finish(parameter, hint)


def number(
    name: str,
    label: str,
    hint: str,
    default: float | None = None,
    least: float | None = None,
    most: float | None = None,
    whole: bool = False,
) -> Any:
    kinds = core.QgsProcessingParameterNumber.Type
    parameter = core.QgsProcessingParameterNumber(
        name, tr(label), kinds.Integer if whole else kinds.Double, default
    )
    if least is not None:
        parameter.setMinimum(least)
    if most is not None:
        parameter.setMaximum(most)
    if default is None and not whole:
        keep_decimals(parameter)
    return _finish(parameter, hint)


def keep_decimals(parameter: Any) -> Any:
    """Keep a dialog from rounding a number in the user's units, such as 1e-8 m/s, to 6 decimals."""
    parameter.setMetadata({"widget_wrapper": {"decimals": 12}})
    return parameter


def count(name: str, label: str, hint: str, default: int | None = None, least: int = 0) -> Any:
    return number(name, label, hint, default, least, whole=True)


def flag(name: str, label: str, hint: str, default: bool = False) -> Any:
    return _finish(core.QgsProcessingParameterBoolean(name, tr(label), default), hint)


def choice(name: str, label: str, hint: str, options: Sequence[str], default: int = 0) -> Any:
    """Declare an enum. Users' scripts hold the index, so `options` may only grow at the end."""
    parameter = core.QgsProcessingParameterEnum(
        name, tr(label), [*map(tr, options)], False, default
    )
    return _finish(parameter, hint)


def choices(
    name: str, label: str, hint: str, options: Sequence[str], default: Sequence[int]
) -> Any:
    parameter = core.QgsProcessingParameterEnum(
        name, tr(label), [*map(tr, options)], True, list(default)
    )
    return _finish(parameter, hint)


def text(name: str, label: str, hint: str, lines: bool = False, default: str | None = None) -> Any:
    return _finish(core.QgsProcessingParameterString(name, tr(label), default, lines), hint)


def table(name: str, label: str, hint: str, headers: Sequence[str]) -> Any:
    parameter = core.QgsProcessingParameterMatrix(name, tr(label), 1, False, [*map(tr, headers)])
    return _finish(parameter, hint)


def extent(name: str, label: str, hint: str) -> Any:
    return _finish(core.QgsProcessingParameterExtent(name, tr(label)), hint)


def point(name: str, label: str, hint: str) -> Any:
    return _finish(core.QgsProcessingParameterPoint(name, tr(label)), hint)


def crs(name: str, label: str, hint: str) -> Any:
    return _finish(core.QgsProcessingParameterCrs(name, tr(label)), hint)


def file(name: str, label: str, hint: str) -> Any:
    return _finish(core.QgsProcessingParameterFile(name, tr(label)), hint)


def _destination(parameter: Any, hint: str, optional: bool, on: bool) -> Any:
    parameter.setCreateByDefault(on or not optional)
    return _finish(parameter, hint, optional)


def raster_output(
    name: str, label: str, hint: str, on: bool = False, optional: bool | None = None
) -> Any:
    """Declare a raster. All but ``OUTPUT`` are optional, and `on` switches one on in the dialog."""
    parameter = core.QgsProcessingParameterRasterDestination(name, tr(label))
    return _destination(parameter, hint, name != "OUTPUT" if optional is None else optional, on)


def sink(
    name: str, label: str, hint: str, kind: Any, on: bool = False, optional: bool | None = None
) -> Any:
    parameter = core.QgsProcessingParameterFeatureSink(name, tr(label), kind)
    return _destination(parameter, hint, name != "OUTPUT" if optional is None else optional, on)


def file_output(name: str, label: str, hint: str, file_filter: str, on: bool = False) -> Any:
    parameter = core.QgsProcessingParameterFileDestination(name, tr(label), tr(file_filter))
    return _destination(parameter, hint, True, on)


def report(hint: str) -> Any:
    return file_output("REPORT", "Report", hint, "HTML files (*.html)", on=True)


def number_output(name: str, label: str) -> Any:
    return core.QgsProcessingOutputNumber(name, tr(label))


def text_output(name: str, label: str) -> Any:
    return core.QgsProcessingOutputString(name, tr(label))
