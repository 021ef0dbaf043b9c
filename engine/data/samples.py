"""Measurements of one variable."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..geometry.space import Space
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job, slices
from ..runtime.libraries import spatial
from ..runtime.wording import counted
from .frames import FrameColumns, read_frame

AnySamples = TypeVar("AnySamples", bound="Samples")

# The least 64-bit integer stands for no sample, since a layer's ids may be 0 or negative.
NO_ID = -(2**63)
# A point this share of the extent from a sample lies on it.
_SAME_PLACE = 1e-9


def as_coordinates(coordinates: Any) -> np.ndarray:
    """Return an (n, d) float array with d from 1 to 3. A flat sequence is taken as x alone."""
    result = np.asarray(coordinates, dtype=float)
    if result.ndim == 1:
        result = result[:, None]
    if result.ndim != 2 or not 1 <= result.shape[1] <= 3:
        raise InputError(
            f"Coordinates need one row per point and 1 to 3 columns, not the shape {result.shape}."
        )
    return result


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` (n,) measured at `coordinates` (n, d).

    `covariates` maps names to (n,) arrays that a trend can use. `error_variances` (n,) are known
    variances of measurement. With `geographic`, coordinates are longitude and latitude in degrees
    and distances are in meters. `ids` (n,) follow the samples through selections; they default
    to the row numbers. Warnings name a sample by its id, or by its `feature_ids` entry if given.
    `censored` (n,) is -1 where the truth lies below the value, as for ``<0.05``, 1 where it lies
    above, and 0 for a measurement.
    `weights` (n,) are declustering weights above 0, which the normal score transform follows.
    `crs` is any description of the coordinate system. It is only handed on to the results.
    """

    coordinates: np.ndarray
    values: np.ndarray
    name: str = "value"
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    error_variances: np.ndarray | None = None
    geographic: bool = False
    ids: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    feature_ids: np.ndarray | None = None
    censored: np.ndarray | None = None
    weights: np.ndarray | None = None
    crs: Any = None

    def __post_init__(self) -> None:
        def put(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        put("coordinates", as_coordinates(self.coordinates))
        put("values", self._column("values", self.values))
        put("covariates", {k: self._column(k, v) for k, v in self.covariates.items()})
        put("ids", np.asarray(self.ids) if len(self.ids) else np.arange(len(self), dtype=np.int64))
        if self.feature_ids is not None:
            put("feature_ids", np.asarray(self.feature_ids))
        if any(
            ids is not None and ids.shape != (len(self),) for ids in (self.ids, self.feature_ids)
        ):
            raise InputError(f"{self.name} needs one id for each of its {len(self):,} points.")
        if not np.isfinite(self.coordinates).all():
            raise InputError(f"Some coordinates of {self.name} are not numbers. Remove those rows.")
        if self.error_variances is not None:
            variances = self._column("error variances", self.error_variances)
            if (variances < 0).any():
                raise InputError(
                    f"{self.name} has {counted(int((variances < 0).sum()), 'negative value')} "
                    "among its error variances. A variance is zero or more."
                )
            put("error_variances", variances)
        if self.weights is not None:
            weights = self._column("weights", self.weights)
            if (weights <= 0).any():
                raise InputError(
                    f"{self.name} has {counted(int((weights <= 0).sum()), 'weight')} of 0 or less. "
                    "Give every sample a weight above 0, or filter those samples out."
                )
            put("weights", weights)
        if self.censored is not None:
            sides = np.asarray(self.censored)
            if (
                sides.dtype == bool
                or not np.isin(self._column("censored", sides), (-1, 0, 1)).all()
            ):
                raise InputError(
                    f"For {self.name}, censored must be -1 below a limit, 1 above one, and else 0."
                )
            put("censored", sides.astype(np.int8) if sides.any() else None)
        if self.geographic and (self.dimensions < 2 or (np.abs(self.coordinates[:, 1]) > 90).any()):
            raise InputError(
                f"The coordinates of {self.name} are not longitude and latitude: a latitude lies "
                "between -90 and 90. Assign the right CRS, or swap x and y."
            )

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        field: str,
        *,
        coordinates: Sequence[str] | None = None,
        covariates: Sequence[str] = (),
        error_variances: str | None = None,
        crs: Any = None,
        feedback: Feedback | None = None,
    ) -> Samples:
        """Read a GeoPandas frame of points, or a pandas frame with columns of coordinates.

        Rows that lack a number or a point are left out, with a warning. The `ids` are the positions
        of the rows in the frame. Text such as ``<0.05`` is read as a detection limit.

        Args:
            frame: The ``GeoDataFrame`` or ``DataFrame``.
            field: The column of the values.
            coordinates: The columns of x, y and any z. None takes the x and y of the geometry, or
                else the columns that are called x and y.
            covariates: The columns of covariates.
            error_variances: The column of known error variances.
            crs: That of a frame which has none, such as ``"EPSG:28992"``. It takes pyproj to tell
                whether it has longitude and latitude.
            feedback: Receives the warnings.
        """
        columns = FrameColumns(field, coordinates, covariates, error_variances)
        return cls(**read_frame(frame, columns, crs, as_job(feedback)))

    def _column(self, what: str, values: Any) -> np.ndarray:
        column = np.asarray(values, dtype=float)
        if column.shape != (len(self),):
            raise InputError(
                f"{self.name} has {counted(len(self), 'point')}, but its {what} have the shape "
                f"{column.shape}. Give one number per point."
            )
        if not np.isfinite(column).all():
            raise InputError(f"Some {what} of {self.name} are not numbers. Remove those rows.")
        return column

    def __len__(self) -> int:
        return len(self.coordinates)

    @property
    def dimensions(self) -> int:
        return self.coordinates.shape[1]

    @property
    def space(self) -> Space:
        return Space(self.geographic)

    @property
    def positions(self) -> np.ndarray:
        return self.space.positions(self.coordinates)

    def take(self, rows: np.ndarray) -> Samples:
        """Return the samples that an index array or a mask picks."""
        return replace(
            self,
            coordinates=self.coordinates[rows],
            values=self.values[rows],
            covariates={name: column[rows] for name, column in self.covariates.items()},
            error_variances=None if self.error_variances is None else self.error_variances[rows],
            ids=self.ids[rows],
            feature_ids=None if self.feature_ids is None else self.feature_ids[rows],
            censored=None if self.censored is None else self.censored[rows],
            weights=None if self.weights is None else self.weights[rows],
        )

    def rows_of(self, ids: np.ndarray) -> np.ndarray:
        """Return the row of the sample with each id, or -1."""
        if not len(self):
            return np.full(ids.shape, -1)
        order = self._id_order
        rows = order[np.minimum(np.searchsorted(self.ids, ids, sorter=order), len(self) - 1)]
        return np.where(self.ids[rows] == ids, rows, -1)

    @cached_property
    def _id_order(self) -> np.ndarray:
        return np.argsort(self.ids)

    def require_variation(self, fewest: int = 3) -> None:
        """Refuse data from which no variogram can be learned."""
        if len(self) < fewest:
            raise InputError(
                f"{self.name} has only {counted(len(self), 'sample')}, and this needs at least "
                f"{fewest}. Add samples. Or give a variogram model (MODEL) instead of fitting one."
            )
        if np.ptp(self.values) == 0 and self.censored is not None:
            raise InputError(
                f"All {len(self):,} samples of {self.name} lie at or beyond the detection limit "
                f"{self.values[0]:g}, so there is no variation to map. Measure with a wider range."
            )
        if np.ptp(self.values) == 0:
            raise InputError(
                f"{self.name} is constant: all {len(self):,} samples have the same value, so "
                "there is no variation to model. Check that this is the right field."
            )


