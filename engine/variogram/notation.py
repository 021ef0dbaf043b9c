"""Reads model text, such as ``0.05 Nug(0) + 0.59 Sph(897, 30, 0.5)``."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from functools import partial
from typing import Union

from ..runtime.errors import InputError
from ..runtime.wording import suggestion
from .anisotropy import Anisotropy
from .coregionalization import Coregionalization
from .families import FAMILIES
from .model import ANISOTROPY_NAMES, DEFAULT_KAPPA, Structure, VariogramModel
from .scanner import Scanner
from .timed import JointStructure, TimeStructure, multiplied

_EXAMPLE = "A model looks like 0.1 Nug(0) + 0.5 Sph(1000), with a point as the decimal mark."
# As in gstat's notation, the count of a term's numbers says what they are.
_ARGUMENT_NAMES = {
    0: (),
    1: ("range",),
    3: ("range", "angle", "ratio"),
    6: ("range", *ANISOTROPY_NAMES),
}
_STATEMENT = re.compile(r"variogram\b", re.IGNORECASE)
_BARE_NAME = re.compile(r"[\w.]+")


def parse_model(text: str) -> VariogramModel:
    """Read the model of one variable. Raises `InputError` at the place of a mistake."""
    models = parse_models(text, with_time=True)
    if len(models.models) > 1:
        raise InputError(
            f"This text holds {len(models.models)} variograms, and one is needed here. "
            "Keep one, or use parse_models."
        )
    return next(iter(models.models.values()))


def parse_models(text: str, source: str = "Model", with_time: bool = False) -> Coregionalization:
    """Read ``variogram(a): …; variogram(a, b): …;``, or one bare model, whose name is empty.

    Terms that depend on time are refused, unless `with_time`.
    """
    scanner = Scanner(text, source)
    models: dict[tuple[str, str], VariogramModel] = {}
    while scanner.match(_STATEMENT):
        start = scanner.here()
        pair = read_pair(scanner)
        if pair in models or pair[::-1] in models:
            raise scanner.error("This variogram is given twice. Keep one.", start)
        scanner.expect(":")
        models[pair] = read_model(scanner, with_time)
        if not scanner.at_end():
            scanner.expect(";", "Terms are joined by +, and a statement ends with a semicolon.")
    if not models:
        models["", ""] = read_model(scanner, with_time)
        scanner.accept(";")
        if not scanner.at_end():
            raise scanner.error(f"Expected + or the end of the model. {_EXAMPLE}")
    if not scanner.at_end():
        raise scanner.error("Expected variogram(name): followed by a model.")
    return Coregionalization(models)


def read_pair(scanner: Scanner) -> tuple[str, str]:
    """Read the names in ``(a)`` or ``(a, b)``. One name is returned twice."""
    scanner.expect("(")
    first = read_name(scanner)
    second = read_name(scanner) if scanner.accept(",") else first
    scanner.expect(")", "Put a name with spaces or signs in quotes.")
    return first, second


def read_model(scanner: Scanner, with_time: bool = False) -> VariogramModel:
    structures = [_read_term(scanner, with_time)]
    while scanner.accept("+") or scanner.sees("-"):
        structures.append(_read_term(scanner, with_time))
    return VariogramModel(tuple(structures))


def read_name(scanner: Scanner) -> str:
    name = scanner.quoted() or scanner.match(_BARE_NAME)
    if not name:
        raise scanner.error("Expected the name of a variable.")
    return name


def _read_term(scanner: Scanner, with_time: bool) -> Structure:
    """Read a structure, or the product of two."""
    start = scanner.here()
    term = _read_structure(scanner)
    while scanner.accept("*"):
        factor = _read_structure(scanner)
        try:
            term = multiplied(term, factor)
        except InputError as error:
            raise scanner.error(str(error), start) from None
    if term.has_time and not with_time:
        raise scanner.error(
            "This term depends on time. Use the model in Space-time kriging, or give one that "
            "depends on distance alone.",
            start,
        )
    return term


def _read_structure(scanner: Scanner) -> Structure:
    start = scanner.here()
    sign = -1 if scanner.accept("-") else 1
    fixed = {"partial_sill"} if scanner.accept("@") else set()
    sill = scanner.number()
    if sill is None and (fixed or sign < 0):
        raise scanner.error(f"Expected a partial sill. {_EXAMPLE}")
    scanner.accept("*")
    code_start = scanner.here()
    word = scanner.word()
    if word is None:
        if sill is None or not (scanner.at_end() or scanner.sees("+-;")):
            raise scanner.error(f"Expected the name of a model. {_EXAMPLE}")
        return Structure("Int", sign * sill, fixed=frozenset(fixed))
    code = word.capitalize()
    if code not in FAMILIES:
        raise scanner.error(
            f"Unknown model {word}.{suggestion(word, FAMILIES)} "
            f"The models are {', '.join(FAMILIES)}.",
            code_start,
        )
    values = _read_arguments(scanner, code, fixed) if scanner.accept("(") else {}
    family = FAMILIES[code]
    open_range = family.has_range and not family.allows_zero_range
    ellipse = {name: values[name] for name in ANISOTROPY_NAMES if name in values}
    kind: Callable[..., Structure] = Structure
    if "time" in values:
        kind = TimeStructure
    elif "speed" in values:
        kind = partial(JointStructure, speed=values["speed"])
    try:
        return kind(
            code,
            math.nan if sill is None else sign * sill,
            values.get("range", math.nan if open_range else 0.0),
            values.get("kappa", DEFAULT_KAPPA),
            Anisotropy(**ellipse) if ellipse else None,
            frozenset(fixed),
        )
    except InputError as error:
        raise scanner.error(str(error), start) from None


def _read_arguments(scanner: Scanner, code: str, fixed: set[str]) -> dict[str, float]:
    """Read what stands in the parentheses, by name. The names of ``@`` values join `fixed`."""
    start = scanner.here()
    positional: list[tuple[float, bool]] = []
    named: dict[str, tuple[float, bool]] = {}
    while not scanner.accept(")"):
        if (positional or named) and not scanner.accept(","):
            raise scanner.error("Expected ')' or a comma.")
        is_fixed = scanner.accept("@")
        name_start = scanner.here()
        name = scanner.word()
        if name is not None:
            name = name.lower()
            if name not in _open_names(code, named):
                raise scanner.error(
                    "Expected a number. Only Mat, Ste and Exc take one kappa=, and a space-time "
                    "term takes either time or speed=.",
                    name_start,
                )
            if name == "time":
                named[name] = 0.0, False
                continue
            scanner.expect("=")
            is_fixed |= scanner.accept("@")
        value = scanner.number()
        if value is None:
            raise scanner.error(f"Expected a number. {_EXAMPLE}")
        if name is None:
            positional.append((value, is_fixed))
        else:
            named[name] = value, is_fixed
    if len(positional) not in _ARGUMENT_NAMES:
        raise scanner.error(
            f"{code} takes a range; or a range, an angle and a ratio; or a range, three angles "
            f"and two ratios. Here are {len(positional)} numbers. Use a point as the decimal "
            "mark, and write a shape as kappa=1.5.",
            start,
        )
    named.update(zip(_ARGUMENT_NAMES[len(positional)], positional))
    fixed.update(name for name, (_, is_fixed) in named.items() if is_fixed)
    return {name: value for name, (value, _) in named.items()}


def _open_names(code: str, given: Collection[str]) -> list[str]:
    """Return the named arguments that may still follow those `given`."""
    names = ["kappa"] if FAMILIES[code].kappa_bounds and "kappa" not in given else []
    return names if "time" in given or "speed" in given else [*names, "time", "speed"]


Models = Union[str, VariogramModel, Coregionalization, None]


def as_models(model: Models) -> Coregionalization | None:
    """Turn any form of a model into one type. None or blank text asks for an automatic one."""
    if model is None or isinstance(model, Coregionalization):
        return model
    if isinstance(model, VariogramModel):
        return Coregionalization.independent({"": model})
    if not isinstance(model, str):
        raise InputError(f"A model is text such as '0.1 Nug(0) + 1 Sph(300)', not {model!r}.")
    return parse_models(model) if model.strip() else None
