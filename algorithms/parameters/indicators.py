"""Thresholds or classes, as indicator variables."""

from __future__ import annotations

from typing import Any

from ...engine.data.indicators import MOST_INDICATORS
from ...engine.runtime.errors import InputError
from ..layers.samples import SampleLayers
from ..running.run import Run
from . import declare, model

_ORDERS = {
    None: "Automatic",
    "independent": "Independent: each from 0 to 1",
    "open": "Open classes: the sum is at most 1",
    "closed": "Closed classes: the sum is 1",
    "cumulative": "Cumulative: rising with the threshold",
    "none": "None",
}


def parameters(uncorrected: bool) -> list[Any]:
    hint = (
        "One model for all indicators, or statements for each in turn, named le_200 for a "
        "threshold or by the class. Empty, they are fitted."
    )
    thresholds, classes, *others = coding_parameters(uncorrected)
    models = model.parameters("Indicator variogram models (empty: automatic)", hint, lines=True)
    return [declare.main(thresholds), classes, *models, model.isotropic(), *others]


def coding_parameters(uncorrected: bool) -> list[Any]:
    return [
        declare.text(
            "THRESHOLDS",
            "Thresholds (empty: the field holds classes)",
            "Increasing values, such as 200, 400, 800. Each indicator is 1 where the value is "
            "at most its threshold.",
        ),
        declare.text(
            "CLASSES", "Classes to use", "Class names, separated by commas. Empty, all are used."
        ),
        declare.flag(
            "CROSS_VARIOGRAMS",
            "Fit cross variograms too",
            "With an empty model, fits a coregionalization so that the indicators inform each "
            "other.",
        ),
        declare.choice(
            "ORDER",
            "Order correction",
            "Makes the kriged values into probabilities. Automatic is cumulative for thresholds, "
            "closed for all classes, and open for some.",
            [label for word, label in _ORDERS.items() if uncorrected or word != "none"],
        ),
    ]


def has_classes(run: Run) -> bool:
    return not run.numbers("THRESHOLDS")


def class_names(run: Run) -> list[str]:
    return [name.strip() for name in run.text("CLASSES").split(",") if name.strip()]


def check(run: Run) -> None:
    if run.numbers("THRESHOLDS") and class_names(run):
        raise InputError(
            "Give either thresholds or classes, not both. Clear THRESHOLDS or CLASSES."
        )


def count(run: Run, layers: SampleLayers) -> int:
    """How many indicators there will be. Too many classes count as one, for the fit to explain."""
    count = len(run.numbers("THRESHOLDS") or class_names(run) or layers.classes)
    return count if 0 < count <= MOST_INDICATORS else 1


def read(run: Run, layers: SampleLayers) -> dict[str, Any]:
    """Return the settings of a method, by their names in the engine."""
    thresholds, wanted = run.numbers("THRESHOLDS"), class_names(run)
    codes = {label: code for code, label in layers.classes.items()}
    for name in wanted:
        if name not in codes:
            raise InputError(
                f"No sample has the class {name}. The classes are: {', '.join(list(codes)[:30])}."
            )
    return {
        "thresholds": thresholds,
        "classes": [codes[name] for name in wanted] or None,
        "class_names": layers.classes,
        "model": model.read(run),
        "isotropic": run.flag("ISOTROPIC"),
        "order": list(_ORDERS)[run.choice("ORDER")],
        "cross_variograms": run.flag("CROSS_VARIOGRAMS"),
        "allow_invalid": run.flag("ALLOW_INVALID"),
    }
