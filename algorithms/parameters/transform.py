"""The transform of the values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...engine.samples import Samples
from ...engine.transforms import Transform, TransformKind, make_transform
from ..run import Run
from . import declare

KINDS = ("None", "Logarithm", "Normal score", "Box-Cox")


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


def read(run: Run, samples: Sequence[Samples]) -> tuple[list[Transform], list[Samples]]:
    """Each variable's transform, and its transformed samples."""
    kind = TransformKind(run.choice("TRANSFORM"))
    transforms = [make_transform(kind, one, run.number("BOX_COX_LAMBDA")) for one in samples]
    if kind != TransformKind.NONE:
        run.job.info(
            f"Working on {', '.join(t.label(s.name) for t, s in zip(transforms, samples))}."
        )
    return transforms, [replace(s, values=t.forward(s.values)) for t, s in zip(transforms, samples)]
