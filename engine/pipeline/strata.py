"""Divides the variables among the strata, and finds the models of each.

In model text, a stratum's variogram has the stratum's label as its name, or ``label.variable``
where there are several variables.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Optional

import numpy as np

from ..data.strata import SAMPLE_SETS, Strata
from ..data.variable import Variable
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.rewording import in_stratum, reworded
from ..runtime.wording import counted
from ..variogram.coregionalization import Coregionalization

ModelFinder = Callable[[Sequence[Variable], Optional[Coregionalization], Job], Stratum]


def fit_strata(
    variables: Sequence[Variable],
    strata: Strata | None,
    given: Coregionalization | None,
    find_models: ModelFinder,
    job: Job,
) -> list[Stratum]:
    """Return each stratum that can be predicted, with its models."""

    def fitted(
        members: Sequence[Variable],
        models: Coregionalization | None,
        step: Job,
        label: str,
        number: int,
    ) -> Stratum:
        return replace(find_models(members, models, step), label=label, number=number)

    if strata is None:
        return [fitted(variables, given, job, "", 0)]
    if strata is SAMPLE_SETS:
        return [
            fitted([variable], given, job, variable.name, k) for k, variable in enumerate(variables)
        ]
    numbers = [np.asarray(strata.locate(variable.samples.coordinates)) for variable in variables]
    for variable, located in zip(variables, numbers):
        if (located < 0).any():
            outside = counted(int((located < 0).sum()), "sample")
            job.warn(f"{variable.name} has {outside} in no stratum, which are not used.")
    names = [variable.name for variable in variables]
    shared = _shared(given, strata.labels, names)
    result = []
    for number, label in enumerate(strata.labels):
        members = _members(variables, numbers, number)
        own_models = shared or _of_stratum(given, label, names)
        step = job.part(number / len(strata.labels), (number + 1) / len(strata.labels))
        job.info(f"Stratum {label} has {counted(len(members[0].samples), 'sample')}.")
        if any(len(v.samples) > len(m.samples) == 0 for v, m in zip(variables, members)):
            job.warn(f"Stratum {label} has no samples, so it gets no values.")
            continue
        with reworded(step, in_stratum(label)) as own_job:
            try:
                result.append(fitted(members, own_models, own_job, label, number))
            except InputError as error:
                if own_models and own_models.is_complete:
                    raise
                job.warn(f"Stratum {label} gets no values. {error}")
    if not result:
        raise InputError("No stratum has enough samples. Check that the strata cover them.")
    return result


def with_variables(
    fitted: Sequence[Stratum], strata: Strata | None, variables: Sequence[Variable]
) -> list[Stratum]:
    """Return the same strata and models, with their shares of other variables."""
    if strata is None:
        return [replace(fitted[0], variables=variables)]
    if strata is SAMPLE_SETS:
        return [replace(stratum, variables=[variables[stratum.number]]) for stratum in fitted]
    numbers = [np.asarray(strata.locate(variable.samples.coordinates)) for variable in variables]
    return [
        replace(stratum, variables=_members(variables, numbers, stratum.number))
        for stratum in fitted
    ]


def all_models(fitted: Sequence[Stratum]) -> Coregionalization:
    """Return the models of all strata, under their names in text. A single one has no name."""
    models = {}
    for stratum in fitted:
        for pair, model in stratum.models.models.items():
            first, second = (_qualified(stratum.label, n, len(stratum.variables)) for n in pair)
            models[first, second] = model
    if not fitted[0].label and len(models) == len(fitted[0].variables) == 1:
        return Coregionalization.independent({"": next(iter(models.values()))})
    return Coregionalization(models)


def _members(
    variables: Sequence[Variable], numbers: Sequence[np.ndarray], number: int
) -> list[Variable]:
    return [
        replace(v, samples=v.samples.take(located == number))
        for v, located in zip(variables, numbers)
    ]


def _qualified(label: str, name: str, count: int) -> str:
    return name if not label else label if count == 1 else f"{label}.{name}"


def _shared(
    given: Coregionalization | None, labels: Sequence[str], names: Sequence[str]
) -> Coregionalization | None:
    """Return `given` if it is meant for every stratum alike, and else None."""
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


def _of_stratum(
    given: Coregionalization | None, label: str, names: Sequence[str]
) -> Coregionalization | None:
    plain = {_qualified(label, name, len(names)): name for name in names}
    models = {
        (plain[first], plain[second]): model
        for (first, second), model in (given.models if given else {}).items()
        if first in plain and second in plain
    }
    return Coregionalization(models) if models else None
