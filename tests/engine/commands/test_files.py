from random import Random

import numpy as np
import pytest
from osgeo import gdal
from scipy.io import netcdf_file

from qgstat.engine import QGstatError
from qgstat.engine.commands.model_files import read_models
from qgstat.engine.files.estimates import parse_estimates
from qgstat.engine.files.grids import open_grid
from qgstat.engine.files.polylines import parse_polylines
from qgstat.engine.files.tables import parse_table
from qgstat.engine.files.text import decode

ROWS = [[1000.5, -2, 0.25], [3, 4.5, np.nan], [5, 6, 7]]
VALUES = np.array([[1, 2, np.nan], [4, 5, 6]])
TRANSFORM = (100, 300, 0, 800, 0, -300)


@pytest.mark.parametrize(
    "text",
    [
        "1000.5 -2 0.25\n3 4.5 NA\n5 6 7",
        "  1000.5,\t-2 .25\n\n3, 4.5  NaN\n# note\n5,6, 7\n\n",
        "x,y,z\n1000.5,-2,0.25\n3,4.5,\n,,\n5,6,7\n",
        'Survey 2020\n"x","y","z 1"\n"1,000.5","-2","0.25"\n"3","4.5","n/a"\n"5","6","7"\n',
        "sep=;\nx;y;z;\n1 000,5;-2;0,25;\n3;4,5;;\n;;;\n5;6;7;\n",
        "x\ty\tz\n1000,5\t-2\t0,25\n3\t4,5\t\n5\t6\t7\n",
        "Title\n3\nx, m\ny\n2020 value\n1000.5 -2 0.25\n3 4.5 NA\n5 6 7\n",
        "\n3,,\nx,,\ny,,\nz,,\n1000.5,-2,0.25\n3,4.5,NA\n5,6,7\n",
    ],
)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_tables_as_people_save_them(text, encoding, end):
    table = parse_table(decode(text.replace("\n", end).encode(encoding)), "t", lambda note: None)
    assert np.array_equal(
        np.transpose([table.numbers(column) for column in (1, 2, 3)]), ROWS, equal_nan=True
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5 2,5 3\n4 5,5 6\n7,5 8 9\n", "ambiguous"),
        ("1 2 3\n4 5\n7 8 9\n7 8 9\n", "line 2, has 2 fields"),
        ("1 2 3\n4 5 6\n7 8 9\nTotal 24\n1 2 3\n", "line 4"),
        ("1 2 3\n4 5 l6\n7 8 9\n", "'l6'.*line 2"),
        ("1 2 3\n4 5 <0.1\n", "detection limit"),
        ("T\n4\nx\ny\nz\nw\n1 2 3\n", "names 4 columns"),
        ("\n\n", "no data"),
    ],
)
def test_tables_that_could_be_misread_are_refused(text, message):
    with pytest.raises(QGstatError, match=message):
        parse_table(text, "t", lambda note: None).numbers(3)


PIECES = [*'0123 \t\n\n,;."-#ex\0', "NA", "1e999", "EXP\nARC\n", "1 2 3 4 5\n"]


@pytest.mark.parametrize(
    "read",
    [
        lambda text: parse_table(text, "t", lambda note: None).numbers(1),
        lambda text: parse_polylines(text, "t"),
        lambda text: parse_estimates(text, "t", ("a", "a")),
    ],
    ids=["table", "polylines", "estimates"],
)
def test_any_text_gives_a_result_or_a_clear_error(read):
    random = Random(0)
    for _ in range(4000):
        # Text from a few kinds of piece gets further into a reader than text from all.
        kinds = random.sample(PIECES, random.randint(1, len(PIECES)))
        text = "".join(random.choices(kinds, k=random.randint(0, 25)))
        try:
            assert read(text) is not None, text
        except QGstatError as error:
            assert str(error), text


def write_grid(folder, kind):
    """A grid named m, as each format's own programs write it."""
    path, filled = folder.path, np.nan_to_num(VALUES, nan=-9999)
    header = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 300\nnodata_value -9999\n"
    idrisi = (
        "data type   : real\nfile type   : {}\ncolumns     : 3\nrows        : 2\nmin. X      : "
        "100\nmax. Y      : 800\nresolution  : 300\nflag value  : -9999\n"
    )
    driver = {"asciigrid": "AAIGrid", "floatgrid": "EHdr"}.get(kind.split()[0], "MEM")
    assert gdal.GetDriverByName(driver)
    if kind == "asciigrid":
        (path / "m").write_text(header + "1 2 -9999\n4 5 6\n")
    elif kind.startswith("floatgrid"):
        (path / "m.hdr").write_text(header + "byteorder msbfirst\n")
        filled.astype(">f4").tofile(path / ("m" if "bare" in kind else "m.flt"))
    elif kind.startswith("idrisi"):
        (path / "m.doc").write_text(idrisi.format(kind[7:]))
        filled.astype("<f4").tofile(path / "m.img", sep="\n" * ("ascii" in kind))
    elif kind == "old gmt":
        with netcdf_file(path / "m", "w") as file:
            file.createDimension("side", 2)
            file.createDimension("xysize", 6)
            for name, pair in {
                "x_range": (250, 850),
                "y_range": (350, 650),
                "spacing": (300, 300),
                "dimension": (3, 2),
            }.items():
                file.createVariable(name, "d", ("side",))[:] = pair
            file.createVariable("z", "f", ("xysize",))[:] = VALUES.ravel()
    else:
        folder.write_map("m.ers" if kind == "ERS" else "m", VALUES, kind, TRANSFORM)


