"""Where outputs can go, and that a bad place is found before the work."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis import core

from qgstat.algorithms.base.algorithm import Algorithm
from support.data import MEUSE, SPH
from support.processing import columns, pixels

ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1, "MODEL": SPH}


def test_every_output_of_every_algorithm_is_tried_before_the_work(plugin, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    provider = core.QgsApplication.processingRegistry().providerById("qgstat")
    tried = 0
    for algorithm in provider.algorithms():
        if not isinstance(algorithm, Algorithm):
            continue
        monkeypatch.setattr(type(algorithm), "execute", lambda *_: None)
        for output in algorithm.destinationParameterDefinitions():
            given = {output.name(): str(tmp_path / f"file/out.{output.defaultFileExtension()}")}
            with pytest.raises(core.QgsProcessingException, match="Cannot write"):
                algorithm.processAlgorithm(given, core.QgsProcessingContext(), None)
            tried += 1
    assert tried > 90


def test_a_table_in_a_geopackage_that_cannot_be_made_is_refused_before_the_work(run, tmp_path):
    (tmp_path / "file").touch()
    table = f"ogr:dbname='{tmp_path}/file/all.gpkg' table=\"t\" (geom)"
    run.refused("Cannot write", "krigingatfeatures", LOCATIONS=MEUSE, OUTPUT=table, **ZINC)
    assert not run.feedback.steps


@pytest.fixture
def in_memory():
    yield "/vsimem/outputs"
    gdal.RmdirRecursive("/vsimem/outputs")
    assert not Path("/vsimem/outputs").exists()


@pytest.mark.parametrize("extension", ["tif", "asc", "sdat"])
def test_a_raster_goes_to_gdals_memory_and_serves_as_input(run, in_memory, extension):
    path = f"{in_memory}/map.{extension}"
    run("kriging", CELL_SIZE=400, OUTPUT=path, **ZINC)
    assert run("kriging", CELL_SIZE=300, OUTPUT=path, **ZINC)["OUTPUT"] == path
    layer = core.QgsRasterLayer(path)
    assert layer.rasterUnitsPerPixelX() == 300
    assert pixels(path) == pytest.approx(run.raster("kriging", TEMPLATE=layer, **ZINC), rel=1e-6)
    run.refused("also an input", "kriging", TEMPLATE=layer, OUTPUT=path, **ZINC)


@pytest.mark.parametrize("name", ["at.gpkg", "at.shp", "all.gpkg|layername=at"])
def test_features_go_to_gdals_memory(run, in_memory, name):
    found = run("krigingatfeatures", LOCATIONS=MEUSE, OUTPUT=f"{in_memory}/{name}", **ZINC)
    table = columns(found["OUTPUT"])
    assert np.allclose(table["pred"], table["zinc"])


def test_a_second_table_joins_a_geopackage_in_gdals_memory(run, in_memory):
    for table in "first", "second":
        destination = f"{in_memory}/all.gpkg|layername={table}"
        run("krigingatfeatures", LOCATIONS=MEUSE, OUTPUT=destination, **ZINC)
    assert gdal.OpenEx(f"{in_memory}/all.gpkg").GetLayerCount() == 2
