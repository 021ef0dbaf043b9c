"""What a report records of its run: the inputs, the settings, and the command that repeats it."""

from __future__ import annotations

import os
import re
import shlex
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..running.messages import label_of
from ..running.run import Run
from .writing import is_temporary, sink_destination

_LONGEST_SUMMARY = 90
_LAYERS = ("source", "raster", "layer", "multilayer")
# The title of a report has these already.
_IN_THE_TITLE = ("INPUT", "FIELD", "FIELDS")


@dataclass(frozen=True)
class Setting:
    """A parameter's value as it is `shown` to a reader, and as `arguments` of qgis_process."""

    name: str
    label: str
    shown: str
    arguments: list[str]


def settings_of(run: Run) -> list[Setting]:
    """The inputs, and every parameter that is not at its default."""
    found = []
    for definition in run.algorithm.parameterDefinitions():
        name = definition.name()
        if name == "SEED" and "SEED" in run.results:
            seed = str(run.results["SEED"])
            found.append(Setting(name, label_of(definition), seed, [seed]))
        elif not definition.isDestination() and run.is_set(name):
            shown, arguments = _value(run, definition)
            if arguments:
                found.append(Setting(name, label_of(definition), shown, arguments))
    return found


def _value(run: Run, definition: Any) -> tuple[str, list[str]]:
    """There are no arguments for a value that is the default."""
    name, kind, default = definition.name(), definition.type(), definition.defaultValue()
    if kind in _LAYERS:
        layers = run.sources.found(name)
        return ", ".join(one.name for one in layers), [one.address for one in layers]
    if kind == "enum":
        chosen = run.choices(name) if definition.allowMultiple() else [run.choice(name)]
        arguments = [] if default in (chosen, *chosen) else [",".join(map(str, chosen))]
        return ", ".join(definition.options()[index] for index in chosen), arguments
    if kind == "boolean":
        is_on = run.flag(name)
        return "yes" if is_on else "no", [] if is_on == default else [str(is_on).lower()]
    if kind in ("number", "distance", "band"):
        number = run.number(name)
        text = repr(number).removesuffix(".0")
        return text, [] if number == default else [text]
    if kind == "field":
        fields = run.fields(name)
        # A parameter that is repeated becomes a list, whose items qgis_process does not split.
        is_splittable = not any(";" in field for field in fields)
        return ", ".join(fields), [";".join(fields)] if is_splittable else fields
    if kind == "file":
        return Path(run.get("File", name)).name, [os.path.abspath(run.get("File", name))]
    text = _place(run, name, kind) if kind in ("extent", "point", "crs") else run.text(name)
    return text, [] if text in ("", default) else [text]


def _place(run: Run, name: str, kind: str) -> str:
    if kind == "crs":
        return _crs_text(run.get("Crs", name))
    if kind == "point":
        point, crs = run.get("Point", name), run.get("PointCrs", name)
        numbers = [point.x(), point.y()]
    else:
        box, crs = run.get("Extent", name), run.get("ExtentCrs", name)
        numbers = [box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum()]
    text, given = ",".join(map(repr, numbers)), run.parameters[name]
    # Bare numbers are in the CRS of the run, although QGIS answers with that of the project.
    is_bare = isinstance(given, str) and re.fullmatch(r"[-+\d.,eE\s]+", given)
    return text if is_bare or not crs.isValid() else f"{text} [{_crs_text(crs)}]"


def _crs_text(crs: Any) -> str:
    return crs.authid() if crs.authid().startswith(("EPSG:", "ESRI:")) else crs.toProj()


def summary(settings: list[Setting]) -> str:
    return "; ".join(f"{one.label}: {' '.join(one.shown.split())}" for one in settings)


def heading(title: str, settings: list[Setting]) -> str:
    """The title with the input."""
    layer = next((one.shown for one in settings if one.name == "INPUT"), "")
    return f"{title}, from {layer}" if layer and not title.endswith(layer) else title


def choices(settings: list[Setting]) -> list[Setting]:
    """Those that the heading does not tell."""
    return [one for one in settings if one.name not in _IN_THE_TITLE]


def full_title(title: str, settings: list[Setting]) -> str:
    """The heading with the settings in short, so that the reports of two runs differ in a list."""
    title = heading(title, settings)
    parts = [summary([one]) for one in choices(settings)]
    text = "; ".join(parts)
    if len(text) > _LONGEST_SUMMARY:
        checksum = zlib.crc32(text.encode())
        while len("; ".join(parts)) > _LONGEST_SUMMARY:
            parts.remove(max(parts, key=len))
        text = "; ".join([*parts, f"other settings: #{checksum:08x}"])
    return f"{title} ({text})" if text else title


def command(run: Run, settings: list[Setting]) -> str:
    """A temporary output gets a file name in the current folder."""
    found = words(settings)
    for definition in run.algorithm.destinationParameterDefinitions():
        name = definition.name()
        if name in run.results:
            file = f"{name.lower()}.{definition.defaultFileExtension()}"
            found.append(
                f"{name}={file if is_temporary(run, name) else sink_destination(run, name)}"
            )
    return f"qgis_process run {run.algorithm.id()} -- {joined(found)}"


def words(settings: list[Setting]) -> list[str]:
    return [f"{one.name}={argument}" for one in settings for argument in one.arguments]


def joined(arguments: list[str]) -> str:
    """As one line for this platform's shell."""
    return " ".join(map(_quoted, arguments))


def _quoted(word: str) -> str:
    if os.name != "nt":
        return shlex.quote(word)
    return '"' + " ".join(word.splitlines()).replace('"', '\\"') + '"'


def caveats(run: Run, settings: list[Setting]) -> list[str]:
    """What the command cannot say."""
    layers = {one.name: one for setting in settings for one in run.sources.found(setting.name)}
    return [
        f"The layer {name} {layer.caveat}. Export it to a file, and put that in the command."
        for name, layer in layers.items()
        if layer.caveat
    ]
