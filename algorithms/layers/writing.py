"""Writes features and tables."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsWkbTypes,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QDate, QDateTime

from ...engine.files import virtual
from ...engine.files.datasets import gdal_errors
from ...engine.files.disk import require_stored
from ...engine.files.staging import working_folder
from ...engine.runtime.errors import InputError, write_error
from ...engine.runtime.job import Job
from ..host.compatibility import make_field, plain
from ..running.run import Run
from ..sources.features import Table
from . import formats
from .packages import PackageTable, PackageUpdate, has_transactions, turn_at
from .read_back import ROWS_BETWEEN_CHECKS, RowCount, count_rows, read_draft

Columns = Mapping[str, Any]
"""Arrays of floats or integers, or lists of text or of Qt's dates, by field name.

NaN and None become NULL.
"""

_NOT_A_FILE = re.compile(r"\w{2,}:|TEMPORARY_OUTPUT$|.*\|")


@dataclass(frozen=True)
class _Layout:
    """What a new layer is like. With `new_keys`, its field fid cannot serve as the primary key."""

    fields: QgsFields
    kind: Any
    crs: Any
    new_keys: bool = False
    key_column: str = ""
    has_index: bool = True

    @property
    def is_spatial(self) -> bool:
        return self.kind != QgsWkbTypes.Type.NoGeometry

    def for_package(self) -> _Layout:
        """Return the layout with a key column of another name, so that a fid keeps its values."""
        if not self.new_keys or self.fields.lookupField("fid") < 0:
            return self
        keys = (f"fid_{number}" for number in range(2, len(self.fields) + 2))
        return replace(self, key_column=next(k for k in keys if self.fields.lookupField(k) < 0))


def write_table(run: Run, name: str, columns: Columns, job: Job) -> None:
    """Write a table without geometry."""
    write_geometries(
        run, name, columns, None, QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem(), job
    )


def write_geometries(
    run: Run,
    name: str,
    columns: Columns,
    geometries: Iterable[QgsGeometry] | None,
    kind: Any,
    crs: Any,
    job: Job,
) -> None:
    if not run.is_set(name):
        return
    fields, rows = _extended(QgsFields(), columns, job)
    shapes = iter(geometries or ())

    def features() -> Iterator[QgsFeature]:
        for count, row in enumerate(rows):
            if not count % ROWS_BETWEEN_CHECKS:
                job.progress(count / len(rows))
            feature = QgsFeature(fields)
            feature.setAttributes(list(row))
            if geometries is not None:
                feature.setGeometry(next(shapes))
            yield feature

    _write(run, name, _Layout(fields, kind, crs), features())


def write_extended(
    run: Run,
    name: str,
    table: Table,
    columns: Columns,
    job: Job,
    rows: np.ndarray | None = None,
    places: np.ndarray | None = None,
    replaced: Mapping[str, np.ndarray] | None = None,
    has_index: bool = True,
) -> dict[str, str]:
    """Write the table's features, or its `rows`, with more fields. Return their new names.

    Where a table has several rows for one multipoint, each becomes a point of its own. Each row
    gets the geometry of its row in any `places`. The fields in `replaced` get these real numbers.
    """
    source, originals = table.source, table.features()
    changes = {
        source.fields().lookupField(field): numbers.tolist()
        for field, numbers in (replaced or {}).items()
    }
    fields = QgsFields()
    for index, field in enumerate(source.fields()):
        fields.append(make_field(field.name(), float) if index in changes else field)
    fields, values = _extended(fields, columns, job)
    rows = np.arange(len(table)) if rows is None else rows
    places = rows if places is None else places
    explode = len(originals) < len(table)
    kind = source.wkbType()
    if explode:
        kind = QgsWkbTypes.Type.PointZ if QgsWkbTypes.hasZ(kind) else QgsWkbTypes.Type.Point

    def features() -> Iterator[QgsFeature]:
        owners, shapes = table.owners[rows].tolist(), table.owners[places].tolist()
        no_id, first_new = QgsFeature().id(), len(source.fields())
        for count, place in enumerate(np.argsort(rows, kind="stable").tolist()):
            if not count % ROWS_BETWEEN_CHECKS:
                job.progress(count / len(rows))
            # A copy spares turning its values into Python's, unless most values are new anyway.
            feature = QgsFeature(originals[owners[place]])
            feature.setId(no_id)
            feature.setFields(fields, False)
            if len(columns) > first_new:
                feature.setAttributes([*feature.attributes(), *values[place]])
            elif columns:
                feature.resizeAttributes(first_new + len(columns))
                for index, value in enumerate(values[place], first_new):
                    feature.setAttribute(index, value)
            for index, numbers in changes.items():
                feature.setAttribute(index, numbers[place])
            if explode and not originals[shapes[place]].geometry().isEmpty():
                feature.setGeometry(QgsGeometry(QgsPoint(*table.points[places[place]].tolist())))
            elif shapes[place] != owners[place]:
                feature.setGeometry(originals[shapes[place]].geometry())
            yield feature

    repeats = len(np.unique(rows)) < len(rows)
    new_keys = explode or repeats or _has_unfit_keys(source.fields(), originals)
    layout = _Layout(fields, kind, source.sourceCrs(), new_keys, has_index=has_index)
    names = _write(run, name, layout, features())
    return dict(zip(columns, names[-len(columns) :]))


def _has_unfit_keys(fields: QgsFields, features: Sequence[QgsFeature]) -> bool:
    """Tell whether a fid repeats or is no integer, either of which a GeoPackage refuses."""
    index = fields.lookupField("fid")
    if index < 0:
        return False
    keys = [plain(feature.attribute(index)) for feature in features]
    return not all(isinstance(key, int) for key in keys) or len(set(keys)) < len(keys)


def _extended(
    fields: QgsFields, columns: Columns, job: Job
) -> tuple[QgsFields, list[Sequence[Any]]]:
    """Return `fields` plus the columns under names that are still free, and the rows."""
    taken = {name.lower() for name in fields.names()}
    lists = []
    for name, column in columns.items():
        free, number = name, 1
        while free.lower() in taken:
            number += 1
            free = f"{name}_{number}"
        if free != name:
            job.warn(f"The layer has a field {name} already, so the new one is called {free}.")
        taken.add(free.lower())
        kind: type = str
        if isinstance(column, np.ndarray):
            kind, column = float if column.dtype.kind == "f" else int, column.tolist()
        elif len(column) and isinstance(column[0], (QDate, QDateTime)):
            kind = type(column[0])
        fields.append(make_field(free, kind))
        lists.append([v if math.isfinite(v) else None for v in column] if kind is float else column)
    return fields, list(zip(*lists))


def sink_destination(run: Run, name: str) -> str:
    """Return the text of a sink's destination, as it was given."""
    given = run.parameters.get(name)
    if isinstance(given, QgsProcessingOutputLayerDefinition):
        given = given.sink
    if isinstance(given, QgsProperty):
        given = given.valueAsString(run.context.expressionContext())[0]
    return given if isinstance(given, str) else ""


