import shutil

import numpy as np
import pytest
from qgis import core

from support.data import MEUSE, MEUSE_DIST, SPH, meuse
from support.processing import columns, load, pixels

DATA = f"data(zinc): 'zinc.dat', x=1, y=2, v=3, log; variogram(zinc): {SPH};"


@pytest.fixture
def write(tmp_path):
    places, data = meuse()
    np.savetxt(tmp_path / "zinc.dat", np.column_stack([places, data["zinc"]]))
    shutil.copy(MEUSE_DIST, tmp_path / "dist.tif")

    def commands(text):
        (tmp_path / "job.cmd").write_text(text)
        return str(tmp_path / "job.cmd")

    return commands


def test_maps_load_as_styled_layers(run, write, qgis_new_project):
    path = write(f"{DATA} mask: 'dist'; predictions(zinc): 'pr'; variances(zinc): 'vr';")
    layers = load(run, "runcommandfile", COMMAND_FILE=path)
    assert set(layers) == {"pr: pred(zinc)", "vr: var(zinc)"}
    expected = run.raster(
        "kriging",
        INPUT=MEUSE,
        FIELD="zinc",
        TRANSFORM=1,
        BACK_TRANSFORM=False,
        MODEL=SPH,
        TEMPLATE=MEUSE_DIST,
    )
    assert pixels(layers["pr: pred(zinc)"].source()) == pytest.approx(expected, nan_ok=True)
    assert layers["vr: var(zinc)"].renderer().type() == "singlebandpseudocolor"


def test_a_map_reopens_with_its_style(run, write):
    path = write(f"{DATA} mask: 'dist'; predictions(zinc): 'pr.tif';")
    (source,) = run("runcommandfile", COMMAND_FILE=path)["OUTPUT_MAPS"]
    reopened = core.QgsRasterLayer(source)
    assert reopened.renderer().type() == "singlebandpseudocolor"


def test_a_table_loads_as_points(run, write, qgis_new_project):
    layers = load(
        run,
        "runcommandfile",
        COMMAND_FILE=write(f"{DATA} set xvalid=1; set output='cv.eas';"),
        CRS="EPSG:28992",
    )
    (layer,) = layers.values()
    assert layer.crs().authid() == "EPSG:28992" and list(columns(layer)) == [
        "x",
        "y",
        "zinc",
        "pred(zinc)",
        "var(zinc)",
    ]
    assert layer.featureCount() == 155


def test_a_fit_comes_back_and_an_error_shows_its_place(run, write):
    results = run(
        "runcommandfile",
        COMMAND_FILE=write(f"{DATA} method: semivariogram; set fit=7;"),
        OUTPUT=True,
    )
    assert "Sph(897.0" in results["FITTED_MODEL"] and len(columns(results["OUTPUT"])["gamma"]) == 15
    run.refused(
        "line 2, column 5.*Did you mean cutoff",
        "runcommandfile",
        COMMAND_FILE=write(f"{DATA}\nset kutoff=3;"),
    )
