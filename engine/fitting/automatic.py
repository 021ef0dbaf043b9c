"""Chooses a variogram model from the samples alone.

Each candidate is fitted by restricted maximum likelihood, which uses every pair at its own
distance and so is not misled by clustered samples. A more complex candidate wins only if it lowers
-2 log L by more than its penalty.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples
from ..data.variable import Variable
from ..geometry.ellipse import CIRCLE, Ellipse
from ..runtime.job import Job
from ..runtime.threads import serial_blas
from ..variogram.choice import WEAK_EVIDENCE, Candidate, Choice
from ..variogram.model import Structure, VariogramModel
from .gaussian_scale import is_gaussian, on_gaussian_scale
from .likelihood import Likelihood
from .reml import shuffled, standardized_residuals
from .shapes import FEW_SAMPLES, Layout, Shape, may_have_directions
from .vecchia import Block, BlockSizes, split

# From rough to smooth. The Gaussian model is left out: Mat with κ = 2.5 predicts as well.
_FAMILIES = (
    Structure("Exp", 1.0, 1.0),
    Structure("Sph", 1.0, 1.0),
    Structure("Mat", 1.0, 1.0, kappa=1.5),
    Structure("Mat", 1.0, 1.0, kappa=2.5),
)
# The least share of nugget bounds the condition number of a smooth model.
LEAST_SMOOTH_NUGGET = 1e-6
# An outlier that the fit has not seen would make a smooth model without a nugget swing wildly.
_LEAST_NUGGET_WITH_OUTLIERS = 2e-3
# Without a nugget, two close samples on either side of a border throw the map far past 0 and 1.
_LEAST_INDICATOR_NUGGET = 0.1
# A candidate must lower -2 log L by so much for each addition. The amounts are judgments, of the
# order of Akaike's 2 for each number, and stricter for an ellipse, which also pays the square of
# the logarithm of its axis ratio: few samples can line up by chance into a needle.
_STRUCTURE_PENALTY = 3.0
_ANISOTROPY_PENALTY = 6.0
_SECOND_STRUCTURE_PENALTY = 7.0
# Fewer samples seldom tell two ranges apart, so a second structure is not tried.
_SECOND_STRUCTURE_FROM = 500
# A sill whose logarithm lies this far above that of the data's variance costs 1 in -2 log L.
SILL_SPREAD = 0.35
# The exact likelihood costs the cube of the count. Beyond this it is approximated by blocks, whose
# total bounds the time for any number of samples.
_EXACT_UP_TO = 500
_BLOCKS = BlockSizes(first=250, block=64, given=32, total=3000)
# The values have unit variance, so these bounds only keep the optimizer from overflowing.
_LOG_SILL_BOUNDS = (-12.0, 12.0)
# A family whose score is this far behind is not pursued, which saves time on large data sets.
_HOPELESS = 30.0
# Starts for two structures: the short one's share of the sill, and the log of each one's effective
# range over that of a single structure.
_SPLITS = ((0.1, -2.0, 0.2), (0.35, -1.0, 1.0), (0.6, -0.3, 2.0))


@dataclass(frozen=True)
class _Form:
    """A nugget and structures of these `shapes`.

    Its vector holds the log of the sill; for each term but the last, the root of the share that it
    takes of the sill that is left; and then the vector of each shape.
    """

    shapes: tuple[Shape, ...]
    least_nugget: float

    @property
    def bounds(self) -> list[tuple[float, float]]:
        of_shapes = [bound for shape in self.shapes for bound in shape.bounds]
        return [_LOG_SILL_BOUNDS, *[(0.0, 0.999)] * len(self.shapes), *of_shapes]

    @property
    def description(self) -> str:
        titles = " plus ".join(shape.title for shape in self.shapes) or "pure nugget"
        return f"{titles}, anisotropic" if self.is_directed else titles

    @property
    def is_directed(self) -> bool:
        return any(shape.is_directed or shape.held != CIRCLE for shape in self.shapes)

    @property
    def complexity(self) -> float:
        penalty = sum([_STRUCTURE_PENALTY, _SECOND_STRUCTURE_PENALTY][: len(self.shapes)])
        return penalty + _ANISOTROPY_PENALTY if self.is_directed else penalty

    def shape_vectors(self, vector: np.ndarray) -> list[np.ndarray]:
        """Split the vector of each shape out of the whole vector."""
        sizes = [1 + len(self.shapes), *map(len, self.shapes)]
        return np.split(vector, np.cumsum(sizes))[1:-1]

    def decode(self, vector: np.ndarray) -> VariogramModel:
        sill = math.exp(vector[0])
        least = self.least_nugget
        if any(shape.family.is_smooth for shape in self.shapes):
            # Under a share of the sill alone, exact samples would shrink the sill to lower it.
            least = max(least, LEAST_SMOOTH_NUGGET * max(1 / sill, 1.0))
        left, sills = sill * (1 - least), []
        for root in vector[1 : 1 + len(self.shapes)]:
            sills.append(left * float(root) ** 2)
            left -= sills[-1]
        nugget, *sills = *sills, left
        structures = map(Shape.decode, self.shapes, self.shape_vectors(vector), sills)
        return VariogramModel((Structure("Nug", nugget + sill * least), *structures))

    def penalty(self, vector: np.ndarray) -> float:
        """Return a penalty that leans toward what is safer where the likelihood is flat."""
        if not self.shapes:
            return 0.0
        stretches = map(Shape.stretch, self.shapes, self.shape_vectors(vector))
        return _excess_sill(vector[0]) + sum(stretch**2 for stretch in stretches)


@dataclass(frozen=True, eq=False)
class _Fit:
    form: _Form
    vector: np.ndarray
    score: float

    @property
    def ellipse(self) -> Ellipse:
        """The ellipse of its first structure."""
        return self.form.shapes[0].ellipse(self.form.shape_vectors(self.vector)[0])


def _excess_sill(log_sill: float) -> float:
    """Return a penalty that leans toward a sill near the data's variance.

    The likelihood hardly tells a long range with a high sill from a shorter and lower one, and the
    lower one is safer beyond the samples.
    """
    return (max(log_sill, 0.0) / SILL_SPREAD) ** 2


@serial_blas()
def choose_model(
    variable: Variable, job: Job, indicator: bool = False, plain: bool = False
) -> Choice:
    """Fit and rank the candidates. The same data give the same model, in any order of the rows.

    The variogram of an `indicator` cannot be parabolic at the origin, so it gets no smooth model.
    A `plain` model seeks no ellipse and no second structure, and takes a third of the time.
    """
    if plain:
        return _choose(replace(variable, ellipse=variable.ellipse or CIRCLE), job, indicator)
    judged = with_judged_ellipse(variable, job.part(0, 0.5))
    return _choose(judged, job if judged is variable else job.part(0.5, 1), indicator, nested=True)


@serial_blas()
def with_judged_ellipse(variable: Variable, job: Job) -> Variable:
    """Give a variable the ellipse of its normal scores, unless its own scale can tell as well."""
    if variable.ellipse or not may_have_directions(variable.samples) or is_gaussian(variable):
        return variable
    return replace(variable, ellipse=_choose(on_gaussian_scale(variable), job).ellipse)


def _choose(variable: Variable, job: Job, indicator: bool = False, nested: bool = False) -> Choice:
    """Search on the variable's own scale. Only a `nested` model may have a second structure."""
    samples, design, variance = standardized_residuals(shuffled(variable))
    blocks = [Block(np.arange(len(samples)))]
    if len(samples) > _EXACT_UP_TO:
        blocks = list(split(samples.positions, _BLOCKS))
    likelihood = Likelihood(samples, design, blocks)
    layout = Layout.of(samples, likelihood.separation.distance, len(blocks[0].rows))
    families = [family for family in _FAMILIES if not (indicator and family.is_smooth)]
    search = _Search(likelihood, layout, families, least_nugget(variable, indicator), job)

    flat = search.fit((), [np.zeros(1)])
    fits = search.each_family(variable.ellipse or CIRCLE)
    if variable.ellipse not in (None, CIRCLE) and search.refutes_ellipse(min(fits, key=_rank)):
        fits = search.each_family(CIRCLE)
    if layout.has_directions and variable.ellipse is None:
        leaders = sorted(fits, key=_rank)[:2]
        fits += [search.with_direction(fit) for fit in leaders if not _is_hopeless(fit, fits)]
    job.progress(0.8)
    best = min(fits, key=_rank)
    has_structure = best.score < flat.score - WEAK_EVIDENCE
    if len(samples) >= _SECOND_STRUCTURE_FROM and has_structure and nested:
        fits.append(search.with_second_structure(best))
    job.progress(1)

    candidates = tuple(
        Candidate(
            fit.form.description,
            fit.form.decode(fit.vector).scaled(variance).rounded(),
            fit.score - flat.score,
        )
        for fit in sorted([flat, *fits], key=_rank)
    )
    used = len(np.unique(np.concatenate([block.rows for block in blocks])))
    ellipse = best.ellipse if _rank(best) < _rank(flat) else CIRCLE
    return Choice(
        candidates, used, _remarks(samples, candidates[0], layout), ellipse, len(blocks) == 1
    )


