"""Draws realizations at targets, and brings them to the user's units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..data.strata import SAMPLE_SETS, stratum_numbers
from ..data.targets import Targets
from ..data.transforms import Transform
from ..kriging.conditioned import TransformedModel
from ..kriging.intervals import TiedSites, tied_rows
from ..prediction.block_averages import without_noise
from ..prediction.components import in_the_domain, strata_by_component, warn_of_divided_areas
from ..prediction.estimates import Estimates, Failure, Tally
from ..prediction.predictor import predict_all
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..simulation.block_points import BlockPoints
from ..simulation.ensemble import Ensemble, default_neighborhood
from ..simulation.hypercube import Marginals, stratify
from ..simulation.sequential import Settings
from ..simulation.spectral.ensemble import SpectralEnsemble
from . import blocks, review
from .conditioned import Conditioned
from .recipe import log_neighborhood

# The share of the progress bar that setting up the simulation gets.
_SETUP_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class DrawingPlan:
    """How realizations are drawn. `marginals` is None unless they form a Latin hypercube."""

    settings: Settings
    marginals: Sequence[Any] | None = None
    is_spectral: bool = False


class Drawing:
    """Yields each realization as (m, T) scores and (m, T) values.

    Blocks of one shape are simulated as blocks, as in gstat. Areas, and blocks of a transformed
    variable or among barriers, are simulated as the points in them: only those can be transformed
    back, and each point finds its own neighbors and stratum.
    """

    def __init__(
        self,
        conditioned: Conditioned,
        plan: DrawingPlan,
        targets: Targets,
        cells: np.ndarray | None,
        noun: str,
        job: Job,
    ) -> None:
        self.targets, self._conditioned, self._job = targets, conditioned, job
        self._transforms = conditioned.transforms
        if not conditioned.recipe.undoes_transform:
            self._transforms = [Transform()] * len(self._transforms)
        self._is_linear = all(transform.is_identity for transform in self._transforms)
        self._blocks = None
        self._simulated = targets
        space = conditioned.variables[0].samples.space
        if targets.support and (
            targets.support.is_area or not self._is_linear or space.has_barriers
        ):
            blocks.warn_of_sparse_points(targets, conditioned.strata[0], job)
            warn_of_divided_areas(targets, space, job)
            self._blocks = BlockPoints(in_the_domain(targets, space), space)
            self._simulated, cells = self._blocks.points, None
            strata = conditioned.regions
            if strata and strata is not SAMPLE_SETS:
                numbers = stratum_numbers(strata, self._simulated.coordinates)
                self._simulated = replace(self._simulated, strata=numbers)
        setup = job.part(0.02, _SETUP_SHARE)
        automatic = conditioned.variables[0].neighborhood.automatic
        regions, numbered = (
            [cast(TransformedModel, model).observed(setup) for model in conditioned.models],
            self._simulated,
        )
        kind: type[Ensemble | SpectralEnsemble] = SpectralEnsemble
        if not plan.is_spectral:
            kind, regions = Ensemble, self._searching(regions)
        if space.has_barriers:
            regions, numbered, is_cut_off = strata_by_component(regions, numbered, space)
        self._ensemble = kind(
            regions,
            numbered,
            cells,
            replace(plan.settings, stretched=automatic),
            setup.part(1, 1),
        )
        failures = self._ensemble.failures
        if space.has_barriers:
            failures[is_cut_off & (failures == Failure.NO_STRATUM)] = Failure.NO_PATH
        self._failures = self._blocks.worst(failures) if self._blocks else failures
        tally = Tally(1)
        tally.add(
            Estimates(np.where(self._failures, np.nan, 0.0)[:, None], self._failures[:, None])
        )
        tally.report(job, noun)
        self._ties = self._ties_under_targets()
        self._marginals = None
        if plan.marginals is not None:
            self._marginals = self._find_marginals(plan.marginals, job.part(_SETUP_SHARE, 0.15))

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        bounds = review.bounds_check(self._conditioned)
        for scores in self._scores(self._job.part(0.15, 1)):
            for k, rows, lower, upper in self._ties:
                scores[k, rows] = np.clip(scores[k, rows], lower, upper)
            if self._blocks is None:
                means = scores
                values = scores if self._is_linear else self._in_units(scores)
            else:
                means = self._blocks.means(scores)
                values = means if self._is_linear else self._blocks.means(self._in_units(scores))
            bounds.add(values)
            yield means, values
        bounds.warn(self._job, "simulated values")

    def _searching(self, strata: Sequence[Stratum]) -> list[Stratum]:
        """Return the strata with any automatic neighborhood chosen for this many targets."""
        conditioned = self._conditioned
        samples = [variable.samples for variable in conditioned.variables]
        joint = any(stratum.models.has_cross_models for stratum in strata)
        models = [model for stratum in strata for model in stratum.models.models.values()]
        chosen = {}
        for asked in dict.fromkeys(variable.neighborhood for variable in conditioned.variables):
            rules, more = asked, ""
            if asked.automatic:
                rules = default_neighborhood(samples, len(self._simulated), asked, joint)
                if rules.max_points and any(model.anisotropy for model in models):
                    more = ", nearest in the model's anisotropy while MAX_POINTS is unset"
            log_neighborhood(rules, asked.automatic, self._job, more)
            chosen[asked] = rules
        return [
            replace(
                stratum,
                variables=[
                    replace(v, neighborhood=chosen[v.neighborhood]) for v in stratum.variables
                ],
            )
            for stratum in strata
        ]

    def _ties_under_targets(self) -> list[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """List each variable with ties: its number, the targets on a tie, their bounds."""
        ties = []
        for stratum in self._conditioned.strata:
            for k, variable in enumerate(stratum.variables):
                if len(tied_rows(variable)):
                    ties.append((k, *TiedSites(variable, stratum.models).under(self._simulated)))
        return ties

    def _scores(self, job: Job) -> Iterator[np.ndarray]:
        """Yield the realizations at the simulated targets, on the scale of the model."""
        ensemble, marginals, points = self._ensemble, self._marginals, self._blocks
        if marginals is None:
            yield from ensemble.realizations(job)
            return
        seed = ensemble.settings.seed
        if points is None:
            drawn = ensemble.realizations(job.part(0, 0.7))
            yield from map(np.array, stratify(drawn, marginals, seed, job.part(0.7, 1)))
            return
        # The hypercube is one of blocks. Their points are drawn again, and moved along with them.
        means = map(points.means, ensemble.realizations(job.part(0, 0.45)))
        moved = stratify(means, marginals, seed, job.part(0.45, 0.55))
        for wanted, scores in zip(moved, ensemble.realizations(job.part(0.55, 1))):
            yield scores + points.at_points(wanted - points.means(scores))

    def _in_units(self, scores: np.ndarray) -> np.ndarray:
        """Transform scores back to the user's units.

        The points of blocks were drawn without the nugget, so they get their mean over it.
        """
        if self._blocks is None:
            return np.array(
                [transform.inverse(row) for transform, row in zip(self._transforms, scores)]
            )
        values, numbers = np.full(scores.shape, np.nan), self._simulated.strata
        for stratum in self._conditioned.strata:
            columns = slice(None) if numbers is None else numbers == stratum.number
            for k, variable in enumerate(stratum.variables):
                model = stratum.models.direct(variable.name)
                noise = model.nugget - model.error
                values[k, columns] = without_noise(self._transforms[k], scores[k, columns], noise)
        return values

    def _find_marginals(self, given: Sequence[Any], job: Job) -> Marginals:
        if not len(given):
            return self._kriged_marginals(job)
        conditioned, targets = self._conditioned, self.targets
        table = np.array(
            [
                marginal(targets.coordinates)
                if callable(marginal)
                else np.full(len(targets), float(marginal))
                for marginal in given
            ]
        )
        if conditioned.regions is SAMPLE_SETS and len(table) == 2 * len(conditioned.variables):
            mean_rows = 2 * np.clip(np.asarray(targets.strata), 0, len(conditioned.variables) - 1)
            table = np.take_along_axis(table, np.array([mean_rows, mean_rows + 1]), axis=0)
        needed = 2 * len(conditioned.strata[0].variables)
        if len(table) != needed:
            raise InputError(
                f"The marginals need a mean and a variance for each variable: {needed} in all."
            )
        if (np.isnan(table) & (self._failures == 0)).any():
            raise InputError(
                "The marginal rasters have no value at some targets. Use them as the template."
            )
        return table[::2], table[1::2]

    def _kriged_marginals(self, job: Job) -> Marginals:
        """Return each target's mean and variance, from kriging with the samples alone.

        That is the distribution which the realizations share.
        """
        kriging = self._conditioned.kriging(job.part(0, 0))
        estimates = predict_all(kriging, self.targets, job)
        if estimates.variances is None or estimates.failures[self._failures == 0].any():
            raise InputError(
                "Kriging gives no marginal distribution at some targets, so the Latin hypercube "
                "needs the marginals to be given."
            )
        return estimates.values.T, estimates.variances.T
