"""Everything that differs between QGIS 3.22 and QGIS 4."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.core import Qgis, QgsField
from qgis.PyQt import QtCore

if Qgis.QGIS_VERSION_INT >= 33800:
    _META = QtCore.QMetaType.Type
    _FIELD_TYPES = {float: _META.Double, int: _META.LongLong, str: _META.QString}
    _FIELD_TYPES.update({QtCore.QDate: _META.QDate, QtCore.QDateTime: _META.QDateTime})
else:
    _VARIANT = QtCore.QVariant
    _FIELD_TYPES = {float: _VARIANT.Double, int: _VARIANT.LongLong, str: _VARIANT.String}
    _FIELD_TYPES.update({QtCore.QDate: _VARIANT.Date, QtCore.QDateTime: _VARIANT.DateTime})

HAS_TIMED_BANDS = Qgis.QGIS_VERSION_INT >= 33800
"""Whether the Temporal Controller can step through the bands of a raster."""

MOVES_SKIPPED_TIMES = QtCore.QT_VERSION >= 0x060000
"""Whether Qt moves a local time that the start of summer time skips, before a plugin sees it."""

# What an unsaved feature holds where its database is yet to fill in a value.
_UNSET = getattr(core, "QgsUnsetAttributeValue", ())


def make_field(name: str, kind: type) -> QgsField:
    """Make a field for Python's float, int or str, or for Qt's QDate or QDateTime."""
    return QgsField(name, _FIELD_TYPES[kind])


def is_real(field: QgsField) -> bool:
    return field.type() == _FIELD_TYPES[float]


def is_dated(field: QgsField) -> bool:
    return field.type() in (_FIELD_TYPES[QtCore.QDate], _FIELD_TYPES[QtCore.QDateTime])


def set_band_periods(layer: Any, periods: dict[int, Any]) -> None:
    """Show each band of a raster during its `QgsDateTimeRange`, if this QGIS can."""
    if HAS_TIMED_BANDS:
        properties = layer.temporalProperties()
        properties.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
        properties.setFixedRangePerBand(periods)
        properties.setIsActive(True)


def set_time_field(layer: Any, field: str, seconds: float) -> None:
    """Show each feature for so many seconds from the date or date-time in its `field`.

    Given the field itself, QGIS 3.22 shows a date one day early, and a date-time shifted by the
    computer's time zone. So the time is put together from its parts.
    """
    moment = f"to_datetime({core.QgsExpression.quotedColumnRef(field)})"
    parts = (f"{part}({moment})" for part in ("year", "month", "day", "hour", "minute", "second"))
    start = f"make_datetime({', '.join(parts)})"
    modes = getattr(Qgis, "VectorTemporalMode", None)
    properties = layer.temporalProperties()
    if modes:
        properties.setMode(modes.FeatureDateTimeStartAndEndFromExpressions)
    else:
        properties.setMode(properties.TemporalMode.ModeFeatureDateTimeStartAndEndFromExpressions)
    properties.setStartExpression(start)
    properties.setEndExpression(f"{start} + make_interval(seconds:={seconds:.15g})")
    properties.setIsActive(True)


def plain(value: Any) -> Any:
    """Return an attribute as a Python value, with None for NULL."""
    if isinstance(value, QtCore.QVariant):
        value = None if value.isNull() else value.value()
    return None if isinstance(value, _UNSET) else value


def maximum_threads(context: Any = None) -> int:
    """Return the user's limit in QGIS's options and in a run's context, or 0 for none."""
    limits = [core.QgsApplication.maxThreads()]
    if hasattr(context, "maximumThreads"):
        limits.append(context.maximumThreads())
    return min((limit for limit in limits if limit > 0), default=0)


def save_default_style(layer: Any, name: str) -> None:
    """Store a layer's style in its database, as the one that it opens with."""
    save = getattr(layer, "saveStyleToDatabaseV2", None) or layer.saveStyleToDatabase
    save(name, "", True, "")


def field_names(algorithm: Any, parameters: dict[str, Any], name: str, context: Any) -> list[str]:
    if Qgis.QGIS_VERSION_INT >= 33200:
        return algorithm.parameterAsStrings(parameters, name, context)
    return algorithm.parameterAsFields(parameters, name, context)


def show_algorithm_dialog(dialog: Any) -> None:
    """Show a dialog. From QGIS 4.2 it is a widget, whose ``exec`` gives it a window."""
    dialog.show()
    if not dialog.inherits("QDialog"):
        dialog.exec()


def filter_expression(definition: Any) -> str:
    """Return the filter of a feature source's definition, which came with QGIS 3.32."""
    return getattr(definition, "filterExpression", "")


def set_sort_key(details: Any, key: int) -> None:
    """Have a result with a higher key loaded above the others, which QGIS can from 3.32."""
    if Qgis.QGIS_VERSION_INT >= 33200:
        details.layerSortKey = key


def points_and_tables() -> Any:
    """Return the filter of a list of layers. Newer QGIS joins flags into a deprecated integer."""
    kinds = core.QgsMapLayerProxyModel.Filter
    flags = getattr(Qgis, "LayerFilters", None) or core.QgsMapLayerProxyModel.Filters
    return flags(kinds.PointLayer | kinds.NoGeometry)
