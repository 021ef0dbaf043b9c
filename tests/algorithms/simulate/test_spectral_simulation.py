"""The spectral method of Gaussian simulation, from the toolbox."""

from pathlib import Path

import numpy as np
import pytest

from support.data import MEUSE, MEUSE_AREA, SPH
from support.processing import pixels, shapes

GIVEN = {"INPUT": MEUSE, "MODEL": SPH, "TRANSFORM": 1, "MASK": MEUSE_AREA, "CELL_SIZE": 150}
SPECTRAL = {"FIELDS": ["zinc"], "METHOD": 1, "SEED": 1, **GIVEN}


@pytest.mark.parametrize("more", [{}, {"TARGET_CRS": "EPSG:4326", "CELL_SIZE": 0.002}])
def test_the_mean_of_lognormal_fields_is_the_kriged_map(run, more):
    found = run(
        "gaussiansimulation",
        REALIZATIONS=200,
        REPORT=None if more else True,
        **{**SPECTRAL, **more},
    )
    ratios = pixels(found["OUTPUT"]).mean(axis=0) / run.raster(
        "kriging", FIELD="zinc", **{**GIVEN, **more}
    )
    assert np.nanmean(ratios) == pytest.approx(1, abs=0.02)
    assert np.nanmax(np.abs(ratios - 1)) < 0.17
    assert more or "circulant embedding" in Path(found["REPORT"]).read_text("utf-8")


def test_settings_of_the_sequential_method_are_refused_or_said_to_be_idle(run):
    run("gaussiansimulation", MAX_POINTS=10, PATH=1, **SPECTRAL)
    assert run.warned("conditions on all samples") and run.warned("follows no path")
    fault = shapes(["LineString (179000 331000, 180000 331100)"])
    for name in ("EDGES", "BARRIERS"):
        run.refused("stationary", "gaussiansimulation", **{name: [fault]}, **SPECTRAL)
    run.refused("over blocks", "gaussiansimulation", BLOCK_CELLS=True, **SPECTRAL)
