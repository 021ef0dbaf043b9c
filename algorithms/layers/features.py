"""Reads a vector layer into arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ...engine.errors import InputError
from ...engine.files.text import MISSING_WORDS, parse_numbers
from ...engine.job import Job
from ...engine.wording import suggestion
from ..compatibility import plain

_NOWHERE = (math.nan, math.nan, math.nan)


def iterate(source: Any, job: Job, request: QgsFeatureRequest | None = None) -> Iterator[Any]:
    """The features of a source or layer, with progress. Invalid geometries are no obstacle."""
    request = request or QgsFeatureRequest()
    if isinstance(source, QgsProcessingFeatureSource):
        features = source.getFeatures(
            request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        )
    else:
        features = source.getFeatures(request)
    total = max(source.featureCount(), 1)
    for count, feature in enumerate(features):
        if not count % 2000:
            job.progress(min(count / total, 1))
        yield feature


def is_polygonal(source: Any) -> bool:
    return QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PolygonGeometry


def is_points(source: Any) -> bool:
    return QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PointGeometry


def field_index(source: Any, name: str) -> int:
    index = source.fields().lookupField(name)
    if index < 0:
        known = source.fields().names()
        raise InputError(
            f"{source.sourceName()} has no field {name}.{suggestion(name, known)} "
            f"Its fields are: {', '.join(known)}."
        )
    return index


def label_of(value: Any) -> str | None:
    """An attribute as the name of a class, with None for a missing one."""
    if isinstance(value, (int, float)) and not isinstance(value, bool):
        return f"{value:.15g}" if math.isfinite(value) else None
    text = "" if value is None else str(value).strip()
    # These are missing among numbers, but may well name a class; "Na" is sodium.
    return None if text.lower() in MISSING_WORDS - {"none", "-"} and text != "Na" else text


def sorted_labels(labels: Sequence[str | None]) -> list[str]:
    """The distinct labels: numbers by value, then text."""

    def key(label: str) -> tuple[float, str]:
        try:
            return float(np.nan_to_num(float(label), nan=np.inf)), label
        except ValueError:
            return math.inf, label

    return sorted({label for label in labels if label is not None}, key=key)


class Table:
    """Some fields of a layer, a row for each feature.

    With `points`, each point of a multipoint has a row, and (n, 3) `points` holds x, y and z, with
    NaN for what is absent. Otherwise `geometries` holds each row's geometry.
    """

    def __init__(self, source: Any, fields: Sequence[str], job: Job, points: bool = False) -> None:
        self.source, self.name, self._job = source, source.sourceName(), job
        self._indices = {name: field_index(source, name) for name in fields}
        if points and not is_points(source):
            raise InputError(
                f"{self.name} is not a point layer. For a table, create points from its x and y "
                "columns first; for lines or polygons, take their centroids."
            )
        request = QgsFeatureRequest().setSubsetOfAttributes(list(self._indices.values()))
        self.geometries: list[QgsGeometry] = []
        self._rows: list[list[Any]] = []
        ids, places = [], []
        for feature in iterate(source, job, request):
            geometry, attributes = feature.geometry(), feature.attributes()
            if not points:
                self.geometries.append(geometry)
            for place in _points(geometry) if points else (_NOWHERE,):
                places.append(place)
                ids.append(feature.id())
                self._rows.append(attributes)
        self.feature_ids = np.array(ids, dtype=np.int64)
        self.points = np.array(places, dtype=float).reshape(-1, 3)

    def __len__(self) -> int:
        return len(self.feature_ids)

    def true_name(self, field: str) -> str:
        """The field's name as the layer spells it."""
        return self.source.fields().at(self._indices[field]).name()

    def values(self, field: str) -> list[Any]:
        index = self._indices[field]
        return [plain(row[index]) for row in self._rows]

    def numbers(self, field: str) -> np.ndarray:
        """NaN for NULL, NaN and infinite values. Text is read as numbers."""
        values = self.values(field)
        if set(map(type, values)) <= {float, int, bool, type(None)}:
            numbers = np.array(values, dtype=float)
            return np.where(np.isfinite(numbers), numbers, np.nan)
        texts = [None if value is None else str(value) for value in values]
        return parse_numbers(texts, f"The field {field} of {self.name}", self._job)

    def labels(self, field: str) -> list[str | None]:
        return [label_of(value) for value in self.values(field)]

    def holds_words(self, field: str) -> bool:
        """Whether most values of a field are text that does not start like a number."""
        labels = [label for label in self.labels(field) if label is not None]
        return 2 * sum(not label.lstrip("+-−.,<>≤≥ ")[:1].isdigit() for label in labels) > len(
            labels
        )


def _points(geometry: QgsGeometry) -> Sequence[tuple[float, float, float]]:
    if geometry.isEmpty():
        return (_NOWHERE,)
    if geometry.isMultipart():
        return [(point.x(), point.y(), point.z()) for point in geometry.vertices()] or [_NOWHERE]
    point = geometry.constGet()
    return ((point.x(), point.y(), point.z()),)
