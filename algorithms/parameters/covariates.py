"""The rasters and fields that a trend uses, at the samples and at the targets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from ...engine.errors import InputError
from ...engine.exploration import is_code, warn_of_missing_codes
from ...engine.job import Job
from ...engine.prediction.support import Support
from ..layers.crs import Frame
from ..layers.features import Table, label_of, sorted_labels
from ..layers.rasters import RasterLayer
from ..run import Run
from . import declare

_MOST_CLASSES = 200


def parameters() -> list[Any]:
    return [
        declare.layers(
            "COVARIATES",
            "Covariate rasters",
            "Maps that help to explain the variable, such as elevation (external drift). The first "
            "band is read at each sample and target.",
            declare.RASTERS,
        ),
        declare.field(
            "COVARIATE_FIELDS",
            "Covariate fields",
            "Fields that help to explain the variable. Target features need the same fields; a "
            "raster needs one covariate raster for each, in the same order. A field of words "
            "counts as classes.",
            many=True,
        ),
        declare.layers(
            "CLASS_COVARIATES",
            "Categorical covariate rasters",
            "Maps of class numbers, such as soil types. Each class gets its own mean.",
            declare.RASTERS,
        ),
        declare.field(
            "CLASS_FIELDS",
            "Categorical covariate fields",
            "Fields of classes. Each class gets its own mean.",
            many=True,
        ),
    ]


@dataclass
class _Covariate:
    """With both a field and a raster, the field serves the samples and the raster the targets."""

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
    def __init__(self, run: Run, frame: Frame, target_fields: Sequence[str] | None) -> None:
        self._frame, self._missing = frame, run.number("MISSING_VALUE")
        self._all: list[_Covariate] = []
        available = None if target_fields is None else {name.lower() for name in target_fields}
        for raster_key, field_key in (
            ("COVARIATES", "COVARIATE_FIELDS"),
            ("CLASS_COVARIATES", "CLASS_FIELDS"),
        ):
            rasters, fields = (
                [RasterLayer(layer) for layer in run.layers(raster_key)],
                run.fields(field_key),
            )
            unmapped = [f for f in fields if available is not None and f.lower() not in available]
            if len(unmapped) > len(rasters):
                raise InputError(
                    f"The covariate {unmapped[len(rasters)]} is not known at the targets. Give a "
                    f"raster of it in {raster_key}, or target features with a field of that name."
                )
            for name, raster in zip_longest(unmapped, rasters):
                frame.warn_of_missing_crs(raster.crs, raster.name, run.job)
                if name:
                    run.job.info(
                        f"The raster {raster.name} supplies the covariate {name} at the targets."
                    )
                self._add(name or raster.name, name, raster, raster_key != "COVARIATES")
            for name in (f for f in fields if f not in unmapped):
                self._add(name, name, None, raster_key != "COVARIATES")

    def _add(
        self, name: str, column: str | None, raster: RasterLayer | None, is_class: bool
    ) -> None:
        while name in self.names:
            name += "'"
        self._all.append(_Covariate(name, column, raster, is_class))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(one.name for one in self._all)

    @property
    def fields(self) -> list[str]:
        return [one.column for one in self._all if one.column]

    @property
    def target_fields(self) -> list[str]:
        return [one.column for one in self._all if one.column and not one.raster]

    @property
    def classes(self) -> dict[str, dict[float, str]]:
        return {
            c.name: {code: label for label, code in c.codes.items()}
            for c in self._all
            if c.is_class
        }

    def at_samples(self, table: Table, points: np.ndarray, job: Job) -> dict[str, np.ndarray]:
        columns = {}
        for one in self._all:
            if one.column:
                values = one.from_table(table, one.column, learn=True)
            elif one.raster:
                values = one.from_raster(one.raster, points, self._frame, learn=True)
            columns[one.name] = values = self._cleaned(one, values)
            if not one.is_class:
                warn_of_missing_codes(values[np.isfinite(values)], one.name, job)
            if one.column and one.raster:
                mapped = one.from_raster(one.raster, points, self._frame, learn=False)
                if _disagree(values, self._cleaned(one, mapped), one.is_class):
                    job.warn(
                        f"The raster {one.raster.name} disagrees with the field {one.column} at "
                        "the samples, so the map may be far off. Check that both hold the same "
                        "thing in the same unit, or give the raster alone."
                    )
        return columns

    def at_targets(self, points: np.ndarray, table: Table | None = None) -> dict[str, np.ndarray]:
        columns = self._from_rasters(points)
        for one in self._all:
            if one.column and not one.raster and table is not None:
                columns[one.name] = self._cleaned(one, one.from_table(table, one.column, False))
        return columns

    def inside(self, points: np.ndarray, areas: Support) -> dict[str, np.ndarray]:
        """Each raster's (Q, T) values at the points that stand for the areas."""
        if not any(one.raster for one in self._all):
            return {}
        nodes = areas.nodes(points, self._frame.space)
        columns = self._from_rasters(nodes.reshape(-1, points.shape[1]))
        return {name: column.reshape(nodes.shape[:2]) for name, column in columns.items()}

    def _from_rasters(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return {
            one.name: self._cleaned(one, one.from_raster(one.raster, points, self._frame, False))
            for one in self._all
            if one.raster
        }

    def _cleaned(self, one: _Covariate, values: np.ndarray) -> np.ndarray:
        code = one.codes.get(label_of(self._missing) or "") if one.is_class else self._missing
        return values if code is None else np.where(is_code(values, code), np.nan, values)


def _disagree(given: np.ndarray, mapped: np.ndarray, classes: bool) -> bool:
    """Whether most classes differ, or the numbers by more than their own spread."""
    both = np.isfinite(given + mapped)
    given, mapped = given[both], mapped[both]
    if len(given) < 3:
        return False
    return bool(
        np.mean(given != mapped) > 0.5 if classes else np.mean((given - mapped) ** 2) > given.var()
    )
