"""Mistakes are named before the run starts, in the words of the dialog."""

import numpy as np
import pytest
from osgeo import gdal
from qgis import core

from support.data import MEUSE, MEUSE_AREA, MEUSE_DIST, SPH, field
from support.processing import box, cell_centers, pixels, points, reproject, shapes

ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1, "MODEL": SPH}
MAP = {**ZINC, "CELL_SIZE": 400}
UTM = "EPSG:32631"


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("kriging", {**MAP, "FIELD": "zink"}, "no field zink. Did you mean zinc?"),
        ("kriging", {**MAP, "MODEL": "1 Sphh(900)"}, "Sphh"),
        ("kriging", {**MAP, "MEAN": "five"}, "“Known mean (simple kriging)” (MEAN)"),
        ("kriging", {**MAP, "OUTPUT_EXCEEDANCE": True}, "“Threshold for exceedance” (THRESHOLD)"),
        ("kriging", {**MAP, "CONFIDENCE": 0.9}, "Write 90"),
        ("kriging", {**MAP, "COLUMNS": 9, "ROWS": 9}, "either a cell size"),
        ("kriging", {**MAP, "BLOCK_CELLS": True, "BLOCK_X": 9}, "one kind of block"),
        ("kriging", {**MAP, "TARGET_CRS": "EPSG:1"}, "(TARGET_CRS) is no known CRS"),
        ("cokriging", {"INPUT": MEUSE, "FIELDS": ["zinc"], "INPUT_2": MEUSE}, "go together"),
        ("samplevariogram", {"INPUT": MEUSE, "FIELDS": ["zinc"], "DIRECTIONS": "N"}, "DIRECTIONS"),
        ("gaussiansimulation", {"FIELDS": ["zinc"]}, "no samples"),
        (
            "summarizerealizations",
            {"INPUT": MEUSE_DIST, "POLYGONS": MEUSE_AREA, "OUTPUT": True},
            "Switch on “Summary by polygon” (OUTPUT_POLYGONS)",
        ),
    ],
)
def test_a_mistake_is_found_before_the_run(run, name, given, words):
    algorithm = core.QgsApplication.processingRegistry().algorithmById(f"qgstat:{name}")
    context = core.QgsProcessingContext()
    is_sound, message = algorithm.checkParameterValues(run.parameters(name, given), context)
    assert not is_sound
    assert words in message
    with pytest.raises(core.QgsProcessingException) as caught:  # As in a batch, without the check.
        algorithm.run(run.parameters(name, given), context, core.QgsProcessingFeedback(), {}, False)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("idle", "words"),
    [
        ({"THRESHOLD": 500}, "Switch on “Probability above the threshold” (OUTPUT_EXCEEDANCE)"),
        ({"CONFIDENCE": 90}, "(OUTPUT_LOWER) or"),
        ({"STRATA_FIELD": "soil"}, "Choose “Strata” (STRATA)"),
    ],
)
def test_a_parameter_without_effect_is_the_first_warning_and_the_map_is_made(run, idle, words):
    plain = run.raster("kriging", **MAP)
    assert run.raster("kriging", **MAP, **idle) == pytest.approx(plain)
    assert words in run.feedback.warnings[0]


def test_a_threshold_at_features_needs_no_output(run):
    assert "exceedance" in run.table("krigingatfeatures", LOCATIONS=MEUSE, THRESHOLD=500, **ZINC)
    assert not run.warned("no effect")


def test_coincident_points_blames_its_own_parameter(run):
    crowd = points(np.random.default_rng(0).uniform(0, 1, (3300, 2)))
    run.refused(r"largest distance \(TOLERANCE\)\.$", "coincidentpoints", INPUT=crowd, TOLERANCE=9)


def test_a_field_that_is_named_like_a_parameter_stays_as_it_is(run):
    places, values = field(0)
    run("kriging", INPUT=points(places, RADIUS=values), FIELD="RADIUS", MODEL=SPH, CELL_SIZE=400)
    assert run.said("samples of RADIUS from")


def test_a_message_names_its_stratum(run):
    places, values = field(0)
    halves = shapes([box(0, 0, 500, 1000), box(500, 0, 1000, 1000)], side=["west", "east"])
    given = {"FIELD": "z", "STRATA": halves, "STRATA_FIELD": "side", "CELL_SIZE": 400}
    run("kriging", INPUT=points(places, z=values), **given)
    assert run.said("Stratum west: Automatic model") and run.said("Stratum east: Automatic model")


def test_a_command_file_hears_gstats_keywords_and_its_own_name(run):
    (run.folder / "z.txt").write_text("0 0 1\n10 0 2\n0 10 4\n")
    (run.folder / "lags.gst").write_text(
        "data(z): 'z.txt', x=1, y=2, v=3; set cutoff = 1; method: semivariogram;"
    )
    path = str(run.folder / "lags.gst")
    run.refused(r"^lags\.gst: .*\(set cutoff\)", "runcommandfile", COMMAND_FILE=path)


def test_longitude_and_latitude_are_mapped_in_meters(run):
    places, values = field(0)
    degrees = reproject(places + np.array([5e5, 57e5]), UTM, "EPSG:4326")
    given = {"INPUT": points(degrees, "EPSG:4326", z=values), "FIELD": "z", "MODEL": "1 Exp(300)"}
    path = run("kriging", TARGET_CRS=UTM, CELL_SIZE=100, DATA_TYPE=1, **given)["OUTPUT"]
    raster = gdal.Open(path)
    assert raster.GetSpatialRef().GetAuthorityCode(None) == "32631"
    assert raster.GetGeoTransform() == (5e5, 100, 0, 5701000, 0, -100)
    at_centers = run.table("krigingatfeatures", LOCATIONS=points(cell_centers(path), UTM), **given)
    assert pixels(path).ravel() == pytest.approx(at_centers["pred"])


def test_samples_without_a_crs_are_taken_to_be_in_the_rasters(run):
    places, values = field(0)
    given = {"INPUT": points(places + 5e5, None, z=values), "FIELD": "z", "MODEL": "1 Exp(300)"}
    path = run("kriging", TARGET_CRS=UTM, CELL_SIZE=250, **given)["OUTPUT"]
    assert gdal.Open(path).GetSpatialRef().GetAuthorityCode(None) == "32631"
    assert run.warned("no CRS", "TARGET_CRS")


@pytest.mark.parametrize(
    ("grid", "code"),
    [
        ({"TEMPLATE": MEUSE_DIST}, "28992"),
        ({"TARGET_CRS": UTM, "EXTENT": "500000,500100,0,100", "CELL_SIZE": 50}, "32631"),
    ],
)
def test_a_simulation_without_samples_takes_the_rasters_crs(run, grid, code):
    path = run("gaussiansimulation", MODEL=SPH, SEED=1, **grid)["OUTPUT"]
    assert gdal.Open(path).GetSpatialRef().GetAuthorityCode(None) == code