def least_nugget(variable: Variable, indicator: bool) -> float:
    """Return the share of the sill that a variable's nugget has at least, in any family."""
    if indicator:
        return _LEAST_INDICATOR_NUGGET
    return _LEAST_NUGGET_WITH_OUTLIERS if variable.outliers else 0.0


def _rank(fit: _Fit) -> float:
    """Return the score, rounded so that the simpler candidate wins what is all but a tie."""
    return round(fit.score, 4)


def _is_hopeless(fit: _Fit, fits: Sequence[_Fit]) -> bool:
    return fit.score > min(other.score for other in fits) + _HOPELESS


class _Search:
    """Fits candidates, each from what the simpler ones have found."""

    def __init__(
        self,
        likelihood: Likelihood,
        layout: Layout,
        families: Sequence[Structure],
        least_nugget: float,
        job: Job,
    ) -> None:
        self._likelihood, self._layout, self._job = likelihood, layout, job
        self._families = families
        self._least_nugget = least_nugget

    def fit(self, shapes: tuple[Shape, ...], starts: Sequence[np.ndarray]) -> _Fit:
        """Maximize the likelihood of these shapes, from the likeliest of `starts`."""
        form = _Form(shapes, self._least_nugget)
        start = self._likelihood.best_of(form.decode, starts, self._job)
        best = self._likelihood.maximize(
            form.decode, start, form.bounds, self._job, penalty=form.penalty
        )
        return _Fit(form, best.vector, float(best.deviance + form.complexity))

    def each_family(self, held: Ellipse) -> list[_Fit]:
        fits: list[_Fit] = []
        for family in self._families:
            shape = Shape(family, self._layout, held=held)
            if not fits:
                # From little nugget alone, noisy samples would lead to the shortest range.
                ladder = shape.ladder(7)
                starts = [np.r_[0.0, root, rung] for root in (0.4, 0.85) for rung in ladder]
            else:
                log_sill, root, log_range, *vertical = fits[-1].vector
                starts = [
                    np.r_[
                        log_sill,
                        _off_zero(root, 0.1),
                        max(log_range + step, shape.bounds[0][0]),
                        vertical,
                    ]
                    for step in (-1.6, -0.8, -0.4, 0.0)
                ]
            fits.append(self.fit((shape,), starts))
            self._job.progress(0.5 * len(fits) / len(self._families))
            if family.is_smooth and _is_hopeless(fits[-1], fits):
                break
        return fits

    def with_direction(self, fit: _Fit) -> _Fit:
        log_sill, root, *rest = fit.vector
        shape = replace(fit.form.shapes[0], is_directed=True)
        return self.fit((shape,), [np.r_[log_sill, _off_zero(root, 0.05), rest, 0.0, 0.0]])

    def refutes_ellipse(self, fit: _Fit) -> bool:
        """Tell whether a circle is likelier than the held ellipse, by what an ellipse must gain.

        Normal scores can bend a smooth field on survey lines into one with an ellipse.
        """
        log_sill, root, *rest = fit.vector
        shape = replace(fit.form.shapes[0], held=CIRCLE)
        circle = self.fit((shape,), [np.r_[log_sill, _off_zero(root, 0.05), rest]])
        gain = (fit.score - fit.form.complexity) - (circle.score - circle.form.complexity)
        return gain > _ANISOTROPY_PENALTY

    def with_second_structure(self, fit: _Fit) -> _Fit:
        """Fit a short and a long structure, starting from the likeliest families and ranges."""
        (shape,) = fit.form.shapes
        log_sill, root, log_range, *rest = fit.vector
        tries = []
        for family in self._families[::2]:
            added = replace(shape, family=family)
            tries += [((added, shape), way) for way in _SPLITS[:2]]
            # Under a rough structure, the samples hardly tell whether a long one is smooth.
            if shape.family.is_smooth or not family.is_smooth:
                tries += [((shape, added), way) for way in _SPLITS[1:]]
        starts = []
        for shapes, (share, *steps) in tries:
            short, long = np.clip(log_range + np.array(steps), *shape.bounds[0])
            roots = _off_zero(0.9 * root, 0.01), share**0.5
            start = np.r_[log_sill, roots, short, rest, long, rest]
            self._job.check()
            deviance = self._likelihood.deviance(_Form(shapes, self._least_nugget).decode(start))
            starts.append((deviance, shapes, start))
        _, shapes, start = min(starts, key=lambda entry: entry[0])
        return self.fit(shapes, [start])


def _off_zero(root: float, least: float) -> float:
    """Keep the root of a share off 0, where its gradient vanishes and a fit would be stuck."""
    return max(root, least)


def _remarks(samples: Samples, best: Candidate, layout: Layout) -> tuple[str, ...]:
    remarks = []
    last = best.model.structures[-1]
    if best.score > -WEAK_EVIDENCE:
        remarks.append(
            f"{samples.name} shows {'no' if last.is_nugget else 'little or no'} spatial structure: "
            "near samples are hardly more alike than far ones, so the map is about the mean "
            "everywhere. Check for outliers, try a transform (TRANSFORM), or sample more densely."
        )
    elif len(best.model.structures) == 2 and layout.is_unbounded(last):
        remarks.append(
            f"The range for {samples.name} ended on its upper bound: the variogram does not level "
            "off within the data. That is sound between samples; beyond them, consider a trend."
        )
    if len(samples) < FEW_SAMPLES:
        remarks.append(
            f"{len(samples)} samples are few for a variogram, so the model of {samples.name} and "
            "its standard errors are uncertain."
        )
    return tuple(remarks)
