"""Collocated cokriging, and a limit of points for each layer."""

from pathlib import Path

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.methods.collocated_cokriging import CollocatedCokriging
from support.data import MEUSE, MEUSE_AREA, MEUSE_DIST, Log, field, meuse, reference
from support.processing import band_names, cell_centers, load, pixels, points, shapes

MODEL = (
    "variogram(zinc): 0.05 Nug(0) + 0.6 Sph(900); variogram(dist): 0.001 Nug(0) + 0.04 Sph(900); "
    "variogram(zinc, dist): 0.001 Nug(0) - 0.13 Sph(900);"
)
MEANS = {"merged": {"MERGE_MEANS": True}, "known": {"MEAN": "5.9, 0.3"}}


def like_the_demo(case):
    places, columns = meuse()
    table = reference("collocated")
    given = {"INPUT": points(places, zinc=np.log(columns["zinc"])), "FIELDS": ["zinc"]}
    given.update(LOCATIONS=points(np.column_stack([table["x"], table["y"]])), MODEL=MODEL)
    return {**given, **MEANS[case]}, table[f"{case}_pred"], table[f"{case}_var"]


@pytest.mark.parametrize("case", MEANS)
def test_a_secondary_raster_gives_what_r_does(run, case):
    given, values, variances = like_the_demo(case)
    found = run.table("cokrigingatfeatures", SECONDARY_RASTER=MEUSE_DIST, **given)
    assert found["zinc_pred"] == pytest.approx(values, rel=1e-8)
    assert found["zinc_var"] == pytest.approx(variances, rel=1e-8)
    assert run.said("dist stands for the raster meuse_dist")


@pytest.mark.parametrize("layer", [2, 3])
def test_a_layer_with_a_limit_of_one_point_gives_what_r_does(run, layer):
    given, values, variances = like_the_demo("merged")
    cells = pixels(MEUSE_DIST).ravel()
    known = np.isfinite(cells)
    given[f"INPUT_{layer}"] = points(cell_centers(MEUSE_DIST)[known], dist=cells[known])
    given[f"FIELDS_{layer}"] = ["dist"]
    given["MAX_POINTS_2" if layer == 2 else "MAX_POINTS_3"] = 1
    found = run.table("cokrigingatfeatures", MAX_POINTS=0, **given)
    assert found["zinc_pred"] == pytest.approx(values, rel=1e-8)
    assert found["zinc_var"] == pytest.approx(variances, rel=1e-8)
    del given["MERGE_MEANS"]
    run("cokrigingatfeatures", **given)
    assert run.warned("gets the weight 0")


def two_variables(count):
    places, first = field(0, count)
    second = 0.3 * first + 0.2 * field(1, count)[1]
    model = "variogram(a): 0.1 Nug(0) + Exp(100); variogram(b): 0.02 Nug(0) + 0.2 Exp(100); "
    model = model.replace("+ Exp", "+ 1 Exp") + "variogram(a, b): 0.01 Nug(0) + 0.35 Exp(100);"
    return qg.Samples(places, np.exp(first - 5), "a", {"b": second}), model


@pytest.mark.parametrize("shared", [(), ("intercept",)])
@pytest.mark.parametrize("most", [0, 12])
def test_it_equals_cokriging_with_the_target_among_the_samples(shared, most):
    samples, model = two_variables(40)
    target, known = np.array([[420.0, 510.0]]), np.array([5.4])
    rules = qg.Neighborhood(max_points=most)
    method = CollocatedCokriging(
        model, "log", neighborhood=rules, shared_terms=shared, secondary="b"
    )
    found = method.fit(samples, feedback=Log()).predict(target, covariates={"b": known})
    near = np.argsort(np.linalg.norm(samples.coordinates - target, axis=1))[: most or None]
    first = samples.take(near)
    kept = first.take(np.arange(0 if shared else len(first)))
    second = qg.Samples(
        np.vstack([kept.coordinates, target]), np.exp([*kept.covariates["b"], *known]), "b"
    )
    plain = qg.Cokriging(model, "log", shared_terms=shared).fit([first, second], feedback=Log())
    # The back-transform's Lagrange term is exact for a shared mean.
    expected = plain.predict(target).values[0, 0]
    assert found.values[0] == pytest.approx([expected, 5.4], rel=1e-9 if shared else 2e-3)


