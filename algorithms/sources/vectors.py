"""The features of an input, cut loose from its layer."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis import core

from ..host.compatibility import filter_expression, plain


def file_of(layer: Any) -> tuple[str, str]:
    """Return the path of a layer's file and the layer's name in it. Either may be empty."""
    settings = core.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = plain(settings.get("path")) or ""
    if plain(settings.get("vsiPrefix")) == "/vsimem/":  # Later versions of QGIS split this off.
        path = f"/vsimem/{path}"
    return path, plain(settings.get("layerName")) or ""


@dataclass(frozen=True, eq=False)
class VectorSource:
    """Reads like a `QgsFeatureSource`, but from any thread, and even after its layer is removed."""

    title: str
    columns: core.QgsFields
    crs: core.QgsCoordinateReferenceSystem
    geometry_type: Any
    count: int
    read: Callable[[], Iterable[core.QgsFeature]]
    texts: dict[str, list[str]] | None = None
    """The cells of each column, if the table was read from text."""

    @classmethod
    def of_layer(
        cls, layer: core.QgsVectorLayer, definition: Any = None, context: Any = None
    ) -> VectorSource:
        """Call this on the layer's thread. `definition` may ask for the selection, or a limit."""
        definition = definition or core.QgsProcessingFeatureSourceDefinition()
        request = core.QgsFeatureRequest()
        if definition.selectedFeaturesOnly:
            features = core.QgsVectorLayerSelectedFeatureSource(layer)
            count = layer.selectedFeatureCount()
        else:
            features = core.QgsVectorLayerFeatureSource(layer)
            count = layer.featureCount()
        if definition.featureLimit >= 0:
            request.setLimit(definition.featureLimit)
            count = min(count, definition.featureLimit)
        if expression := filter_expression(definition):
            request.setFilterExpression(expression)
            variables = core.QgsExpressionContext(context.expressionContext())
            variables.appendScope(core.QgsExpressionContextUtils.layerScope(layer))
            request.setExpressionContext(variables)
        return cls(
            layer.name() or Path(file_of(layer)[0]).stem,
            layer.fields(),
            layer.crs(),
            layer.wkbType(),
            count,
            lambda: features.getFeatures(request),
        )

    def name(self) -> str:
        return self.title

    def sourceName(self) -> str:
        return self.title

    def fields(self) -> core.QgsFields:
        return self.columns

    def sourceCrs(self) -> core.QgsCoordinateReferenceSystem:
        return self.crs

    def wkbType(self) -> Any:
        return self.geometry_type

    def featureCount(self) -> int:
        return self.count

    def getFeatures(self) -> Iterable[core.QgsFeature]:
        return self.read()
