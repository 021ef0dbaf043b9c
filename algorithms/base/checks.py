"""What is wrong with a run's parameters whatever the data, found before the run starts.

What cannot give a right answer is an error. A parameter that has no effect is only a warning,
since the run gives all that was asked for, and scripts rely on that.
"""

from __future__ import annotations

from collections.abc import Callable

from ..layers.destinations import check_destinations
from ..parameters import (
    field_thresholds,
    grid,
    indicators,
    known_lines,
    lags,
    levels,
    model,
    samples,
    simulation,
    support,
    uncertainty,
)
from ..running.run import Run
from ..sources.features import field_index

# Each reader checks a group of parameters, and serves the algorithms that have these names.
_READERS: dict[tuple[str, ...], Callable[[Run], object]] = {
    ("MODEL", "MODEL_FILE"): model.read,
    ("CONFIDENCE", "THRESHOLD"): uncertainty.read,
    ("CUTOFF", "WIDTH", "LAGS"): lags.read,
    ("INPUT_2", "INPUT_3"): samples.check_other_layers,
    ("THRESHOLDS", "CLASSES", "ORDER"): indicators.check,
    known_lines.IDS: known_lines.check,
    ("CELL_SIZE", "COLUMNS", "TEMPLATE"): grid.check,
    ("BLOCK_X", "BLOCK_SHAPE"): support.check,
    ("LEVELS", "CONTOUR_INTERVAL"): levels.check,
    ("REALIZATIONS", "PATH"): simulation.is_conditional,
}
_LISTS_OF_NUMBERS = ("MEAN", "THRESHOLDS", "QUANTILES", "MARGINALS", "DISTANCES")
# Each parameter has an effect only with one of these others, where the algorithm has them.
_NEEDS = {
    "THRESHOLD": ("OUTPUT_EXCEEDANCE",),
    "CONFIDENCE": ("OUTPUT_LOWER", "OUTPUT_UPPER"),
    "QUANTILES": ("OUTPUT_QUANTILES",),
    "CONTOUR_INTERVAL": levels.CONTOURED,
    "STRATA_FIELD": ("STRATA",),
    "KNOWN_FIELD": ("KNOWN_LINES",),
    "KNOWN_VALUE": ("KNOWN_LINES",),
    "BLOCK_WEIGHT_FIELD": ("BLOCK_SHAPE",),
    "VARIANCE_RASTER": ("RASTER",),
    "VARIANCE_FIELD": ("INPUT",),
}


def check_parameters(run: Run) -> None:
    """Raise an `InputError`, or warn. No feature and no pixel is read."""
    check_destinations(run)
    for names, read in _READERS.items():
        if all(map(run.declares, names)):
            read(run)
    for name in filter(run.declares, _LISTS_OF_NUMBERS):
        if run.algorithm.parameterDefinition(name).type() == "string":
            run.numbers(name)
    _check_fields(run)
    _warn_of_idle_parameters(run)


def _check_fields(run: Run) -> None:
    for definition in run.algorithm.parameterDefinitions():
        if definition.type() == "field":
            source = run.sources.vector(definition.parentLayerParameterName())
            for name in run.fields(definition.name()) if source else ():
                field_index(source, name)


def _warn_of_idle_parameters(run: Run) -> None:
    for name, others in _NEEDS.items():
        is_given = all(map(run.declares, (name, *others))) and run.is_set(name)
        if is_given and name not in run.algorithm.always_uses and not any(map(run.is_set, others)):
            is_output = run.algorithm.parameterDefinition(others[0]).isDestination()
            remedy = "Switch on" if is_output else "Choose"
            run.job.warn(f"{name} has no effect. {remedy} {' or '.join(others)} to use it.")
    if field_thresholds.read(run) and uncertainty.read(run)["threshold"] is None:
        run.job.warn("FIELD_THRESHOLDS has no effect. Switch on OUTPUT_EXCEEDANCE to use it.")
