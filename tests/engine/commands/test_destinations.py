import pytest

from qgstat.engine.kriging.solver import Solver
from support.disk import files_limited_to, snapshot

DATA = "data(a): 'a.dat', x=1, y=2, v=3, sk_mean=10, max=9; variogram(a): 1 Exp(300);"


@pytest.mark.parametrize(
    "commands",
    [
        "data(): 'sites.dat', x=1, y=2; set output='a.dat/out';",
        "set xvalid=1; set output='a.dat/out';",
        "mask: 'mask.tif'; predictions(a): 'a.dat/out';",
        "mask: 'mask.tif'; method: gs; set nsim=2; predictions(a): 'a.dat/out';",
        "data(): 'sites.dat', x=1, y=2; method: gs; set output='a.dat/out';",
    ],
)
def test_an_output_that_cannot_be_written_is_found_before_the_work(folder, monkeypatch, commands):
    for work in "krige", "project", "weights":
        monkeypatch.setattr(Solver, work, lambda *_: pytest.fail("The work began."))
    assert folder.run(DATA + commands) == 6
    assert "Cannot write" in folder.err


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["run.cmd"], "table"),
        (["run.cmd", "-l", "log"], "log"),
        (["-e", "convert", "-f", "arcgrid", "mask.tif", "copy"], "copy"),
        (["-e", "convert", "-f", "idrisi", "mask.tif", "copy"], "copy.doc"),
        (["-e", "map2png", "mask.tif", "mask.png"], "mask.png"),
    ],
)
def test_a_disk_that_fills_in_the_last_byte_leaves_the_earlier_file(
    folder, monkeypatch, arguments, name
):
    monkeypatch.chdir(folder.path)
    commands = DATA + "data(): 'sites.dat', x=1, y=2; set output='table';"
    (folder.path / "run.cmd").write_text(commands)
    assert folder.command(*arguments) == 0, folder.err
    earlier = snapshot(folder.path)
    with files_limited_to(len(earlier[name]) - 1):
        code = folder.command(*arguments)
    assert code == 6
    assert snapshot(folder.path) == earlier
