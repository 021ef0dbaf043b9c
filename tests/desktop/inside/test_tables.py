"""Tables without geometry can be chosen in the dialogs and in a model."""

import processing
import pytest
from processing.modeler.ModelerDialog import ModelerDialog
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from project import add, example
from qgis import core

from support.workbooks import write_workbook

ODD_NAME = "Zn; mg/kg"


def sheet(folder):
    rows = [[1000 + 70 * (k % 5), 2000 + 50 * (k // 5), 3 + k % 7] for k in range(30)]
    path = write_workbook(folder / "lab.xlsx", [["x", "y", ODD_NAME], *rows])
    return add(core.QgsVectorLayer(path, "lab"))


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("describe", "FIELD", ODD_NAME),
        ("samplevariogram", "FIELDS", [ODD_NAME]),
        ("preparesamples", "VALUE_FIELDS", [ODD_NAME]),
    ],
)
def test_a_sheet_is_listed_and_its_field_may_hold_a_semicolon(
    user, tmp_path, name, parameter, value
):
    layer = sheet(tmp_path)
    dialog = processing.createAlgorithmDialog(f"qgstat:{name}")
    dialog.show()
    dialog.setParameters({parameter: value})
    outcome = user.press_run(dialog)
    assert outcome.succeeded and not outcome.messages, outcome.log
    assert outcome.parameters[parameter] == value
    assert outcome.parameters["INPUT"] in (layer.id(), layer.source())


def test_a_model_prepares_samples_and_describes_them(user):
    results, wells = example("aquifer/results.csv"), example("aquifer/wells.geojson")
    model, given = (
        core.QgsProcessingModelAlgorithm("wells"),
        core.QgsProcessingModelChildParameterSource,
    )
    steps = {
        "preparesamples": {
            "INPUT": given.fromStaticValue(results.id()),
            "SITES": given.fromStaticValue(wells.id()),
        },
        "describe": {
            "INPUT": given.fromChildOutput("preparesamples", "OUTPUT"),
            "FIELD": given.fromStaticValue("arsenic"),
            "CENSORED": given.fromStaticValue(1),
        },
    }
    for name, values in steps.items():
        child = core.QgsProcessingModelChildAlgorithm(f"qgstat:{name}")
        child.setChildId(name)
        child.setDescription(name)
        for parameter, source in values.items():
            child.addParameterSources(parameter, [source])
        model.addChildAlgorithm(child)
    designer = ModelerDialog.create(model)
    designer.show()
    step = model.childAlgorithm("preparesamples")
    editor = ModelerParametersDialog(step.algorithm(), designer.model(), "preparesamples")
    editor.show()
    model.setChildAlgorithm(editor.createAlgorithm())
    editor.close()
    designer.setDirty(False)
    designer.close()
    assert model.validate() == (True, []) and not user.messages
    assert processing.run(model, {})["CHILD_RESULTS"]["describe"]["COUNT"] == 90