@pytest.mark.parametrize("shared", [(), ("intercept",)])
def test_validation_predicts_each_sample_as_the_map_would(shared):
    samples, model = two_variables(30)
    method = CollocatedCokriging(
        model, "log", back_transform=False, shared_terms=shared, secondary="b"
    )
    fitted = method.fit(samples, feedback=Log())
    rest = method.fit(samples.take(np.arange(1, 30)), feedback=Log())
    own = {"b": samples.covariates["b"][:1]}
    expected = rest.predict(samples.coordinates[:1], covariates=own, feedback=Log()).values[0, 0]
    for whole_sites in (False, True):
        assert fitted.validate(whole_sites=whole_sites).predicted[0] == pytest.approx(expected)


@pytest.mark.parametrize("shared", [(), ("intercept",)])
def test_many_samples_are_kriged_in_patches_about_as_well(shared):
    samples, model = two_variables(1100)
    targets, known = field(2, 20)[0], {"b": np.linspace(4.5, 5.5, 20)}
    found = []
    for rules in (None, qg.Neighborhood()):
        method = CollocatedCokriging(
            model, "log", None, rules, back_transform=False, shared_terms=shared, secondary="b"
        )
        fitted = method.fit(samples, feedback=Log())
        found.append(fitted.predict(targets, covariates=known, feedback=Log()))
    patches, exact = found
    assert (np.abs(patches.values - exact.values) < 0.3 * exact.standard_errors)[:, 0].all()
    assert patches.variances == pytest.approx(exact.variances, rel=0.05)


def test_with_a_fitted_model_the_raster_lowers_the_error_and_is_not_transformed(run):
    given = {"INPUT": MEUSE, "TRANSFORM": 1, "TEMPLATE": MEUSE_DIST, "OUTPUT_STDERR": True}
    given["BACK_TRANSFORM"] = False
    found = run(
        "cokriging",
        FIELDS=["zinc"],
        MODEL="Nug + Sph(900)",
        SECONDARY_RASTER=MEUSE_DIST,
        REPORT=True,
        **given,
    )
    assert pixels(found["OUTPUT"])[1] == pytest.approx(pixels(MEUSE_DIST), nan_ok=True)
    page = Path(found["REPORT"]).read_text("utf-8")
    assert "collocated cokriging" in page and "Root mean squared error" in page
    alone = run("kriging", FIELD="zinc", MODEL=found["FITTED_MODEL"], **given)
    errors = pixels(found["OUTPUT_STDERR"])[0], pixels(alone["OUTPUT_STDERR"])
    assert np.nanmean(errors[0]) < np.nanmean(errors[1])


def test_what_collocated_cokriging_cannot_do_is_said(run):
    given = {"INPUT": MEUSE, "FIELDS": ["zinc"], "TRANSFORM": 1, "MODEL": MODEL}
    far = run.write_raster(np.ones((2, 2)), (0, 1, 0, 0, 0, -1))
    run.refused("no value at any sample", "cokriging", SECONDARY_RASTER=far, **given)
    given["SECONDARY_RASTER"] = MEUSE_DIST
    run.refused("is for points", "cokrigingatfeatures", LOCATIONS=MEUSE_AREA, **given)
    run("cokriging", CELL_SIZE=200, **given)
    assert run.warned("cells have no value", "covariate is missing")


@pytest.mark.parametrize("case", MEANS)
def test_a_barrier_far_from_the_targets_hardly_changes_collocated_cokriging(run, case):
    given, values, _ = like_the_demo(case)
    fault = shapes(["LineString (178500 333000, 178600 333100)"])
    found = run.table("cokrigingatfeatures", SECONDARY_RASTER=MEUSE_DIST, BARRIERS=[fault], **given)
    assert found["zinc_pred"] == pytest.approx(values, abs=0.03)


def test_the_raster_keeps_its_band_but_gets_no_layer(run, qgis_new_project):
    given = {"INPUT": MEUSE, "FIELDS": ["zinc"], "TRANSFORM": 1, "MODEL": MODEL, "CELL_SIZE": 200}
    layers = load(run, "cokriging", SECONDARY_RASTER=MEUSE_DIST, OUTPUT_STDERR=True, **given)
    assert set(layers) == {"zinc prediction", "zinc standard error"}
    assert band_names(layers["zinc prediction"].source())[1] == "meuse_dist prediction"
