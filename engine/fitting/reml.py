"""Fits a model to the samples themselves, by restricted maximum likelihood."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..data.samples import Samples, canonical_order
from ..data.trend import Design
from ..data.variable import Variable
from ..geometry.space import Separation
from ..kriging.trend_surface import fit_trend
from ..runtime import limits, memory
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import lapack
from ..variogram.model import VariogramModel
from .gaussian_likelihood import IMPOSSIBLE, orthonormalizer
from .least_squares import Fit
from .likelihood import Likelihood
from .parameters import ShapeParameters
from .vecchia import Block, BlockSizes, split

# One evaluation can afford far larger blocks than a fit, and they bring it nearer the exact value.
_BLOCKS = BlockSizes(first=1000, block=150, given=250)


def shuffled(variable: Variable) -> Variable:
    """Put the samples in a random order that is the same for the same data."""
    rows = np.random.default_rng(0).permutation(canonical_order(variable.samples))
    return replace(variable, samples=variable.samples.take(rows))


def standardized_residuals(variable: Variable) -> tuple[Samples, np.ndarray, float]:
    """Return residuals of unit variance, the (p, n) unknown trend, and the residuals' variance.

    The residuals are those of least squares. Their restricted likelihood equals that of the values.
    """
    samples, trend = variable.samples, variable.trend
    design = Design(trend, samples).at_samples[: 0 if trend.coefficients is not None else None]
    samples.require_variation(len(design) + 2)
    residuals = fit_trend(Variable(replace(samples, error_variances=None), trend)).residuals
    if samples.space.has_barriers and trend.intercept and len(design):
        residuals, design = with_a_mean_for_each_component(samples, residuals, design)
    variance = float(np.mean(residuals**2))
    if variance <= 1e-22 * samples.values.var():
        raise InputError(
            f"The trend explains {samples.name} exactly, which leaves no variogram to fit. "
            "Check that the variable is not among its own covariates."
        )
    noise = None if samples.error_variances is None else samples.error_variances / variance
    return (
        replace(samples, values=residuals / variance**0.5, error_variances=noise),
        design,
        variance,
    )


def with_a_mean_for_each_component(
    samples: Samples, residuals: np.ndarray, design: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each component of the domain its own mean, and refuse if too few samples are left."""
    residuals, design = without_component_means(
        samples.space.components(samples.coordinates), residuals, design
    )
    if len(samples) < len(design) + 2:
        raise InputError(
            f"The barriers leave too few samples of {samples.name} with a path between them to fit "
            "a variogram. Add samples, or give a model."
        )
    return residuals, design


