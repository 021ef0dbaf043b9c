"""ISOTROPIC takes the ellipse out of every automatic model."""

import inspect
from dataclasses import fields

import numpy as np
import pytest
from qgis import core

import qgstat.engine as qg
from qgstat.engine.fitting import automatic
from qgstat.engine.variogram.notation import parse_models
from support.data import Log, field, grid_points
from support.processing import box, points, shapes

PLACES = grid_points(*[np.arange(7) * 140.0 + 70] * 2)
NOISE = field(0, len(PLACES), reach=1e-3)[1] / 20
# Stripes from south to north.
VALUES = 5 + np.sin(PLACES[:, 0] / 110) + NOISE
SAMPLES = qg.Samples(PLACES, VALUES, "v")
HALVES = [box(0, 0, 1000, 1000), box(1000, 0, 2000, 1000)]
NAMES = [
    "automaticmap",
    "kriging",
    "cokriging",
    "indicatorkriging",
    "gaussiansimulation",
    "indicatorsimulation",
    "arealkriging",
    "fitreml",
    "fitvariogram",
    "crossvalidation",
    "comparemethods",
    "suggestsamples",
    "krigingweights",
    "totals",
]


def settings(run, name):
    layer = points(PLACES, v=VALUES, w=VALUES + NOISE[::-1] * 4)
    one, several = {"INPUT": layer, "FIELD": "v"}, {"INPUT": layer, "FIELDS": ["v"]}
    if name == "fitvariogram":
        lags = run("samplevariogram", **several, DIRECTIONS="0, 45, 90, 135", CUTOFF=650)
        return {"INPUT": lags["OUTPUT"], "MODEL_TYPES": [0]}
    if name == "arealkriging":
        plots = shapes([box(x - 70, y - 70, x + 70, y + 70) for x, y in PLACES], v=VALUES)
        return {"INPUT": plots, "FIELD": "v", "SAMPLE_DISCRETIZATION": 2, "CELL_SIZE": 250}
    return {
        "kriging": {**one, "CELL_SIZE": 250},
        "automaticmap": {**several, "CELL_SIZE": 250},
        "cokriging": {"INPUT": layer, "FIELDS": ["v", "w"], "CELL_SIZE": 250},
        "indicatorkriging": {**one, "THRESHOLDS": "5.5", "CELL_SIZE": 250},
        "gaussiansimulation": {**several, "CELL_SIZE": 250, "REALIZATIONS": 1},
        "indicatorsimulation": {**one, "THRESHOLDS": "5.5", "CELL_SIZE": 250, "REALIZATIONS": 1},
        "totals": {**one, "POLYGONS": shapes([box(100, 100, 400, 400)])},
        "fitreml": one,
        "crossvalidation": {**several, "FOLDS": 3},
        "comparemethods": {**one, "METHODS": [5], "FOLDS": 3},
        "suggestsamples": {**one, "COUNT": 1, "CANDIDATES": points(PLACES + 50)},
        "krigingweights": {**one, "LOCATION": "300,300"},
    }[name]


@pytest.fixture
def ellipses(monkeypatch):
    """A list that gets an entry whenever a likelihood is fitted with an ellipse."""
    fitted, fit = [], automatic._Search.fit

    def recorded(search, shapes, starts):
        found = fit(search, shapes, starts)
        fitted.extend([found] * found.form.is_directed)
        return found

    monkeypatch.setattr(automatic._Search, "fit", recorded)
    return fitted


def has_ellipse(text):
    return any(model.anisotropy for model in parse_models(text).models.values())


def test_the_sweep_covers_every_algorithm_that_has_it(run):
    provider = core.QgsApplication.processingRegistry().providerById("qgstat")
    offering = {a.name() for a in provider.algorithms() if a.parameterDefinition("ISOTROPIC")}
    assert {name.replace("atfeatures", "") for name in offering} == set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_no_algorithm_fits_an_ellipse_when_told_not_to(run, ellipses, name):
    given = settings(run, name)
    text = run(name, **given, ISOTROPIC=True).get("FITTED_MODEL")
    assert not ellipses and not (text and has_ellipse(text)) and not run.warned("ISOTROPIC")
    text = run(name, **given).get("FITTED_MODEL")
    assert has_ellipse(text) if text else ellipses


def test_it_holds_in_strata_and_in_their_refits(run, ellipses):
    layer = points(np.vstack([PLACES, np.add(PLACES, [1000, 0])]), v=np.tile(VALUES, 2))
    given = {"STRATA": shapes(HALVES, side=["west", "east"]), "STRATA_FIELD": "side", "FOLDS": 3}
    text = run("crossvalidation", INPUT=layer, FIELDS=["v"], ISOTROPIC=True, **given)
    assert "variogram(east)" in text["FITTED_MODEL"] and not ellipses


def test_the_settings_that_repeat_a_compared_method_have_it(run):
    given = {**settings(run, "comparemethods"), "METHODS": [2, 5]}
    table = run.table("comparemethods", **given, ISOTROPIC=True)
    has_it = dict(zip(table["algorithm"], ("ISOTROPIC" in str(text) for text in table["settings"])))
    assert has_it == {"qgstat:kriging": True, "qgstat:inversedistance": False}


def test_a_given_ellipse_stays_with_a_warning(run):
    given = {**settings(run, "kriging"), "MODEL": "1 Exp(300, 0, 0.5)"}
    assert has_ellipse(run("kriging", **given, ISOTROPIC=True)["FITTED_MODEL"])
    assert run.warned("ISOTROPIC", "keeps its ellipse")


def test_python_takes_it_as_a_keyword(ellipses):
    told = {"isotropic": True, "feedback": Log()}
    qg.krige(SAMPLES, PLACES[:1], **told)
    qg.cross_validate(SAMPLES, folds=3, **told)
    qg.suggest_samples(SAMPLES, PLACES + 50, 1, **told)
    qg.rank_stations(SAMPLES, PLACES + 50, 1, **told)
    qg.compare_methods(SAMPLES, [qg.Kriging(), qg.InverseDistance()], folds=3, **told)
    qg.KrigingRegressor(**told).fit(PLACES, VALUES)
    helped = qg.Samples(PLACES, VALUES, "v", {"w": VALUES + NOISE[::-1] * 4})
    qg.CollocatedCokriging(secondary="w", isotropic=True).fit(helped, feedback=Log())
    assert not ellipses
    lags = [qg.sample_variogram(SAMPLES, direction=qg.Direction(a, 22.5)) for a in (0, 45, 90)]
    assert not qg.fit_variogram(lags, **told).model.anisotropy


def test_the_arguments_of_each_kind_of_cokriging_keep_their_places():
    first = [setting.name for setting in fields(qg.Kriging)][:11]
    names = list(inspect.signature(qg.CollocatedCokriging).parameters)
    assert names[:15] == [*first, "shared_terms", "allow_invalid", "secondary", "isotropic"]
    assert list(inspect.signature(qg.Cokriging).parameters)[:13] == names[:13]
