"""The pairwise relative variogram and lagged scatter plots."""

from pathlib import Path

import numpy as np
import pytest

import qgstat.engine as qg
from support.data import MEUSE, field, meuse, reference
from support.processing import cell_centers, points, shapes


def test_the_pairwise_relative_variogram_equals_that_of_r(run):
    expected = reference("relative")
    table = run("samplevariogram", INPUT=MEUSE, FIELDS=["zinc"], ESTIMATOR=3, REPORT=True)["OUTPUT"]
    assert [one["pairs"] for one in table.getFeatures()] == expected["np"].tolist()
    assert [one["gamma"] for one in table.getFeatures()] == pytest.approx(expected["gamma"], 1e-9)
    places, columns = meuse()
    found = qg.sample_variogram(qg.Samples(places, columns["zinc"]), estimator=3)
    assert found.gamma == pytest.approx(expected["gamma"], rel=1e-9)
    run("fitvariogram", INPUT=table, MODEL="Nug + Sph")
    assert run.warned("pairwise relative", "have no unit")


def test_two_zeros_do_not_differ_and_negative_values_or_a_trend_are_refused(run):
    given = {"FIELDS": ["z"], "ESTIMATOR": 3, "BOUNDS": "1.5"}
    line = [[0, 0], [1, 0], [2, 0]]
    found = run.table("samplevariogram", INPUT=points(line, z=[0, 0, 5]), **given)
    assert found["gamma"] == pytest.approx([(0 + 4) / 4])
    run.refused("1 negative value", "samplevariogram", INPUT=points(line, z=[-1, 0, 5]), **given)
    given = {"INPUT": MEUSE, "ESTIMATOR": 3}
    run.refused("no trend can", "samplevariogram", FIELDS=["zinc"], TREND_DEGREE=1, **given)
    found = run.table("samplevariogram", FIELDS=["zinc", "lead"], **given)
    assert (found["variable1"] == found["variable2"]).all() and run.warned("no cross variograms")


def test_rasters_and_maps_take_the_pairwise_relative_estimator(run):
    values = np.random.default_rng(0).lognormal(size=(6, 7))
    raster = run.write_raster(values, (0, 10, 0, 60, 0, -10))
    layer, given = points(cell_centers(raster), z=values.ravel()), {"ESTIMATOR": 3, "CUTOFF": 25}
    expected = run.table("samplevariogram", INPUT=layer, FIELDS=["z"], **given)["gamma"]
    assert run.table("rastervariogram", INPUT=raster, **given)["gamma"] == pytest.approx(expected)
    gamma = run.raster("variogrammap", INPUT=layer, FIELD="z", WIDTH=10, **given)[0]
    middle = len(gamma) // 2
    ratios = 2 * np.diff(values) / (values[:, 1:] + values[:, :-1])
    assert gamma[middle, middle + 1] == pytest.approx(np.mean(ratios**2) / 2)


@pytest.mark.parametrize("mirror", [False, True])
def test_lagged_correlations_equal_those_of_r(run, mirror):
    expected = reference("lagged")
    given = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1, "BOUNDS": "80, 120, 250, 500, 1000"}
    found = run.table("laggedscatter", MIRROR=mirror, OUTPUT=True, **given)
    assert found["pairs"].tolist() == expected["pairs"].tolist()
    assert found["correlation"] == pytest.approx(expected["mirrored" if mirror else "r"], 1e-9)


def test_lagged_pairs_follow_a_direction_and_leave_out_those_at_one_place(run):
    places, values = field(0, 300)
    places[1] = places[0]
    given = {"INPUT": points(places, z=1e9 + values), "FIELD": "z", "BOUNDS": "400", "OUTPUT": True}
    found = run.table("laggedscatter", DIRECTIONS="90", TOLERANCE=45, **given)
    later, earlier = np.tril_indices(300, -1)
    east, north = np.abs(places[later] - places[earlier]).T
    kept = (east > north) & (np.hypot(east, north) <= 400)
    assert found["pairs"].tolist() == [kept.sum()]
    expected = np.corrcoef(values[later[kept]], values[earlier[kept]])[0, 1]
    assert found["correlation"] == pytest.approx([expected], abs=1e-6)
    assert not run.warned("count together")
    run("laggedscatter", DIRECTIONS="0, 90", **given)
    assert run.warned("count together")


def test_lagged_scatter_draws_its_plots_or_says_why_not(run):
    page = Path(run("laggedscatter", INPUT=MEUSE, FIELD="zinc", REPORT=True)["REPORT"])
    assert "<img" in page.read_text("utf-8") and not run.warned("could not be drawn")
    run.refused("No pairs", "laggedscatter", INPUT=MEUSE, FIELD="zinc", CUTOFF=1)
    run.refused("constant", "laggedscatter", INPUT=points(field(0, 5)[0], z=[1] * 5), FIELD="z")


def test_no_lagged_pair_crosses_a_wall(run):
    places, values = field(0, 60)
    wall = shapes(["LineString (500 -3000, 500 4000)"])
    given = {"INPUT": points(places, z=values), "FIELD": "z", "BOUNDS": "2000", "OUTPUT": True}
    west = int((places[:, 0] < 500).sum())
    expected = (west * (west - 1) + (60 - west) * (59 - west)) / 2
    assert run.table("laggedscatter", BARRIERS=[wall], **given)["pairs"].tolist() == [expected]
