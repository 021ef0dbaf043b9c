"""Sequential simulation of one set of variables at one set of targets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.indicators import Order, correct_order
from ..data.samples import site_numbers
from ..data.targets import Targets
from ..data.variable import Variable
from ..kriging.equations import KrigingOptions
from ..kriging.predictor import check_models
from ..runtime.errors import InputError
from ..runtime.job import Job, slices
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import Structure, VariogramModel
from .conditioning import Conditioner, PathStack, Stretch
from .means import UncertainTrend
from .paths import Path, visiting_order
from .sweep import Sweep
from .table_error import spread_factors

# A very smooth model gets this share of its sill as a nugget. Simulated targets lie so close
# together that their systems would be singular without it.
_STABILIZING_NUGGET = 1e-6
# No Gaussian value lies this many standard deviations beyond the data and the mean.
_WILD = 12.0


@dataclass(frozen=True)
class Settings:
    """The settings of a simulation: of indicators if they have an `order`, and else Gaussian.

    From `universal_from` neighbors on, the trend is estimated in each neighborhood (gstat's n_uk).
    With `stretched`, the nearest points are those nearest in the model's anisotropy.
    """

    realizations: int = 1
    seed: int = 0
    path: Path = Path.REFINING
    order: Order | None = None
    universal_from: int | None = None
    kriging: KrigingOptions = KrigingOptions()  # noqa: RUF009
    stretched: bool = False


class SequentialSimulation:
    """Simulates one stratum. Realization r depends only on the seed, the `stream` and r."""

    def __init__(
        self,
        variables: Sequence[Variable],
        models: Coregionalization,
        targets: Targets,
        cells: np.ndarray | None,
        settings: Settings,
        stream: int,
        job: Job,
    ) -> None:
        self.settings, self._stream, options = settings, stream, settings.kriging
        models = models.select([variable.name for variable in variables])
        check_models(variables, models, options, job)
        self.variables, self.models = _for_simulation(variables, models, job)
        joint = models.has_cross_models or options.merges
        self._sets = slices(len(variables), len(variables) if joint else 1)
        self._means = [
            UncertainTrend(
                self.variables[s], self.models, options.merges, options.allow_invalid, job
            )
            for s in self._sets
        ]
        usable = np.flatnonzero(self._has_means(targets))
        order = visiting_order(
            len(usable), settings.path, None if cells is None else cells[usable], self._random(0)
        )
        path = usable[order]
        if cells is None and not (targets.support and not targets.support.is_shared):
            first = site_numbers(variables[0].samples.space.positions(targets.coordinates[path]))
        else:
            first = np.arange(len(path))
        distinct = first == np.arange(len(path))
        self.places = np.full(len(targets), -1)
        """Each target's place on the path, or -1. Targets at one location share theirs."""
        self.places[path] = (np.cumsum(distinct) - 1)[first]
        self.stack = PathStack(
            self.variables,
            self.models,
            targets.take(path[distinct]),
            None if cells is None else cells[path],
            settings.stretched,
        )
        self.has_sill = all(model.has_sill for model in self.models.models.values())
        universal_from = settings.universal_from if self.has_sill else 0
        self._conditioners = [
            Conditioner(
                self.stack, s, self.models, universal_from, options.merges, options.allow_invalid
            )
            for s in (self._sets if len(path) else ())
        ]

    def _random(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, self._stream, number])

    def _each(self) -> Iterator[tuple[int, int, UncertainTrend, int]]:
        """Yield each variable's number, its set's number and trend, and its place in the set."""
        for number, (members, means) in enumerate(zip(self._sets, self._means)):
            for k in range(members.start, members.stop):
                yield k, number, means, k - members.start

    def _has_means(self, targets: Targets) -> np.ndarray:
        known = np.ones(len(targets), dtype=bool)
        for k, _, means, member in self._each():
            if self.variables[k].trend.covariates:
                known &= np.isfinite(means.at(targets, member, means.estimate[:, None])[:, 0])
        return known

    def sweeps(self, job: Job) -> Iterator[Sweep]:
        """Return the weights along the path. They are the same for every realization."""
        if not self._conditioners:
            return iter(())
        size = max(
            min(conditioner.batch_size for conditioner in self._conditioners)
            // len(self._conditioners),
            4,
        )
        return job.map(self._sweep, *self.stack.stretches(self.models, size))

    def _sweep(self, stretch: Stretch) -> Sweep:
        neighbors = self.stack.neighbors(stretch)
        return Sweep.of(
            self.stack, stretch.targets, [c.solve(stretch, neighbors) for c in self._conditioners]
        )

    def realize(self, numbers: Sequence[int], sweeps: Iterable[Sweep], job: Job) -> np.ndarray:
        """Return the (m, places, R) realizations with these numbers."""
        stack, indicators = self.stack, self.settings.order is not None
        streams = [self._random(number + 1) for number in numbers]
        coefficients = []
        for means in self._means:
            draws = np.array([random.standard_normal(len(means.estimate)) for random in streams]).T
            # Proportions that are drawn could leave 0 to 1, so indicators keep the estimate.
            coefficients.append(
                means.estimate[:, None]
                + np.einsum("pq,qr->pr", means.root, draws) * (not indicators)
            )
        residuals = np.zeros((len(stack.target_of_row), len(numbers)))
        for k, number, means, member in self._each():
            samples = self.variables[k].samples
            mean = means.at(
                Targets(samples.coordinates, samples.covariates), member, coefficients[number]
            )
            residuals[stack.offsets[k] : stack.offsets[k] + len(samples)] = (
                samples.values[:, None] - mean
            )
        largest = [
            np.abs(residuals[start:stop]).max(initial=0)
            for start, stop in zip(stack.offsets, stack.offsets[1:])
        ]

        def trend(places: np.ndarray | slice, count: int | None = None) -> np.ndarray:
            some = stack.targets.take(places)
            return np.stack(
                [
                    means.at(some, member, coefficients[n][:, :count])
                    for _, n, means, member in self._each()
                ],
                1,
            )

        factors = spread_factors(self.variables, self.settings.seed, numbers)
        for sweep in sweeps:
            job.check()
            means_there = trend(sweep.targets, 1) if indicators else None
            self._apply(sweep, residuals, streams, factors, means_there)
        if not indicators and self.has_sill:
            self._refuse_wild(residuals, largest)
        # Where every target has a row of its own and there is one variable, no copy is needed.
        whole = len(self.variables) == 1 and stack.fresh.all()
        values = (
            residuals[None, stack.sample_counts[0] : -1] if whole else residuals[stack.target_rows]
        )
        for batch in slices(len(stack.targets), 2_000_000 // len(numbers)):
            values[:, batch] += np.moveaxis(trend(batch), 1, 0)
        for k, variable in enumerate(self.variables):
            on_samples = stack.target_rows[k, ~stack.fresh[k]] - stack.offsets[k]
            values[k, ~stack.fresh[k]] = variable.samples.values[on_samples, None]
        return np.rint(values, out=values) if indicators else values

    def _apply(
        self,
        sweep: Sweep,
        residuals: np.ndarray,
        streams: Sequence[np.random.Generator],
        factors: np.ndarray,
        trend: np.ndarray | None,
    ) -> None:
        """Simulate one sweep's targets into `residuals`. Indicators need a (T, m, 1) `trend`.

        The (m, R) `factors` scale what is drawn around each kriged value.
        """
        count, variables = len(sweep.targets), len(self.variables)
        order = self.settings.order or Order.INDEPENDENT
        noise = np.empty(
            (len(streams), count, variables if trend is None or order == Order.INDEPENDENT else 1)
        )
        for random, draws in zip(streams, noise):
            (random.standard_normal if trend is None else random.random)(out=draws)
        # Draws belong to places on the path, so that the size of a stretch does not matter.
        noise = np.moveaxis(noise, 0, -1)[sweep.targets - sweep.targets.min()]
        rows, fresh = self.stack.target_rows.T[sweep.targets], self.stack.fresh.T[sweep.targets]
        for wave, kriged in sweep.waves(residuals):
            if trend is None:
                kriged += factors * np.einsum("tab,tbr->tar", sweep.spread[wave], noise[wave])
            else:
                kriged = _indicators(kriged + trend[wave], noise[wave], order) - trend[wave]
            residuals[rows[wave][fresh[wave]]] = kriged[fresh[wave]]

    def _refuse_wild(self, residuals: np.ndarray, largest: Sequence[float]) -> None:
        for k, variable in enumerate(self.variables):
            of_variable, model = (
                residuals[self.stack.offsets[k] : self.stack.offsets[k + 1]],
                self.models.direct(variable.name),
            )
            bound = 2 * largest[k] + _WILD * model.sill**0.5
            if (
                self.settings.universal_from is None
                and of_variable.size
                and not max(of_variable.max(), -of_variable.min()) <= bound
            ):
                raise InputError(
                    f"The simulation of {variable.name} gave wild values: its kriging systems are "
                    "nearly singular, because the model is smoother than nearby samples are. Add a "
                    "nugget."
                )


def _indicators(kriged: np.ndarray, uniform: np.ndarray, order: Order) -> np.ndarray:
    """Draw (T, m, R) zeros and ones from kriged indicators."""
    shares = np.moveaxis(correct_order(np.moveaxis(kriged, 1, 0), order), 0, 1)
    if order in (Order.INDEPENDENT, Order.CUMULATIVE):
        return uniform < shares
    reached = uniform < np.cumsum(shares, axis=1)
    reached[:, -1] |= order == Order.CLOSED
    reached[:, 1:] &= ~reached[:, :-1].copy()
    return reached


def _for_simulation(
    variables: Sequence[Variable], models: Coregionalization, job: Job
) -> tuple[list[Variable], Coregionalization]:
    """Move measurement error from the models to the samples, and steady a very smooth model."""
    signal, noisy = {}, []
    for pair, model in models.models.items():
        kept = [s for s in model.structures if not (s.family.is_error or s.family.is_constant)]
        kept = kept or [Structure("Nug", 0.0)]
        least = _STABILIZING_NUGGET * sum(s.partial_sill for s in kept if s.has_sill)
        rough = sum(s.partial_sill for s in kept if not s.is_smooth)
        if (
            pair[0] == pair[1]
            and rough < least * 0.99
            and any(s.family.is_analytic or s.kappa >= 2 for s in kept)
        ):
            kept.append(Structure("Nug", least))
            job.warn(
                f"The model of {pair[0]} is too smooth to simulate stably, so a nugget of "
                f"{least:.3g} (a millionth of its sill) was added."
            )
        signal[pair] = VariogramModel(tuple(kept))
    for variable in variables:
        samples, error = variable.samples, models.direct(variable.name).error
        if error:
            stated = (
                np.zeros(len(samples))
                if samples.error_variances is None
                else samples.error_variances
            )
            samples = replace(samples, error_variances=stated + error)
        noisy.append(replace(variable, samples=samples))
    return noisy, Coregionalization(signal)
