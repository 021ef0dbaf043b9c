"""The sample variogram of a raster, in O(N log N).

With m = 1 on cells that have a value and z = 0 elsewhere, the sums over all pairs at one offset
are correlations, which the FFT gives for all offsets at once: the count is m⋆m, the products are
z⋆z, and the squared differences are z²⋆m + m⋆z² - 2 z⋆z.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..data.samples import Samples
from ..geometry.grid import Grid
from ..geometry.space import Separation, Space
from ..runtime import limits, memory
from ..runtime.errors import InputError
from ..runtime.job import Job, slices
from ..runtime.libraries import fft
from ..runtime.threads import worker_count
from .estimation import Estimation, estimate_all, finish, require_pairs
from .lags import Direction
from .sample import Estimator, Kind, SampleVariogram

# Bytes at the peak, measured with tracemalloc: for each cell, for each cell of the padded
# transform, and for each cell in longitude and latitude.
_CELL_BYTES = 18
_PADDED_CELL_BYTES = 36
_GLOBE_CELL_BYTES = 310

_Offsets = tuple[Separation, np.ndarray, np.ndarray]
"""Separations, with the number of pairs and the sum of their terms at each."""


def check_size(grid: Grid, space: Space, settings: Estimation) -> None:
    """Refuse a raster that is too large, before it is read."""
    cells = grid.rows * grid.columns
    limits.VARIOGRAM_CELLS.check(cells)
    remedy = limits.VARIOGRAM_CELLS.remedy
    if space.geographic:
        size = _GLOBE_CELL_BYTES * cells
        remedy += " A projected raster takes about a quarter as much."
    else:
        corners = grid.at(np.array([0, 0, 1, 1]) * grid.rows, np.array([0, 1, 0, 1]) * grid.columns)
        down, across = _largest_offsets(grid, settings.lags.classes(space.diagonal(corners)).cutoff)
        padded = (grid.rows + down) * (grid.columns + across)
        size = _CELL_BYTES * cells + _PADDED_CELL_BYTES * padded
        remedy += " A smaller cutoff (CUTOFF) helps too."
    memory.require(size, f"The variogram of {cells:,} cells", remedy)


def raster_variogram(
    values: np.ndarray, grid: Grid, space: Space, name: str, settings: Estimation, job: Job
) -> list[SampleVariogram]:
    """Do what `estimate_all` does, for the cells of a (rows, columns) array that are not NaN."""
    valid = np.isfinite(values)
    if valid.sum() < 2:
        raise InputError(f"{name} has fewer than two cells with a value. Check its nodata value.")
    residuals = np.where(valid, values - values[valid].mean(), 0.0)
    is_relative = settings.estimator == Estimator.PAIRWISE_RELATIVE
    if is_relative or settings.estimator == Estimator.CRESSIE:
        limits.CRESSIE_CELLS.check(valid.sum())
        centers = grid.centers(grid.whole)[valid.ravel()]
        used = values if is_relative else residuals
        cells = Samples(centers, used[valid], name, geographic=space.geographic)
        return estimate_all([cells], settings, job)
    rows = np.flatnonzero(valid.any(axis=1))
    ends = valid[rows].argmax(axis=1), grid.columns - 1 - valid[rows, ::-1].argmax(axis=1)
    outline = grid.at(np.tile(rows, 2) + 0.5, np.concatenate(ends) + 0.5)
    if space.geographic:
        outline = grid.centers(grid.whole)[valid.ravel()]
    classes = settings.lags.classes(space.diagonal(outline))
    kind = Kind.COVARIANCE if settings.estimator == Estimator.COVARIOGRAM else Kind.SEMIVARIANCE
    walk = _on_globe if space.geographic else _on_plane
    directions: Sequence[Direction | None] = settings.directions or [None]
    sums = np.zeros((len(directions), 3, len(classes)))
    for separation, count, total in walk(residuals, valid, grid, classes.cutoff, kind, job):
        lag = classes.classify(separation.distance).ravel()
        for of_direction, direction in zip(sums, directions):
            keep = (count > 0) & (direction.accepts(separation, True) if direction else True)
            weights = count, count * separation.distance, total
            of_direction += classes.add_up(lag, [(w * keep).ravel() for w in weights])
    if kind == Kind.COVARIANCE:
        sums[:, :, 0] += [valid.sum(), 0.0, np.sum(residuals**2)]
    else:
        np.maximum(sums, 0, out=sums)
    variograms = finish(sums, classes, settings, kind, (name, name))
    require_pairs(variograms, classes.cutoff)
    return variograms


def _largest_offsets(grid: Grid, cutoff: float) -> tuple[int, int]:
    """Return how many rows and columns apart two cells within the cutoff can be."""
    columns, rows = cutoff * np.linalg.norm(np.linalg.inv(grid.steps), axis=0)
    return int(min(rows + 1, grid.rows - 1)), int(min(columns + 1, grid.columns - 1))


def _on_plane(
    z: np.ndarray, valid: np.ndarray, grid: Grid, cutoff: float, kind: Kind, job: Job
) -> Iterator[_Offsets]:
    down, across = _largest_offsets(grid, cutoff)
    shape = [fft.next_fast_len(size + r, True) for size, r in zip(z.shape, (down, across))]
    columns = np.arange(-across, across + 1)

    def transform(field: np.ndarray, done: float) -> np.ndarray:
        job.progress(done)
        return fft.rfft2(field, shape, workers=worker_count())

    def correlation(spectrum: np.ndarray, done: float) -> np.ndarray:
        job.progress(done)
        wanted = fft.ifft(spectrum, axis=0, workers=worker_count())[: down + 1]
        return fft.irfft(wanted, shape[1], workers=worker_count())[:, columns]

    power = np.abs(transform(z, 0)) ** 2
    mask = transform(valid.astype(float), 0.15)
    if kind == Kind.SEMIVARIANCE:
        squares = transform(z * z, 0.3)
        power = 2 * (squares.real * mask.real + squares.imag * mask.imag - power)
        del squares
    total = correlation(power, 0.45)
    count = np.rint(correlation(np.abs(mask) ** 2, 0.6))
    count[0, : across + 1] = 0
    for rows in slices(down + 1, 200_000 // len(columns)):
        job.progress(0.75 + 0.25 * rows.start / (down + 1))
        row = np.arange(rows.start, rows.stop)[:, None]
        vectors = np.array(
            [by_column * columns + by_row * row for by_column, by_row in grid.steps.T]
        )
        yield Separation.of(vectors), count[rows], total[rows]


def _on_globe(
    z: np.ndarray, valid: np.ndarray, grid: Grid, cutoff: float, kind: Kind, job: Job
) -> Iterator[_Offsets]:
    """Distance depends on latitude here, so each pair of rows is correlated by itself."""
    if grid.transform[2] or grid.transform[4]:
        raise InputError("A rotated raster in longitude and latitude must be reprojected first.")
    space, length = Space(geographic=True), fft.next_fast_len(2 * grid.columns, True)
    mask, plain, squares = (fft.rfft(field, length) for field in (1.0 * valid, z, z * z))
    columns = np.arange(1 - grid.columns, grid.columns)
    rows = np.arange(grid.rows)[:, None] + 0.5
    starts = space.positions(grid.at(rows, np.zeros(1)))
    ends = space.positions(grid.at(rows, columns))
    for down in range(grid.rows):
        first, second = slice(0, grid.rows - down), slice(down, grid.rows)
        nearest = space.separation(starts[:, first], starts[:, second]).distance.min()
        if nearest > cutoff:
            return
        job.progress(nearest / cutoff)
        spectrum = plain[first].conj() * plain[second]
        if kind == Kind.SEMIVARIANCE:
            both = squares[first].conj() * mask[second] + mask[first].conj() * squares[second]
            spectrum = both - 2 * spectrum
        count = np.rint(fft.irfft(mask[first].conj() * mask[second], length)[:, columns])
        if down == 0:
            count[:, : grid.columns] = 0
        separation = space.separation(starts[:, first], ends[:, second])
        yield separation, count, fft.irfft(spectrum, length)[:, columns]
