"""A fitted simulation, and the realizations that it draws."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.areas import Areas
from ..data.cells import Cells, as_cells
from ..data.indicators import Order, class_probabilities
from ..data.samples import as_coordinates
from ..data.targets import Covariates, Targets
from ..geometry.grid import Grid
from ..prediction.distribution import Request
from ..runtime import memory
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job, slices
from ..simulation.ensemble import check_size, peak_bytes
from ..simulation.spectral import ensemble as spectral
from . import review
from .conditioned import Conditioned
from .drawing import Drawing, DrawingPlan
from .fitted import Fitted
from .places import Locator
from .predicting import Query, layout_of, locator, targets_at
from .results import Prediction, Tile, arrays_of, on_cells

# A round number that bounds the memory of one strip of cells.
_CELLS_AT_ONCE = 250_000


@dataclass(frozen=True, eq=False)
class Realization:
    """One equally likely outcome. Its arrays have the shapes that a `Prediction` has.

    Attributes:
        values: The simulated values, in the units of the samples; or ones and zeros.
        scores: The same on the scale of the model.
        classes: For indicators that form classes, the class numbers from 1.
    """

    values: np.ndarray
    scores: np.ndarray
    classes: np.ndarray | None = None


class FittedSimulation(Fitted):
    """A `Fitted` simulation. Its `predict` gives all realizations, and `realizations` each in turn.

    Its `validate` and `weights` are those of kriging with the same model.
    """

    def __init__(self, conditioned: Conditioned, plan: DrawingPlan) -> None:
        super().__init__(conditioned)
        self._plan, self._settings = plan, plan.settings

    @property
    def order(self) -> Order:
        """For the fronts: how indicators are corrected into probabilities."""
        return self._conditioned.recipe.order

    @property
    def seed(self) -> int:
        """The seed, as given or as it was drawn."""
        return self._settings.seed

    @property
    def class_names(self) -> Mapping[int, str]:
        """The names of the classes by number, if the variables are indicators that form classes."""
        if self.coding is None or self.order == Order.INDEPENDENT:
            return {}
        return dict(enumerate(self.coding.class_names(self.order), 1))

    def realizations(
        self,
        places: Any,
        *,
        covariates: Covariates = None,
        block: Any = None,
        feedback: Feedback | None = None,
    ) -> Iterator[Realization]:
        """Yield each `Realization` in bounded memory. The arguments are those of `predict`."""
        return iter(self.start(places, covariates, block, as_job(feedback)))

    def predict(
        self,
        places: Any,
        *,
        covariates: Covariates = None,
        block: Any = None,
        variances: bool = True,
        confidence: float | None = None,
        threshold: float | Sequence[float | None] | None = None,
        quantiles: Sequence[float] = (),
        allow_empty: bool = False,
        feedback: Feedback | None = None,
    ) -> Prediction:
        """Do `Fitted.predict`, with the realizations on a last axis of `values` and `classes`.

        The variances, limits and exceedance are those among the realizations.
        """
        if np.ndim(np.array(threshold, dtype=object)):
            raise InputError("A simulation takes one threshold, and no list of them.")
        request = Request(variances, confidence, threshold, tuple(quantiles))
        started = self.start(places, covariates, block, as_job(feedback))
        results: dict[str, Any] = {}
        for number, realization in enumerate(started):
            for name in ("values", "classes") if self.class_names else ("values",):
                array = getattr(realization, name)
                if not number:
                    results[name] = np.empty((*array.shape, self._settings.realizations))
                results[name][..., number] = array
        results.update(_summary(results["values"], request, self._conditioned.several))
        if not isinstance(places, (Grid, Cells)):
            results["coordinates"] = started.targets.coordinates
        names = tuple(variable.name for variable in self.strata[0].variables)
        cells = as_cells(places) if isinstance(places, (Grid, Cells)) else None
        layout = layout_of(self._conditioned, request, cells)
        return Prediction(names, class_names=self.class_names, layout=layout, **results)

    def tiles(self, cells: Grid | Cells, **arguments: Any) -> Iterator[Tile]:  # type: ignore[override]
        """Yield one tile for each level, because each cell depends on those before it."""
        whole = self.predict(cells, **arguments)
        chosen = as_cells(cells)
        if not len(chosen.levels):
            yield Tile(chosen.grid.whole, 0, whole)
        for level in range(len(chosen.levels)):
            arrays: dict[str, Any] = {name: a[level] for name, a in arrays_of(whole).items()}
            yield Tile(chosen.grid.whole, level, replace(whole, **arrays))

    def start(self, places: Any, covariates: Covariates, block: Any, job: Job) -> Realizations:
        """For the fronts: `realizations`, with the targets that they are drawn at."""
        conditioned, query = self._in_dimensions(_dimensions(places)), Query(covariates, block)
        if not isinstance(places, (Grid, Cells)):
            targets = targets_at(conditioned, places, query, job)
            drawing = Drawing(conditioned, self._plan, targets, None, "locations", job)
            return Realizations(self, drawing, np.arange(len(targets)), (len(targets),))
        cells = as_cells(places)
        shape = len(cells.levels) or 1, cells.grid.rows, cells.grid.columns
        check_size(shape[0] * shape[1] * shape[2], len(self.variables), self._settings.realizations)
        finder = locator(conditioned, query, cells.grid, job)
        self._require_memory(cells, finder, job)
        rows, targets = _all_cells(cells, finder, job.part(0, 0.02))
        indices = job.part(0.02, 0.02).run(
            lambda: np.column_stack(np.unravel_index(rows, shape)).astype(np.int32)
        )
        on_a_plane = targets.coordinates.shape[1] > 1
        drawing = Drawing(
            conditioned, self._plan, targets, indices if on_a_plane else None, "cells", job
        )
        return Realizations(self, drawing, rows, shape if len(cells.levels) else shape[1:])

    def _require_memory(self, cells: Cells, places: Locator, job: Job) -> None:
        """Refuse a grid that does not fit in memory. Only cells that get a value count."""
        grid, levels = cells.grid, len(cells.levels) or 1
        sizes = len(self.variables), self._settings.realizations
        estimate = spectral.peak_bytes if self._plan.is_spectral else peak_bytes
        if estimate(levels * grid.rows * grid.columns, *sizes) <= memory.available():
            return
        count = 0
        for rows in slices(grid.rows, _CELLS_AT_ONCE // grid.columns):
            job.check()
            count += levels * len(places.in_window(cells, (rows, grid.whole[1]))[0])
        memory.require(
            estimate(count, *sizes),
            f"A simulation of {count:,} cells",
            "Use a larger cell size (CELL_SIZE), a smaller extent or a mask.",
        )

    def _in_dimensions(self, dimensions: int | None) -> Conditioned:
        """Return the model, with the places' number of coordinates if there are no samples."""
        if dimensions is None or any(len(variable.samples) for variable in self.variables):
            return self._conditioned
        nowhere = np.empty((0, dimensions))
        variables = [
            replace(variable, samples=replace(variable.samples, coordinates=nowhere))
            for variable in self.variables
        ]
        return self._conditioned.with_variables(variables)