@pytest.mark.parametrize(
    "kind",
    [
        "asciigrid",
        "floatgrid",
        "floatgrid bare",
        "idrisi ascii",
        "idrisi binary",
        "old gmt",
        "PCRaster",
        "ERS",
        "GSAG",
        "netCDF",
        "GTiff",
    ],
)
def test_each_grid_format_serves_as_data_and_mask_and_comes_back(folder, kind):
    write_grid(folder, kind)
    assert (
        folder.run(
            "data(a): 'm'; variogram(a): 1 Err() + 1 Exp(300); mask: 'm'; predictions(a): 'out';"
        )
        == 0
    ), folder.err
    mask, result = open_grid(folder.path / "m"), open_grid(folder.path / "out")
    assert np.array_equal(
        mask.read(), VALUES, equal_nan=True
    ) and mask.grid.transform == pytest.approx(TRANSFORM)
    assert result.driver == mask.driver and result.grid.matches(mask.grid)
    values = result.read()
    assert (
        np.isnan(values).tolist() == np.isnan(VALUES).tolist()
        and 1.5 < values[0, 0] < 3
        and values[0, 0] % 1
    )


def test_idrisi_points(folder):
    (folder.path / "p.dvc").write_text(
        "id type     : real\nfile type   : ascii\nobject type : point\n"
    )
    (folder.path / "p.vec").write_text("7.5 1\n100 200\n2 1\n500 500\n0 0\n")
    assert folder.table("data(a): 'p'; data(): 'sites.dat', x=1, y=2;")[:2, 2].tolist() == [7.5, 2]


def test_masks_on_different_grids_are_refused(folder):
    folder.write_map("other.tif", folder.mask, transform=(60, 125, 0, 1000, 0, -200))
    assert (
        folder.run(
            "data(a): 'a.dat', x=1, y=2, v=3; masks: 'mask.tif', 'other.tif'; predictions(a): 'p';"
        )
        == 4
    )
    assert "different grids" in folder.err


def test_the_actions_on_maps(folder, monkeypatch):
    monkeypatch.chdir(folder.path)
    folder.write_map("b.tif", np.full((5, 8), 7.0))
    for action in (
        "cover c mask.tif b.tif",
        "nominal n mask.tif b.tif",
        "convert -f idrisi mask.tif i",
        "convert mask.tif a.nc",
        "map2png mask.tif",
    ):
        assert folder.command("-e", *action.split()) == 0, folder.err
    assert np.array_equal(open_grid(folder.path / "c").read(), np.nan_to_num(folder.mask, nan=7))
    assert np.array_equal(open_grid(folder.path / "n").read(), folder.mask != 1)
    for name in ("i", "a.nc"):
        assert np.array_equal(open_grid(folder.path / name).read(), folder.mask, equal_nan=True)
    assert np.array_equal(gdal.Open("mask.png").ReadAsArray()[3] == 0, np.isnan(folder.mask))


def test_the_actions_that_print(folder):
    assert folder.command("-e", "covariance", "1 Nug() + 2 Sph(10)", 0, 10, 2) == 0
    assert folder.out.split() == ["0", "3", "5", "0.625", "10", "0"]
    assert folder.command("-e", "statistics", folder.path / "sites.dat") == 0
    assert folder.out.splitlines()[1].split()[:8] == [
        "100",
        "300",
        "500",
        "700",
        "900",
        "500",
        "400",
        "3",
    ]
    assert folder.command("-e", "semivariogram", "-c", 400, "-w", 200, folder.path / "a.dat") == 0
    wanted = folder.out
    assert (
        folder.run(
            "data(value): 'a.dat', x=1, y=2, v=3; method: semivariogram; set cutoff=400; set "
            "width=200;"
        )
        == 0
    )
    assert folder.out == wanted and len(np.loadtxt(wanted.splitlines())) == 2
    assert folder.command("-e") == 0 and "map2png" in folder.out


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "# QGstat model, format 1\n# For log(zinc); distances in meters.\n0.05 Nug(0) + @0.59 "
            "Sph(897, 30, 0.5)\n",
            "0.05 Nug(0) + @0.59 Sph(897, 30, 0.5)",
        ),
        ("1 0 900 0.1 0 0.5\n", "0.1 Nug(0) + 0.5 Sph(900)"),
        (
            "1 5 9 1 2 3\n2 0 7 0 0 1\n",
            'variogram("1"): 1 Nug(0) + 2 Sph(5) + 3 Sph(9);\nvariogram("2"): 0 Nug(0) + 1 Sph(7);',
        ),
        (
            "data(z): 'absent', x=1, v=2;\nvariogram(z): 'z.est', 2 Exp(3);\nset fit=2;",
            "variogram(z): 2 Exp(3);",
        ),
    ],
)
def test_model_files_of_each_kind(tmp_path, text, expected):
    (tmp_path / "model").write_text(text.replace("\n", "\r\n"), "utf-16")
    assert str(read_models(tmp_path / "model")) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# QGstat model, format 2\n1 Nug(0)", "newer"),
        ("1 -5 9 0 0 1", "Inverse distance with power 2"),
    ],
)
def test_model_files_that_are_no_models(tmp_path, text, message):
    (tmp_path / "model").write_text(text)
    with pytest.raises(QGstatError, match=message):
        read_models(tmp_path / "model")


@pytest.mark.parametrize(("last", "first"), [("102,2", 181072), ("102.2", 181.072)])
def test_a_decimal_comma_elsewhere_makes_points_thousands_separators(last, first):
    table = parse_table(f"181.072;5;{last}\n181.025;6;7\n", "t", lambda note: None)
    assert (table.numbers(1)[0], table.numbers(3)[0]) == (first, 102.2)
