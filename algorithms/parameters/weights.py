"""Declustering weights."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.runtime.errors import InputError
from ...engine.runtime.wording import counted
from ..layers.samples import SampleLayers
from ..running.run import Run
from . import declare


def parameter(effect: str) -> Any:
    hint = f"Weights above 0 for clustered samples, such as those from Decluster. {effect}"
    return declare.field("WEIGHT_FIELD", "Declustering weight field", hint)


def attach(run: Run, layers: SampleLayers) -> SampleLayers:
    """Return the layers, with any weights on the variables of the first."""
    if not run.is_set("WEIGHT_FIELD"):
        return layers
    (field,) = run.fields("WEIGHT_FIELD")
    column = layers.table.numbers(field)
    count = len(run.fields("FIELDS")) if run.declares("FIELDS") else 1
    weighted = []
    for samples in layers.samples[:count]:
        lacking = int(np.isnan(column[samples.ids]).sum())
        if lacking:
            raise InputError(
                f"{layers.table.name} has {counted(lacking, 'sample')} of {samples.name} without a "
                f"weight in {field}. Run Decluster on {samples.name}, or filter those samples out."
            )
        weighted.append(replace(samples, weights=column[samples.ids]))
    run.job.info(f"The samples are weighted by {field}.")
    return replace(layers, samples=[*weighted, *layers.samples[count:]])
