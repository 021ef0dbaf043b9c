"""Messages that name parameters as the dialog does, and only those that it has."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from ...engine.runtime.rewording import Reword, naming
from ..host.compatibility import plain
from ..listing.topics import INPUT_IDS, without_topic
from ..sources.inputs import Inputs

_OUTPUT_ID = re.compile(r"\bOUTPUT_[A-Z]+\b")
_REMARK = re.compile(r" \((?:unset|empty): [^)]*\)")

# What lowers the use of memory, in an algorithm that has the parameter.
_SAVINGS = {
    "CELL_SIZE": "larger cells (CELL_SIZE)",
    "MAX_POINTS": "a smaller neighborhood (MAX_POINTS)",
    "REALIZATIONS": "fewer realizations (REALIZATIONS)",
    "CUTOFF": "a smaller cutoff (CUTOFF)",
}
# The first has no effect or is refused where the second is given, so advice points to the second.
# Of several pairs that apply, the last counts.
_OVERRULED = (
    ("CELL_SIZE", "ROWS"),
    ("CELL_SIZE", "COLUMNS"),
    ("CELL_SIZE", "TEMPLATE"),
    ("EXTENT", "TEMPLATE"),
)


def out_of_memory(algorithm: Any) -> str:
    """The message for a run that used up the memory although no estimate had foreseen it."""
    savings = [advice for name, advice in _SAVINGS.items() if algorithm.parameterDefinition(name)]
    choices = " or ".join([*savings, "a part of the input"])
    return f"There is not enough memory. Close other programs, or use {choices}."


def label_of(definition: Any) -> str:
    """A parameter's label, without its topic and its remark on leaving it empty."""
    return _REMARK.sub("", without_topic(definition.description()))


def wording(algorithm: Any, parameters: Mapping[str, Any], sources: Inputs) -> Reword:
    """Puts a label beside each id. A field or layer that is named like an id stays as it is."""
    overruled = {
        name: other
        for name, other in _OVERRULED
        if algorithm.parameterDefinition(other) and plain(parameters.get(other))
    }
    return lambda message: _with_labels(message, algorithm, overruled, sources.words)


def _with_labels(
    message: str, algorithm: Any, overruled: Mapping[str, str], users_words: Collection[str]
) -> str:
    names: dict[str, str | None] = dict.fromkeys([*INPUT_IDS, *_OUTPUT_ID.findall(message)])
    names.update(
        {definition.name(): label_of(definition) for definition in algorithm.parameterDefinitions()}
    )
    for word in ("CRS", *users_words):
        names.pop(word, None)

    def write(name: str, is_enclosed: bool) -> str:
        if is_enclosed and name in overruled:
            return f"set by “{names.get(overruled[name])}”, {overruled[name]}"
        label = names[name] or ""
        if f"{name} = " in message or (is_enclosed and label.lower() in message.lower()):
            return name
        return f"“{label}”, {name}" if is_enclosed else f"“{label}” ({name})"

    return naming(message, names, write)
