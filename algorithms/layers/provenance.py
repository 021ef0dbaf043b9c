"""What a report records of its run: the inputs, the settings, and the command that repeats it."""

from __future__ import annotations

import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..running.messages import label_of
from ..running.run import Run
from .writing import is_temporary, sink_destination

# About so many characters fit on a line in a list of reports.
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
    """Return the inputs, and every parameter that is not at its default."""
    settings = []
    for definition in run.algorithm.parameterDefinitions():
        name = definition.name()
        if name == "SEED" and "SEED" in run.results:
            seed = str(run.results["SEED"])
            settings.append(Setting(name, label_of(definition), seed, [seed]))
        elif not definition.isDestination() and run.is_set(name):
            shown, arguments = _value(run, definition)
            if arguments:
                settings.append(Setting(name, label_of(definition), shown, arguments))
    return settings


def _value(run: Run, definition: Any) -> tuple[str, list[str]]:
    """Return a value as it is shown, and its arguments, of which a default has none."""
    name, kind, default = definition.name(), definition.type(), definition.defaultValue()
    if kind in _LAYERS:
        layers = run.sources.of_parameter(name)
        return ", ".join(layer.name for layer in layers), [layer.address for layer in layers]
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
    if kind == "matrix":
        cells = run.cells(name)
        shown = ", ".join(" ".join(row) for row in zip(cells[::2], cells[1::2]) if any(row))
        return shown, [",".join(filter(None, cells))] if shown else []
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
    return "; ".join(f"{setting.label}: {' '.join(setting.shown.split())}" for setting in settings)


def subject(settings: list[Setting]) -> str:
    """Return the fields that a run is about, or else its input, or else empty text."""
    shown = {setting.name: setting.shown for setting in settings}
    return shown.get("FIELD") or shown.get("FIELDS") or shown.get("INPUT", "")


def heading(title: str, settings: list[Setting]) -> str:
    """Return the title with the name of the input."""
    layer = next((setting.shown for setting in settings if setting.name == "INPUT"), "")
    return f"{title}, from {layer}" if layer and not title.endswith(layer) else title


def choices(settings: list[Setting]) -> list[Setting]:
    """Return the settings that the heading does not tell."""
    return [setting for setting in settings if setting.name not in _IN_THE_TITLE]


def full_title(title: str, settings: list[Setting]) -> str:
    """Return the heading with the settings in short, to tell runs apart in a list."""
    title = heading(title, settings)
    pieces = [summary([setting]) for setting in choices(settings)]
    text = "; ".join(pieces)
    if len(text) > _LONGEST_SUMMARY:
        while len("; ".join(pieces)) > _LONGEST_SUMMARY:
            pieces.remove(max(pieces, key=len))
        text = "; ".join([*pieces, "and other settings"])
    return f"{title} ({text})" if text else title


def command(run: Run, settings: list[Setting]) -> str:
    """Return the command that repeats a run. Temporary outputs go to the current folder."""
    arguments = words(settings)
    for definition in run.algorithm.destinationParameterDefinitions():
        name = definition.name()
        if name in run.results:
            file = f"{name.lower()}.{definition.defaultFileExtension()}"
            arguments.append(
                f"{name}={file if is_temporary(run, name) else sink_destination(run, name)}"
            )
    return f"qgis_process run {run.algorithm.id()} -- {joined(arguments)}"


def words(settings: list[Setting]) -> list[str]:
    return [f"{setting.name}={argument}" for setting in settings for argument in setting.arguments]


def joined(arguments: list[str]) -> str:
    """Join arguments into one line for this platform's shell."""
    return " ".join(map(_quoted, arguments))


def _quoted(word: str) -> str:
    if os.name != "nt":
        return shlex.quote(word)
    return '"' + " ".join(word.splitlines()).replace('"', '\\"') + '"'


def caveats(run: Run, settings: list[Setting]) -> list[str]:
    """Return sentences on what the command cannot repeat."""
    layers = {
        layer.name: layer
        for setting in settings
        for layer in run.sources.of_parameter(setting.name)
    }
    return [
        f"The layer {name} {layer.caveat}. Export it to a file, and put that in the command."
        for name, layer in layers.items()
        if layer.caveat
    ]
