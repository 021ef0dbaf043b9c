"""The modeler's work as a gstat command file, with its samples in a GeoEAS file beside it.

This is a stored format. One comment holds what gstat's language cannot say.
"""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core

from ..algorithms.host.compatibility import make_field
from ..algorithms.sources.vectors import file_of
from ..engine import Trend
from ..engine.commands.data import read_records
from ..engine.commands.program import Program
from ..engine.commands.runner import read_commands
from ..engine.commands.session import Session
from ..engine.data.transforms import TransformKind
from ..engine.files.staging import Staging
from ..engine.files.tables import format_table
from ..engine.files.text import read_text, write_text
from ..engine.runtime.errors import FileError, InputError
from ..engine.runtime.job import Job
from ..engine.variogram.coregionalization import Coregionalization
from ..engine.variogram.scanner import quote
from .analysis import Analysis

FORMAT_VERSION = 2
"""Format 2 added covariates and barriers. Work without them is still saved in format 1."""
_HEADER = re.compile(r"^# QGstat modeler, format (\d{1,9}): (\{.*\})$", re.MULTILINE)
_KEPT = ("FIELDS", "TRANSFORM", "DIRECTIONS", "ESTIMATOR")
_LAYERS = {"COVARIATES": (core.QgsRasterLayer, "gdal"), "BARRIERS": (core.QgsVectorLayer, "ogr")}


def save(
    path: Path, parameters: dict[str, Any], analysis: Analysis, models: Coregionalization
) -> None:
    layer, layers = parameters["INPUT"], analysis.layers
    logged = parameters["TRANSFORM"] == TransformKind.LOG
    extra = {
        "layer": layer.id(),
        "crs": layers.frame.crs.authid(),
        **{key: parameters[key] for key in _KEPT},
    }
    used = {
        key: [_reference(used_layer, path) for used_layer in parameters[key]]
        for key in _LAYERS
        if parameters[key]
    }
    if parameters["COVARIATES"]:
        extra["TREND_DEGREE"] = parameters["TREND_DEGREE"]  # X= takes the place of d=.
    version = FORMAT_VERSION if used else 1
    lines = [f"# QGstat modeler, format {version}: {json.dumps({**extra, **used})}"]
    if parameters["BARRIERS"]:
        lines.append("# The model is for distances around barriers. A command file has none.")
    space, table = layers.frame.space, layers.table
    places, data = table.points[:, :2], path.with_name(path.name + ".eas")
    columns = [("x", places[:, 0]), ("y", places[:, 1])]
    position, values = "x=1, y=2", []
    for samples in layers.samples:
        columns.append((samples.name, _column(len(table), samples.ids, samples.values)))
        values.append(f"v={len(columns)}, log" if logged else f"v={len(columns)}")
    if parameters["TRANSFORM"] and not logged:
        for k, (samples, variable) in enumerate(zip(layers.samples, analysis.variables)):
            scores = variable.transform.forward(samples.values)
            columns.append((variable.label, _column(len(table), samples.ids, scores)))
            values[k] = f"v={len(columns)}"
    if space.geographic:
        # gstat measures on a plane, so it gets meters east and north of the center.
        center = space.center(analysis.variables[0].samples.coordinates)[None]
        columns += zip(
            ("east", "north"),
            space.separation(space.positions(center), space.positions(places)).components,
        )
        position = f"x={len(columns) - 1}, y={len(columns)}"
    file = data.name.replace("'", "''")
    trend = f", d={parameters['TREND_DEGREE']}" if parameters["TREND_DEGREE"] else ""
    numbers = []
    for name in layers.covariates.names:
        column = np.full(len(table), np.nan)
        for samples in layers.samples:
            column[samples.ids] = samples.covariates[name]
        columns.append((name, column))
        numbers.append(str(len(columns)))
    if numbers:
        terms = Trend(parameters["TREND_DEGREE"]).monomials(2)
        trend = ", X=" + "&".join([*terms, *numbers])
    for name, value in zip(analysis.names, values):
        lines.append(f"data({quote(name)}): '{file}', {position}, {value}{trend}, average;")
    lines.append(str(models))
    lines += [
        f"set {key.lower()} = {parameters[key]!r};"
        for key in ("CUTOFF", "WIDTH")
        if parameters[key]
    ]
    lines += {1: ["set Cressie = 1;"], 2: ["method: covariogram;"]}.get(parameters["ESTIMATOR"], [])
    with Staging([layer.source().split("|")[0]]) as staging:
        write_text(
            staging.path(data), format_table(columns, f"Samples of {layer.name()}", "%.17g", "NA")
        )
        write_text(staging.path(path), "\n".join(lines) + "\n")


def _reference(layer: Any, path: Path) -> dict[str, str]:
    """Note how to find a layer again. A file in or below the folder of `path` may move with it."""
    file, table = file_of(layer)
    if file and path.absolute().parent in Path(file).parents:
        file = Path(file).relative_to(path.absolute().parent).as_posix()
    return {"id": layer.id(), "name": layer.name(), "file": file, "table": table}


