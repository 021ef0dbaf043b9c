"""Keeps the style of a saved output, so that QGIS opens it as it was first shown."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from qgis import core
from qgis.PyQt.QtXml import QDomDocument

from ...engine.files.datasets import without_notes
from ...engine.files.staging import Staging
from ...engine.files.text import write_text
from ...engine.runtime.errors import WriteError
from ...engine.runtime.job import Job
from ..host.compatibility import save_default_style
from .packages import turn_at

_NAME = "QGstat"
# QGIS drops this last line when a user saves a style, so it marks the files that may be replaced.
_MARK = re.compile(rb"<!-- QGstat's style for (\S+) -->\s*$")


def save(source: str, is_raster: bool, style: Callable[[Any], None], job: Job) -> None:
    """Save a style: in the GeoPackage for one of its tables, and else in a .qml file."""
    path = Path(source.partition("|")[0])
    temporary = Path(core.QgsProcessingUtils.tempFolder())
    is_in_package = not is_raster and path.suffix.lower() == ".gpkg"
    try:
        if not _is_file(path) or temporary in path.parents or ("|" in source and not is_in_package):
            return
        # On closing a raster, GDAL would rewrite its .aux.xml file, which a full disk cuts short.
        with turn_at(path, job) if is_in_package else without_notes():
            _style_and_save(source, is_raster, style, is_in_package, job)
    except Exception as error:  # A style is never worth the result.
        job.warn(f"The style of {path.name} could not be saved: {error}")


def _style_and_save(
    source: str, is_raster: bool, style: Callable[[Any], None], is_in_package: bool, job: Job
) -> None:
    layer = _open(source, is_raster)
    if not (layer.isValid() and layer.isSpatial()):
        return
    style(layer)
    if is_in_package:
        _save_in_package(layer, job)
    else:
        _save_beside(Path(source), layer, job)


def _is_file(path: Path) -> bool:
    """Tell whether this is a file. A source in a database can be too long for a path."""
    try:
        return path.is_file()
    except OSError:
        return False


def _open(source: str, is_raster: bool) -> Any:
    kind = core.QgsRasterLayer if is_raster else core.QgsVectorLayer
    options = kind.LayerOptions()
    options.loadDefaultStyle = False
    options.skipCrsValidation = True
    return kind(source, "output", "gdal" if is_raster else "ogr", options)


def _save_in_package(layer: Any, job: Job) -> None:
    """Save the style in the layer's GeoPackage, unless the user has one there.

    QGIS would ask in a window before it replaces a style, which no run can wait for.
    """
    for identity, name in _stored_styles(layer):
        if name == _NAME:
            layer.deleteStyleFromDatabase(identity)
    if _stored_styles(layer):
        job.info("The table has a style in its GeoPackage already, which is left as it is.")
    else:
        save_default_style(layer, _NAME)
        if not _stored_styles(layer):
            raise WriteError("the GeoPackage did not take it. Check that the disk is not full.")


def _stored_styles(layer: Any) -> list[tuple[str, str]]:
    """Return the id and name of each style of the layer's own table, which QGIS lists first."""
    count, identities, names, *_ = layer.listStylesInDatabase()
    return list(zip(identities, names))[: max(count, 0)]


def _save_beside(path: Path, layer: Any, job: Job) -> None:
    target = path.with_suffix(".qml")
    if target.exists():
        mark = _MARK.search(target.read_bytes())
        owner = path.parent / unquote(mark[1].decode()) if mark else None
        if owner is None or (owner != path and owner.exists()):
            job.info(
                f"{target.name} holds another style, and is left as it is. QGIS will open "
                f"{path.name} with that style."
            )
            return
    document = QDomDocument()
    layer.exportNamedStyle(document)
    name = quote(path.name).replace("-", "%2D")  # A comment cannot hold two hyphens.
    with Staging() as staging:
        write_text(
            staging.path(target), f"{document.toString(2)}<!-- QGstat's style for {name} -->\n"
        )
