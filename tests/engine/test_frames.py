"""Samples from pandas and GeoPandas, and results to those and to xarray."""

import subprocess
import sys

import numpy as np
import pytest

import qgstat.engine as qg
from support.data import MEUSE, ROOT, SPH, Log, log_metal

pandas, geopandas, xarray = map(pytest.importorskip, ("pandas", "geopandas", "xarray"))
GRID = qg.Grid.covering((179000, 330000, 181000, 333000), 500)


@pytest.fixture(scope="module")
def meuse():
    points, zinc = log_metal().coordinates, np.exp(log_metal().values)
    geometry = geopandas.points_from_xy(*points.T)
    columns = {"zinc": zinc, "lead": np.exp(log_metal("lead").values)}
    return geopandas.GeoDataFrame(columns, geometry=geometry, crs=28992)


def test_points_go_from_a_frame_to_a_frame_with_their_crs(meuse):
    fitted = qg.Kriging(SPH, "log").fit(qg.Samples.from_frame(meuse, "zinc"))
    result = fitted.predict([[179500, 331000], [180000, 332000]], quantiles=[0.05, 0.975])
    frame = result.to_frame()
    assert list(frame) == ["x", "y", "pred", "var", "q5", "q97_5", "geometry"]
    assert frame.crs == meuse.crs and frame.geometry.y.tolist() == [331000, 332000]
    assert frame["pred"].tolist() == result.values.tolist()
    assert frame["q97_5"].tolist() == result.quantiles[:, 1].tolist()


def test_a_grid_has_the_coordinates_of_its_cells(meuse):
    samples = [qg.Samples.from_frame(meuse, name) for name in ("zinc", "lead")]
    fitted = qg.Cokriging("Nug + Sph(900)").fit(samples, feedback=Log())
    result = fitted.predict(GRID, threshold=500, quantiles=[0.5, 0.9], feedback=Log())
    there = fitted.predict([[179750, 332250]], quantiles=[0.5, 0.9], feedback=Log())
    dataset, frame = result.to_xarray(), result.to_frame()
    assert dataset["prediction"].dims == ("y", "x", "variable")
    cell = dataset.sel(x=179750, y=332250, variable="lead")
    assert float(cell["quantiles"].sel({"quantile": 0.9})) == pytest.approx(
        there.quantiles[0, 1, 1]
    )
    assert meuse.crs == dataset["spatial_ref"].attrs["crs_wkt"]
    (row,) = frame.query("x == 179750 and y == 332250").itertuples()
    assert (row.lead_pred, row.zinc_q90) == pytest.approx(
        (there.values[0, 1], there.quantiles[0, 0, 1])
    )
    assert row.cov_zinc_lead == pytest.approx(there.covariances[0, 0, 1])


def test_longitude_and_latitude_are_recognized(meuse):
    samples = qg.Samples.from_frame(meuse.to_crs(4326), "zinc")
    expected = qg.Kriging(SPH, "log").fit(qg.Samples.from_frame(meuse, "zinc")).validate().rmse
    assert qg.Kriging(SPH, "log").fit(samples).validate().rmse == pytest.approx(expected, rel=1e-3)


def test_times_realizations_and_rotated_grids_get_their_axes():
    samples = qg.Samples([[0, 0], [90, 10], [0, 0], [90, 10]], [12, 40, 16, 48])
    dates = ["2024-03-01", "2024-03-01", "2024-03-03", "2024-03-03"]
    grid = qg.Grid.covering((0, 0, 100, 80), 20)
    result = qg.SpaceTimeKriging("9 Exp(60) * Exp(5, time)").fit(samples, dates).predict(grid)
    later = result.to_xarray()["prediction"].sel(time="2024-03-03")
    assert np.array_equal(later, result.values[1])
    frame = result.to_frame()
    assert (
        frame[frame["time"] == "2024-03-03"]["pred"].tolist() == result.values[1].ravel().tolist()
    )

    simulation = qg.GaussianSimulation("1 Exp(60)", realizations=3, seed=1).fit(feedback=Log())
    drawn = simulation.predict(qg.Grid((0, 10, 5, 0, 5, -10), 2, 3), feedback=Log())
    assert drawn.to_xarray()["prediction"].dims == ("row", "column", "realization")
    assert drawn.to_frame().loc[4, ["x", "y", "sim_2"]].tolist() == [
        22.5,
        -7.5,
        drawn.values[1, 1, 1],
    ]


def test_a_plain_frame_gives_limits_and_counts_what_it_skips():
    frame = pandas.DataFrame(
        {"X": [0, 1, 2, None, 4], "Y": [0, 1, 0, 1, 0], "as": ["<0,5", "1,25", None, "3", "2"]}
    )
    log = Log()
    samples = qg.Samples.from_frame(frame, "as", feedback=log)
    assert samples.values.tolist() == [0.5, 1.25, 2] and samples.censored.tolist() == [-1, 0, 0]
    assert samples.ids.tolist() == [0, 1, 4]
    assert "1 row without a point; 1 row without a value of as" in log.warnings[-1]


def test_a_frame_that_cannot_be_read_says_why(meuse):
    for frame, field, text in [
        (meuse, "zink", "Did you mean zinc"),
        (meuse.set_geometry(meuse.buffer(1)), "zinc", "no single points"),
        (pandas.DataFrame(meuse[["zinc"]]), "zinc", "no columns x and y"),
        (MEUSE, "zinc", "Give a pandas"),
    ]:
        with pytest.raises(qg.InputError, match=text):
            qg.Samples.from_frame(frame, field)


def test_the_engine_does_not_import_them_by_itself(tmp_path):
    (tmp_path / "qgstat").symlink_to(ROOT)
    code = "import sys, qgstat.engine; print({'pandas', 'xarray', 'pyproj'} & set(sys.modules))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.strip() == "set()"
