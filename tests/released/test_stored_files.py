"""Files that each release wrote, through make.py, still open and mean the same."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qgis import core

from qgstat.engine import parse_model
from qgstat.engine.commands.cli import main
from qgstat.engine.variogram.notation import parse_models
from qgstat.gui import saving
from support.data import MEUSE, MEUSE_AREA, meuse, quiet
from support.processing import columns, pixels, points

RELEASES = sorted(path.parent.name for path in Path(__file__).parent.glob("*/answers.json"))
FAMILIES = ["separable", "product_sum", "metric", "sum_metric"]
STATIONS = str(Path(MEUSE).parent / "weather/stations.geojson")


def releases_with(file):
    """Run a test on the releases that had the format of this file."""
    names = sorted(path.parent.name for path in Path(__file__).parent.glob(f"*/{file}"))
    assert names
    return pytest.mark.parametrize("folder", names, indirect=True)


@pytest.fixture(params=RELEASES)
def folder(request, tmp_path):
    """A copy, since reading a GeoPackage may touch it."""
    return Path(shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "stored"))


@pytest.fixture
def answers(folder):
    return json.loads((folder / "answers.json").read_text())


def test_the_first_release_is_among_them():
    assert "0.1.0" in RELEASES


@pytest.mark.parametrize(
    ("file", "name", "fields"),
    [
        ("one", "krigingatfeatures", {"FIELD": "copper"}),
        ("two", "cokrigingatfeatures", {"FIELDS": ["copper", "lead"]}),
    ],
)
def test_a_model_file_gives_the_map_of_its_model(run, folder, answers, file, name, fields):
    given = {"INPUT": MEUSE, "TRANSFORM": 1, "LOCATIONS": points([[179900, 331500]]), **fields}
    found = run.table(name, MODEL_FILE=str(folder / f"{file}.txt"), **given)
    expected = run.table(name, MODEL=answers[file], **given)
    assert len(found) >= 2
    assert found == pytest.approx(expected)


def test_a_directional_table_in_a_geopackage_gives_the_same_fit(run, folder, answers):
    start = "0.05 Nug(0) + 0.3 Sph(900, 40, 0.5)"
    fitted = run("fitvariogram", INPUT=str(folder / "one.gpkg"), MODEL=start)["FITTED_MODEL"]
    found, expected = (
        [model.nugget, model.sill, model.structures[1].range, model.structures[1].anisotropy.ratio]
        for model in map(parse_model, (fitted, answers["one"]))
    )
    assert found == pytest.approx(expected, rel=1e-3)


def test_a_table_of_two_variables_in_a_csv_file_gives_the_same_fit(run, folder, answers):
    fitted = run("fitlmc", INPUT=str(folder / "two.csv"), MODEL="1 Nug(0) + 1 Sph(800)")
    for pair in ("copper", "copper"), ("copper", "lead"), ("lead", "lead"):
        found, expected = (
            [structure.partial_sill for structure in parse_models(text).get(*pair).structures]
            for text in (fitted["FITTED_MODEL"], answers["two"])
        )
        assert found == pytest.approx(expected, rel=1e-3)


def test_a_score_table_turns_its_scores_back(run, folder):
    values, scores = np.loadtxt(folder / "scores.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    layer = points(np.zeros((len(scores), 2)), s=scores)
    found = run.table(
        "backtransform", INPUT=layer, FIELD="s", OUTPUT=True, SCORE_TABLE=str(folder / "scores.csv")
    )
    assert found["s_back"] == pytest.approx(values)
    assert set(values) == set(meuse()[1]["elev"])


def test_a_modeler_file_opens_without_its_layer(plugin, qgis_new_project, folder):
    parameters, models = saving.load(folder / "modeler.gst", quiet())
    assert str(models) == "variogram(copper): @0.06 Nug(0) + 0.25 Sph(1100, 40, 0.6);"
    kept = [parameters[key] for key in ("FIELDS", "TRANSFORM", "CUTOFF", "WIDTH")]
    assert kept == [["copper"], 1, 1200, 200]
    assert parameters["INPUT"].crs().authid() == "EPSG:28992"
    assert columns(parameters["INPUT"])["copper"].tolist() == meuse()[1]["copper"].tolist()


def test_a_modeler_file_runs_as_a_command_file(run, folder):
    assert main([str(folder / "modeler.gst"), "-s"]) == 0
    expected = run.table(
        "samplevariogram", INPUT=MEUSE, FIELDS=["copper"], TRANSFORM=1, CUTOFF=1200, WIDTH=200
    )
    found = np.loadtxt(folder / "modeler_copper.est")[:, 4]
    assert found == pytest.approx(expected["gamma"], rel=1e-5)


@releases_with("modeler2.gst")
def test_a_modeler_file_of_format_2_finds_its_layers_beside_it(plugin, qgis_new_project, folder):
    parameters, models = saving.load(folder / "modeler2.gst", quiet())
    assert str(models) == "variogram(copper): @0.05 Nug(0) + 0.1 Exp(300);"
    (covariate,), (barrier,) = parameters["COVARIATES"], parameters["BARRIERS"]
    assert (covariate.name(), Path(covariate.source())) == ("river", folder / "river.tif")
    assert (barrier.name(), barrier.featureCount()) == ("dike", 1)
    assert columns(parameters["INPUT"])["copper"].tolist() == meuse()[1]["copper"].tolist()


@releases_with("modeler2.gst")
def test_a_modeler_file_of_format_2_runs_with_its_covariate(run, folder):
    assert main([str(folder / "modeler2.gst"), "-s"]) == 0
    given = {"FIELDS": ["copper"], "TRANSFORM": 1, "CUTOFF": 1200, "WIDTH": 200}
    covariates = [str(folder / "river.tif")]
    expected = run.table("samplevariogram", INPUT=MEUSE, COVARIATES=covariates, **given)
    gamma = np.loadtxt(folder / "modeler2_copper.est")[:, 4]
    assert gamma == pytest.approx(expected["gamma"], rel=1e-5)


@releases_with("metric.txt")
@pytest.mark.parametrize("family", FAMILIES)
def test_a_model_in_time_gives_the_same_prediction(run, folder, answers, family):
    series = run.table(
        "spacetimekrigingatfeatures",
        INPUT=STATIONS,
        FIELD="temperature",
        TIME_FIELD="date",
        MODEL_FILE=str(folder / f"{family}.txt"),
        LOCATIONS=points([[165_000, 435_000]]),
        TIMES="2024-05-07",
    )
    for name in "pred", "var":
        assert series[name] == pytest.approx([answers["in_time"][family][name]], rel=1e-6)


@releases_with("time.csv")
def test_a_space_time_variogram_table_gives_the_same_fit(run, folder, answers):
    table = str(folder / "time.csv")
    fitted = run(
        "fitspacetime", INPUT=table, FAMILIES=[FAMILIES.index("metric")], OUTPUT_MODEL=True
    )
    assert fitted["WEIGHTED_ERROR"] == pytest.approx(
        answers["in_time"]["metric"]["error"], rel=1e-3
    )
    assert "distances in meters; times in days" in Path(fitted["OUTPUT_MODEL"]).read_text()


def run_model(path, **given):
    from qgis import processing

    model = core.QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path))
    outputs = {p.name(): "TEMPORARY_OUTPUT" for p in model.destinationParameterDefinitions()}
    return processing.run(model, dict(samples=MEUSE, area=MEUSE_AREA, cell=150, **given, **outputs))


def test_the_released_contour_model_runs(plugin, folder):
    results = run_model(folder / "kriged_contours.model3", field="zinc", interval=200)
    assert {200, 400, 600} <= set(columns(results["step4:contours"])["ELEV"])


def test_the_released_cokriging_model_runs(plugin, folder):
    maps = pixels(run_model(folder / "cokriging.model3", field=["lead", "zinc"])["step3:maps"])
    assert np.nanmean(maps, axis=(1, 2)) == pytest.approx([140, 400], rel=0.1)


def test_the_released_risk_model_runs(plugin, folder):
    results = run_model(folder / "exceedance_risk.model3", field="zinc", limit=400)
    assert 0.05 < columns(results["step2:risk"])["p_mean_above_400"][0] < 0.95
