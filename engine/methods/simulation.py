"""What Gaussian and indicator simulation share."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.indicators import Order
from ..data.neighborhood import Neighborhood
from ..data.options import option, require_whole
from ..data.samples import Samples
from ..kriging.equations import KrigingOptions
from ..kriging.predictor import make_kriging
from ..pipeline.method import Method
from ..pipeline.realizations import FittedSimulation
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from ..search.defaults import kriging_neighborhood
from ..simulation.ensemble import check_size
from ..simulation.paths import Path
from ..simulation.sequential import Settings
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import Models, as_models
from .kriging import merges_of


class Simulation(Method):
    """What the two simulations share. Validation and weights are those of their kriging."""

    model: Models
    realizations: int
    seed: int | None
    path: str
    local_trend_from: int | None
    shared_terms: Sequence[Any]
    allow_invalid: bool

    _has_variances = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_whole(self.realizations, "number of realizations")
        check_size(1, 1, self.realizations)
        option(self.path, Path, "path")
        as_models(self.model)
        if self.seed is not None:
            require_whole(self.seed, "seed")

    def _settings(self, stratum: Stratum, order: Order | None) -> Settings:
        seed = secrets.randbelow(2**31 - 1) if self.seed is None else self.seed
        path = option(self.path, Path, "path")
        options = self._options(stratum)
        return Settings(self.realizations, seed, path, order, self.local_trend_from, options)

    def _options(self, stratum: Stratum) -> KrigingOptions:
        merges = merges_of(self.shared_terms, stratum.variables)
        return KrigingOptions(merges=merges, allow_invalid=self.allow_invalid)

    def _require_model(self) -> Coregionalization:
        given = self._given()
        if given is None or not given.is_complete:
            raise InputError(
                "Without samples, nothing can be fitted. Give a model, such as 1 Sph(500)."
            )
        return given

    def _neighborhoods(
        self, samples: Sequence[Samples], joint: bool, job: Job
    ) -> list[Neighborhood]:
        """The choice depends on the number of targets, so it waits for them."""
        return self._asked_neighborhoods(len(samples))

    def _given(self) -> Coregionalization | None:
        return as_models(self.model)

    def _predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        samples = [variable.samples for variable in stratum.variables]
        variables = []
        for variable in stratum.variables:
            rules = Neighborhood(edges=variable.neighborhood.edges)
            rules = kriging_neighborhood(samples, rules, stratum.models.has_cross_models)
            variables.append(replace(variable, neighborhood=rules))
        return make_kriging(variables, stratum.models, self._options(stratum), job.muted())

    def _explanation(self, fitted: Any) -> list[str]:
        return [
            f"We drew {counted(self.realizations, 'realization')} along a {self.path} path, with "
            f"the seed {fitted.seed} (Gómez-Hernández and Journel 1993)."
        ]


def no_samples(name: str) -> Samples:
    """They take on the number of coordinates that the targets have."""
    return Samples(np.empty((0, 2)), np.empty(0), name)


def conditionality(fitted: FittedSimulation) -> str:
    return "conditional" if any(len(one) for one in fitted.samples) else "unconditional"