class Realizations:
    """A simulation that is ready to draw. Its T `targets` are these flat `rows` of `shape`."""

    def __init__(
        self, fitted: FittedSimulation, drawing: Drawing, rows: np.ndarray, shape: tuple[int, ...]
    ) -> None:
        self.fitted, self.targets, self.rows, self.shape = fitted, drawing.targets, rows, shape
        self._drawing = drawing

    def __iter__(self) -> Iterator[Realization]:
        fitted = self.fitted
        for scores, values in self._drawing:
            classes = None
            if fitted.class_names:
                numbers = class_probabilities(values, fitted.order).argmax(axis=0) + 1.0
                numbers[np.isnan(values[0])] = np.nan
                classes = on_cells(numbers, self.rows, self.shape)
            laid_out = self._laid_out(values)
            yield Realization(
                laid_out, laid_out if scores is values else self._laid_out(scores), classes
            )

    def _laid_out(self, values: np.ndarray) -> np.ndarray:
        return on_cells(values.T if self.fitted.several else values[0], self.rows, self.shape)


def _dimensions(places: Any) -> int | None:
    """Return the number of coordinates that the places have, where they alone can tell."""
    if isinstance(places, Areas):
        return 2 if places.z is None else 3
    if isinstance(places, Cells):
        return 3 if len(places.levels) else None
    if isinstance(places, (Grid, Targets)):
        return None
    return as_coordinates(places).shape[1]


def _all_cells(cells: Cells, places: Locator, job: Job) -> tuple[np.ndarray, Targets]:
    """Return the flat numbers of the cells that get a value, by level, and their targets."""
    grid, numbers, strips = cells.grid, [], []
    for rows in slices(grid.rows, _CELLS_AT_ONCE // grid.columns):
        job.progress(rows.start / grid.rows)
        chosen, levels = places.in_window(cells, (rows, grid.whole[1]))
        numbers.append(chosen.astype(np.int64) + rows.start * grid.columns)
        strips.append(list(levels))
    flat = np.concatenate(numbers)
    review.require_cells(len(flat))
    offsets = np.arange(len(strips[0]), dtype=np.int64)[:, None] * grid.rows * grid.columns
    by_level = [strip for level in zip(*strips) for strip in level]
    return (offsets + flat).ravel(), Targets.joined(by_level)


def _summary(values: np.ndarray, request: Request, several: bool) -> dict[str, np.ndarray]:
    """Return the statistics that were asked for, of the realizations on the last axis."""
    summary = {}
    blank = 0 * values[..., 0]
    if request.variances and values.shape[-1] > 1:
        summary["variances"] = values.var(axis=-1, ddof=1)
    if request.confidence is not None:
        tail = (1 - request.confidence) / 2
        limits = np.quantile(np.nan_to_num(values), [tail, 1 - tail], axis=-1) + blank
        summary.update(lower=limits[0], upper=limits[1])
    if request.quantiles:
        quantiles = np.quantile(np.nan_to_num(values), request.quantiles, axis=-1) + blank
        summary["quantiles"] = np.moveaxis(quantiles, 0, -1)
    if request.threshold is not None:
        above = (values > request.threshold).mean(axis=-1) + blank
        summary["exceedance"] = above[..., 0] if several else above
    return summary
