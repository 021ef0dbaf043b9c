import os
import stat
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from osgeo import gdal

from qgstat.engine.files.staging import Staging
from qgstat.engine.runtime.errors import InputError, WriteError
from qgstat.engine.runtime.job import Job
from support.disk import files_limited_to, snapshot


def test_checking_a_destination_creates_nothing(tmp_path):
    (tmp_path / "earlier.tif").write_text("earlier")
    Staging().check_destination(tmp_path / "new/folder/map.tif")
    Staging().check_destination(tmp_path / "earlier.tif")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    "name", ["file/map.tif", "file/deeper/map.tif", "folder", pytest.param("n" * 300, id="long")]
)
def test_a_path_that_cannot_be_a_file_is_refused(tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    with pytest.raises(WriteError, match="Cannot write"):
        Staging().check_destination(tmp_path / name)


def test_a_folder_that_denies_writing_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def deny(path, *more):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "mkdir", deny)
    with pytest.raises(WriteError, match=r"map\.tif: Access is denied"):
        Staging().path(tmp_path / "map.tif")
    assert len(tries) == 1


def test_the_hidden_folder_is_no_more_private_than_any_other(tmp_path):
    (tmp_path / "other").mkdir()
    with Staging() as staging:
        hidden = staging.path(tmp_path / "map.tif").parent
        assert hidden.stat().st_mode == (tmp_path / "other").stat().st_mode


def test_a_read_only_file_is_refused(tmp_path, monkeypatch):
    (tmp_path / "map.tif").touch(stat.S_IREAD)
    # The superuser may write anything, so the file's mode answers instead.
    monkeypatch.setattr(os, "access", lambda path, _: os.stat(path).st_mode & stat.S_IWRITE)
    with pytest.raises(WriteError, match="read-only"):
        Staging().check_destination(tmp_path / "map.tif")


@pytest.mark.skipif(sys.platform != "win32", reason="Only Windows locks an open file.")
@pytest.mark.parametrize("name", ["wells.shp", "wells.dbf"])
def test_a_file_that_is_open_is_refused_until_it_is_closed(tmp_path, name):
    (tmp_path / name).write_text("earlier")
    with open(tmp_path / name), pytest.raises(WriteError, match=f"{name}.*remove its layer"):
        Staging().check_destination(tmp_path / "wells.shp")
    with Staging() as staging:
        staging.path(tmp_path / "wells.shp").with_name(name).write_text("new")
    assert (tmp_path / name).read_text() == "new"


@pytest.fixture
def in_memory():
    """Put two earlier files in GDAL's memory, and return a function that lists their folder."""
    for name in "map.asc", "map.asc.aux.xml":
        gdal.FileFromMemBuffer(f"/vsimem/staged/{name}", b"earlier")
    yield lambda: {
        name: gdal.VSIStatL(f"/vsimem/staged/{name}").size
        for name in gdal.ReadDir("/vsimem/staged")
    }
    gdal.RmdirRecursive("/vsimem/staged")


def test_an_output_goes_to_gdals_memory_with_its_companions(in_memory):
    with Staging() as staging:
        path = staging.path("/vsimem/staged/map.asc")
        path.write_text("new")
        path.with_suffix(".prj").write_text("RD")
    assert in_memory() == {"map.asc": 3, "map.prj": 2}
    assert not path.parent.exists()
    assert not Path("/vsimem/staged").exists()


def test_a_failure_leaves_gdals_memory_as_it_was(in_memory):
    with pytest.raises(ZeroDivisionError), Staging() as staging:
        staging.path("/vsimem/staged/map.asc").write_text("new")
        raise ZeroDivisionError
    assert in_memory() == {"map.asc": 7, "map.asc.aux.xml": 7}


def test_an_input_in_gdals_memory_is_not_overwritten():
    with pytest.raises(InputError, match="also an input"):
        Staging(["/vsimem/map.tif"]).path("/vsimem/map.tif")


def test_an_archive_is_refused_and_becomes_no_folder():
    with pytest.raises(WriteError, match="cannot go to /vsizip/"):
        Staging().path("/vsizip/maps.zip/map.tif")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pipes among its files.")
def test_a_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(WriteError, match="a device or a pipe"):
        Staging().path(tmp_path / "pipe")


def test_a_companion_that_was_cut_short_in_silence_replaces_nothing(tmp_path):
    (tmp_path / "map.asc").write_text("earlier")
    with files_limited_to(100), pytest.raises(WriteError, match=r"map\.asc"), Staging() as staging:
        path = staging.path(tmp_path / "map.asc")
        path.write_text("new")
        with suppress(OSError):
            path.with_suffix(".prj").write_bytes(bytes(101))
    assert snapshot(tmp_path) == {"map.asc": b"earlier"}


def test_two_runs_do_not_mix_the_parts_of_a_shapefile(tmp_path, monkeypatch):
    def write(text):
        with Staging() as staging:
            path = staging.path(tmp_path / "wells.shp")
            for extension in ".shp", ".dbf":
                path.with_suffix(extension).write_text(text)

    second, is_held_up = threading.Thread(target=write, args=["second"]), threading.Event()

    def replace(source, target, real=os.replace):
        if Path(target).name == "wells.shp" and source != target and not second.ident:
            second.start()
            while second.is_alive() and not is_held_up.wait(0.01):
                pass
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(Job, "check", lambda _: is_held_up.set())
    write("first")
    second.join()
    assert snapshot(tmp_path) == {"wells.shp": b"second", "wells.dbf": b"second"}