class Duplicates(IntEnum):
    """What to do with samples at the same place."""

    AVERAGE = 0
    FIRST = 1
    REFUSE = 2
    KEEP = 3


def site_numbers(positions: np.ndarray) -> np.ndarray:
    """Return for each of (D, n) positions the row of the first one at the same place."""
    order = np.lexsort(positions)
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = (np.diff(positions[:, order], axis=1) != 0).any(axis=0)
    first = np.empty_like(order)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    return first


def shared_sites(first: Samples, second: Samples) -> np.ndarray:
    """Return for each sample of `first` the row of `second` at the same place, or -1."""
    if np.array_equal(first.coordinates, second.coordinates):
        return np.arange(len(first))
    rows = site_numbers(np.hstack([second.positions, first.positions]))[len(second) :]
    return np.where(rows < len(second), rows, -1)


class SampleLookup:
    """Finds the error-free sample that a point lies on."""

    def __init__(self, samples: Samples) -> None:
        self._space = samples.space
        self._rows = np.arange(len(samples))
        if samples.error_variances is not None:
            self._rows = self._rows[samples.error_variances == 0]
        positions = samples.positions[:, self._rows]
        self._tolerance = _SAME_PLACE * self._space.diagonal(samples.coordinates) + 1e-300
        self._tree = spatial.cKDTree(positions.T)
        self._first_axis = np.sort(positions[0])

    def rows_under(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the row of the sample that each of (T, d) points lies on, or -1."""
        result = np.full(len(coordinates), -1)
        tolerance = self._tolerance
        for batch in slices(len(coordinates), 1_000_000) if len(self._rows) else ():
            positions = self._space.positions(coordinates[batch])
            # The first axis alone rules out most points, far faster than the tree does.
            following = np.searchsorted(self._first_axis, positions[0] - tolerance)
            close = self._first_axis.take(following, mode="clip") <= positions[0] + tolerance
            some = np.flatnonzero(close & np.isfinite(positions).all(axis=0))
            nearest = self._tree.query(positions.T[some], distance_upper_bound=tolerance)[1]
            result[batch.start + some] = np.append(self._rows, -1)[nearest]
        return result


def merge_duplicates(
    samples: Samples, policy: Duplicates, job: Job, classes: Collection[str] = ()
) -> Samples:
    """Leave one sample at each place, since two would make a kriging system singular.

    An average weighs each sample by the inverse of its error variance, if the samples have them.
    Covariates that are `classes` cannot be averaged, and keep the first sample's.
    """
    first, site, count = np.unique(
        site_numbers(samples.positions), return_inverse=True, return_counts=True
    )
    shared = count > 1
    if not shared.any():
        return samples
    example = ", ".join(f"{axis:.10g}" for axis in samples.coordinates[first[shared][0]])
    finding = (
        f"{count[shared].sum():,} samples of {samples.name} are duplicates that share "
        f"{counted(int(shared.sum()), 'location')}, such as ({example})."
    )
    if policy == Duplicates.REFUSE:
        raise InputError(f"{finding} Remove them, or choose to average them or to keep the first.")
    if policy == Duplicates.KEEP:
        job.info(f"{finding} All were kept.")
        return samples
    kept = samples.take(first)
    removed = counted(len(samples) - len(kept), "sample")
    if policy == Duplicates.FIRST:
        job.warn(f"{finding} The first at each location was kept, which leaves out {removed}.")
        return kept
    weights, variances = np.ones(len(samples)), samples.error_variances
    how = "at each location"
    if variances is not None:
        how = "at each location by their precision"
        # Relative to the most precise sample no weight overflows, and an exact one takes it all.
        least = np.full(len(kept), np.inf)
        np.minimum.at(least, site, variances)
        np.divide(least[site], variances, out=weights, where=variances > 0)
        variances = least / np.bincount(site, weights)
    job.warn(f"{finding} They were averaged {how}, which leaves {removed} fewer.")

    def mean(column: np.ndarray) -> np.ndarray:
        # Averaging the departures from the first keeps equal values exact.
        departures = column - column[first][site]
        return column[first] + np.bincount(site, weights * departures) / np.bincount(site, weights)

    covariates = {
        name: column[first] if name in classes else mean(column)
        for name, column in samples.covariates.items()
    }
    values, sides = samples.values, samples.censored
    if sides is not None:
        values, sides = limits_at_sites(values, sides, site)
    return replace(
        kept, values=mean(values), covariates=covariates, error_variances=variances, censored=sides
    )


def limits_at_sites(
    values: np.ndarray, sides: np.ndarray, site: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values to average, and the side of each site's limit.

    A site stays censored if all its samples are, on one side. Beside measurements, a censored
    sample counts as the value nearest to their mean that it may have.
    """
    measured = np.bincount(site, sides == 0)
    means = (np.bincount(site, values * (sides == 0)) / np.maximum(measured, 1))[site]
    fits = (measured[site] > 0) & (sides * (means - values) > 0)
    return np.where(fits, means, values), np.trunc(np.bincount(site, sides) / np.bincount(site))


def thinned(count: int, most: int) -> np.ndarray:
    """Return all of `count` rows, or a fixed random choice of the `most` wanted, in order."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def canonical_order(samples: Samples) -> np.ndarray:
    """Return an order of the rows that does not depend on their order, origin, north or units."""
    positions = samples.positions
    spread = np.linalg.norm(positions - positions.mean(axis=1, keepdims=True), axis=0)
    return np.lexsort((*positions, np.round(spread / (spread.max() or 1.0), 7), samples.values))


@dataclass(frozen=True, eq=False)
class PlacedSamples(Samples):
    """Samples that lie in the domain of a space with barriers. Selections of them do too."""

    placed_in: Space | None = None

    @property
    def space(self) -> Space:
        return self.placed_in or super().space


def in_space(samples: Samples, space: Space) -> Samples:
    """Return the samples with this measure of distance."""
    if not space.has_barriers and not isinstance(samples, PlacedSamples):
        return samples
    given = {column.name: getattr(samples, column.name) for column in fields(Samples)}
    return PlacedSamples(**given, placed_in=space)


def with_errors(samples: AnySamples, more: np.ndarray) -> AnySamples:
    """Return the samples with (n,) `more` added to their error variances."""
    known = 0.0 if samples.error_variances is None else samples.error_variances
    return replace(samples, error_variances=known + more)


def elsewhere(samples: Samples, others: Samples) -> Samples:
    """Return the samples without any at the places of the `others`."""
    first = site_numbers(np.hstack([others.positions, samples.positions]))[len(others) :]
    return samples.take(first >= len(others))