def names_a_file(destination: str) -> bool:
    return bool(Path(destination).suffix) and not _NOT_A_FILE.match(destination)


def is_temporary(run: Run, name: str) -> bool:
    return sink_destination(run, name).startswith(("memory:", "TEMPORARY_OUTPUT"))


def _write(run: Run, name: str, layout: _Layout, features: Iterable[QgsFeature]) -> list[str]:
    """Write an output, and return the names that its fields have got.

    Files and the tables of SQLite files are drafted elsewhere, and take their place when the run
    has succeeded. Memory layers and the tables of other databases are written where they are.
    """
    given, destination = run.parameters[name], sink_destination(run, name)
    definition = given if isinstance(given, QgsProcessingOutputLayerDefinition) else None
    appends = definition is not None and definition.useRemapping()
    table = PackageTable.parse(destination)
    if table and not has_transactions(table.path):
        table = None
    if appends or not (table or names_a_file(destination)):
        if not is_temporary(run, name):
            # Opening the sink drops an earlier table, so all that can be canceled comes first.
            features = list(features)
        run.results[name] = _write_in_place(run, name, layout, features, appends)
        layer = run.context.temporaryLayerStore().mapLayer(run.results[name])
        if layer is not None and not layout.crs.isValid():
            layer.setCrs(layout.crs)  # QGIS 3 gives such a memory layer EPSG:4326.
        return layout.fields.names()
    options = definition.createOptions if definition else {}
    if table:
        if table.is_in_geopackage:
            # Building an index cannot be canceled, and nothing searches the draft.
            layout = replace(layout.for_package(), has_index=False)
        update = run.staging.update(
            table.path, partial(PackageUpdate, table.path, run.staging, run.job)
        )
        _write_draft(run, name, update.draft(table), options, layout, features)
        identifier, names = table.uri, layout.fields.names()
    else:
        identifier, names = _write_file(run, name, options, layout, features)
    if definition and definition.destinationProject:
        details = QgsProcessingContext.LayerDetails(
            definition.destinationName, definition.destinationProject, name
        )
        run.context.addLayerToLoadOnCompletion(identifier, details)
    run.results[name] = identifier
    return names


