"""The rasters and fields that a trend uses, at the samples and at the targets."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ...engine.data.columns import label_of
from ...engine.data.missing_codes import is_code, warn_of_missing_codes
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..sources.crs import Frame
from ..sources.features import Table, sorted_labels
from ..sources.rasters import RasterLayer

# More classes than this suggest a measured quantity. A covariate that lacks more than this share of
# the samples is not filled in. Both numbers are judgments.
_MOST_CLASSES = 200
_MOST_GAPS = 0.2


@dataclass
class _Covariate:
    """One covariate. If it has both, a field serves the samples and a raster the targets."""

    name: str
    column: str | None
    raster: RasterLayer | None
    is_class: bool
    codes: dict[str, float] = field(default_factory=dict)

    def from_table(self, table: Table, column: str, learn: bool) -> np.ndarray:
        self.is_class = self.is_class or (learn and table.holds_words(column))
        return self._coded(table.labels(column), learn) if self.is_class else table.numbers(column)

    def from_raster(
        self, raster: RasterLayer, points: np.ndarray, frame: Frame, learn: bool
    ) -> np.ndarray:
        values = raster.sample(points, frame)
        if not self.is_class:
            return values
        distinct, inverse = np.unique(np.nan_to_num(values, nan=np.inf), return_inverse=True)
        return self._coded([label_of(value) for value in distinct.tolist()], learn)[inverse]

    def _coded(self, labels: Sequence[str | None], learn: bool) -> np.ndarray:
        for label in sorted_labels(labels) if learn else ():
            self.codes.setdefault(label, float(len(self.codes)))
        if len(self.codes) > _MOST_CLASSES:
            raise InputError(
                f"The covariate {self.name} has {len(self.codes):,} classes, and the limit is "
                f"{_MOST_CLASSES}. Merge classes, or use it as a numeric covariate."
            )
        return np.array([self.codes.get(label or "", np.nan) for label in labels])


class Covariates:
    """The covariates of one run, which starts with none. `missing` is the missing-value code."""

    def __init__(self, frame: Frame, missing: float | None = None) -> None:
        self._frame, self._missing = frame, missing
        self._all: list[_Covariate] = []

    def add(
        self, name: str, column: str | None, raster: RasterLayer | None, is_class: bool
    ) -> None:
        while name in self.names:
            name += "'"
        self._all.append(_Covariate(name, column, raster, is_class))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(covariate.name for covariate in self._all)

    @property
    def fields(self) -> list[str]:
        return [covariate.column for covariate in self._all if covariate.column]

    @property
    def target_fields(self) -> list[str]:
        return [
            covariate.column for covariate in self._all if covariate.column and not covariate.raster
        ]

    @property
    def classes(self) -> dict[str, dict[float, str]]:
        return {
            c.name: {code: label for label, code in c.codes.items()}
            for c in self._all
            if c.is_class
        }

    def at_samples(self, table: Table, points: np.ndarray, job: Job) -> dict[str, np.ndarray]:
        columns = {}
        for covariate in self._all:
            if covariate.column:
                values = covariate.from_table(table, covariate.column, learn=True)
            elif covariate.raster:
                values = covariate.from_raster(covariate.raster, points, self._frame, learn=True)
            columns[covariate.name] = values = self._cleaned(covariate, values)
            if not covariate.is_class:
                warn_of_missing_codes(values[np.isfinite(values)], covariate.name, job)
            if covariate.column and covariate.raster:
                mapped = covariate.from_raster(covariate.raster, points, self._frame, learn=False)
                if _disagree(values, self._cleaned(covariate, mapped), covariate.is_class):
                    job.warn(
                        f"The raster {covariate.raster.name} disagrees with the field "
                        f"{covariate.column} at the samples, so the map may be far off. Check "
                        "that both hold the same thing in the same unit, or give the raster alone."
                    )
        return columns

    def without_gaps(
        self, columns: dict[str, np.ndarray], is_located: np.ndarray, job: Job
    ) -> dict[str, np.ndarray]:
        """Fill in or drop covariates that are merely offered, so that none costs a sample."""
        filled = {}
        for covariate in self._all:
            values = columns[covariate.name]
            known = np.sort(values[is_located & np.isfinite(values)])
            gaps, total = int(is_located.sum()) - len(known), int(is_located.sum())
            finding = (
                f"The covariate {covariate.name} has no value at {gaps:,} of {total:,} samples"
            )
            if gaps > _MOST_GAPS * total or not len(known):
                job.warn(f"{finding}, so it is left out. Check its extent and its CRS.")
                continue
            if gaps:
                job.warn(f"{finding}. Its typical value stands in there.")
            typical = known[len(known) // 2]
            if covariate.is_class:
                typical = np.bincount(known.astype(np.intp)).argmax()
            filled[covariate.name] = np.where(np.isfinite(values), values, typical)
        self.keep(filled)
        return filled

    def keep(self, names: Collection[str]) -> None:
        """Keep only the covariates with these names. The others are not read at the targets."""
        self._all = [covariate for covariate in self._all if covariate.name in names]

    def at_targets(self, table: Table | None = None) -> dict[str, Any]:
        """Return the covariates for ``predict``: rasters as functions, and fields as arrays."""
        columns: dict[str, Any] = {}
        for covariate in self._all:
            if covariate.raster:
                columns[covariate.name] = partial(self._from_raster, covariate, covariate.raster)
            elif covariate.column and table is not None:
                columns[covariate.name] = self._cleaned(
                    covariate, covariate.from_table(table, covariate.column, False)
                )
        return columns

    def _from_raster(
        self, covariate: _Covariate, raster: RasterLayer, points: np.ndarray
    ) -> np.ndarray:
        return self._cleaned(
            covariate, covariate.from_raster(raster, points, self._frame, learn=False)
        )

    def _cleaned(self, covariate: _Covariate, values: np.ndarray) -> np.ndarray:
        if self._missing is None:
            return values
        if covariate.is_class:
            codes = [
                code for label, code in covariate.codes.items() if is_missing(label, self._missing)
            ]
            return np.where(np.isin(values, codes), np.nan, values)
        return np.where(is_code(values, self._missing), np.nan, values)


def is_missing(label: str | None, code: float | None) -> bool:
    """Tell whether a class's name spells the missing-value code, as 0.0 and 0,0 do for 0."""
    if label is None or code is None:
        return False
    try:
        return bool(is_code(np.array(float(label.replace(",", "."))), code))
    except ValueError:
        return False


def _disagree(given: np.ndarray, mapped: np.ndarray, classes: bool) -> bool:
    """Tell whether most classes differ, or the numbers by more than their own spread."""
    both = np.isfinite(given) & np.isfinite(mapped)
    given, mapped = given[both], mapped[both]
    if len(given) < 3:
        return False
    return bool(
        np.mean(given != mapped) > 0.5 if classes else np.mean((given - mapped) ** 2) > given.var()
    )
