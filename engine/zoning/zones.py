"""Draws zones: clusters of the rasters, with smooth borders and without small pieces."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from .blocks import Blocks, Field
from .clusters import centers_of, cluster
from .count import FEWEST, MOST, choose_count
from .pieces import OUTSIDE, pieces_of, without_small_pieces

USUAL_LEAST_SHARE = 0.01
"""The default share of the field in the smallest piece: half a hectare of fifty."""
# Borders are smoothed over this share of the side of the smallest piece, which such a piece
# survives. That stays between these shares of the field's side, so that zones are compact without
# a smallest piece, and follow the rasters with a large one.
_SMOOTHING, _LEAST_SMOOTHING, _MOST_SMOOTHING = 0.2, 0.002, 0.03
# The rasters get these shares of the smoothing, the later ones only if a zone has vanished. More
# than half would turn a sharp step between two zones into a ribbon of a third.
_RASTER_SMOOTHINGS = (0.5, 2.0)
# Each block goes so many times to the zone that prevails around it.
_VOTES = 2


@dataclass(frozen=True, eq=False)
class Zoning:
    """The zone of every cell from 0, also outside the field, in no particular order.

    `centers` holds the zones' mean scores. `trials` holds the share of the variance that each
    number of zones explains, if that number was chosen.
    """

    zones: np.ndarray
    centers: np.ndarray
    trials: dict[int, float]


def draw_zones(field: Field, count: int | None, least: float, job: Job) -> Zoning:
    """Divide a field into `count` zones, or a chosen number, with no piece under an area."""
    if (count or FEWEST) * least > field.area:
        raise InputError(
            f"The area to divide is {field.area:,.6g}, which has no room for "
            f"{counted(count or FEWEST, 'zone')} of {least:,.6g}. Lower MIN_AREA, which is in "
            "square meters, or ask for fewer zones."
        )
    side = math.sqrt(field.area)
    smoothing = np.clip(
        _SMOOTHING * math.sqrt(least), _LEAST_SMOOTHING * side, _MOST_SMOOTHING * side
    )
    blocks = Blocks.of(field, _varying(field, job), max(smoothing, min(field.cell) / 2))
    counts = [count] if count else range(FEWEST, MOST + 2)
    drawn, trials = {}, {}
    for done, wanted in enumerate(counts):
        job.progress(done / len(counts))
        zones = _exactly(blocks, wanted, least, job)
        if zones is None:
            break
        drawn[wanted], trials[wanted] = zones, _explained(blocks, zones)
    if not drawn:
        raise too_few_zones(counts[0], least)
    zones = drawn[count or choose_count(trials, _pattern(blocks))]
    cells = blocks.in_cells(zones, field.is_inside.shape)
    return Zoning(cells, _centers(blocks, zones), {} if count else trials)


def too_few_zones(count: int, least: float) -> InputError:
    return InputError(
        f"No way was found to fit {count} zones with pieces of at least {least:,.6g}. Lower "
        "MIN_AREA, or ask for fewer zones."
    )


def _varying(field: Field, job: Job) -> list[int]:
    """Return the numbers of the rasters that can tell zones apart."""
    numbers = []
    for number, name in enumerate(field.names):
        values = field.values[number][field.is_inside]
        if np.isnan(values).all():
            raise InputError(
                f"{name} has no value in the area to divide. Check its CRS and that of the mask, "
                "or leave it out."
            )
        if np.nanmin(values) < np.nanmax(values):
            numbers.append(number)
    constant = ", ".join(name for number, name in enumerate(field.names) if number not in numbers)
    if not numbers:
        raise InputError(
            f"Nothing varies in {constant} over the area to divide. Choose a raster that does."
        )
    if constant:
        job.warn(f"Nothing varies in {constant} over the area to divide, so that shapes no zone.")
    return numbers


def _exactly(blocks: Blocks, count: int, least: float, job: Job) -> np.ndarray | None:
    """Return the zones of the blocks, or None if so many do not fit."""
    attempts = []
    for share in _RASTER_SMOOTHINGS:
        job.check()
        zones = np.full(blocks.areas.shape, OUTSIDE)
        zones[blocks.is_inside] = cluster(*blocks.smoothed(share), count)
        for _ in range(_VOTES):
            votes = [blocks.blurred(blocks.areas * (zones == zone)) for zone in range(count)]
            zones = np.where(blocks.is_inside, np.argmax(votes, axis=0), OUTSIDE)
        zones = _regrouped(blocks, _sieved(blocks, zones, least), count, least)
        if zones.max() + 1 == count:
            attempts.append(zones)
            break
        while zones.max() + 1 < count and (more := _one_more(blocks, zones, least)) is not None:
            job.check()
            zones = more
        attempts += [zones] if zones.max() + 1 == count else []
    attempts = attempts or _strips(blocks, count, least)
    return max(attempts, key=lambda zones: _explained(blocks, zones), default=None)


def _strips(blocks: Blocks, count: int, least: float) -> list[np.ndarray]:
    """Return any zones of equal area, down and across, that fit where clusters are too uneven."""
    candidates = []
    for axis in (0, 1):
        areas = blocks.areas.sum(axis=axis, keepdims=True)
        shares = (areas.cumsum(axis=1 - axis) - areas / 2) / areas.sum()
        strips = np.where(blocks.is_inside, (count * shares).astype(np.intp), OUTSIDE)
        candidates.append(_sieved(blocks, strips, least))
    return [zones for zones in candidates if zones.max() + 1 == count]


def _sieved(blocks: Blocks, zones: np.ndarray, least: float) -> np.ndarray:
    """Merge the small pieces, and number the zones that are left from 0."""
    zones = without_small_pieces(zones, blocks.areas, least, _centers(blocks, zones))
    zones[blocks.is_inside] = np.unique(zones[blocks.is_inside], return_inverse=True)[1]
    return zones


def _regrouped(blocks: Blocks, zones: np.ndarray, count: int, least: float) -> np.ndarray:
    """Cluster whole pieces, whose means have changed since they formed, if that explains more."""
    pieces, _ = pieces_of(zones)
    inside = blocks.is_inside
    weights = np.array([np.bincount(pieces[inside], known[inside]) for known in blocks.known])
    groups = cluster(np.nan_to_num(_centers(blocks, pieces)).T, weights, count)
    regrouped = _sieved(blocks, np.where(inside, groups[pieces], OUTSIDE), least)
    return max(zones, regrouped, key=lambda some: (some.max(), _explained(blocks, some)))


def _one_more(blocks: Blocks, zones: np.ndarray, least: float) -> np.ndarray | None:
    """Make a new zone of a piece or of a part of one, whichever explains the most."""
    pieces, _ = pieces_of(zones)
    areas = np.bincount(pieces[blocks.is_inside], blocks.areas[blocks.is_inside])
    candidates = []
    for piece in np.argsort(-areas, kind="stable")[:MOST]:
        is_member = pieces == piece
        parts = [is_member] if areas[piece] >= least else []
        parts += [
            is_member & (places > np.median(places[is_member]))
            for places in np.indices(zones.shape)
            if areas[piece] >= 2 * least
        ]
        candidates += [np.where(part, zones.max() + 1, zones) for part in parts]
    candidates.sort(key=lambda candidate: -_explained(blocks, candidate))
    sieved = (_sieved(blocks, candidate, least) for candidate in candidates)
    return next((candidate for candidate in sieved if candidate.max() > zones.max()), None)


def _centers(blocks: Blocks, zones: np.ndarray) -> np.ndarray:
    inside = blocks.is_inside
    return centers_of(
        blocks.means[:, inside], blocks.known[:, inside], zones[inside], zones.max() + 1
    )


def _pattern(blocks: Blocks) -> float:
    """Return the mean share of the rasters' variance that their smoothing leaves."""
    values, weights = blocks.smoothed(_RASTER_SMOOTHINGS[0])
    return float(np.average(values**2, axis=1, weights=weights).mean())


def _explained(blocks: Blocks, zones: np.ndarray) -> float:
    """Return the mean share of the rasters' variance, which is 1, that lies between the zones."""
    inside = blocks.is_inside
    known, means = blocks.known[:, inside], np.nan_to_num(_centers(blocks, zones))[zones[inside]].T
    return float(((known * means**2).sum(axis=1) / known.sum(axis=1)).mean())
