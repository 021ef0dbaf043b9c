"""The variogram model, going in and coming out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...engine.commands.model_files import read_models, write_models
from ...engine.data.records import Records
from ...engine.pipeline.strata import all_models
from ...engine.prediction.stratum import Stratum
from ...engine.runtime.errors import InputError
from ...engine.variogram.coregionalization import Coregionalization
from ...engine.variogram.notation import parse_models
from ..running.run import Run
from . import declare

_AUTOMATIC = (
    "For example 0.05 Nug(0) + 0.59 Sph(900): each term is a partial sill, a model type and a "
    "range. Empty, a model is chosen and fitted for you. Types alone, as in Nug + Exp, are fitted."
)


def parameters(
    label: str = "Variogram model (empty: automatic)", hint: str = _AUTOMATIC, lines: bool = False
) -> list[Any]:
    return [
        declare.main(declare.text("MODEL", label, hint, lines)),
        declare.file(
            "MODEL_FILE", "Model file", "A file with the same text, instead of the model."
        ),
    ]


def isotropic() -> Any:
    return declare.flag(
        "ISOTROPIC",
        "Same range in all directions",
        "Check this if the map has streaks that the ground does not have. It applies to a model "
        "that is chosen for you. In 3-D, the vertical range may still be shorter.",
    )


def weights() -> Any:
    options = ["Pairs / distance²", "Pairs", "Pairs / semivariance²", "None"]
    hint = (
        "How much each lag counts. The default favors short distances, which matter most in "
        "kriging."
    )
    return declare.main(declare.choice("WEIGHTS", "Weights of the lags", hint, options))


def outputs() -> list[Any]:
    return [
        declare.file_output(
            "OUTPUT_MODEL",
            "Saved model",
            "The model as a text file, for MODEL_FILE.",
            "Text files (*.txt)",
        ),
        declare.text_output("FITTED_MODEL", "Fitted model"),
    ]


def read(run: Run) -> Coregionalization | None:
    text, path = run.text("MODEL"), run.get("File", "MODEL_FILE")
    if text and path:
        raise InputError("Both a model (MODEL) and a model file (MODEL_FILE) are given. Clear one.")
    with_time = run.declares("TIME_FIELD") and run.is_set("TIME_FIELD")
    if path:
        return read_models(path, with_time)
    return parse_models(text, with_time=with_time) if text else None


def write(run: Run, models: Coregionalization, note: str = "") -> None:
    run.results["FITTED_MODEL"] = str(models)
    path = run.output_file("OUTPUT_MODEL")
    if path:
        write_models(path, models, note)


def write_fitted(run: Run, strata: Sequence[Stratum], unit: str) -> None:
    """Write the models of a fitted method, if it has any."""
    models = all_models(strata)
    if models.models:
        labels = ", ".join(variable.label for variable in strata[0].variables)
        samples = strata[0].variables[0].samples
        if isinstance(samples, Records) and any(each.has_time for each in models.models.values()):
            unit += f"; times in {samples.clock.unit_name}"
        write(run, models, f"For {labels}; distances in {unit}.")
