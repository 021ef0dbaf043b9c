"""Says what an automatic map chose, in the log and in a methods paragraph."""

from __future__ import annotations

from collections.abc import Sequence

from ..forest.forest import TREES
from ..prediction.cautions import SHARE
from ..runtime.citations import Sentence, Source
from ..runtime.job import Job
from .blend import Blend
from .effects import ByClass, Effect
from .kinds import Amounts, Directions, Parts
from .preference import Preference


def _scales(blend: Blend) -> str:
    """Say what was kriged, such as ``the normal scores (weight 70%) and …``."""
    if len(blend.members) < 2:
        return next((f"the {member.scale.name} alone" for member in blend.members), "a constant")
    pairs = zip(blend.weights, blend.members)
    return " and ".join(
        f"the {member.scale.name} (weight {weight:.0%})" for weight, member in pairs
    )


def covariates_used(blend: Blend) -> list[str]:
    """Return the covariates that have an effect of their own, and then the rest of the forest's."""
    in_forest = blend.interactions.covariates if blend.interactions else []
    return list(dict.fromkeys([*_with_effects(blend), *in_forest]))


def _with_effects(blend: Blend) -> list[str]:
    return list(dict.fromkeys(name for member in blend.members for name in member.drift.covariates))


def has_structure(blend: Blend) -> bool:
    """Tell whether neighbors or covariates say anything of the amount."""
    return bool(covariates_used(blend)) or any(
        member.choice.has_structure for member in blend.members
    )


def log_choices(name: str, blends: Sequence[Blend], job: Job) -> None:
    """Log what was chosen for the field with this name."""
    if len(blends) == 1:
        job.info(f"The map takes {name} to be {blends[0].bounds}. MINIMUM and MAXIMUM change that.")
    for blend in blends:
        if blend.outline:
            job.warn(
                f"{blend.outline:,} samples of {blend.samples.name} have one value along a line, "
                "and are taken for an outline such as a shore. They shape the map, but do not test "
                "it, and a steep bank comes out too shallow. For a better map, remove them and "
                "give the line itself as KNOWN_LINES."
            )
        if blend.preference.crowding:
            job.warn(on_preference(blend.samples.name, blend.preference))
        if blend.samples.covariates:
            used = ", ".join(_with_effects(blend))
            used = used or ("none by itself" if blend.interactions else "none")
            job.info(f"Covariates that help to predict {blend.samples.name}: {used}.")
        if blend.interactions:
            job.info(
                f"A forest makes up {blend.interactions.share:.0%} of the map of "
                f"{blend.samples.name}. It uses all covariates, and finds what they do together."
            )
    if any(blend.members for blend in blends) and not any(map(has_structure, blends)):
        job.warn(
            f"{name} shows little or no spatial structure: near samples are hardly more alike than "
            "far ones, so the map is about the mean everywhere. Sample more densely, or add "
            "covariates."
        )


def on_method(kind: Amounts) -> list[Sentence]:
    """Return the sentences of a methods paragraph on how any automatic map is made."""
    sentences: list[Sentence] = [
        (
            "It applies ordinary kriging",
            Source.CRESSIE_1993,
            " to the measured values and to their normal scores",
            Source.DEUTSCH_1992,
            ", each around a shrunken trend, and with the average of the variogram models that "
            "restricted maximum likelihood favors",
            Source.PATTERSON_1971,
            ".",
        ),
        "The size and the shape of the errors were calibrated, place by place, on leave-one-out "
        "errors, and centered so that those add up to 0. The quantiles of the two distributions "
        "were averaged, with the weights that gave "
        "the least leave-one-out continuous ranked probability score and squared error.",
    ]
    if isinstance(kind, Parts):
        sentences.append(f"At each place, the parts were scaled to add up to {kind.total:g}.")
    if isinstance(kind, Directions):
        sentences.append("Directions were mapped as the two components of their unit vectors.")
    return sentences


def on_blend(blend: Blend, stratum: str) -> list[Sentence]:
    """Return the sentences on what was chosen for one amount, in the stratum of this label."""
    name, used = blend.samples.name, _with_effects(blend)
    where = f" in stratum {stratum}" if stratum else ""
    strength = blend.preference.strength
    return [
        f"We took {name} to be {blend.bounds}." if blend.bounds.reasons else "",
        f"The map of {name}{where} rests on {_scales(blend)}"
        + (f", with the covariates {', '.join(used)}." if used else "."),
        f"Its quantiles were averaged with those of {TREES} extremely randomized trees, which had "
        f"a share of {blend.interactions.share:.0%}. Those were grown on all covariates, the "
        "leave-one-out prediction and two means of the nearest samples."
        if blend.interactions
        else "",
        f"The density of the sites was taken to be proportional to exp({strength:.2g} S), where S "
        "is the standardized field. Places without a sample were corrected for that preference."
        if blend.preference.is_allowed_for
        else "",
        *(
            f"Its standardized {member.scale.name} had the model {member.model.text(4)}."
            for member in blend.members
        ),
    ]


def on_preference(name: str, preference: Preference) -> str:
    """Word a warning on samples that crowd on high or on low ground."""
    crowded, other = ("high", "low") if preference.crowding > 0 else ("low", "high")
    if preference.is_allowed_for:
        return (
            f"The samples are denser where {name} is {crowded}, as if the sites were chosen by the "
            f"look of the ground. So the map takes the gaps to be {other}er than their neighbors "
            "suggest. A few samples at random places would confirm that."
        )
    return (
        f"The samples are denser where {name} is {crowded}. If sites were added around {crowded} "
        "results, the map allows for that. If they were chosen by the look of the ground, the gaps "
        f"and any total come out too {crowded}: add samples at random places."
    )


def on_extrapolation(name: str, effect: Effect) -> str:
    """Word a caution on an effect beyond the samples. See `Cautions` for its blank."""
    if isinstance(effect, ByClass):
        return (
            f"In {SHARE}, {effect.name} has a class that no sample of {name} has. The map gives it "
            "the mean of the others, with a larger standard error. Sample it, or merge classes."
        )
    if effect.name:
        return (
            f"In {SHARE}, {effect.name} lies beyond its range at the samples of {name}. Its "
            "effect is "
            "extrapolated there, with a larger standard error. Add samples there, or mask it."
        )
    return (
        f"In {SHARE}, the slope of {name} is extrapolated beyond the samples, with a larger "
        "standard "
        "error. Add samples there, or mask it."
    )


def on_missing_for_the_forest(name: str) -> str:
    return (
        f"In {SHARE}, a covariate that only the forest uses is missing. The map of {name} does "
        "without the forest there, and may show a step. Fill the gaps, or leave that covariate out."
    )


def on_assumed_bound(name: str) -> str:
    return (
        f"In {SHARE}, {name} would fall below 0, but is kept above it since no sample is "
        "negative. If "
        "it can be negative, as a temperature can, set MINIMUM lower. If not, set MINIMUM to 0."
    )
