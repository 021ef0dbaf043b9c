"""Writes one file of each stored format into a folder that is named for the release.

Run it once for each release, with the scripts/in-qgis of that release's checkout. An argument names
the folder, for a release that kept the version number of an earlier one.
"""

import configparser
import json
import os
import shutil
import sys
import time
from pathlib import Path

from qgis import core
from qgis.gui import QgsMapCanvas

import qgstat

CHECKOUT = Path(qgstat.__file__).parent
MEUSE = str(CHECKOUT / "examples/meuse.geojson")
STATIONS = str(CHECKOUT / "examples/weather/stations.geojson")
COPPER = {"INPUT": MEUSE, "TRANSFORM": 1}
DIKE = {
    "type": "LineString",
    "crs": {"type": "name", "properties": {"name": "EPSG:28992"}},
    "coordinates": [[179300, 331700], [180300, 331100]],
}


def write_with_algorithms(folder):
    """Returns what the release itself made of its files."""
    from qgis import processing

    def run(name, **given):
        for key in given.keys() & {"OUTPUT", "OUTPUT_MODEL", "OUTPUT_TABLE"}:
            given[key] = given[key] if given[key] == "memory:" else str(folder / given[key])
        return processing.run(f"qgstat:{name}", given)

    def fit(name, table, model, file):
        return run(name, INPUT=str(folder / table), MODEL=model, OUTPUT_MODEL=file)["FITTED_MODEL"]

    run("samplevariogram", FIELDS=["copper", "lead"], OUTPUT="two.csv", **COPPER)
    run("samplevariogram", FIELDS=["copper"], DIRECTIONS="40, 130", OUTPUT="one.gpkg", **COPPER)
    run("normalscores", INPUT=MEUSE, FIELD="elev", OUTPUT="memory:", OUTPUT_TABLE="scores.csv")
    records = {"INPUT": STATIONS, "FIELD": "temperature", "TIME_FIELD": "date"}
    run("spacetimevariogram", OUTPUT="time.csv", TIME_LAGS="0, 1, 2, 3", **records)
    place = core.QgsVectorLayer("Point?crs=EPSG:28992", "place", "memory")
    feature = core.QgsFeature()
    feature.setGeometry(core.QgsGeometry.fromWkt("Point (165000 435000)"))
    place.dataProvider().addFeatures([feature])
    in_time = {}
    for index, family in enumerate(["separable", "product_sum", "metric", "sum_metric"]):
        table, file = str(folder / "time.csv"), f"{family}.txt"
        fitted = run("fitspacetime", INPUT=table, FAMILIES=[index], OUTPUT_MODEL=file)
        series = run(
            "spacetimekrigingatfeatures",
            MODEL_FILE=str(folder / file),
            LOCATIONS=place,
            TIMES="2024-05-07",
            OUTPUT="memory:",
            **records,
        )
        (row,) = series["OUTPUT"].getFeatures()
        in_time[family] = {
            "error": fitted["WEIGHTED_ERROR"],
            "pred": row["pred"],
            "var": row["var"],
        }
    return {
        "in_time": in_time,
        "one": fit("fitvariogram", "one.gpkg", "0.05 Nug(0) + 0.3 Sph(900, 40, 0.5)", "one.txt"),
        "two": fit("fitlmc", "two.csv", "1 Nug(0) + 1 Sph(800)", "two.txt"),
    }


def write_with_modeler(folder, application):
    from qgstat.gui.modeler import Modeler

    def settle():
        application.processEvents()
        while modeler.is_busy:
            time.sleep(0.01)
            application.processEvents()

    core.QgsProject.instance().addMapLayer(core.QgsVectorLayer(MEUSE, "meuse"))
    canvas = QgsMapCanvas()
    modeler = Modeler(canvas)
    modeler.show()
    modeler.form.transform.setCurrentIndex(1)
    modeler.form.fields.setCheckedItems(["copper"])
    modeler.form.cutoff.setValue(1200)
    modeler.form.lag_width.setValue(200)
    settle()
    modeler.editor.text.setPlainText("@0.06 Nug(0) + 0.25 Sph(1100, 40, 0.6)")
    settle()
    modeler.save(folder / "modeler.gst")
    # Format 2 finds its layers beside itself.
    shutil.copy(CHECKOUT / "examples/meuse_dist.tif", folder / "river.tif")
    (folder / "dike.geojson").write_text(json.dumps(DIKE) + "\n")
    covariate = core.QgsRasterLayer(str(folder / "river.tif"), "river")
    barrier = core.QgsVectorLayer(str(folder / "dike.geojson"), "dike")
    core.QgsProject.instance().addMapLayers([covariate, barrier])
    modeler.form.covariates.setCheckedItems(["river"])
    modeler.form.barriers.setCheckedItems(["dike"])
    settle()
    modeler.editor.text.setPlainText("@0.05 Nug(0) + 0.1 Exp(300)")
    settle()
    modeler.save(folder / "modeler2.gst")


def main():
    application = core.QgsApplication([], True)
    application.initQgis()
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = qgstat.classFactory(None)
    plugin.initProcessing()
    metadata = configparser.ConfigParser()
    metadata.read(CHECKOUT / "metadata.txt", encoding="utf-8")
    name = sys.argv[1] if sys.argv[1:] else metadata["general"]["version"]
    folder = Path(__file__).resolve().with_name(name)
    folder.mkdir()
    answers = write_with_algorithms(folder)
    (folder / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")
    write_with_modeler(folder, application)
    for path in (CHECKOUT / "examples").glob("*.model3"):
        shutil.copy(path, folder)
    os._exit(0)  # QGIS may crash as Python takes it apart.


if __name__ == "__main__":
    main()
