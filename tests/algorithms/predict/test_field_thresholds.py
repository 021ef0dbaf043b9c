"""Each field of the automatic map can have a threshold of its own."""

from pathlib import Path

import numpy as np
import pytest

import qgstat.engine as qg
from support.data import field
from support.processing import band_names, points

PLACES, VALUES = field(3, 30)
LEAD, ZINC = 40 + PLACES[:, 0] / 40 + VALUES, 500 - PLACES[:, 1] / 5 + 9 * VALUES
SITES = [[200, 300], [700, 600], [500, 900]]


def survey(**more):
    return {
        "INPUT": points(PLACES, Lead=LEAD, zinc=ZINC, **more),
        "FIELDS": [*more, "Lead", "zinc"],
    }


def chances(values, threshold):
    fitted = qg.AutomaticMap().fit(qg.Samples(PLACES, values))
    return fitted.predict(SITES, threshold=threshold).exceedance


def test_each_field_is_held_against_its_own_threshold_or_else_the_common_one(run):
    given = {**survey(flat=np.ones(30)), "LOCATIONS": points(SITES), "THRESHOLD": 375}
    table = run.table("automaticmapatfeatures", FIELD_THRESHOLDS=["lead", "52", "", ""], **given)
    assert table["Lead_exceedance"] == pytest.approx(chances(LEAD, 52), abs=1e-6)
    assert table["zinc_exceedance"] == pytest.approx(chances(ZINC, 375), abs=1e-6)


@pytest.mark.slow
def test_a_field_without_a_threshold_gets_no_band_and_the_report_shows_the_others(run):
    given = {"CELL_SIZE": 100, "OUTPUT_EXCEEDANCE": True, "REPORT": True}
    result = run("automaticmap", FIELD_THRESHOLDS="zinc,400", **survey(), **given)
    assert band_names(result["OUTPUT_EXCEEDANCE"]) == ["P(zinc > 400)"]
    of_lead, of_zinc = Path(result["REPORT"]).read_text("utf-8").split("Map of zinc")
    assert "more likely exceeded" in of_zinc and "more likely exceeded" not in of_lead
    assert "FIELD_THRESHOLDS=zinc,400" in of_zinc


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (["copper", 3], "not among"),
        ([400, "zinc"], "not among"),
        (["zinc", 1, "ZINC", 2], "two rows"),
        (["zinc", "high"], "not a number"),
        (["zinc", float("nan")], "not a number"),
        (["zinc", "0,5"], "one number"),
        (["zinc"], "one number"),
    ],
)
def test_a_bad_table_is_refused_before_the_run(run, table, reason):
    run.refused(reason, "automaticmap", FIELD_THRESHOLDS=table, OUTPUT_EXCEEDANCE=True, **survey())
    assert not run.feedback.steps


def test_a_list_of_thresholds_must_suit_the_variables():
    fitted = qg.Kriging("1 Exp(100)").fit(qg.Samples(PLACES, VALUES))
    with pytest.raises(qg.InputError, match="one for each variable"):
        fitted.predict(SITES, threshold=[1, 2])
    simulation = qg.GaussianSimulation("1 Exp(100)").fit(qg.Samples(PLACES, VALUES))
    with pytest.raises(qg.InputError, match="no list"):
        simulation.predict(SITES, threshold=[1])
