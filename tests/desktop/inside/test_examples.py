"""The example models and the tutorial work as they are described."""

from functools import cache

import pytest
from processing.gui.AlgorithmDialog import AlgorithmDialog
from processing.modeler.ModelerDialog import ModelerDialog
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from project import EXAMPLES, Layers, check_loaded, example, legend
from qgis import core

from support.recipes import SAMPLE_DATA, follow


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.model3")), ids=lambda path: path.stem)
def test_a_model_is_valid_in_the_designer_and_runs(user, tmp_path, path):
    available = Layers(tmp_path)
    designer = ModelerDialog.create()
    designer.loadModel(str(path))
    designer.show()
    model = designer.model()
    assert model.validate() == (True, [])
    fields = ["zinc", "lead"] if model.parameterDefinition("field").allowMultiple() else "zinc"
    values = {"samples": available.samples.id(), "field": fields, "area": available.area.id()}
    wanted = len(model.destinationParameterDefinitions())
    dialog = AlgorithmDialog(model.create())
    dialog.setParameters({**values, "cell": 100})
    dialog.setParameters({"field": fields})  # Choosing the samples has reset it.
    dialog.show()
    outcome = user.press_run(dialog)
    designer.setDirty(False)
    designer.close()
    assert outcome.succeeded and not outcome.messages, outcome.log
    assert len({layer.source() for layer in outcome.loaded}) == wanted
    for layer in outcome.loaded:
        check_loaded(layer)


def test_the_tutorial_works_through_the_dialogs(user):
    outcomes = []

    def run(algorithm, values):
        outcome = user.run(algorithm.id(), values)
        assert outcome.succeeded and not outcome.messages, outcome.log
        for layer in outcome.loaded:
            check_loaded(layer)
        outcomes.append(outcome)
        return outcome.results

    follow("tutorial", run, cache(lambda name: example(SAMPLE_DATA[name].name).id()))
    outline, risk = outcomes[-1].loaded
    (area,) = outline.getFeatures()
    assert 0.1 < area["area_above_500"] / area["area"] < 0.4
    assert legend(outline)[0].startswith("area_above_500 = ")
    assert risk.bandName(risk.renderer().band()).endswith("p_above_500")


def test_totals_run_as_a_step_of_a_model(user, tmp_path):
    available, model = Layers(tmp_path), core.QgsProcessingModelAlgorithm("stock", "tests")
    # The dialog of QGIS 3.22 crashes on any model without a provider.
    model.setProvider(core.QgsApplication.processingRegistry().providerById("model"))
    step = core.QgsProcessingModelChildAlgorithm("qgstat:totals")
    step.setChildId("totals")
    sources = core.QgsProcessingModelChildParameterSource
    layers = {"samples": available.samples.id(), "area": available.area.id()}
    for name, layer in zip(("INPUT", "POLYGONS"), layers):
        model.addModelParameter(
            core.QgsProcessingParameterFeatureSource(layer, layer),
            core.QgsProcessingModelParameter(layer),
        )
        step.addParameterSources(name, [sources.fromModelParameter(layer)])
    for name, value in {"FIELD": "zinc", "THRESHOLDS": "500", "FACTOR": 1.5e-9}.items():
        step.addParameterSources(name, [sources.fromStaticValue(value)])
    output = core.QgsProcessingModelOutput("stock")
    output.setChildId("totals")
    output.setChildOutputName("OUTPUT")
    step.setModelOutputs({"stock": output})
    model.addChildAlgorithm(step)
    model.updateDestinationParameters()

    # Opening a step in the designer, and pressing OK, keeps its settings.
    editor = ModelerParametersDialog(step.algorithm(), model, "totals")
    editor.show()
    model.setChildAlgorithm(editor.createAlgorithm())
    editor.close()
    assert model.validate() == (True, [])
    dialog = AlgorithmDialog(model.create())
    dialog.setParameters(layers)
    dialog.show()
    outcome = user.press_run(dialog)
    assert outcome.succeeded and not outcome.messages, outcome.log
    whole, above = outcome.loaded[0].getFeatures()
    assert whole["total"] == pytest.approx(1.5e-9 * whole["mean"] * whole["size"])
    assert 0.1 < above["size"] / whole["size"] < 0.4
