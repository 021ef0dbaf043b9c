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
from ..pipeline.conditioned import Conditioned
from ..pipeline.method import Method
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.citations import Sentence, Source
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from ..search.defaults import kriging_neighborhood
from ..simulation.ensemble import check_size
from ..simulation.paths import Path
from ..simulation.sequential import Settings
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import Models, as_models
from .kriging import KrigingRecipe


class Simulation(Method):
    """What the two simulations share. Validation and weights are those of their kriging."""

    model: Models
    realizations: int
    seed: int | None
    path: str
    local_trend_from: int | None
    shared_terms: Sequence[Any]
    allow_invalid: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        require_whole(self.realizations, "number of realizations")
        check_size(1, 1, self.realizations)
        option(self.path, Path, "path")
        as_models(self.model)
        if self.seed is not None:
            require_whole(self.seed, "seed")


class SimulationRecipe(KrigingRecipe):
    """The steps that both simulations share. Their kriging serves validation and weights."""

    blends = False

    def __init__(self, method: Simulation) -> None:
        super().__init__(method)
        self.seed = secrets.randbelow(2**31 - 1) if method.seed is None else method.seed

    def settings(self, conditioned: Conditioned) -> Settings:
        method, options = self.method, self.options(conditioned.strata[0])
        path = option(method.path, Path, "path")
        order = None if self.order == Order.NONE else self.order
        return Settings(
            method.realizations, self.seed, path, order, method.local_trend_from, options
        )

    def neighborhoods(
        self, samples: Sequence[Samples], joint: bool, job: Job
    ) -> list[Neighborhood]:
        """Leave the neighborhoods open, as the choice depends on the number of targets."""
        return self.asked_neighborhoods(len(samples))

    def check(self, conditioned: Conditioned, job: Job) -> None:
        """Check nothing yet. The simulation checks its models when it starts."""

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        samples = [variable.samples for variable in stratum.variables]
        variables = []
        for variable in stratum.variables:
            rules = Neighborhood(edges=variable.neighborhood.edges)
            rules = kriging_neighborhood(samples, rules, stratum.models.has_cross_models)
            variables.append(replace(variable, neighborhood=rules))
        return super().predictor(replace(stratum, variables=variables), True, job)

    def on_path(self) -> Sentence:
        text = (
            f"We drew {counted(self.method.realizations, 'realization')} along a "
            f"{self.method.path} path, with the seed {self.seed}"
        )
        return text, Source.GOMEZ_1993, "."


def require_model(method: Simulation) -> Coregionalization:
    """Return the complete model that a simulation without samples needs."""
    given = as_models(method.model)
    if given is None or not given.is_complete:
        raise InputError(
            "Without samples, nothing can be fitted. Give a model, such as 1 Sph(500)."
        )
    return given


def no_samples(name: str) -> Samples:
    """Return empty samples, which take on the number of coordinates of the targets."""
    return Samples(np.empty((0, 2)), np.empty(0), name)


def conditionality(conditioned: Conditioned) -> str:
    return "conditional" if any(map(len, conditioned.samples)) else "unconditional"
