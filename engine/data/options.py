"""Reads the loose forms that settings may be given in: words, text, and one or several."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from numbers import Integral
from typing import Any, TypeVar

from ..runtime.errors import InputError
from ..runtime.wording import suggestion
from .samples import Samples

Option = TypeVar("Option", bound=IntEnum)


def option(value: Any, choices: type[Option], what: str) -> Option:
    """Return the member that a word such as ``normal score`` or ``box-cox`` names."""
    if isinstance(value, choices):
        return value
    words = {member.name.lower().replace("_", " "): member for member in choices}
    word = str(value).strip().lower().replace("_", " ").replace("-", " ")
    if word not in words:
        raise InputError(
            f"The {what} {value!r} is unknown.{suggestion(word, words)} Choose one of: "
            f"{', '.join(words)}."
        )
    return words[word]


def as_sample_sets(samples: Samples | Sequence[Samples]) -> list[Samples]:
    sets = list(samples) if isinstance(samples, (list, tuple)) else [samples]
    if not sets or not all(isinstance(entry, Samples) for entry in sets):
        raise InputError("Give the data as Samples(coordinates, values), or as a list of such.")
    return sets  # type: ignore[return-value]


def require_whole(number: Any, what: str) -> None:
    if not isinstance(number, Integral) or int(number) < 0:
        raise InputError(f"The {what} must be a whole number of 0 or more, not {number!r}.")


def require_kind(setting: Any, kind: type, example: str) -> None:
    """Refuse a setting that is not None, of this kind, or a list of such."""
    for entry in setting if isinstance(setting, (list, tuple)) else [setting]:
        if entry is not None and not isinstance(entry, kind):
            name = kind.__name__
            raise InputError(f"The {name.lower()} is given like {example}, not as {entry!r}.")


def for_each(setting: Any, count: int, what: str) -> list[Any]:
    """Return a setting for each of so many variables, from one for all or a list of them."""
    if not isinstance(setting, (list, tuple)):
        return [setting] * count
    if len(setting) != count:
        raise InputError(f"Give one {what} for all variables, or one for each of the {count}.")
    return list(setting)
