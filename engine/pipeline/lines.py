"""The step of `fit` that takes known lines into account, for any method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks.inspection import inspect
from ..data.samples import Samples
from ..data.strata import Strata, stratum_numbers
from ..data.variable import Variable
from ..known_lines import checks
from ..known_lines.conditioned import LinedModel
from ..known_lines.influence import Influence, find_influence, spacing_of
from ..known_lines.joining import Joining
from ..known_lines.trace import Trace
from ..known_lines.variable import LinedVariable, open_field, with_bank_errors
from ..known_lines.wording import on_lines
from ..prediction.conditioned import ConditionedModel
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from .recipe import Recipe

Paths = Sequence[np.ndarray]

# A sample within this share of the samples' extent from a line lies on it. That allows for
# coordinates that were rounded, or that went through another CRS.
_ON_A_LINE = 1e-4
# Fewer samples cannot tell how the values pass from a line into the open field.
_FEWEST_SAMPLES = 3


def require_lines_possible(recipe: Recipe, measured: Sequence[Samples]) -> None:
    """Refuse what cannot go with the known lines of the settings."""
    if len(measured) > 1:
        raise InputError(
            "KNOWN_LINES gives the value of one quantity, and there are "
            f"{len(measured)} fields. Choose one field, or clear KNOWN_LINES."
        )
    if measured[0].dimensions != 2:
        raise InputError(
            f"KNOWN_LINES serves maps in x and y, and the samples of {measured[0].name} are "
            f"{measured[0].dimensions}-D. Clear Z_FIELD and USE_Z, or KNOWN_LINES."
        )
    if recipe.maps_trend or not recipe.undoes_transform:
        raise InputError(
            "KNOWN_LINES serves maps of the values in their own units. Switch TREND_ONLY off and "
            "BACK_TRANSFORM on, or clear KNOWN_LINES."
        )


def beside_lines(samples: Samples, paths: Paths, job: Job) -> Samples:
    """Return the samples that do not lie on the lines, and warn of any disagreement."""
    _require_enough(samples)
    spacing, flat = spacing_of(samples), samples.space.flat
    trace = Trace(paths, flat, spacing)
    feet = trace.feet(samples.coordinates)
    is_on = feet.distances <= _ON_A_LINE * flat.diagonal(samples.coordinates)
    rest = samples.take(~is_on)
    _require_enough(rest)
    if is_on.any():
        on = samples.take(is_on)
        checks.warn_of_samples_on_lines(on, feet.take(is_on), rest.values.std(), job)
    checks.warn_of_far_lines(samples, feet, job)
    checks.warn_of_contradictions(rest, trace, feet.take(~is_on), spacing, job)
    checks.warn_of_clashing_lines(trace, rest, job)
    return rest


def _require_enough(samples: Samples) -> None:
    places = len(np.unique(samples.coordinates, axis=0))
    if places < _FEWEST_SAMPLES:
        raise InputError(
            f"{samples.name} is known at only {places} places beside the known lines, and a map "
            f"with such lines needs at least {_FEWEST_SAMPLES}. Add samples, or clear KNOWN_LINES."
        )


def lined_variable(
    recipe: Recipe, variable: Variable, measured: Samples, paths: Paths, job: Job
) -> LinedVariable:
    """Fit the lines to a prepared `variable`, whose values in the user's units are `measured`."""
    bounds = recipe.bounds(variable, np.concatenate([path[:, 2] for path in paths]))
    influence = _influence(measured, paths, variable, recipe.method.strata, job)
    lined = LinedVariable(measured, paths, influence, variable, bounds)
    field = opened(lined)
    if influence.bank is not None:
        lined = with_field(lined, recipe.prepare([field], job.muted())[1][0])
    outliers = (*variable.outliers, *_odd_ids(measured, field, job))
    lined = replace(lined, field=replace(lined.field, outliers=outliers))
    for sentence in on_lines(lined):
        job.info(sentence)
    return lined


def _odd_ids(measured: Samples, field: Samples, job: Job) -> list[int]:
    """Warn of the values that are odd even with the bank taken out, and return their ids."""
    inspection, in_field = inspect(measured), inspect(field).outliers
    odd = [suspect for suspect in inspection.odd_values if suspect.row in in_field]
    replace(inspection, odd_values=odd).warn(job, places=False)
    return [int(measured.ids[suspect.row]) for suspect in odd if suspect.is_gross]


def without_samples(
    lined: LinedVariable, ids: np.ndarray, strata: Strata | None, job: Job
) -> LinedVariable:
    """Return it with the influence that is found without some samples, but with its old field."""
    rest = lined.measured.take(~np.isin(lined.measured.ids, ids))
    _require_enough(rest)
    return replace(lined, influence=_influence(rest, lined.paths, lined.field, strata, job))


def opened(lined: LinedVariable) -> Samples:
    """Return its samples in the user's units, with any bank taken out."""
    return open_field(lined.measured, lined.influence, lined.bounds)


def with_field(lined: LinedVariable, field: Variable) -> LinedVariable:
    """Return it with an open `field`, which is the transform of what `opened` gives."""
    return replace(lined, field=with_bank_errors(field, lined.measured, lined.influence))


def _influence(
    measured: Samples, paths: Paths, variable: Variable, strata: Strata | None, job: Job
) -> Influence:
    """Find the lines' influence, given all else that explains the samples but for outliers."""
    covariates: dict[str, Any] = {
        name: column
        for name, column in measured.covariates.items()
        if name in variable.trend.covariates
    }
    if strata is not None:
        covariates[""] = stratum_numbers(strata, measured.coordinates)
    # Odd values are drawn in, but not past the lines': one low on a bank is its best witness.
    values = np.concatenate([path[:, 2] for path in paths])
    usual = np.append(np.delete(measured.values, inspect(measured).outliers), values)
    tamed = np.clip(measured.values, usual.min(), usual.max())
    samples = replace(measured, values=tamed, covariates=covariates)
    return find_influence(paths, samples, {"", *variable.trend.classes}, job)


def modeled(variables: Sequence[Variable], lined: LinedVariable | None) -> Sequence[Variable]:
    """Return the variables as the method models them: with any bank taken out."""
    if lined is None:
        return variables
    return [replace(lined.field, neighborhood=v.neighborhood, ellipse=v.ellipse) for v in variables]


def with_lines(
    model: ConditionedModel, lined: LinedVariable | None, recipe: Recipe
) -> ConditionedModel:
    """Return a stratum's model, made to meet any lines."""
    return LinedModel(model, lined, _joining(model.stratum, lined, recipe)) if lined else model


def _joining(stratum: Stratum, lined: LinedVariable, recipe: Recipe) -> Joining | None:
    """Return what kriges a stratum with the nodes of joined lines, if it has any."""
    (variable,), nodes = stratum.variables, lined.influence.nodes
    variogram = stratum.models.get(variable.name, variable.name)
    if nodes is None or variogram is None:
        return None
    if recipe.method.strata is not None:
        numbers = stratum_numbers(recipe.method.strata, nodes.coordinates)
        nodes = nodes.take(numbers == stratum.number)
    if not variable.transform.is_identity and lined.measured.values.min() > 0:
        nodes = nodes.take(nodes.values > 0)  # Others have no logarithm.
    if not len(nodes):
        return None
    nodes = replace(nodes, values=variable.transform.forward(nodes.values))
    trend = recipe.trend_on_lines(variable)
    return Joining(variable, variogram, trend, nodes, lined.influence.node_spacing)
