"""Barriers, chosen in the dialog's list of layers."""

import numpy as np
from project import MODEL, Layers
from qgis import core


def test_a_fault_from_the_dialog_and_the_batch_dialog_makes_the_map_jump(user, tmp_path):
    samples = Layers(tmp_path).samples
    fault = core.QgsVectorLayer("LineString?crs=EPSG:28992", "fault", "memory")
    feature = core.QgsFeature()
    feature.setGeometry(core.QgsGeometry.fromWkt("LineString (178000 331500, 180700 331500)"))
    fault.dataProvider().addFeatures([feature])
    core.QgsProject.instance().addMapLayer(fault)
    given = {"INPUT": samples.id(), "FIELD": "zinc", "MODEL": MODEL, "CELL_SIZE": 20, "REPORT": ""}
    rows = [
        {**given, "OUTPUT": str(tmp_path / "plain.tif")},
        {**given, "BARRIERS": [fault.id()], "OUTPUT": str(tmp_path / "batch.tif")},
    ]
    assert len(user.run_batch("qgstat:kriging", rows).loaded) == 2
    outcome = user.run("qgstat:kriging", {**rows[1], "OUTPUT": str(tmp_path / "dialog.tif")})
    assert outcome.succeeded and "shortest paths" in outcome.log

    def jump(name):
        layer = core.QgsRasterLayer(str(tmp_path / f"{name}.tif"))
        south, north = (
            [layer.dataProvider().sample(core.QgsPointXY(x, y), 1)[0] for x in (179200, 179800)]
            for y in (331490, 331510)
        )
        return np.abs(np.subtract(north, south)).sum()

    assert jump("dialog") == jump("batch") > 2 * jump("plain")
