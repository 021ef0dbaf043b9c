"""From rasters on one grid to numbered zones, with their polygons, areas and means."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from ..zoning.blocks import Field
from ..zoning.clusters import centers_of
from ..zoning.coverage import common_ground, warn_of_gaps
from ..zoning.pieces import OUTSIDE
from ..zoning.zones import USUAL_LEAST_SHARE, draw_zones, too_few_zones
from .zone_outlines import Polygon, area_of, outline, rasterize

# Zones that explain less of the variation than this get a warning. It is a judgment.
_WEAK = 0.2
# The exact mask may cut up the only piece of a zone. Zones are then drawn again, with pieces that
# are larger by these factors.
_MARGINS = (1.0, 1.2, 1.5, 2.0, 3.0)


@dataclass(frozen=True, eq=False)
class ZoneMap:
    """k zones, numbered from 0 by the mean of the first raster.

    Attributes:
        cells: The zone of each cell, or `OUTSIDE`.
        polygons: The pieces of each zone, in columns and rows.
        areas: The area of each zone.
        means: The (k, d) means of the rasters.
        explained: The share of each raster's variance between the zones, or NaN if it has none.
        trials: The mean of those shares for each number of zones, if that was chosen.
        least: The area that no piece is under, but for an island of the mask.
    """

    cells: np.ndarray
    polygons: list[list[Polygon]]
    areas: np.ndarray
    means: np.ndarray
    explained: np.ndarray
    trials: dict[int, float]
    least: float

    @property
    def mean_explained(self) -> float:
        return float(np.nanmean(self.explained))


def map_zones(
    names: list[str],
    values: np.ndarray,
    cell: tuple[float, float],
    mask: list[Polygon] | None,
    count: int | None,
    least: float | None,
    job: Job,
) -> ZoneMap:
    """Divide a `mask`, or else the ground where all (d, rows, columns) rasters have values."""
    is_inside = (
        np.isfinite(values).all(axis=0)
        if mask is None
        else rasterize([mask], values.shape[1:]) == 0
    )
    field = Field(names, values, is_inside, cell)
    least = USUAL_LEAST_SHARE * field.area if least is None else least
    if mask is None:
        field = replace(field, is_inside=common_ground(field, least, job))
    elif not is_inside.any():
        raise InputError(f"MASK holds the center of no cell of {names[0]}. Use a finer raster.")
    polygons, trials = _outlined_zones(field, mask, count, least, job.part(0, 0.85))
    warn_of_gaps(field, job)
    job.progress(0.85)
    cells = rasterize(polygons, field.is_inside.shape)
    means, explained = _statistics(field, cells, len(polygons))
    order = np.lexsort(means.T[::-1])
    sizes = [[area_of([piece]) * field.cell_area for piece in polygons[zone]] for zone in order]
    result = ZoneMap(
        np.append(np.argsort(order), OUTSIDE).astype(np.int16)[cells],
        [polygons[zone] for zone in order],
        np.array([sum(pieces) for pieces in sizes]),
        means[order],
        explained,
        trials,
        least,
    )
    if islands := sum(size < least * (1 - 1e-9) for pieces in sizes for size in pieces):
        job.warn(
            f"MASK has {counted(islands, 'separate part')} under MIN_AREA. Each is one piece of "
            "a zone, since the zones cover the mask. Remove them from it if they are not farmed."
        )
    if result.mean_explained < _WEAK:
        job.warn(
            f"The zones explain only {result.mean_explained:.0%} of the variation, so one rate may "
            "serve the whole field. If the rasters vary in smaller patches, lower MIN_AREA."
        )
    return result


def _outlined_zones(
    field: Field, mask: list[Polygon] | None, count: int | None, least: float, job: Job
) -> tuple[list[list[Polygon]], dict[int, float]]:
    """Return the pieces of each zone, and any trials of their number."""
    for margin in _MARGINS:
        if margin > 1 and (count or 0) * least * margin > field.area:
            break
        zoning = draw_zones(field, count, least * margin, job.part(0, 0.8))
        zones = np.where(field.is_inside, zoning.zones, OUTSIDE) if mask is None else zoning.zones
        polygons = outline(zones, mask, least / field.cell_area, zoning.centers, job)
        if len(polygons) >= (count or 0):
            return polygons, zoning.trials
    raise too_few_zones(count or 0, least)


def _statistics(field: Field, cells: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the zones' means, and the share of each raster's variance between them."""
    means, explained = [], []
    for number, values in enumerate(field.values):
        scores = field.scores(number)
        is_used = np.isfinite(scores) & (cells != OUTSIDE)
        both, zones = np.array([values[is_used], scores[is_used]]), cells[is_used]
        centers = centers_of(both, np.broadcast_to(1.0, both.shape), zones, count)
        means.append(centers[:, 0])
        explained.append(centers[zones, 1].var() / (both[1].var() or np.nan))
    return np.transpose(means), np.array(explained)
