"""The layers that a run reads, taken hold of before it leaves the main thread."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis import core

from ...engine.files.spreadsheets import EXTENSIONS
from ...engine.runtime.job import Job
from ..host.compatibility import filter_expression, plain
from .rasters import RasterSource
from .text_tables import as_points, read_text_table, warn_of_dropped_rows, warn_of_stray_quotes
from .vectors import VectorSource, file_of
from .workbooks import (
    is_workbook,
    lacks_names,
    warn_of_other_sheets,
    with_true_dates,
    with_true_names,
)

TAKES_POINTS = "takes_points"
"""The key in a parameter's metadata for one that reads a table as points."""

_RASTERS = core.QgsProcessing.SourceType.TypeRaster
_SECRETS = re.compile(
    r"(?<=://)[^/@\s]+:[^/@\s]+@|\b(?:password|pwd|api_?key|\w*token)=(?:'(?:\\.|[^'])*'|[^\s&;]*)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Input:
    """One layer of a parameter.

    Attributes:
        source: None for a file of delimited text, which is yet to be read.
        name: As the Layers panel shows it.
        address: What loads the layer in qgis_process, without any password.
        path: Its file, if it has one.
        layer_name: Its name in that file, if it has one.
        caveat: How it differs from what the address loads, in words that follow its name.
        text_uri: The source of a delimited text layer, whose provider drops rows in silence.
        text_count: The number of features of such a layer.
        layer_id: Its id, if it is a layer of QGIS.
    """

    source: Any
    name: str
    address: str
    path: str
    layer_name: str = ""
    caveat: str = ""
    text_uri: str = ""
    text_count: int = 0
    layer_id: str = ""


class Inputs:
    """Every input layer as a `VectorSource` or a `RasterSource`, by the name of its parameter.

    Create it on the thread of the layers. From then on the user may edit or remove them.
    """

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self._by_parameter: dict[str, list[Input]] = {}
        self._opened: dict[str, list[Any]] = {}
        self._wants_points: set[str] = set()
        loaded = context.project().mapLayers().values() if context.project() else ()
        self.loaded_ids = {layer.id() for layer in loaded}
        """The ids of the layers that the project had before the run."""
        self.edited = {layer.name(): file_of(layer) for layer in loaded if layer.isEditable()}
        """The file of each layer of the project that is being edited, by the layer's name."""
        for definition in algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            value = plain(parameters.get(name))
            if kind == "multilayer":
                layers = algorithm.parameterAsLayerList(parameters, name, context)
                wanted = (
                    core.QgsRasterLayer
                    if definition.layerType() == _RASTERS
                    else core.QgsVectorLayer
                )
                self._by_parameter[name] = [
                    _of_layer(layer) for layer in layers if _is_a(wanted, layer)
                ]
            elif kind in ("source", "raster", "layer") and value is not None:
                self._by_parameter[name] = _find(definition, value, context)
            if definition.metadata().get(TAKES_POINTS):
                self._wants_points.add(name)

    @property
    def files(self) -> list[tuple[str, str]]:
        """The path of each file, and the name of the layer in it, if any."""
        entries = (entry for inputs in self._by_parameter.values() for entry in inputs)
        return [(entry.path, entry.layer_name) for entry in entries if entry.path]

    @property
    def layer_ids(self) -> list[str]:
        """The ids of the layers in the dialog's order, which starts with the samples."""
        return [entry.layer_id for inputs in self._by_parameter.values() for entry in inputs]

    @property
    def words(self) -> set[str]:
        """The names of the layers and of their fields."""
        entries = [entry for inputs in self._by_parameter.values() for entry in inputs]
        sources = [entry.source for entry in entries] + [
            s for opened in self._opened.values() for s in opened
        ]
        vectors = [source for source in sources if isinstance(source, VectorSource)]
        return {entry.name for entry in entries}.union(
            *(vector.fields().names() for vector in vectors)
        )

    def of_parameter(self, name: str) -> list[Input]:
        return self._by_parameter.get(name, [])

    def vector(self, name: str) -> VectorSource | None:
        """Return a parameter's source if it is a vector layer whose fields are known already."""
        source = next((entry.source for entry in self.of_parameter(name)), None)
        is_known = isinstance(source, VectorSource) and not lacks_names(source)
        return source if is_known else None

    def open(self, name: str, job: Job) -> list[Any]:
        """Return the sources of a parameter, without those that did not load."""
        if name not in self._opened:
            self._opened[name] = [self._open(name, entry, job) for entry in self.of_parameter(name)]
        return self._opened[name]

    def _open(self, name: str, entry: Input, job: Job) -> Any:
        source = entry.source or read_text_table(Path(entry.path), job)
        if entry.text_uri:
            warn_of_dropped_rows(entry.text_uri, source, entry.text_count, job)
        if entry.source and isinstance(source, VectorSource):
            if is_workbook(entry.path) and not entry.layer_name:
                warn_of_other_sheets(Path(entry.path), job)
            source = as_saved(source, entry.path, job)
        return as_points(source, job) if name in self._wants_points else source


def as_saved(source: VectorSource, path: str, job: Job) -> VectorSource:
    """Return a layer as its file has it, or warn, where QGIS reads that file wrongly."""
    if is_text_file(path):
        warn_of_stray_quotes(Path(path), source.name(), job)
    elif is_workbook(path):
        source = with_true_dates(source, Path(path), job)
    return with_true_names(source, job) if lacks_names(source) else source


def _find(definition: Any, value: Any, context: Any) -> list[Input]:
    options = None
    if isinstance(value, core.QgsProcessingFeatureSourceDefinition):
        options, value = value, value.source
    if isinstance(value, core.QgsProperty):
        value = plain(value.value(context.expressionContext())[0])
    read = {
        "source": core.QgsProcessingParameters.parameterAsVectorLayer,
        "raster": core.QgsProcessingParameters.parameterAsRasterLayer,
        "layer": core.QgsProcessingParameters.parameterAsLayer,
    }[definition.type()]
    layer = read(definition, value, context)
    if (
        definition.type() == "source"
        and not options
        and _is_bare_text(value, layer, context.project())
    ):
        return [Input(None, Path(value).stem, os.path.abspath(value), value)]
    if not _is_a((core.QgsRasterLayer, core.QgsVectorLayer), layer):
        return []
    return [_of_layer(layer, options, context)]


def _is_a(kind: Any, layer: Any) -> bool:
    return isinstance(layer, kind) and layer.isValid()


def is_text_file(value: Any) -> bool:
    """Tell whether a parameter's value is the path of a file of delimited text."""
    return isinstance(value, str) and value.lower().endswith(EXTENSIONS) and Path(value).is_file()


def _is_bare_text(value: Any, layer: Any, project: Any) -> bool:
    """Tell whether a path leads to text in which GDAL finds no geometry, and to no loaded layer."""
    if layer is None:
        return is_text_file(value)
    is_loaded = project is not None and project.mapLayer(layer.id()) is not None
    return is_text_file(value) and not layer.isSpatial() and not is_loaded


def _of_layer(layer: Any, options: Any = None, context: Any = None) -> Input:
    source: RasterSource | VectorSource
    if isinstance(layer, core.QgsRasterLayer):
        source = RasterSource(layer)
    else:
        source = VectorSource.of_layer(layer, options, context)
    entry = Input(source, source.name(), _address(layer), *file_of(layer), _caveat(layer, options))
    entry = replace(entry, layer_id=layer.id())
    if layer.providerType() == "delimitedtext" and layer.isSpatial():
        return replace(entry, text_uri=layer.source(), text_count=layer.featureCount())
    return entry


def _address(layer: Any) -> str:
    provider, uri, path = layer.providerType(), layer.source(), file_of(layer)[0]
    if provider == "memory":
        return f"{layer.name()}.gpkg"
    if provider not in ("ogr", "gdal"):
        uri = core.QgsProcessingUtils.encodeProviderKeyAndUri(provider, uri)
    elif uri.startswith(path) and os.path.exists(path):
        return os.path.abspath(path) + uri[len(path) :]
    return _SECRETS.sub("", uri)


def _caveat(layer: Any, options: Any) -> str:
    provider = layer.dataProvider()
    is_in_temporary_file = file_of(layer)[0].startswith(core.QgsProcessingUtils.tempFolder())
    if layer.providerType() == "memory" or is_in_temporary_file:
        return "is temporary"
    if layer.crs() != provider.crs():
        return "has a CRS that was set in QGIS"
    if isinstance(layer, core.QgsRasterLayer):
        is_ignored = provider.sourceHasNoDataValue(1) and not provider.useSourceNoDataValue(1)
        is_changed = is_ignored or provider.userNoDataValues(1)
        return "has no-data values that were set in QGIS" if is_changed else ""
    if options and (
        options.selectedFeaturesOnly or options.featureLimit >= 0 or filter_expression(options)
    ):
        return "gave only some of its features"
    if layer.isModified() or layer.fields().names() != provider.fields().names():
        return "has edits or fields that are not in its file"
    return ""
