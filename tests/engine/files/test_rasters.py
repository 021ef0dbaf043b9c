"""A raster that is finished reads back whole, and in its place."""

import numpy as np
import pytest
from osgeo import gdal, osr

from qgstat.engine.files import rasters
from qgstat.engine.files.grids import IDRISI, GridFormat, open_grid
from qgstat.engine.files.rasters import RasterFormat, RasterWriter
from qgstat.engine.files.staging import Staging
from qgstat.engine.geometry.grid import Grid
from qgstat.engine.runtime.errors import InputError, WriteError
from support.data import quiet
from support.disk import files_limited_to, points_of_failure, snapshot

# GDAL itself drops a dataset that it has failed to write.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")

EXTENSIONS = ["tif", "asc", "gpkg", "sdat", "nc", "img", "grd", "flt", "map", "rst"]
PLAIN = Grid((178_500, 100, 0, 333_000, 0, -100), 128, 128)
ODD = {
    "rotated": Grid((178_500, 100, 50, 333_000, 50, -100), 30, 20),
    "slightly rotated": Grid((178_500, 100, 0.1, 333_000, 0.1, -100), 3, 2000),
    "oblong": Grid((178_500, 150, 0, 333_600, 0, -100), 30, 20),
    "south up": Grid((178_500, 100, 0, 330_000, 0, 100), 30, 20),
    "east first": Grid((178_500, -100, 0, 333_000, 0, -100), 30, 20),
    "one row": Grid((178_500, 100, 0, 333_000, 0, -100), 1, 20),
}


@pytest.fixture(autouse=True, params=["exceptions", "no exceptions"])
def gdal_mode(request):
    """QGIS 3.44 turns GDAL's exceptions on, and QGIS 3.22 leaves them off."""
    if not gdal.GetDriverByName("netCDF"):
        pytest.skip("This GDAL has few drivers.")
    modes, earlier = [gdal.DontUseExceptions, gdal.UseExceptions], gdal.GetUseExceptions()
    modes[request.param == "exceptions"]()
    yield
    modes[earlier]()


def values_on(grid):
    values = np.random.default_rng(0).normal(size=(1, grid.rows * grid.columns))
    values[0, 3] = np.nan
    return values


def form(code=28992, **settings):
    system = osr.SpatialReference()
    system.ImportFromEPSG(code)
    return RasterFormat(system.ExportToWkt(), **settings)


def write(path, grid, **settings):
    with (
        Staging() as staging,
        RasterWriter(staging.path(path), grid, ["zinc"], form(**settings)) as writer,
    ):
        writer.write(grid.whole, values_on(grid))
        writer.finish(quiet())


def assert_in_place(path, grid):
    stored = open_grid(path).sample(grid.centers(grid.whole))
    assert stored == pytest.approx(values_on(grid)[0], rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_disk_that_fills_at_any_point_leaves_the_earlier_raster(tmp_path, extension):
    path = tmp_path / f"été.{extension}"
    write(path, PLAIN)
    earlier = snapshot(tmp_path)
    for size in points_of_failure(tmp_path):
        with pytest.raises(WriteError, match="Cannot write"), files_limited_to(size):
            write(path, PLAIN)
        assert snapshot(tmp_path) == earlier
    assert_in_place(path, PLAIN)


@pytest.mark.parametrize(("name", "step"), [("map.tif", 1), ("map.flt", 1), ("map.flt", 2)])
def test_a_hole_from_a_disk_that_was_full_for_a_moment_is_found(tmp_path, monkeypatch, name, step):
    """The first step closes the GeoTIFF, and the second its copy."""
    folders = []

    def lose_a_write(folder):
        folders.append(folder)
        if len(folders) == step:
            with next(folder.glob("*.tif" if step == 1 else name)).open("r+b") as file:
                file.seek(30_000)
                file.write(bytes(512))

    monkeypatch.setattr(rasters, "require_stored", lose_a_write)
    with pytest.raises(WriteError, match="reads back with other values"):
        write(tmp_path / name, PLAIN)
    assert not snapshot(tmp_path)


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("kind", ODD)
def test_an_odd_grid_is_kept_in_place_or_refused_at_the_start(tmp_path, kind, extension):
    path, grid = tmp_path / f"map.{extension}", ODD[kind]
    try:
        with (
            Staging() as staging,
            RasterWriter(staging.scratch(path) / path.name, grid, ["z"], form()),
        ):
            pass
    except InputError as error:
        refusal = str(error)
    else:
        write(path, grid)
        assert_in_place(path, grid)
        return
    assert "Use a GeoTIFF" in refusal
    assert extension != "tif"
    assert (kind, extension) not in [("oblong", "nc"), ("oblong", "gpkg"), ("one row", "asc")]


def test_a_misplaced_copy_is_refused_even_if_the_trial_passed(tmp_path, monkeypatch):
    monkeypatch.setattr(rasters, "require_fitting_format", lambda *_: None)
    with pytest.raises(InputError, match="cannot hold a rotated grid"):
        write(tmp_path / "map.asc", ODD["rotated"])


@pytest.mark.parametrize("kind", ["rotated", "south up", "east first"])
def test_an_old_idrisi_image_holds_only_a_north_up_grid(tmp_path, kind):
    with pytest.raises(InputError, match="Use a GeoTIFF"), Staging() as staging:
        GridFormat(ODD[kind], IDRISI).open(tmp_path / "map", "zinc", staging)


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("nodata", [0, -9999.9, -3.4e38])
def test_small_cells_beyond_180_degrees_pass_the_check(tmp_path, extension, nodata):
    grid = Grid((181.1234567, 1 / 36_000, 0, -16.7654321, 0, -1 / 36_000), 9, 12)
    write(tmp_path / f"map.{extension}", grid, code=4326, nodata=nodata, double=True)
    stored = open_grid(tmp_path / f"map.{extension}").read().ravel()
    assert stored == pytest.approx(values_on(grid)[0], rel=1e-6, nan_ok=True)
