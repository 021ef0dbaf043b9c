"""Writes features and tables."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
    QgsWkbTypes,
)
from qgis.PyQt import sip

from ...engine.errors import InputError
from ...engine.files.staging import write_error
from ...engine.job import Job
from ..compatibility import make_field
from ..run import Run
from .features import Table, iterate, plain

Columns = Mapping[str, Any]
"""Arrays of floats or integers, or lists of text, by field name. NaN and None become NULL."""

_NOT_A_FILE = re.compile(r"\w{2,}:|TEMPORARY_OUTPUT$|.*\|")
_TABLE_IN_FILE = re.compile(r"dbname='(.+)' +table=\"(.+?)\"")


def write_table(run: Run, name: str, columns: Columns, job: Job) -> None:
    """A table without geometry."""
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
            if not count % 2000:
                job.progress(count / len(rows))
            feature = QgsFeature(fields)
            feature.setAttributes(list(row))
            if geometries is not None:
                feature.setGeometry(next(shapes))
            yield feature

    _write(run, name, fields, kind, crs, features())


def write_extended(
    run: Run, name: str, table: Table, columns: Columns, job: Job, rows: np.ndarray | None = None
) -> dict[str, str]:
    """The table's features, or its `rows`, with more fields. Returns the names that these got.

    Where a table has several rows for one multipoint, each becomes a point of its own.
    """
    source = table.source
    fields, values = _extended(QgsFields(source.fields()), columns, job)
    rows = np.arange(len(table)) if rows is None else rows
    places: dict[int, list[int]] = {}
    for place, feature_id in enumerate(table.feature_ids[rows].tolist()):
        places.setdefault(feature_id, []).append(place)
    explode = len(np.unique(table.feature_ids)) < len(table)
    kind = source.wkbType()
    if explode:
        kind = QgsWkbTypes.Type.PointZ if QgsWkbTypes.hasZ(kind) else QgsWkbTypes.Type.Point

    def features() -> Iterator[QgsFeature]:
        for original in iterate(source, job):
            for place in places.get(original.id(), ()):
                feature = QgsFeature(fields)
                feature.setAttributes([*original.attributes(), *values[place]])
                feature.setGeometry(original.geometry())
                if explode and not original.geometry().isEmpty():
                    feature.setGeometry(QgsGeometry(QgsPoint(*table.points[rows[place]].tolist())))
                yield feature

    _write(
        run, name, fields, kind, source.sourceCrs(), features(), explode or _has_unfit_keys(source)
    )
    return dict(zip(columns, fields.names()[-len(columns) :]))


def _has_unfit_keys(source: Any) -> bool:
    """A GeoPackage refuses a fid that repeats, as after a merge, or that is no integer."""
    index = source.fields().lookupField("fid")
    keys = [plain(key) for key in source.uniqueValues(index)] if index >= 0 else None
    return keys is not None and (
        len(keys) < source.featureCount() or not all(isinstance(key, int) for key in keys)
    )


def _extended(
    fields: QgsFields, columns: Columns, job: Job
) -> tuple[QgsFields, list[Sequence[Any]]]:
    """`fields` plus the columns under names that are still free, and the columns' rows."""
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
        fields.append(make_field(free, kind))
        lists.append([v if math.isfinite(v) else None for v in column] if kind is float else column)
    return fields, list(zip(*lists))


def _write(
    run: Run,
    name: str,
    fields: QgsFields,
    kind: Any,
    crs: Any,
    features: Iterable[QgsFeature],
    new_keys: bool = False,
) -> None:
    """A plain file is staged. Memory layers and database tables are written where they are."""
    given = run.parameters[name]
    definition = given if isinstance(given, QgsProcessingOutputLayerDefinition) else None
    destination = given if isinstance(given, str) else ""
    if definition:
        destination = definition.sink.valueAsString(run.context.expressionContext())[0]
    _refuse_input_table(run, destination)
    long = [field for field in fields.names() if len(field) > 10]
    if long and destination.lower().endswith((".shp", ".dbf")):
        run.job.warn(
            f"A shapefile cuts field names to 10 letters. Those that are cut are, in order: "
            f"{', '.join(long)}. A .gpkg file keeps them."
        )
    staged = None
    appends = definition and definition.useRemapping()
    if Path(destination).suffix and not _NOT_A_FILE.match(destination) and not appends:
        staged = str(run.staging.path(destination))
        given = QgsProcessingOutputLayerDefinition(staged)
        given.createOptions = definition.createOptions if definition else {}
    elif not destination.startswith(("memory:", "TEMPORARY_OUTPUT")):
        # Opening the sink drops an earlier table, so all that can be canceled comes first.
        features = list(features)
    options = {}
    if new_keys and destination.lower().endswith(".gpkg") and fields.lookupField("fid") >= 0:
        # A key column of another name lets the fid keep its values.
        keys = (f"fid_{number}" for number in range(2, len(fields) + 2))
        options["layerOptions"] = [f"FID={next(k for k in keys if fields.lookupField(k) < 0)}"]
    elif new_keys:
        options["sinkFlags"] = QgsFeatureSink.SinkFlags(
            QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        )
    try:
        sink, identifier = run.algorithm.parameterAsSink(
            {name: given}, name, run.context, fields, kind, crs, **options
        )
    except QgsProcessingException as error:
        raise write_error(destination, error) from None
    try:
        for feature in features:
            if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                raise write_error(destination, sink.lastError() or "a feature was refused")
        if not sink.flushBuffer():
            raise write_error(destination, sink.lastError() or "the features were refused")
    finally:
        sip.delete(sink)  # Only this closes the file.
    if staged:
        _verify(staged, identifier, destination)
        identifier = identifier.replace(staged, destination)
        if not Path(staged).exists() and Path(staged).with_suffix(".dbf").exists():
            identifier = str(Path(destination).with_suffix(".dbf"))  # A shapefile without shapes.
        if definition and definition.destinationProject:
            details = QgsProcessingContext.LayerDetails(
                definition.destinationName, definition.destinationProject, name
            )
            run.context.addLayerToLoadOnCompletion(identifier, details)
    run.results[name] = identifier


def _verify(staged: str, identifier: str, destination: str) -> None:
    if not identifier.startswith(staged):
        raise InputError(
            f"The format of {destination} is unknown. Use an extension such as .gpkg, .shp or .csv."
        )


def _refuse_input_table(run: Run, destination: str) -> None:
    found = _TABLE_IN_FILE.search(destination)
    if not found or not Path(found[1]).exists():
        return
    for path, layer in run.inputs:
        same_table = found[2].lower() == (layer or Path(path).stem).lower()
        if same_table and Path(path).exists() and Path(path).samefile(found[1]):
            raise InputError(f"The output table {found[2]} is also an input. Give it another name.")
