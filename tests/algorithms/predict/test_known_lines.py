"""KNOWN_LINES in the dialogs: where the value comes from, other CRSs, and what is refused."""

from pathlib import Path

import numpy as np
import pytest

from support.lakes import Lake
from support.processing import RD_NEW, columns, points, reproject, shapes

ORIGIN = np.array([155_000, 463_000])
LAKE = Lake(1, 40)
MODEL = "0.01 Nug(0) + 2 Mat(200, kappa=1.5)"
RING = ORIGIN + LAKE.shore
ON_SHORE = (RING[:5] + RING[1:6]) / 2


def listed(vertices):
    return ", ".join(" ".join(map(repr, row)) for row in np.asarray(vertices).tolist())


def polygon(crs=RD_NEW):
    return shapes([f"Polygon (({listed(reproject(RING, RD_NEW, crs))}))"], crs)


def given(**more):
    soundings = points(ORIGIN + LAKE.places, depth=LAKE.soundings)
    places = points(np.vstack([ON_SHORE, ORIGIN + LAKE.points(20)]))
    return {"INPUT": soundings, "FIELD": "depth", "MODEL": MODEL, "LOCATIONS": places, **more}


def test_a_field_a_number_and_z_give_one_map_in_any_crs(run):
    in_z = shapes([f"LineStringZ ({listed(np.column_stack([RING, np.ones(len(RING))]))})"])
    halves = [f"LineString ({listed(half)})" for half in (RING[:31], RING[30:])]
    first = run.table("krigingatfeatures", **given(KNOWN_LINES=polygon(), KNOWN_VALUE=1))
    assert first["pred"][:5] == pytest.approx(1) and first["var"][:5] == pytest.approx(0)
    for lines in (
        {"KNOWN_LINES": in_z},
        {"KNOWN_LINES": shapes(halves, level=["1,0", "1"]), "KNOWN_FIELD": "level"},
        {"KNOWN_LINES": polygon("EPSG:4326"), "KNOWN_VALUE": 1},
    ):
        other = run.table("krigingatfeatures", **given(**lines))
        assert other["pred"] == pytest.approx(first["pred"], abs=0.02)
    assert not run.feedback.warnings


@pytest.mark.slow
def test_the_volume_is_that_of_the_map_and_the_report_tells_of_the_bank(run):
    lake = polygon()
    shared = {"INPUT": given()["INPUT"], "KNOWN_LINES": lake, "KNOWN_VALUE": 0, "BARRIERS": [lake]}
    results = run("totals", FIELD="depth", POLYGONS=lake, REPORT=True, **shared)
    volume = columns(results["OUTPUT"])
    assert (
        volume["mean_lower"][0] < LAKE.depth(LAKE.points(20_000)).mean() < volume["mean_upper"][0]
    )
    assert "over a bank" in Path(results["REPORT"]).read_text(encoding="utf-8")
    places = points(ORIGIN + LAKE.points(3000))
    mapped = run.table("automaticmapatfeatures", FIELDS=["depth"], LOCATIONS=places, **shared)
    assert mapped["pred"].mean() == pytest.approx(volume["mean"][0], rel=0.02)


@pytest.mark.parametrize("method", [0, 3])
def test_cross_validation_uses_the_line_and_scores_only_the_samples(run, method):
    asked = {"INPUT": given()["INPUT"], "FIELDS": ["depth"], "METHOD": method, "REFIT": False}
    plain = run("crossvalidation", **asked)
    lined = run("crossvalidation", KNOWN_LINES=polygon(), KNOWN_VALUE=0, **asked)
    assert lined["RMSE"] < 0.6 * plain["RMSE"]
    assert columns(lined["OUTPUT"])["observed"] == pytest.approx(LAKE.soundings)


def test_lines_without_a_value_are_left_out_and_named(run):
    wkts = [f"LineString ({listed(RING)})", f"LineString ({listed(ORIGIN + [[0, 0], [9, 9]])})"]
    lines = shapes(wkts, level=[0.0, None])
    run.table("krigingatfeatures", **given(KNOWN_LINES=lines, KNOWN_FIELD="level"))
    (warning,) = run.feedback.warnings
    assert "1 feature with no value in the field level, such as feature 2" in warning


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({}, "has no Z to take as the value"),
        ({"KNOWN_VALUE": 0, "KNOWN_FIELD": "level"}, "Clear one"),
        ({"KNOWN_FIELD": "level"}, "all of its lines have no value in the field level"),
        ({"KNOWN_VALUE": 0, "TREND_ONLY": True}, "in their own units"),
        ({"KNOWN_VALUE": 0, "Z_FIELD": "depth", "LOCATIONS_Z_FIELD": "z"}, "are 3-D"),
    ],
)
def test_what_cannot_work_is_refused_with_its_remedy(run, more, message):
    lines = shapes([f"LineString ({listed(RING)})"], level=[float("nan")])
    places = points([ORIGIN], z=[1.0])
    with pytest.raises(Exception, match=message):
        run("krigingatfeatures", **given(KNOWN_LINES=lines, LOCATIONS=places, **more))
