"""Finds, before the work, an output that could not be written."""

from __future__ import annotations

import os
from pathlib import Path

from qgis.core import QgsProcessingOutputLayerDefinition

from ...engine.files.conversion import require_fitting_format
from ...engine.files.rasters import driver_for
from ...engine.geometry.grid import Grid
from ...engine.runtime.errors import InputError, write_error
from ..running.run import Run
from .loaded import shows
from .packages import PackageTable
from .writing import names_a_file, sink_destination


def check_destinations(run: Run) -> None:
    files: dict[str, str] = {}
    for definition in run.algorithm.destinationParameterDefinitions():
        name = definition.name()
        if not run.is_set(name):
            continue
        destination = sink_destination(run, name)
        given = run.parameters.get(name)
        table = PackageTable.parse(destination)
        if definition.type() == "rasterDestination" and names_a_file(destination):
            driver_for(destination)
        for layer, file in run.sources.edited.items():
            if shows(file, table.uri if table else destination):
                raise InputError(
                    f"{name} would replace the layer {layer}, which is being edited. End its "
                    "editing, or give the output another name."
                )
        if table:
            table.refuse_if_among(run.inputs)
            _check_update(run, table.path)
            key = f"{os.path.realpath(table.path)}|{table.name.lower()}"
            if files.setdefault(key, name) != name:
                raise InputError(f"Two outputs are named {table.name}. Give each its own table.")
        elif not names_a_file(destination):
            continue
        elif isinstance(given, QgsProcessingOutputLayerDefinition) and given.useRemapping():
            _check_update(run, Path(destination))
        else:
            run.staging.check_destination(destination)
            if files.setdefault(os.path.realpath(destination), name) != name:
                raise InputError(f"Two outputs are named {destination}. Give each its own file.")


def check_raster_formats(run: Run, grid: Grid, crs: str) -> None:
    """Refuse each raster output whose format cannot hold this grid."""
    for definition in run.algorithm.destinationParameterDefinitions():
        if definition.type() == "rasterDestination" and run.is_set(definition.name()):
            destination = sink_destination(run, definition.name())
            if names_a_file(destination):
                require_fitting_format(Path(destination).name, driver_for(destination), grid, crs)


def _check_update(run: Run, path: Path) -> None:
    """Check a file that is added to. It stays in place, so it may be open or hold an input."""
    if not os.path.exists(path):
        run.staging.check_destination(path)
    elif not os.access(path, os.W_OK):
        raise write_error(path, "the file is read-only")
