"""Every algorithm runs from its dialog and its batch dialog, with only what it requires."""

from pathlib import Path

import pytest
from project import MODEL, Layers, check_loaded
from qgis import core

REGISTRY = core.QgsApplication.processingRegistry()
NAMES = sorted(algorithm.name() for algorithm in REGISTRY.providerById("qgstat").algorithms())
KINDS = core.QgsProcessing.SourceType

# What goes into a required parameter of this name. A new one that is not a layer needs an entry.
VALUES = {
    "FIELD": "zinc",
    "FIELDS": ["zinc"],
    "LOCATION": "179500,331000 [EPSG:28992]",
    "MODEL": MODEL,
    "TIME_FIELD": "ffreq",
    "FROM": "1",
    "TO": "2",
    "COUNT": 3,
    "SPACINGS": "100, 200",
}
# These can do several things, so that their dialogs cannot mark what one of them requires.
CHOICES = {
    "backtransform": {"INPUT": "samples", "FIELD": "dist", "TRANSFORM": 1, "OUTPUT": None},
    "cokriging": {"FIELDS": ["zinc", "lead"]},
    "cokrigingatfeatures": {"FIELDS": ["zinc", "lead"]},
    "gaussiansimulation": {"INPUT": "samples", "FIELDS": ["zinc"]},
    "gaussiansimulationatfeatures": {"INPUT": "samples", "FIELDS": ["zinc"]},
    "fitspacetime": {"INPUT": "variogram_in_time"},
    "indicatorkriging": {"FIELD": "soil"},
    "indicatorkrigingatfeatures": {"FIELD": "soil"},
    "indicatorsimulation": {"INPUT": "samples", "FIELD": "soil"},
    "indicatorsimulationatfeatures": {"INPUT": "samples", "FIELD": "soil"},
    "preparesamples": {"INPUT": "samples"},
    "samplespacing": {"MODEL": MODEL},
    "suggestsamples": {"INPUT": "samples", "FIELD": "zinc"},
    "summarizerealizations": {"OUTPUT": None},
    "variogramtable": {"MODEL": MODEL},
}
# The automatic cell size gives some 100,000 cells. These run on them, and the others on few.
ON_AUTOMATIC_CELLS = ("automaticmap", "inversedistance", "kriging", "spacetimekriging")
# The dialog's test has tried all methods and families, so that of the batch dialog tries few.
IN_A_BATCH = {"comparemethods": {"METHODS": [0, 1]}, "fitspacetime": {"FAMILIES": [0]}}


def is_required(parameter):
    is_optional = parameter.flags() & parameter.Flag.FlagOptional
    return not is_optional and parameter.defaultValue() is None


def fitting_value(parameter, layers):
    kind = parameter.type()
    if kind == "source":
        if parameter.metadata().get("takes_points"):
            return layers.samples.id()
        if KINDS.TypeVectorPolygon in parameter.dataTypes():
            return (layers.plots if parameter.name() == "INPUT" else layers.area).id()
        return layers.variogram.id()
    if kind == "raster":
        return layers.realizations.id()
    if kind == "multilayer":
        is_raster = parameter.layerType() == KINDS.TypeRaster
        return [(layers.realizations if is_raster else layers.area).id()]
    if kind == "file":
        return layers.command_file
    return VALUES[parameter.name()]


def least_input(algorithm, folder):
    """The values to fill in, in the dialog's order, and the outputs that must be given a name."""
    layers, choices = Layers(folder), CHOICES.get(algorithm.name(), {})
    values, outputs = {}, []
    for parameter in algorithm.parameterDefinitions():
        name = parameter.name()
        if parameter.isDestination():
            if is_required(parameter) or name in choices:
                outputs.append(parameter)
        elif name in choices:
            is_layer = parameter.type() == "source"
            values[name] = getattr(layers, choices[name]).id() if is_layer else choices[name]
        elif is_required(parameter):
            values[name] = fitting_value(parameter, layers)
    if algorithm.parameterDefinition("TEMPLATE") and algorithm.name() not in ON_AUTOMATIC_CELLS:
        values["CELL_SIZE"] = 100
    return values, outputs


def check_outcome(outcome, algorithm, values):
    for parameter in algorithm.parameterDefinitions():
        if not parameter.isDestination() and parameter.name() not in values:
            value = outcome.parameters[parameter.name()]
            # QGIS 3.22 gives an empty table one empty cell.
            is_blank = value in (None, "", [], [core.NULL], core.QgsCoordinateReferenceSystem())
            assert is_blank or value == parameter.defaultValue(), parameter.name()
    assert not outcome.messages
    assert outcome.succeeded, outcome.log
    for words in ("Traceback", "could not be styled", "not correctly generated"):
        assert words not in outcome.log, outcome.log
    for layer in outcome.loaded:
        check_loaded(layer)


@pytest.mark.parametrize("name", NAMES)
def test_the_dialog(user, tmp_path, name):
    algorithm = REGISTRY.algorithmById(f"qgstat:{name}")
    values, _ = least_input(algorithm, tmp_path)
    outcome = user.run(algorithm.id(), values)
    check_outcome(outcome, algorithm, values)
    written = [
        p for p in algorithm.destinationParameterDefinitions() if p.name() in outcome.results
    ]
    layers = [p for p in written if p.type() != "fileDestination"]
    assert written
    assert len(outcome.loaded) >= len(layers)  # An output has a layer for each of its variables.
    rasters = [one.source() for one in outcome.loaded if isinstance(one, core.QgsRasterLayer)]
    assert list(dict.fromkeys(rasters)) == [
        outcome.results[p.name()] for p in layers if p.type() != "sink"
    ]
    if "REPORT" in outcome.results:
        assert "<h1>" in Path(outcome.results["REPORT"]).read_text("utf-8")


@pytest.mark.parametrize("name", NAMES)
def test_the_batch_dialog(user, tmp_path, name):
    algorithm = REGISTRY.algorithmById(f"qgstat:{name}")
    values, outputs = least_input(algorithm, tmp_path)
    values.update(IN_A_BATCH.get(name, {}))
    files = {p.name(): str(tmp_path / f"{p.name()}_1.{p.defaultFileExtension()}") for p in outputs}
    outcome = user.run_batch(algorithm.id(), [{**values, **files}])
    check_outcome(outcome, algorithm, values)
    assert all(Path(path).exists() for path in files.values())
    assert len({layer.source() for layer in outcome.loaded}) == sum(
        p.type() != "fileDestination" for p in outputs
    )