def _write_in_place(
    run: Run, name: str, layout: _Layout, features: Iterable[QgsFeature], appends: bool
) -> str:
    """Write to the destination itself, and return its source. A damaged file is restored."""
    given, destination = run.parameters[name], sink_destination(run, name)
    table = PackageTable.parse(destination)
    if not (table or names_a_file(destination)):
        return _fill_sink(run, name, given, layout, features)
    path, layer = (table.path, table.name) if table else (Path(destination), "")
    tally = RowCount(layout.is_spatial)
    try:
        working_folder(path).mkdir(parents=True, exist_ok=True)
        restoring = nullcontext() if has_transactions(path) else run.staging.restoring(path)
        with turn_at(path, run.job), restoring:
            earlier = count_rows(path, layer, run.job) if appends and virtual.exists(path) else 0
            identifier = _fill_sink(run, name, given, layout, tally.counted(features))
            # Cancel can no longer stop anything.
            tally.require(count_rows(path, layer, Job()) - earlier, destination, run.job)
    except (RuntimeError, OSError) as error:
        raise write_error(destination, error) from None
    return identifier


def _write_file(
    run: Run, name: str, options: dict[str, Any], layout: _Layout, features: Iterable[QgsFeature]
) -> tuple[str, list[str]]:
    """Write a file through a draft. Return the layer's source and the names of its fields."""
    destination = sink_destination(run, name)
    extension = Path(destination).suffix.lower()
    if extension in formats.SHAPEFILES:
        features = list(features)
        layout = replace(layout, fields=formats.for_shapefile(layout.fields, features, run.job))
    elif extension in formats.SPREADSHEETS:
        features = formats.values_as_text(features, run.job)
        layout = replace(layout, fields=formats.names_as_text(layout.fields, run.job))
    elif extension == ".gpkg":
        layout = layout.for_package()
    staged = str(run.staging.path(destination))
    identifier = _write_draft(run, name, Path(staged), options, layout, features)
    identifier, names = identifier.replace(staged, destination), layout.fields.names()
    if extension in formats.SHAPEFILES:
        names = formats.stored_names(str(Path(staged).with_suffix(".dbf"))) or names
        if not Path(staged).exists():  # A shapefile without shapes is only its table.
            identifier = str(Path(destination).with_suffix(".dbf"))
    return identifier, names


def _write_draft(
    run: Run,
    name: str,
    path: Path,
    options: dict[str, Any],
    layout: _Layout,
    features: Iterable[QgsFeature],
) -> str:
    """Write, close and read back a file that is alone in its folder. Returns the layer's source."""
    destination, tally = sink_destination(run, name), RowCount(layout.is_spatial)
    definition = QgsProcessingOutputLayerDefinition(str(path))
    definition.createOptions = options
    identifier = _fill_sink(run, name, definition, layout, tally.counted(features))
    if not identifier.startswith(str(path)):
        raise InputError(
            f"The format of {destination} is unknown. Use an extension such as .gpkg, .shp or .csv."
        )
    written = Path(str(path) + identifier.removeprefix(str(path)).partition("|")[0])
    if written != path:
        run.job.warn(f"QGIS writes no {path.suffix} files, so the output is {written.name}.")
    try:
        require_stored(path.parent)
        read_draft(written, tally, destination, run.job)
    except (RuntimeError, OSError) as error:
        raise write_error(destination, error) from None
    return identifier


def _fill_sink(
    run: Run, name: str, target: Any, layout: _Layout, features: Iterable[QgsFeature]
) -> str:
    """Write the features to a sink, and return the source of its layer."""
    destination = sink_destination(run, name)
    options: dict[str, Any] = {}
    if layout.key_column:
        options["layerOptions"] = [f"FID={layout.key_column}"]
    elif layout.new_keys:
        options["sinkFlags"] = QgsFeatureSink.SinkFlags(
            QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        )
    if not layout.has_index:
        options.setdefault("layerOptions", []).append("SPATIAL_INDEX=NO")
    try:
        sink, identifier = run.algorithm.parameterAsSink(
            {name: target}, name, run.context, layout.fields, layout.kind, layout.crs, **options
        )
    except QgsProcessingException as error:
        raise write_error(destination, error) from None
    try:
        for feature in features:
            if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                raise write_error(destination, sink.lastError() or "a feature was refused")
        if not sink.flushBuffer():
            raise write_error(destination, sink.lastError() or "the features were refused")
    except BaseException:
        with suppress(RuntimeError):
            _close(sink)
        raise
    try:
        _close(sink)
    except RuntimeError as error:
        raise write_error(destination, error) from None
    return identifier


def _close(sink: Any) -> None:
    """Close a sink by deleting it, which is the only way. Only GDAL hears if that fails."""
    with gdal_errors():
        sip.delete(sink)
