"""Reads the tables of settings in the tutorial and the recipes, as a user would fill them in.

Such a table has a link to an algorithm's page as its first heading, and a row for each label of
the dialog. Typed text, fields and layers stand in backticks, and choices in italics.
"""

import re

from qgis import core

from qgstat.algorithms.listing.manual import ROOT

PAGES = {
    path.stem: path for path in (ROOT / "docs/tutorial.md", *sorted(ROOT.glob("docs/recipes/*.md")))
}
SAMPLE_DATA = {
    path.stem: path
    for path in sorted(ROOT.glob("examples/**/*"))
    if path.suffix in (".geojson", ".tif", ".csv")
}
_TABLE = re.compile(
    r"^\| \[(.*)\]\((?:\.\./)?reference/(\w+)\.md\) \| Set to \|\n\| --- \| --- \|\n((?:\|.*\n)+)",
    re.MULTILINE,
)
_RESULTS = {"last": -1, "first": 0, "second": 1, "third": 2}
_SWITCHED_ON = ("*Save to a Temporary File*", "*Create Temporary Layer*")


def source(name, condition=""):
    """The path of a layer of the sample data, with any filter."""
    return str(SAMPLE_DATA[name]) + (f"|subset={condition}" if condition else "")


def follow(name, run, layer=source):
    """The results of each table of a page.

    `run` takes an algorithm and its values, and gives its results. `layer` is like `source`.
    """
    found = []
    for title, key, rows in _TABLE.findall(PAGES[name].read_text("utf-8")):
        algorithm = core.QgsApplication.processingRegistry().algorithmById(f"qgstat:{key}")
        assert title == algorithm.displayName()
        values = {}
        for row in rows.splitlines():
            label, text = (cell.strip() for cell in row.strip("|").split("|"))
            parameter = _labeled(algorithm, label)
            if earlier := re.findall(r"[Tt]he (last|first|second|third) result", text):
                layers = [found[_RESULTS[word]]["OUTPUT"] for word in earlier]
                values[parameter.name()] = layers if parameter.type() == "multilayer" else layers[0]
            else:
                values[parameter.name()] = _value(parameter, text, layer)
        found.append(run(algorithm, values))
    return found


def with_defaults(algorithm, values):
    """The values, and a temporary destination for each output that the dialog switches on."""
    outputs = algorithm.destinationParameterDefinitions()
    temporary = core.QgsProcessing.TEMPORARY_OUTPUT
    return {**{one.name(): temporary for one in outputs if one.createByDefault()}, **values}


def _labeled(algorithm, label):
    """The first parameter with this label, whose hint in parentheses may be left out."""
    for parameter in algorithm.parameterDefinitions():
        if label in (parameter.description(), parameter.description().split(" (")[0]):
            return parameter
    raise AssertionError(f"The dialog of {algorithm.name()} has no {label!r}.")


def _value(parameter, text, layer):
    if parameter.isDestination():
        assert text == _SWITCHED_ON[parameter.type() == "sink"], text
        return core.QgsProcessing.TEMPORARY_OUTPUT
    if parameter.type() == "enum":
        chosen = [parameter.options().index(one) for one in re.findall(r"\*([^*]+)\*", text)]
        return chosen if parameter.allowMultiple() else chosen[0]
    words = re.findall(r"`([^`]+)`", text)
    if ", filtered by " in text:
        return layer(*words)
    if parameter.type() in ("source", "raster", "multilayer"):
        words = [layer(word) for word in words]
    if parameter.type() == "multilayer" or (
        parameter.type() == "field" and parameter.allowMultiple()
    ):
        return words
    (word,) = words
    return word
