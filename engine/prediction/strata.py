"""Strata: regions that each have their own samples, models and predictor.

In model text, a stratum's variogram has the stratum's label as its name, or ``label.variable``
where there are several variables.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..errors import InputError
from ..job import Job
from ..samples import Samples
from ..variogram.automatic import Choice
from ..variogram.coregionalization import Coregionalization
from ..wording import counted
from .modeling import Modeling
from .predictor import Predictor, Stratified
from .variable import Variable

Modeler = Callable[[Sequence[Variable], "Coregionalization | None", Job], Modeling]
Maker = Callable[[Sequence[Variable], Coregionalization, Job], Predictor]


class Strata(Protocol):
    labels: list[str]

    def at(self, coordinates: np.ndarray) -> np.ndarray:
        """The (n,) number of each point's stratum, or -1."""


@dataclass(frozen=True, eq=False)
class Part:
    """A stratum's variables and models; its `label` is empty where there are no strata."""

    label: str
    number: int
    variables: Sequence[Variable]
    modeling: Modeling

    def name_of(self, variable: str) -> str:
        return _qualified(self.label, variable, len(self.variables))


@dataclass(frozen=True, eq=False)
class Setup:
    """Variables with their models, in each stratum that can be predicted."""

    variables: Sequence[Variable]
    strata: Strata | None
    parts: Sequence[Part]

    @classmethod
    def of(
        cls,
        variables: Sequence[Variable],
        strata: Strata | None,
        given: Coregionalization | None,
        modeler: Modeler,
        job: Job,
    ) -> Setup:
        if strata is None:
            return cls(variables, None, [Part("", 0, variables, modeler(variables, given, job))])
        numbers = [strata.at(variable.samples.coordinates) for variable in variables]
        for variable, own in zip(variables, numbers):
            if (own < 0).any():
                outside = counted(int((own < 0).sum()), "sample")
                job.warn(f"{variable.name} has {outside} in no stratum, which are not used.")
        names = [variable.name for variable in variables]
        shared = _shared(given, strata.labels, names)
        parts = []
        for number, label in enumerate(strata.labels):
            members = _members(variables, numbers, number)
            own_models = shared or _own(given, label, names)
            step = job.part(number / len(strata.labels), (number + 1) / len(strata.labels))
            job.info(f"Stratum {label} has {counted(len(members[0].samples), 'sample')}.")
            if any(len(v.samples) > len(m.samples) == 0 for v, m in zip(variables, members)):
                job.warn(f"Stratum {label} has no samples, so it gets no values.")
                continue
            try:
                parts.append(Part(label, number, members, modeler(members, own_models, step)))
            except InputError as error:
                if own_models and own_models.is_complete:
                    raise
                job.warn(f"Stratum {label} gets no values. {error}")
        if not parts:
            raise InputError("No stratum has enough samples. Check that the strata cover them.")
        return cls(variables, strata, parts)

    @property
    def models(self) -> Coregionalization:
        """All models, as text would give them; a single one has no name."""
        models = {
            (part.name_of(first), part.name_of(second)): model
            for part in self.parts
            for (first, second), model in part.modeling.models.models.items()
        }
        if self.strata is None and len(models) == 1:
            return Coregionalization.independent({"": next(iter(models.values()))})
        return Coregionalization(models)

    @property
    def choices(self) -> dict[str, Choice]:
        return {p.name_of(n): c for p in self.parts for n, c in p.modeling.choices.items()}

    def build(self, make: Maker, job: Job, samples: Sequence[Samples] | None = None) -> Predictor:
        """The predictor that `make` gives in each part, on these samples or on all."""
        variables = self.variables
        if samples is not None:
            variables = [replace(v, samples=one) for v, one in zip(variables, samples)]
        if self.strata is None:
            return make(variables, self.parts[0].modeling.models, job)
        numbers = [self.strata.at(variable.samples.coordinates) for variable in variables]
        predictors: list[Predictor | None] = [None] * len(self.strata.labels)
        for part in self.parts:
            members = _members(variables, numbers, part.number)
            predictors[part.number] = last = make(members, part.modeling.models, job)
        return Stratified(predictors, last.names)


def without_models(variables: Sequence[Variable], given: object, job: Job) -> Modeling:
    """The `Modeler` of methods that need no variogram."""
    return Modeling(Coregionalization({}))


def _members(
    variables: Sequence[Variable], numbers: Sequence[np.ndarray], number: int
) -> list[Variable]:
    return [replace(v, samples=v.samples.take(own == number)) for v, own in zip(variables, numbers)]


def _qualified(label: str, name: str, count: int) -> str:
    return name if not label else label if count == 1 else f"{label}.{name}"


def _shared(
    given: Coregionalization | None, labels: Sequence[str], names: Sequence[str]
) -> Coregionalization | None:
    """`given` if it is meant for every stratum alike."""
    if given is None or set(given.names) <= {"", *names}:
        return given
    known = [_qualified(label, name, len(names)) for label in labels for name in names]
    for name in given.names:
        if name not in known:
            raise InputError(
                f"The model defines variogram({name}), which is no stratum. "
                f"The names are: {', '.join(known[:20])}."
            )
    return None


def _own(
    given: Coregionalization | None, label: str, names: Sequence[str]
) -> Coregionalization | None:
    plain = {_qualified(label, name, len(names)): name for name in names}
    models = {
        (plain[first], plain[second]): model
        for (first, second), model in (given.models if given else {}).items()
        if first in plain and second in plain
    }
    return Coregionalization(models) if models else None
