"""The algorithms of change, from layers to files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qgis import core

import qgstat.engine as qg
from qgstat.algorithms.layers import styles
from support.processing import (
    Recorder,
    band_names,
    box,
    cell_centers,
    columns,
    pixels,
    points,
    shapes,
)
from support.space_time import MODEL, network

SAMPLES, STEPS = network(0, stations=14, days=24, lasting=2.0)
# From the second year on, the east stands 5 higher.
SAMPLES = replace(
    SAMPLES, values=SAMPLES.values + 5 * (SAMPLES.coordinates[:, 0] > 500) * (STEPS > 11)
)
MONTHS = np.datetime64("2020-01") + STEPS.astype("timedelta64[M]")
DATES = MONTHS.astype("datetime64[D]").astype(str).tolist()


@pytest.fixture
def wells():
    layer = points(SAMPLES.coordinates, head=SAMPLES.values, day=DATES)
    given = {"INPUT": layer, "FIELD": "head", "TIME_FIELD": "day", "TIME_UNIT": 5}
    return {**given, "MODEL": MODEL, "FROM": "2020", "TO": "2021"}


def expected(places, **asked):
    fitted = qg.SpaceTimeKriging(MODEL, time_unit="months").fit(SAMPLES, DATES)
    return fitted.change(places, "2020", "2021", **asked)


def test_the_rasters_hold_the_change_its_limits_and_where_it_is_clear(run, wells):
    outputs = dict.fromkeys(["OUTPUT_CLASS", "OUTPUT_LOWER", "OUTPUT_EXCEEDANCE", "REPORT"], True)
    log = Recorder()
    found = run("change", log, **wells, **outputs, CELL_SIZE=125, CONFIDENCE=90)
    change = expected(cell_centers(found["OUTPUT"]), confidence=0.9, threshold=0)
    arrays = {
        "OUTPUT": change.values,
        "OUTPUT_LOWER": change.lower,
        "OUTPUT_EXCEEDANCE": change.exceedance,
    }
    for name, values in arrays.items():
        assert pixels(found[name]).ravel() == pytest.approx(values, abs=1e-5)
    verdicts = 2 + 1 * (change.lower > 0) - (change.upper < 0)
    assert pixels(found["OUTPUT_CLASS"]).ravel().tolist() == verdicts.tolist()
    assert {2, 3} <= set(verdicts) and not log.warnings
    assert band_names(found["OUTPUT_EXCEEDANCE"]) == ["P(head change > 0)"]
    page = Path(found["REPORT"]).read_text("utf-8")
    assert f"It clearly rose in {np.mean(verdicts == 3):.0%} of the map." in page
    assert "Of the 14 stations that have records at both times" in page


def test_zero_is_in_the_middle_of_the_colors_and_a_veil_covers_what_is_unclear(run, wells):
    found = run("change", **wells, CELL_SIZE=250, OUTPUT_CLASS=True)
    change, clear = (core.QgsRasterLayer(found[name]) for name in ("OUTPUT", "OUTPUT_CLASS"))
    shader = change.renderer().shader()
    stops = [item.value for item in shader.rasterShaderFunction().colorRampItemList()]
    assert (
        stops == [-stop for stop in reversed(stops)] and stops[-1] >= pixels(found["OUTPUT"]).max()
    )
    veil = clear.renderer()
    assert [kind.label for kind in veil.classes()] == ["no clear change"] and veil.opacity() < 1


@pytest.mark.parametrize("levels", [(-1, 1, 2, 3), (-2, -1, 0, 4), (1, 2), (0,)])
def test_the_classes_of_a_change_are_blue_below_zero_and_red_above(levels):
    for kind in styles.classes_between(levels, styles.CHANGES):
        red, blue = int(kind.color[1:3], 16), int(kind.color[5:], 16)
        assert np.sign(red - blue) == (kind.lower >= 0) - (kind.upper <= 0)


def test_levels_give_contours_of_the_change(run, wells):
    found = run("change", **wells, CELL_SIZE=125, LEVELS="1, 3", OUTPUT_CONTOURS=True)
    assert set(columns(found["OUTPUT_CONTOURS"])["level"]) == {1, 3}


def test_features_get_one_row_each_with_limits_a_chance_and_a_verdict(run, wells):
    given = {
        **wells,
        "THRESHOLD": 2.5,
        "LOCATIONS": shapes([box(0, 0, 400, 1000), box(600, 0, 1000, 1000)]),
    }
    found = run.table("changeatfeatures", **given, DISCRETIZATION=6)
    rings = [[(x, 0), (x + 400, 0), (x + 400, 1000), (x, 1000)] for x in (0, 600)]
    change = expected(qg.Areas(rings, discretization=6), confidence=0.95, threshold=2.5)
    for name, values in zip(
        ("pred", "var", "upper", "exceedance"),
        (change.values, change.variances, change.upper, change.exceedance),
    ):
        assert found[name] == pytest.approx(values)
    assert list(found["verdict"]) == ["clearly below 2.5", "clearly above 2.5"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"FROM": "2021", "TO": "2020"}, "swap them"),
        ({"TO": "2020-07 to 2021-06"}, "overlap"),
        ({"TO": "2030"}, "outside the records, which run from 2020-01-01 to 2021-12-01"),
        ({"MODEL": "1 Exp(300)"}, "without a term in time"),
    ],
)
def test_what_gives_no_change_is_refused(run, wells, given, words):
    run.refused(words, "change", **{**wells, **given})


def test_skewed_values_without_a_transform_are_warned_of(run, wells):
    layer, log = points(SAMPLES.coordinates, head=np.exp(SAMPLES.values / 2), day=DATES), Recorder()
    run("change", log, **{**wells, "INPUT": layer, "TO": "2021-03"}, CELL_SIZE=500)
    assert any("head is skewed" in text for text in log.warnings)
