"""The project's layers whose files a run replaces."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from ..host.task_threads import move_to_main_thread
from ..sources.vectors import file_of


def _identity(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))


def shows(file: tuple[str, str], output: str) -> bool:
    """Tell whether the layer with this `file_of` shows an output, which is a path or a table."""
    own_path, own_table = file
    path, _, table = output.partition("|layername=")
    is_same_table = table.lower() in ("", (own_table or Path(own_path).stem).lower())
    return bool(own_path) and is_same_table and _identity(own_path) == _identity(path)


def _reopen(layer: Any) -> None:
    """Read the new file, whose extent, bands and fields may all be others."""
    if isinstance(layer, core.QgsVectorLayer) and layer.isEditable():
        return
    notes = Path(file_of(layer)[0] + ".aux.xml")
    fresh = notes.read_bytes() if notes.is_file() else None
    subset = layer.subsetString() if isinstance(layer, core.QgsVectorLayer) else ""
    layer.reload()
    # On closing the old raster, GDAL saves its statistics beside the new one.
    with suppress(OSError):
        if fresh is None:
            notes.unlink(missing_ok=True)
        else:
            notes.write_bytes(fresh)
    options = core.QgsDataProvider.ProviderOptions()
    options.transformContext = layer.transformContext()
    layer.setDataSource(layer.source(), layer.name(), layer.providerType(), options)
    if subset:
        layer.setSubsetString(subset)
    layer.triggerRepaint()


class _Reloader(QObject):
    """Carries a request from the thread of a run to that of the project."""

    requested = pyqtSignal(object, list)

    def __init__(self) -> None:
        super().__init__()
        # A task's thread may be the first to import this module.
        move_to_main_thread(self)
        self.requested.connect(self._reload)

    @pyqtSlot(object, list)
    def _reload(self, project: Any, outputs: list[str]) -> None:
        for layer in (project or core.QgsProject.instance()).mapLayers().values():
            file = file_of(layer)
            if any(shows(file, output) for output in outputs):
                _reopen(layer)


_reloader = _Reloader()


def reload(project: Any, outputs: Iterable[str]) -> None:
    """Have the layers of these outputs show what has just been written. Any thread may call it."""
    _reloader.requested.emit(project, list(outputs))