def _as_texts(reference: Any) -> dict[str, str]:
    return {key: str(value) for key, value in dict(reference).items()}


def _referred(reference: dict[str, str], key: str, path: Path) -> Any:
    """Find a layer by its id, or else by its file, loading it if need be, or by its name."""
    project, (kind, provider) = core.QgsProject.instance(), _LAYERS[key]
    name, table = reference.get("name", ""), reference.get("table", "")
    file = path.absolute().parent / reference.get("file", "")
    layers = [layer for layer in project.mapLayers().values() if isinstance(layer, kind)]
    matches = [layer for layer in layers if layer.id() == reference.get("id")]
    matches += [
        layer for layer in layers if Path(file_of(layer)[0]) == file and file_of(layer)[1] == table
    ]
    if not matches and os.path.isfile(file):
        address = {"path": str(file), **({"layerName": table} if table else {})}
        layer = kind(
            core.QgsProviderRegistry.instance().encodeUri(provider, address), name, provider
        )
        if layer.isValid():
            return project.addMapLayer(layer)
    matches += [layer for layer in layers if layer.name() == name]
    if not matches:
        raise InputError(
            f"{path.name} uses the layer {name}, which is missing. Add a layer of that name to the "
            "project, and open the file again."
        )
    return matches[0]


def _column(size: int, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    column = np.full(size, np.nan)
    column[rows] = values
    return column


def load(path: Path, job: Job) -> tuple[dict[str, Any], Coregionalization | None]:
    """Read the parameters and models of a saved file, or of a command file with one table."""
    program, header = Program(), _HEADER.search(read_text(path))
    read_commands(path, program)
    if header and int(header[1]) > FORMAT_VERSION:
        raise FileError(f"{path} was written by a newer QGstat. Update the plugin to read it.")
    if not program.variables:
        raise InputError(f"{path} defines no data(id).")
    try:
        extra = json.loads(header[2]) if header else {}
        references = {
            key: [_as_texts(reference) for reference in extra.get(key, [])] for key in _LAYERS
        }
    except (ValueError, TypeError):
        raise FileError(f"The first line of {path} is damaged. Remove it.") from None
    first, settings = next(iter(program.variables.values())).options, program.settings
    parameters = {
        "FIELDS": list(program.variables),
        "TRANSFORM": 2 if first["nscore"] else int(first["log"]),
        "DIRECTIONS": f"{settings['alpha']:g}" if settings["tol_hor"] < 90 else "",
        "ESTIMATOR": 2 if program.method == "covariogram" else int(settings["Cressie"]),
        "TREND_DEGREE": first["d"] or 0,
        "CUTOFF": settings["cutoff"],
        "WIDTH": settings["width"],
        **{key: extra[key] for key in (*_KEPT, "TREND_DEGREE") if key in extra},
        **{
            key: [_referred(reference, key, path) for reference in references[key]]
            for key in _LAYERS
        },
    }
    layer = core.QgsProject.instance().mapLayer(extra.get("layer", ""))
    parameters["INPUT"] = layer if layer is not None else _layer_of(program, path, extra, job)
    return parameters, Coregionalization(program.models) if program.models else None


def _layer_of(program: Program, path: Path, extra: dict[str, Any], job: Job) -> Any:
    """Add a new layer of the command file's data to the project."""
    session, columns, places = Session(program, path, Staging(), job), {}, None
    shapes = {(d.options["log"], d.options["d"] or 0, d.file) for d in program.variables.values()}
    for k, (name, data) in enumerate(program.variables.items()):
        other = set(data.options) & {"X", "I", "Category", "V", "z", "standard"}
        if extra.get("COVARIATES"):
            other.discard("X")
        if len(shapes) > 1 or other:
            raise InputError(
                "The modeler opens variables that are in one file, with the same log and d options "
                "and none of X, I, Category, V, z and standard. Use Run gstat command file for "
                "this one."
            )
        records = read_records(data, session)
        columns[name] = records.column(k + 3 if extra else records.options["v"] or 3)
        places = (
            np.column_stack([records.column(1), records.column(2)])
            if extra
            else records.coordinates()
        )
    layer = core.QgsVectorLayer("Point", path.stem, "memory")
    layer.setCrs(core.QgsCoordinateReferenceSystem(extra.get("crs", "")))
    layer.dataProvider().addAttributes([make_field(name, float) for name in columns])
    layer.updateFields()
    features = []
    padded = np.pad(np.asarray(places), ((0, 0), (0, 1)))
    for place, *values in zip(padded.tolist(), *(c.tolist() for c in columns.values())):
        features.append(core.QgsFeature(layer.fields()))
        if np.isfinite(place).all():
            features[-1].setGeometry(core.QgsGeometry(core.QgsPoint(*place[:2])))
        features[-1].setAttributes([None if np.isnan(value) else value for value in values])
    layer.dataProvider().addFeatures(features)
    layer.updateExtents()
    return core.QgsProject.instance().addMapLayer(layer)