def without_component_means(
    components: np.ndarray, residuals: np.ndarray, design: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Subtract each component's mean from the residuals, and add those means to the design.

    Components with no path between them are kriged one by one, so the differences between their
    means tell nothing about the variogram.
    """
    components = np.unique(components, return_inverse=True)[1]
    design = np.vstack([design, components == np.arange(1, components.max() + 1)[:, None]])
    return residuals - (np.bincount(components, residuals) / np.bincount(components))[
        components
    ], design


def _check_size(count: int) -> None:
    limits.REML_SAMPLES.check(count)
    # The distances, the covariances and their derivatives come to nine matrices at the peak.
    size = 9 * 8 * count**2
    memory.require(size, f"The likelihood of {count:,} samples", limits.REML_SAMPLES.remedy)


def fit_reml(variable: Variable, start: VariogramModel, fit_ranges: bool, job: Job) -> Fit:
    """Fit the partial sills of `start`, and its ranges if asked or missing. `error` is -2 log L."""
    _check_size(len(variable.samples))
    trend = variable.trend
    if not start.has_sill and (trend.coefficients is not None or not trend.intercept):
        raise InputError("A model without a sill needs a trend with an unknown intercept.")
    if any(s.family.is_constant for s in start.structures):
        raise InputError("The likelihood does not depend on Int. Remove that term.")
    samples, design, variance = standardized_residuals(variable)
    likelihood = Likelihood(samples, design)
    distances = likelihood.separation.distance
    distances = distances[distances < samples.space.unreachable]
    names = ["range", "kappa", "angle", "ratio"] if fit_ranges else []
    shape = ShapeParameters(
        start.structures, names, distances[distances > 0].min(), distances.max() / 3
    )
    free = [i for i, s in enumerate(start.structures) if "partial_sill" not in s.fixed]
    typical = Separation.of(np.full((1, 1), distances.mean()))

    def decode(vector: np.ndarray, factor: float = 1.0) -> VariogramModel:
        structures = shape.decode(vector[len(free) :])
        for i, s in enumerate(structures):
            if i not in free:
                structures[i] = replace(s, partial_sill=s.partial_sill * (factor / variance))
                continue
            # Sills are coded by what they add at a typical distance, which a range hardly changes.
            size = abs(replace(s, anisotropy=None).unit(typical)[0]) if s.family.monotone else 1.0
            structures[i] = replace(s, partial_sill=float(vector[free.index(i)] * factor / size))
        return VariogramModel(tuple(structures))

    even = np.full(len(free), 1 / max(len(free), 1))
    starts = [np.append(even, ranges) for ranges in shape.starts()]
    bounds = [(0.0, np.inf)] * len(free) + list(zip(shape.lower, shape.upper))
    tries = starts[:1] * start.is_complete
    if len(starts) > len(tries):
        tries.append(likelihood.best_of(decode, starts, job))
    optima = [job.run(partial(likelihood.maximize, decode, v, bounds, job, 1e-12)) for v in tries]
    best = min(optima, key=lambda optimum: optimum.deviance)
    if best.deviance >= IMPOSSIBLE:
        raise _singular(start, samples)
    model = decode(best.vector, variance).rounded()
    remarks = shape.remarks(best.vector[len(free) :], [s.partial_sill for s in model.structures])
    remarks += [
        f"The partial sill of {model.structures[i].code} ended on its lower bound, 0."
        for i in free
        if model.structures[i].partial_sill == 0
    ]
    if not best.converged:
        remarks.append("The fit did not converge. Simplify the model.")
    constant = likelihood.freedom * np.log(2 * np.pi * variance)
    return Fit(model, float(best.deviance + constant), tuple(remarks))


def log_likelihood(variable: Variable, model: VariogramModel, job: Job) -> float:
    """Return the restricted log-likelihood of `model`, as ``-fit_reml(...).error / 2`` would be.

    It is exact for as many samples as `fit_reml` takes. Beyond, it is Vecchia's approximation, in
    which each sample counts once.
    """
    samples, design, variance = standardized_residuals(shuffled(variable))
    model = model.scaled(1 / variance)
    basis = design.T @ orthonormalizer(design.T)
    blocks = iter([Block(np.arange(len(samples)))])
    if len(samples) > limits.REML_SAMPLES.most:
        blocks = split(samples.positions, _BLOCKS)
    positions, columns = samples.positions, np.column_stack([basis, samples.values])
    noise = np.zeros(len(samples)) if samples.error_variances is None else samples.error_variances
    sill = model.sill
    if not model.has_sill:
        across = np.array([samples.space.diagonal(samples.coordinates)])
        sill = 20 * max(model.semivariance(across, angle)[0] for angle in (0, 45, 90, 135))

    def terms(block: Block) -> tuple[float, np.ndarray]:
        """Return the block's share of log|V|, and of the products of the columns under V⁻¹."""
        points = positions[:, block.rows]
        matrix = sill - model.at(samples.space.separation(points[:, :, None], points[:, None]))
        matrix[np.diag_indices_from(matrix)] += noise[block.rows]
        upper, failed = lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
        if failed:
            raise _singular(model.scaled(variance), samples)
        whitened = lapack.dtrtrs(upper, columns[block.rows], trans=1)[0][block.given :]
        return 2 * np.log(upper.diagonal()[block.given :]).sum(), whitened.T @ whitened

    logs, products = 0.0, np.zeros((columns.shape[1],) * 2)
    for log, product in job.map(terms, blocks, len(samples) // _BLOCKS.block):
        logs += log
        products += product
    pivots = np.linalg.cholesky(products).diagonal()
    deviance = logs + 2 * np.log(pivots[:-1]).sum() + pivots[-1] ** 2
    freedom = len(samples) - basis.shape[1]
    return -float(deviance + freedom * np.log(2 * np.pi * variance)) / 2


def _singular(model: VariogramModel, samples: Samples) -> InputError:
    return InputError(
        f"The model {model} gives a singular covariance matrix for {samples.name}. Add a nugget."
    )
