"""Input that would give a plausible wrong number, in every algorithm that could read it."""

import numpy as np
import pytest
from qgis import core
from scipy import stats

from qgstat.algorithms.running.run import Run
from support.data import MEUSE, SPH, field
from support.processing import columns, points

PLACES, VALUES = field(0, 60)


@pytest.mark.parametrize("name", ["indicatorkrigingatfeatures", "indicatorsimulationatfeatures"])
@pytest.mark.parametrize("zero", [0, "0", "0.0"])
def test_a_missing_value_of_zero_is_no_class(run, name, zero):
    soil = [zero, *([1, 2] if zero == 0 else ["1", "2"])] * 20
    given = {"INPUT": points(PLACES, soil=soil), "FIELD": "soil", "MODEL": "0.2 Exp(150)"}
    table = run.table(name, LOCATIONS=points(PLACES), MISSING_VALUE=0, **given)
    assert set(table.get("class", table.get("sim_1"))) == {1, 2}
    assert run.warned("20 features", "missing value")


@pytest.mark.parametrize("name", ["indicatorkriging", "indicatorsimulation"])
def test_a_measured_field_needs_thresholds(run, name):
    run.refused("give .*THRESHOLDS", name, INPUT=MEUSE, FIELD="cadmium", CELL_SIZE=500)


@pytest.mark.parametrize(
    ("text", "doubted"),
    [
        ("1,500", True),
        ("9,5", True),
        ("1,500,2,000", True),
        ("1,500; 2,500", True),
        ("9, 10", False),
        ("9.5,10.5", False),
        ("200,400,800", False),
        ("9,5; 10,5", False),
    ],
)
def test_a_comma_that_may_belong_to_a_number_is_a_warning(run, text, doubted):
    run("variogramtable", MODEL=SPH, DISTANCES=text)
    assert run.warned("is read") == doubted


def test_back_transform_returns_ties_in_their_share(run):
    values = np.maximum(VALUES - np.quantile(VALUES, 0.8), 0)
    made = run("normalscores", INPUT=points(PLACES, v=values), FIELD="v", OUTPUT_TABLE=True)
    assert run.warned("tied")
    scores = stats.norm.ppf((np.arange(600) + 0.5) / 600)
    table = columns(made["OUTPUT_TABLE"])
    released = points(np.zeros((13, 2)), value=table["value"], score=table["score"])
    for source in (made["OUTPUT_TABLE"], released):
        given = {"INPUT": points(np.zeros((600, 2)), s=scores), "FIELD": "s", "OUTPUT": True}
        back = run.table("backtransform", SCORE_TABLE=source, **given)["s_back"]
        assert np.mean(back == 0) == pytest.approx(0.8, abs=0.01)
        assert back.mean() == pytest.approx(values.mean(), rel=0.03)


def test_the_automatic_model_has_the_likelihood_that_fitting_it_again_has(run):
    given = {"INPUT": points(PLACES, v=VALUES), "FIELD": "v"}
    automatic = run("fitreml", **given)
    fixed = " + ".join(f"@{term}" for term in automatic["FITTED_MODEL"].split(" + "))
    again = run("fitreml", MODEL=fixed, **given)
    assert automatic["LOG_LIKELIHOOD"] == pytest.approx(again["LOG_LIKELIHOOD"])


def test_validating_a_constant_mean_does_not_pass_for_a_trend_surface(run):
    given = {"INPUT": points(PLACES, v=VALUES), "FIELDS": ["v"], "METHOD": 2}
    constant = run("crossvalidation", **given)
    assert run.warned("constant mean") and constant["R2"] == pytest.approx(1 - (60 / 59) ** 2)
    run("crossvalidation", TREND_DEGREE=1, **given)
    assert not run.feedback.warnings


def test_inverse_distance_is_validated_on_a_transformed_scale(run):
    given = {"FIELDS": ["v"], "METHOD": 1}
    logs = run.table("crossvalidation", INPUT=points(PLACES, v=np.log(VALUES)), **given)
    found = run.table("crossvalidation", INPUT=points(PLACES, v=VALUES), TRANSFORM=1, **given)
    assert found["pred"] == pytest.approx(np.exp(logs["pred"]))


def test_a_parameter_that_is_not_declared_is_a_mistake_in_the_code(plugin):
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById("qgstat:describe")
    with pytest.raises(LookupError, match="TYPO"):
        Run(algorithm, {}, core.QgsProcessingContext(), None).number("TYPO")
