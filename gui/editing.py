"""Edits of a model. Variables share their structures, and differ in their partial sills."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..engine.variogram.anisotropy import Anisotropy
from ..engine.variogram.coregionalization import Coregionalization
from ..engine.variogram.families import FAMILIES
from ..engine.variogram.model import ANISOTROPY_NAMES, DEFAULT_KAPPA, Structure, VariogramModel

Pair = tuple[str, str]


def value_of(structure: Structure, name: str) -> float | None:
    """Return one of a structure's numbers, or None if it has no such number."""
    if name in ANISOTROPY_NAMES:
        return (
            getattr(structure.anisotropy or Anisotropy(), name)
            if structure.family.has_range
            else None
        )
    absent = (name == "range" and not structure.family.has_range) or (
        name == "kappa" and not structure.family.kappa_bounds
    )
    return None if absent else getattr(structure, name)


def _edited(
    models: Coregionalization,
    pair: Pair,
    index: int,
    edit: Callable[[Structure], Structure | None],
    shared: bool,
) -> Coregionalization:
    """Edit or drop a term of one pair's model, and if `shared` its twin in the other models."""
    original, result = models.models[pair].structures[index], {}
    for key, model in models.models.items():
        twins = [i for i, s in enumerate(model.structures) if shared and s.shape == original.shape]
        place = index if key == pair or index in twins else next(iter(twins), None)
        terms = (edit(s) if i == place else s for i, s in enumerate(model.structures))
        result[key] = VariogramModel(tuple(filter(None, terms)) or (Structure("Nug", 0.0),))
    return Coregionalization(result)


def with_value(
    models: Coregionalization, pair: Pair, index: int, name: str, value: float
) -> Coregionalization:
    def edit(s: Structure) -> Structure:
        if name in ANISOTROPY_NAMES:
            return replace(s, anisotropy=replace(s.anisotropy or Anisotropy(), **{name: value}))
        return replace(s, **{name: value})  # type: ignore[arg-type]

    return _edited(models, pair, index, edit, name != "partial_sill")


def with_lock(
    models: Coregionalization, pair: Pair, index: int, name: str, locked: bool
) -> Coregionalization:
    def edit(s: Structure) -> Structure:
        ellipse = s.anisotropy or (Anisotropy() if name in ANISOTROPY_NAMES else None)
        return replace(
            s, anisotropy=ellipse, fixed=s.fixed | {name} if locked else s.fixed - {name}
        )

    return _edited(models, pair, index, edit, name != "partial_sill")


def with_family(
    models: Coregionalization, pair: Pair, index: int, code: str, effective_range: float
) -> Coregionalization:
    """Change a term's type. It levels off where it did, or else at the `effective_range`."""
    family = FAMILIES[code]

    def edit(s: Structure) -> Structure:
        if not family.has_range:
            return Structure(code, s.partial_sill, fixed=s.fixed & {"partial_sill"})
        distance = (s.has_sill and s.range * s.family.range_factor) or effective_range
        if not family.has_sill:
            sill = s.partial_sill / (distance if family.range_is_exponent else 1)
            return Structure(code, sill, 1.0, anisotropy=s.anisotropy)
        sill = s.partial_sill * (distance**s.range if s.family.range_is_exponent else 1)
        return Structure(
            code,
            sill,
            distance / family.range_factor,
            DEFAULT_KAPPA,
            s.anisotropy,
            s.fixed - {"kappa"},
        )

    return _edited(models, pair, index, edit, True).rounded()


def without(models: Coregionalization, pair: Pair, index: int) -> Coregionalization:
    return _edited(models, pair, index, lambda s: None, True)


def with_structure(models: Coregionalization, effective_range: float) -> Coregionalization:
    """Add a nugget if there is none, and else a small spherical term of this range."""
    first = next(iter(models.models.values()))
    has_nugget = any(s.is_nugget for s in first.structures)
    result = {}
    for pair, model in models.models.items():
        sill = 0.1 * float(model.semivariance(effective_range)) if pair[0] == pair[1] else 0.0
        term = Structure("Sph", sill, effective_range) if has_nugget else Structure("Nug", sill)
        result[pair] = VariogramModel((*model.structures, term))
    return Coregionalization(result).rounded()
