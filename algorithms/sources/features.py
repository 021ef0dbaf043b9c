"""Reads a vector layer into arrays."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureStore,
    QgsFields,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate

from ...engine.data.columns import Column, label_of
from ...engine.data.measurements import holds_measurements, parse_numbers, read_measurements
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.runtime.wording import suggestion
from ..host.compatibility import plain

NUMBERED_FIELD = re.compile(r"(?:Field|field_)([1-9]\d*)")
_NOWHERE = (math.nan, math.nan, math.nan)
# For a look at the other fields, the first so many features are kept whole, and then one in so
# many. Both are round numbers that bound the time.
_GLIMPSED_FIRST, _GLIMPSED_ONE_IN = 5000, 97


def iterate(source: Any, job: Job) -> Iterator[Any]:
    """Yield the features of a source or layer, with progress, also those of invalid geometry."""
    if isinstance(source, QgsProcessingFeatureSource):
        features = source.getFeatures(
            QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        )
    else:
        features = source.getFeatures()
    total = max(source.featureCount(), 1)
    for count, feature in enumerate(features):
        if not count % 2000:
            job.progress(min(count / total, 1))
        yield feature


def has_geometry(source: Any) -> bool:
    return source.wkbType() != QgsWkbTypes.Type.NoGeometry


def is_polygonal(source: Any) -> bool:
    return QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PolygonGeometry


def is_lines(source: Any) -> bool:
    return QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.LineGeometry


def is_points(source: Any) -> bool:
    return QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PointGeometry


def field_index(source: Any, name: str) -> int:
    index = source.fields().lookupField(name)
    if index < 0:  # A spreadsheet does not show a space after a name.
        names = [known.strip().lower() for known in source.fields().names()]
        index = names.index(name.lower()) if name.lower() in names else -1
    # The dialog lists a table's columns by number if GDAL did not find the names that we did.
    numbered = NUMBERED_FIELD.fullmatch(name)
    if index < 0 and numbered and getattr(source, "texts", None):
        index = int(numbered[1]) - 1 if int(numbered[1]) <= len(source.fields()) else -1
    if index < 0:
        known = source.fields().names()
        raise InputError(
            f"{source.sourceName()} has no field {name}.{suggestion(name, known)} "
            f"Its fields are: {', '.join(known)}."
        )
    return index


def sorted_labels(labels: Sequence[str | None]) -> list[str]:
    """Return the distinct labels: first the numbers by value, and then the text."""

    def key(label: str) -> tuple[float, str]:
        try:
            return float(np.nan_to_num(float(label), nan=np.inf)), label
        except ValueError:
            return math.inf, label

    return sorted({label for label in labels if label is not None}, key=key)


class Table:
    """A layer as it was when it was read, which happens once. Some of its fields are at hand.

    With `points`, each point of a multipoint has a row, and (n, 3) `points` holds x, y and z, with
    NaN for what is absent. Otherwise each feature has a row, and `geometries` holds its geometry.
    `owners` holds the position of each row's feature in `features()`. Rows pair with features
    through these, since `feature_ids` can repeat.

    A `lean` table keeps no features, and a date that many rows have only once.
    """

    def __init__(
        self, source: Any, fields: Sequence[str], job: Job, points: bool = False, lean: bool = False
    ) -> None:
        self.source, self.name, self.job = source, source.sourceName(), job
        self._indices = {name: field_index(source, name) for name in fields}
        if points and not is_points(source):
            raise InputError(
                f"{self.name} is not a point layer. For a table, create points from its x and y "
                "columns first; for lines or polygons, take their centroids, or use Areal kriging."
            )
        self.geometries: list[QgsGeometry] = []
        self._store = QgsFeatureStore()  # It takes less memory than a list.
        self._columns: dict[int, list[Any]] = {index: [] for index in self._indices.values()}
        self._glimpsed: dict[int, list[Any]] = {}
        dates: dict[Any, Any] = {}
        ids, owners, places = array("q"), array("q"), array("d")
        for position, feature in enumerate(iterate(source, job)):
            ids.append(feature.id())
            if ids[-1] < 0:
                _clear_placeholders(feature, source.fields())
            if not lean:
                self._store.addFeature(feature)
            if points and (position < _GLIMPSED_FIRST or not position % _GLIMPSED_ONE_IN):
                self._glimpsed[position] = feature.attributes()
            geometry = feature.geometry()
            if not points:
                self.geometries.append(geometry)
            for place in points_of(geometry) if points else (_NOWHERE,):
                places.extend(place)
                owners.append(position)
                for index, column in self._columns.items():
                    value = plain(feature.attribute(index))
                    if lean and isinstance(value, QDate):
                        value = dates.setdefault(value, value)
                    column.append(value)
        self.feature_count = len(ids)
        self.owners = np.array(owners, dtype=np.int64)
        self.feature_ids = np.array(ids, dtype=np.int64)[self.owners]
        self.points = np.array(places, dtype=float).reshape(-1, 3)

    def __len__(self) -> int:
        return len(self.owners)

    def features(self) -> list[QgsFeature]:
        """Return the features, with all their fields."""
        return self._store.features()

    def true_name(self, field: str) -> str:
        """Return the field's name as the layer spells it."""
        return self.source.fields().at(self._indices[field]).name()

    def values(self, field: str) -> list[Any]:
        return list(self._columns[self._indices[field]])

    def numbers(self, field: str) -> np.ndarray:
        """Read a field as numbers, also from text. NULL and infinite values become NaN."""
        return parse_numbers(self.values(field), f"The field {field} of {self.name}", self.job)

    def limits(self, field: str) -> tuple[np.ndarray, np.ndarray | None]:
        """Read `numbers`, and any sides of limits: -1 for ``<0.05``, 1 for ``>100``, else 0."""
        what = f"The field {field} of {self.name}"
        numbers, sides = read_measurements(self.values(field), what, self.job)
        return numbers, sides if sides.any() else None

    def labels(self, field: str) -> list[str | None]:
        return [label_of(value) for value in self.values(field)]

    def holds_words(self, field: str) -> bool:
        """Tell whether most values of a field are text that does not start like a number."""
        labels = [label for label in self.labels(field) if label is not None]
        words = sum(not label.lstrip("+-−.,<>≤≥ ")[:1].isdigit() for label in labels)
        return 2 * words > len(labels) and not holds_measurements(Column.of(labels))

    def glimpse(self, rows: np.ndarray) -> tuple[np.ndarray, dict[str, Column]]:
        """Return which of some rows were kept whole, and every field in those."""
        is_kept = np.isin(self.owners[rows], list(self._glimpsed))
        kept = [self._glimpsed[owner] for owner in self.owners[rows[is_kept]].tolist()]
        columns = (Column.of(list(map(plain, cells))) for cells in zip(*kept))
        return is_kept, dict(zip(self.source.fields().names(), columns))


def _clear_placeholders(feature: QgsFeature, fields: QgsFields) -> None:
    """Clear the words, such as "Autogenerate", that an unsaved feature holds for its database."""
    for index, value in enumerate(feature.attributes()):
        try:
            fields.at(index).convertCompatible(value)
        except ValueError:
            value = None
        if plain(value) is None:
            feature.setAttribute(index, None)


def points_of(geometry: QgsGeometry) -> Sequence[tuple[float, float, float]]:
    if geometry.isEmpty():
        return (_NOWHERE,)
    if geometry.isMultipart():
        return [(point.x(), point.y(), point.z()) for point in geometry.vertices()] or [_NOWHERE]
    point = geometry.constGet()
    return ((point.x(), point.y(), point.z()),)
