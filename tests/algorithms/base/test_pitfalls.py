"""Easy mistakes, which would give a plausible but wrong result if they passed in silence."""

import numpy as np
import pytest

from support.data import MEUSE, MEUSE_AREA, MEUSE_DIST, field
from support.processing import band_names, points

PLACES, VALUES = field(0)
ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "CELL_SIZE": 200}
MODEL = "0.1 Nug(0) + 0.9 Exp(100)"
AT = {"FIELD": "z", "MODEL": MODEL}


def test_the_missing_value_code_applies_to_covariates(run):
    def predict(missing, **more):
        covariate = np.where(np.arange(len(VALUES)) < 5, missing, PLACES[:, 0])
        given = {"INPUT": points(PLACES, z=VALUES, c=covariate), "COVARIATE_FIELDS": ["c"], **AT}
        return run.table("krigingatfeatures", LOCATIONS=points([[1, 2]], c=[3.0]), **given, **more)

    assert predict(-9999, MISSING_VALUE=-9999)["pred"] == predict(np.nan)["pred"]
    predict(-9999)
    assert run.warned("c has 5 values of -9999")


@pytest.mark.parametrize("name", ["dist", "elev"])
def test_a_raster_must_agree_with_its_field(run, name):
    run("kriging", COVARIATE_FIELDS=[name], COVARIATES=[MEUSE_DIST], MODEL=MODEL, **ZINC)
    assert run.warned("disagrees") == (name == "elev")


def test_a_raw_model_with_a_transform_is_refused(run):
    given = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1, "MODEL": "130000 Sph(900)"}
    run.refused("same transform", "krigingatfeatures", LOCATIONS=MEUSE_AREA, **given)


def test_netcdf_keeps_variables_and_classes_apart(run, tmp_path):
    given = {"INPUT": MEUSE, "CELL_SIZE": 400, "REALIZATIONS": 3, "SEED": 1}
    for name, own, band in (
        ("gaussiansimulation", {"FIELDS": ["zinc", "lead"]}, "lead mean"),
        ("indicatorsimulation", {"FIELD": "soil"}, "p_1"),
    ):
        made = run(name, OUTPUT=str(tmp_path / f"{name}.nc"), **given, **own)["OUTPUT"]
        assert band in band_names(run("summarizerealizations", INPUT=made, OUTPUT=True)["OUTPUT"])
    run.refused(
        "between 0 and 1", "summarizerealizations", INPUT=made, QUANTILES="5, 95", OUTPUT=True
    )


def test_a_decimal_comma_in_a_list_warns(run):
    run("indicatorkriging", INPUT=MEUSE, FIELD="cadmium", THRESHOLDS="1,5", CELL_SIZE=400)
    assert run.warned("two numbers, 1 and 5")


def test_levels_of_the_wrong_sign_warn(run):
    layer = points(PLACES, z=VALUES, depth=np.resize([0.1, 0.8], len(VALUES)))
    for levels in ("0.1, 0.8", "-0.1, -0.8"):
        run("kriging", INPUT=layer, Z_FIELD="depth", Z_LEVELS=levels, CELL_SIZE=200, **AT)
        assert run.warned("Z_LEVELS") == ("-" in levels)


def test_points_that_may_group_thousands_warn(run):
    run("describe", INPUT=points(PLACES[:4], z=["1.022", "640", "1.141", "257"]), FIELD="z")
    assert run.warned("'1.022' is read with a decimal point")


@pytest.mark.parametrize("offset", [0, 100_000])
def test_a_sample_at_a_far_origin_warns(run, offset):
    run("describe", INPUT=points([[0, 0], *(PLACES[1:] + offset)], z=VALUES), FIELD="z")
    assert run.warned("saved as 0, 0") == bool(offset)


@pytest.mark.parametrize("keys", [[1, 1, 2], [1.5, 2.0, 3.0], ["a", "b", "c"]])
@pytest.mark.parametrize("name", ["out.gpkg", "out.shp"])
def test_odd_keys_and_long_names_are_kept(run, tmp_path, keys, name):
    targets = points(PLACES[:3], fid=keys, a_very_long_name=[1, 2, 3])
    given = {"INPUT": points(PLACES, z=VALUES), "LOCATIONS": targets, **AT}
    assert list(run.table("krigingatfeatures", OUTPUT=str(tmp_path / name), **given)["fid"]) == keys
    assert run.warned("a_very_long_name") == name.endswith("shp")


@pytest.mark.parametrize("swapped", [False, True])
def test_locations_with_swapped_axes_warn(run, swapped):
    places = PLACES + np.array([500_000, 5_000_000])
    targets = points(places[:3, ::-1] if swapped else places[:3])
    run("krigingatfeatures", INPUT=points(places, z=VALUES), LOCATIONS=targets, **AT)
    assert run.warned("not swapped") == swapped


def test_standard_errors_are_not_taken_for_variances(run):
    given = {"TRANSFORM": 1, "BACK_TRANSFORM": False, "OUTPUT_STDERR": True}
    made = run("kriging", MODEL=MODEL, **ZINC, **given)
    rasters = {"RASTER": made["OUTPUT"], "VARIANCE_RASTER": made["OUTPUT_STDERR"]}
    run.refused("their square", "backtransform", TRANSFORM=1, OUTPUT_RASTER=True, **rasters)


def test_sodium_is_a_class(run):
    layer = points(PLACES[:30], ion=["Na", "Ca", "NA"] * 10)
    made = run("indicatorkriging", INPUT=layer, FIELD="ion", MODEL=MODEL, CELL_SIZE=200)
    assert len(band_names(made["OUTPUT"])) == 2
