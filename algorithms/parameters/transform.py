"""The transform of the values."""

from __future__ import annotations

from typing import Any

from ..running.run import Run
from . import declare

KINDS = ("None", "Logarithm", "Normal score", "Box-Cox")
WORDS = (None, "log", "normal score", "box-cox")
"""What the engine calls each of the kinds."""


def parameters(back: bool = True) -> list[Any]:
    hint = (
        "For skewed values, such as concentrations, where a few large ones would dominate. The "
        "model and a known mean then refer to the transformed values."
    )
    result = [
        declare.main(declare.choice("TRANSFORM", "Transform", hint, KINDS)),
        declare.number(
            "BOX_COX_LAMBDA",
            "Box-Cox λ",
            "The power of the Box-Cox transform. Unset, it is estimated.",
            least=0,
        ),
    ]
    if back:
        hint = "Gives results in the units of the field. Off, they stay on the transformed scale."
        result.append(declare.flag("BACK_TRANSFORM", "Transform the results back", hint, True))
    return result


def read(run: Run) -> dict[str, Any]:
    """Return the settings of a method, by their names in the engine."""
    settings = {
        "transform": WORDS[run.choice("TRANSFORM")],
        "box_cox_lambda": run.number("BOX_COX_LAMBDA"),
    }
    if run.is_set("BOX_COX_LAMBDA") and settings["transform"] != "box-cox":
        run.job.warn("BOX_COX_LAMBDA has no effect. Set TRANSFORM to Box-Cox to use it.")
    if run.declares("BACK_TRANSFORM"):
        settings["back_transform"] = run.flag("BACK_TRANSFORM")
    return settings
