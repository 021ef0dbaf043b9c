"""Where a command file predicts: the cells of its masks, the points of ``data()``, or one area."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..data.cells import Cells, SelectedCells
from ..data.targets import Targets
from ..files.grids import GridFormat, require_one_grid
from ..files.rasters import Raster
from ..geometry.grid import Window
from ..geometry.support import Support
from ..runtime.errors import InputError
from ..runtime.job import slices
from .data import covariate_names, read_records
from .session import Session


@dataclass(frozen=True, eq=False)
class Points:
    """The points to predict at, and how their output table begins.

    `echo` holds the columns that the table starts with. Without a `title` it has no header.
    """

    targets: Targets
    echo: list[tuple[str, np.ndarray]]
    title: str | None


class Masks:
    """The mask maps. A cell counts if it has a value in each, and the first may hold strata."""

    def __init__(self, session: Session) -> None:
        self.rasters: list[Raster] = [session.grid(name) for name in session.program.masks]
        self.grid, self.form = require_one_grid(self.rasters), GridFormat.like(self.rasters[0])
        self._session = session

    def first_range(self) -> tuple[float, float]:
        low = high = np.nan
        for rows in slices(self.grid.rows, 4_000_000 // self.grid.columns):
            values = self.rasters[0].read((rows, self.grid.whole[1]))
            low, high = (
                np.fmin(low, np.fmin.reduce(values, None)),
                np.fmax(high, np.fmax.reduce(values, None)),
            )
        return low, high

    def cells(self, dimensions: int, lowest_stratum: float | None) -> Cells:
        """Return the cells that count, for a method with samples of so many dimensions."""
        select = partial(self.targets, dimensions=dimensions, lowest_stratum=lowest_stratum)
        return SelectedCells(self.grid, select=select)

    def targets(
        self, window: Window, dimensions: int, lowest_stratum: float | None
    ) -> tuple[np.ndarray, Targets]:
        """Return the numbers of the window's cells that count, and those cells as targets."""
        layers = np.array([raster.read(window).ravel() for raster in self.rasters])
        cells = np.flatnonzero(np.isfinite(layers).all(axis=0))
        height = np.full(len(cells), self._session.settings["zmap"])
        coordinates = np.column_stack([self.grid.centers(window)[cells], height])[:, :dimensions]
        strata = (
            None
            if lowest_stratum is None
            else np.rint(layers[0, cells] - lowest_stratum).astype(np.int64)
        )
        columns = _base_functions(
            self._session, list(layers[strata is not None :, cells]), "mask maps"
        )
        return cells, Targets(coordinates, columns, None, strata)


def _base_functions(
    session: Session, columns: Sequence[np.ndarray], what: str
) -> dict[str, np.ndarray]:
    """Deal the locations' columns out to the variables' ``X=`` columns, in their order."""
    names = [
        n
        for name, data in session.program.variables.items()
        for n in covariate_names(name, data.options)
    ]
    if len(columns) < len(names):
        raise InputError(
            f"The variables use {len(names)} base functions (X=), but the locations give "
            f"{len(columns)}. List as many {what}, in the same order."
        )
    return dict(zip(names, columns))


def read_points(session: Session, dimensions: int | None) -> Points:
    """Read the locations of ``data()``, or else take the center of ``area``."""
    program = session.program
    if program.locations is None:
        center = area_support(session).offsets[:, 0].mean(axis=0, keepdims=True)
        covariates = _base_functions(session, [], "X columns in data()")
        _require_dimensions(center, dimensions, "area")
        return Points(Targets(center, covariates), list(zip("xyz", center.T)), "area average")
    records = read_records(program.locations, session)
    options, coordinates = records.options, records.coordinates()
    _require_dimensions(coordinates, dimensions, "data()")
    echo = [(records.name(axis, axis), coordinates[:, "xyz".index(axis)]) for axis in records.axes]
    echo += [
        (records.name(key, name), records.column(options[key]))
        for key, name in (("v", "value"), ("s", "stratum"))
        if options[key]
    ]
    strata = None
    if options["s"]:
        numbers = np.rint(echo[-1][1] - np.fmin.reduce(echo[-1][1]))
        strata = np.nan_to_num(numbers, nan=-1).astype(np.int64)
    columns = [records.column(term) for term in options["X"] if isinstance(term, int) and term > 0]
    targets = Targets(
        coordinates, _base_functions(session, columns, "X columns in data()"), None, strata
    )
    return Points(
        targets,
        echo,
        f"predictions at {records.source}" if records.table and records.table.names else None,
    )


def _require_dimensions(coordinates: np.ndarray, dimensions: int | None, what: str) -> None:
    if dimensions and coordinates.shape[1] != dimensions:
        raise InputError(
            f"The data have {dimensions} coordinates, and {what} has {coordinates.shape[1]}. Give "
            "the same."
        )


def area_support(session: Session) -> Support:
    if session.program.area is None:
        raise InputError("There are no prediction locations. Add a mask, or data().").exiting_with(
            2
        )
    records = read_records(session.program.area, session)
    offsets = records.coordinates()
    if not np.isfinite(offsets).all():
        raise InputError(f"{records.source} has a missing coordinate.")
    return Support.shape(
        offsets, records.column(records.options["V"]) if records.options["V"] else None
    )


def read_support(session: Session, masks: Masks | None, dimensions: int) -> Support | None:
    program = session.program
    if program.area and program.block is not None:
        raise InputError("Give either blocksize or area, not both.")
    if program.area:
        area = area_support(session)
        alone = masks is None and program.locations is None
        return replace(area, offsets=area.offsets - area.offsets.mean(axis=0)) if alone else area
    if program.block is None:
        return None
    sizes = [program.block[key] for key in ("dx", "dy", "dz")]
    if not program.block:
        if masks is None:
            raise InputError("Without a mask, blocksize needs dx, dy or dz.").exiting_with(2)
        sizes = np.linalg.norm(masks.grid.steps, axis=1).tolist()[:dimensions]
    return Support.block(sizes, session.settings["nblockdiscr"] or 0) if any(sizes) else None
