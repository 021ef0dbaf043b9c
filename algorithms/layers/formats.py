"""Keeps values whole in the formats that would change them: shapefiles and CSV."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from qgis.core import QgsFeature, QgsField, QgsFields

from ...engine.files.datasets import gdal
from ...engine.files.spreadsheets import as_text
from ...engine.runtime.job import Job
from ...engine.runtime.wording import counted
from ..host.compatibility import is_real

SHAPEFILES = (".shp", ".dbf")
SPREADSHEETS = (".csv", ".tsv")

# A shapefile cuts names to so many characters. Its numbers are plain decimals, by default with so
# many decimals and digits. The limit on their width and the digits to keep are judgments.
_LONGEST_NAME = 10
_USUAL_DECIMALS = 15
_USUAL_WHOLE_DIGITS = 21
_WIDEST_NUMBER = 100
_DIGITS_TO_KEEP = 9


def for_shapefile(fields: QgsFields, features: Sequence[QgsFeature], job: Job) -> QgsFields:
    """Return the fields with room for very small or large numbers as plain decimals."""
    long = [name for name in fields.names() if len(name) > _LONGEST_NAME]
    if long:
        job.warn(
            f"A shapefile cuts field names to {_LONGEST_NAME} letters. Those that are cut are, in "
            f"order: {', '.join(long)}. A .gpkg file keeps them."
        )
    result = QgsFields()
    for index, field in enumerate(fields):
        if is_real(field) and field.precision() <= 0:
            values = (feature.attribute(index) for feature in features)
            sizes = [abs(v) for v in values if isinstance(v, float) and v and math.isfinite(v)]
            field = _widened(field, sizes, job) if sizes else field
        result.append(field)
    return result


def _widened(field: QgsField, sizes: Sequence[float], job: Job) -> QgsField:
    largest = max(sizes)
    # What is smaller still is lost in the rounding of the largest value.
    smallest = min(size for size in sizes if size >= largest * 1e-15)
    whole_digits = max(math.floor(math.log10(largest)) + 1, 1)
    decimals = max(_DIGITS_TO_KEEP - 1 - math.floor(math.log10(smallest)), 1)
    if decimals <= _USUAL_DECIMALS and whole_digits + decimals <= _USUAL_WHOLE_DIGITS:
        return field
    width = whole_digits + decimals + 2
    if width > _WIDEST_NUMBER:
        job.warn(
            f"A shapefile cannot hold the values of {field.name()}, which run from {smallest:.3g} "
            f"to {largest:.3g}. A .gpkg file keeps them."
        )
        return field
    wider = QgsField(field)
    wider.setLength(width)
    wider.setPrecision(decimals)
    return wider


def stored_names(path: str) -> list[str]:
    """Return the names that the fields of a written file have got."""
    dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
    return [field.GetName() for field in dataset.GetLayer(0).schema] if dataset else []


def names_as_text(fields: QgsFields, job: Job) -> QgsFields:
    """Return the fields under names that a spreadsheet does not take for formulas."""
    result = QgsFields()
    for field in fields:
        renamed = QgsField(field)
        renamed.setName(as_text(field.name()))
        result.append(renamed)
        if renamed.name() != field.name():
            job.info(f"The field {field.name()} gets an apostrophe, or it would be a formula.")
    return result


def values_as_text(features: Iterable[QgsFeature], job: Job) -> Iterator[QgsFeature]:
    """Yield the features with texts that a spreadsheet does not take for formulas."""
    changed = 0
    for feature in features:
        for index, value in enumerate(feature.attributes()):
            if isinstance(value, str) and as_text(value) != value:
                feature.setAttribute(index, as_text(value))
                changed += 1
        yield feature
    if changed:
        job.info(f"{counted(changed, 'text')} got an apostrophe, to keep it from being a formula.")
