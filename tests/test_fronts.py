"""The toolbox, command files, the modeler and Python are fronts on one pipeline."""

import numpy as np
import pytest
from qgis import core

import qgstat.engine as qg
from qgstat.algorithms.sources.crs import Frame
from qgstat.engine.commands.cli import main
from qgstat.engine.variogram.notation import parse_models
from qgstat.gui import analysis
from support.data import ROOT, Log, field, quiet
from support.imports import imports, sources
from support.processing import points

MODEL = "0.1 Nug(0) + 0.8 Exp(150)"
FRONTS = ("algorithms", "gui", "startup", "engine/commands")
# What only the pipeline may call. A front that needs one of these is about to copy the pipeline.
BEHIND_THE_PIPELINE = tuple(
    f"engine.{package}."
    for package in ("areal", "prediction", "kriging", "simulation", "search", "pipeline")
)
# Settings, input and results, which compute no prediction.
FOR_THE_FRONTS = {
    "engine.pipeline": {"variography"},
    "engine.pipeline.change": {"FittedChange", "StationChanges"},
    "engine.pipeline.fitted": {"Fitted", "as_probabilities"},
    "engine.pipeline.fitted_in_time": {"change_of"},
    "engine.pipeline.map_validation": {"validate_like_the_map"},
    "engine.pipeline.realizations": {"FittedSimulation", "Realization", "Realizations"},
    "engine.pipeline.results": {"Prediction"},
    "engine.pipeline.strata": {"SAMPLE_SETS", "all_models"},
    "engine.pipeline.variography": {
        "Residuals",
        "Variography",
        "fit_by_likelihood",
        "overview_variograms",
    },
    "engine.prediction.stratum": {"Stratum"},
    "engine.search.defaults": {"GLOBAL_UP_TO", "LOCAL_POINTS"},
    "engine.simulation.ensemble": {"GLOBAL_UP_TO", "LOCAL_POINTS", "check_size", "peak_bytes"},
    "engine.simulation.spectral": {"ensemble"},
    "engine.simulation.summary": {"Curves", "Questions", "Zones", "layer_thicknesses"},
}


def test_the_fronts_import_only_settings_and_results_from_the_pipeline():
    found = [(path, *pair) for path in sources(*FRONTS) for pair in imports(path)]
    assert any(module == "engine.methods.kriging" for _, module, _ in found)
    assert [
        f"{path.relative_to(ROOT)}: {module}.{name}"
        for path, module, name in found
        if f"{module}.{name}".startswith(BEHIND_THE_PIPELINE)
        and name not in FOR_THE_FRONTS.get(module, ())
    ] == []


def test_the_engine_imports_no_front_and_the_modeler_no_run():
    from_outside = ("qgis", "PyQt", "processing", "algorithms", "gui", "startup")
    assert not [p for p in sources("engine") for m, _ in imports(p) if m.startswith(from_outside)]
    assert not [p for p in sources("gui") for m, _ in imports(p) if m == "algorithms.run"]


def test_one_problem_gets_one_answer_from_all_four_fronts(run, tmp_path):
    """Lognormal values with a linear trend, and two samples at one place."""
    places, scores = field(0, 50)
    places[1], values = places[0], np.exp(scores - 8)
    layer, sites = points(places, v=values), np.array([[100, 200], [640, 510.0]])

    method = qg.Kriging(MODEL, "log", qg.Trend(degree=1), back_transform=False)
    fitted = method.fit(qg.Samples(places, values, "v"), feedback=Log())
    expected, validation = fitted.predict(sites), fitted.validate()
    assert len(validation.ids) == 49 and np.isfinite([*expected.values, validation.msdr]).all()

    given = {"INPUT": layer, "MODEL": MODEL, "TRANSFORM": 1, "TREND_DEGREE": 1}
    given["BACK_TRANSFORM"] = False
    toolbox = run.table("krigingatfeatures", FIELD="v", LOCATIONS=points(sites), **given)
    assert toolbox["pred"] == pytest.approx(expected.values, rel=1e-12)
    assert toolbox["var"] == pytest.approx(expected.variances, rel=1e-12)
    residuals = run.table("crossvalidation", FIELDS=["v"], **given)
    assert residuals["zscore"] == pytest.approx(validation.zscores, rel=1e-12)

    def command_file(ending):
        (tmp_path / "a.cmd").write_text(
            f"data(v): 'a.dat', x=1, y=2, v=3, log, d=1; variogram(v): {MODEL}; "
            f"set output='a.out'; set format='%.17g'; {ending}"
        )
        assert main(["-s", str(tmp_path / "a.cmd")]) == 0
        rows = [line.split() for line in (tmp_path / "a.out").read_text().splitlines()]
        return np.array([row[-2:] for row in rows if len(row) > 3 and row[0][0].isdigit()], float).T

    np.savetxt(tmp_path / "a.dat", np.column_stack([places, values]))
    np.savetxt(tmp_path / "sites.dat", sites)
    assert command_file("data(): 'sites.dat', x=1, y=2;") == pytest.approx(
        np.array([expected.values, expected.variances]), rel=1e-12
    )
    assert command_file("set xvalid=1;")[0] == pytest.approx(validation.predicted, rel=1e-12)

    frame = Frame(layer.crs(), core.QgsProject.instance().transformContext())
    form = {"TRANSFORM": 1, "TREND_DEGREE": 1, "ESTIMATOR": 0, "DIRECTIONS": ""}
    form.update(CUTOFF=None, WIDTH=None)
    analyzed = analysis.analyze(analysis.read(layer, ["v"], frame, quiet()), form, quiet())
    modeler = analysis.validate(analyzed, parse_models(MODEL).select(["v"]), quiet())
    assert modeler.zscores == pytest.approx(validation.zscores, rel=1e-12)
