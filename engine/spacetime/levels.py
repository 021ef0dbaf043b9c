"""Estimates the lasting terms of a model: those that say how the stations' levels differ.

However long the series, S stations show only S levels. The likeliest sill, range and nugget of so
few are often extreme, and give limits that are too narrow. So their posterior means are taken.

With V the covariance of the passing terms, P its restricted inverse and Z the stations' indicators,
all that the records z say of the levels is in G = ZᵀPZ and g = ZᵀPz. Levels with the covariance Σ
add log|I + ΣG| - gᵀ(Σ⁻¹ + G)⁻¹g to -2 log L.
"""

from __future__ import annotations

import numpy as np

from ..data.records import Records, unit_free
from ..data.trend import Design, Trend
from ..runtime.algebra import product
from ..runtime.libraries import linalg, special
from ..variogram.families import FAMILIES
from ..variogram.model import Structure, VariogramModel

# With more stations the likeliest terms are good enough, and so many records are quick to factor.
_MOST_STATIONS, _MOST_RECORDS = 60, 800
# The nugget's shares run from next to nothing, as for heads, to nearly all.
_NUGGET_SHARES_AS_LOGITS = np.linspace(-9, 4, 10)
# The ranges run from half the stations' spacing to so many times their extent. A longer one would
# fit a plane no better, and only take a sill of hundreds of times the records' variance.
_RANGES, _LONGEST_RANGE = 12, 10
# The levels' variance over that of the records. With three or four stations its posterior has no
# mean, so the upper end bounds it.
_VARIANCES = np.geomspace(1e-4, 3, 41)
# This share of the sill keeps the passing terms positive definite through rounding.
_JITTER = 1e-6
# The posterior is much wider than the last of so many digits.
_DIGITS = 4


def with_expected_levels(
    model: VariogramModel, records: Records, trend: Trend, kappa: float
) -> VariogramModel:
    """Replace the lasting terms of a small network's model by a nugget and a Matérn structure."""
    passing = VariogramModel(tuple(term for term in model.structures if term.has_time))
    if len(records.station_rows) > _MOST_STATIONS or len(passing.structures) == len(
        model.structures
    ):
        return model
    precision, evidence = _statistics(_thinned(records), trend, passing)
    positions = records.positions[:, records.station_rows]
    distances = records.space.separation(positions[:, :, None], positions[:, None]).distance
    spacing, diagonal = records.scales().distances
    code = "Exp" if kappa == 0.5 else "Mat"
    unit = diagonal / FAMILIES[code].range_factor
    apart = ~np.eye(len(distances), dtype=bool)

    def semivariances(extents: float) -> tuple[np.ndarray, float]:
        """Return the stations' unit semivariances for a range of so many extents, and the mean."""
        table = VariogramModel((Structure(code, 1.0, extents * unit, kappa),)).semivariance(
            distances
        )
        return table, float(table[apart].mean())

    ranges = np.geomspace(unit_free(np.array(spacing / 2), diagonal), _LONGEST_RANGE, _RANGES)
    shares, variances = special.expit(_NUGGET_SHARES_AS_LOGITS), _VARIANCES * records.values.var()
    deviances = np.empty((len(ranges), len(shares), len(variances)))
    for i, (table, mean) in enumerate(map(semivariances, ranges)):
        for j, share in enumerate(shares):
            covariances = share * ~apart + (1 - share) * (1 - table) / mean
            deviances[i, j] = _deviances(covariances, variances, precision, evidence)
    # The priors are even in the range's logarithm up to the network's extent, in the arcsine of
    # the share's root, and in the standard deviation.
    priors = np.sqrt((shares * (1 - shares))[:, None] * variances) / (1 + ranges[:, None, None])
    posterior = priors * np.exp((deviances.min() - deviances) / 2)
    weighted = posterior * variances / posterior.sum()
    nugget = float((weighted * shares[:, None]).sum())
    by_range = (weighted * (1 - shares[:, None])).sum(axis=(1, 2))
    extents = float(np.exp(by_range @ np.log(ranges) / by_range.sum()))
    sill = float(by_range.sum()) / semivariances(extents)[1]
    nugget, sill, length = (float(f"{x:.{_DIGITS}g}") for x in (nugget, sill, extents * unit))
    lasting = Structure("Nug", nugget), Structure(code, sill, length, kappa)
    return VariogramModel((*lasting, *passing.structures))


def _thinned(records: Records) -> Records:
    """Keep evenly spaced records of each station, at the same times where it has the same."""
    most, kept = _MOST_RECORDS // len(records.station_rows), []
    for station in range(len(records.station_rows)):
        rows = np.flatnonzero(records.stations == station)
        kept.append(rows[np.unique(np.arange(most) * len(rows) // most)])
    return records.at(np.sort(np.concatenate(kept)))


def _statistics(
    records: Records, trend: Trend, passing: VariogramModel
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (S, S) precision G and the (S,) evidence g of the stations' levels."""
    positions = records.positions
    separation = records.space.separation(positions[:, :, None], positions[:, None])
    errors = 0.0 if records.error_variances is None else records.error_variances
    covariances = passing.sill - passing.at(separation)
    covariances[np.diag_indices(len(records))] += errors + _JITTER * passing.sill
    values, design = records.values, Design(trend, records).at_samples
    if trend.coefficients is not None:
        values, design = values - np.array(trend.coefficients) @ design, design[:0]
    elif trend.intercept:  # Each piece of the domain has a mean of its own.
        design = np.vstack([design, records.components == np.unique(records.components)[1:, None]])
    design = design / np.maximum(np.abs(design).max(axis=1, keepdims=True), 1e-300)
    indicators = records.stations[:, None] == np.arange(len(records.station_rows))
    columns = np.column_stack([design.T, indicators, values])
    whitened = linalg.solve_triangular(linalg.cholesky(covariances, True), columns, lower=True)
    terms, rest = whitened[:, : len(design)], whitened[:, len(design) :]
    if len(design):
        rest = rest - product(terms, linalg.lstsq(terms, rest, 1e-9)[0])
    products = product(rest.T, rest)
    return products[:-1, :-1], products[:-1, -1]


def _deviances(
    covariances: np.ndarray, scales: np.ndarray, precision: np.ndarray, evidence: np.ndarray
) -> np.ndarray:
    """Return what levels add to -2 log L, for these `covariances` times each of the `scales`."""
    values, vectors = linalg.eigh(covariances)
    root = vectors * np.sqrt(np.maximum(values, 0))
    gains, axes = linalg.eigh(product(root.T, product(precision, root)))
    spreads = 1 + scales[:, None] * np.maximum(gains, 0)
    squares = (evidence @ root @ axes) ** 2
    return (np.log(spreads) - scales[:, None] * squares / spreads).sum(axis=1)
