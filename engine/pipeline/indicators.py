"""From measured values or classes to indicators, for kriging and simulation alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..data.indicators import Coding, Order
from ..data.options import option
from ..data.samples import Samples
from ..prediction.features import Feature
from ..runtime.citations import Sentence, Source
from ..runtime.errors import InputError
from ..runtime.job import Job

# Codes of classes are whole numbers as a rule, and are few, each with several samples.
_FEW_CLASSES, _MOST_FRACTIONAL_CODES, _LEAST_SAMPLES_PER_CLASS = 10, 20, 3


OF_INDICATORS = {
    Feature.QUANTILES: "Its results are probabilities or classes already.",
    Feature.TRANSFORMS: "No transform changes which samples lie above a threshold.",
}
"""What the methods of indicators lack."""


def find_coding(
    samples: Samples,
    thresholds: Sequence[float],
    classes: Sequence[float] | None,
    class_names: Mapping[float, str] | None,
    job: Job,
) -> Coding:
    """Return the coding of the thresholds, of the chosen classes, or else of all classes."""
    values, names = samples.values, class_names or {}
    classes = [] if classes is None else list(classes)
    if len(thresholds) and classes:
        raise InputError("Give either thresholds or classes, not both.")
    for threshold in thresholds if len(values) else ():
        if not values.min() <= threshold < values.max():
            job.warn(
                f"The threshold {threshold:g} does not divide the samples, which range from "
                f"{values.min():g} to {values.max():g}."
            )
    if len(thresholds):
        return Coding(samples.name, tuple(map(float, thresholds)))
    present = {code: names.get(code, f"{code:.15g}") for code in np.unique(values).tolist()}
    if not classes:
        _check_for_measurements(samples, list(present.values()), job)
        return Coding(samples.name, classes=present)
    chosen = {float(code): names.get(code, f"{code:.15g}") for code in classes}
    for code, name in chosen.items() if len(values) else ():
        if code not in present:
            known = ", ".join(list(present.values())[:30])
            raise InputError(f"No sample has the class {name}. The classes are: {known}.")
    return Coding(samples.name, classes=chosen)


def _check_for_measurements(samples: Samples, labels: Sequence[str], job: Job) -> None:
    """Refuse or warn of classes that look like the values of a measured quantity."""
    try:
        numbers = np.array([float(label.replace(",", ".")) for label in labels])
    except ValueError:
        return
    count, fractional = len(numbers), (numbers != np.round(numbers)).any()
    finding = f"{samples.name} has {count:,} different numbers among {len(samples):,} samples"
    remedy = "For a measured quantity, give THRESHOLDS. If they are classes, list them in CLASSES."
    is_sparse = len(samples) < _LEAST_SAMPLES_PER_CLASS * count
    if (is_sparse and count > _FEW_CLASSES) or (fractional and count > _MOST_FRACTIONAL_CODES):
        raise InputError(f"{finding}, and each would become a class. {remedy}")
    if count > _FEW_CLASSES or (count > 2 and (fractional or is_sparse)):
        job.warn(f"{finding}, and each is taken as a class. {remedy}")


def find_order(order: str | None, coding: Coding, complete: bool) -> Order:
    """Return the order correction of this name, or else the one that suits.

    The classes are `complete` if every sample has one of them.
    """
    if order is None:
        if coding.thresholds:
            return Order.CUMULATIVE
        return Order.CLOSED if complete else Order.OPEN
    chosen = option(order, Order, "order correction")
    if chosen == Order.CUMULATIVE and not coding.thresholds:
        raise InputError("The cumulative correction needs thresholds. For classes, choose closed.")
    return chosen


def covers_all(coding: Coding, samples: Samples) -> bool:
    return bool(np.isin(samples.values, list(coding.classes or ())).all())


def indicator_sentences(coding: Coding | None, order: Order) -> list[Sentence]:
    """Say how values were coded as indicators, unless they came as such."""
    sentences: list[Sentence]
    if coding is None:
        return []
    if coding.thresholds:
        listed = ", ".join(f"{threshold:g}" for threshold in coding.thresholds)
        sentences = [f"The values were coded as indicators of being at most {listed}."]
    else:
        sentences = [f"The classes {', '.join(coding.names)} were coded as indicators."]
    if order != Order.NONE:
        sentences.append(
            (
                f"Kriged indicators were made into probabilities by the {order.name.lower()} "
                "order correction",
                Source.DEUTSCH_1992,
                ".",
            )
        )
    return sentences
