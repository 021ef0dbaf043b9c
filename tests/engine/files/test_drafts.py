import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import pytest

import qgstat
from qgstat.engine.files.staging import Staging

WRITE_AND_WAIT = """
import importlib.util, sys
spec = importlib.util.spec_from_file_location("qgstat", sys.argv[1])
sys.modules["qgstat"] = importlib.util.module_from_spec(spec)
from qgstat.engine.files.staging import Staging
with Staging() as staging:
    staging.path(sys.argv[2]).write_text("theirs")
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def other_run(tmp_path):
    """A process that has written a draft of theirs.txt, and ends when its input does."""
    command = [sys.executable, "-c", WRITE_AND_WAIT, qgstat.__file__, str(tmp_path / "theirs.txt")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        assert list(tmp_path.glob(".qgstat-*/theirs.txt"))
        yield process


def write_ours(folder):
    """Returns the names in the folder afterward."""
    with Staging() as staging:
        staging.path(folder / "ours.txt").write_text("ours")
    return {path.name for path in folder.iterdir()}


def age(folder, days):
    for path in folder.rglob("*"):
        os.utime(path, (time.time() - days * 86_400,) * 2)


def test_the_next_run_removes_the_drafts_of_a_killed_one(tmp_path, other_run):
    other_run.kill()
    other_run.wait()
    assert write_ours(tmp_path) == {"ours.txt"}


def test_the_drafts_of_a_live_run_stay_however_old(tmp_path, other_run):
    age(tmp_path, 30)
    write_ours(tmp_path)
    other_run.stdin.close()
    assert other_run.wait() == 0
    assert (tmp_path / "theirs.txt").read_text() == "theirs"


def test_the_drafts_of_a_run_in_this_process_stay(tmp_path):
    with Staging() as staging:
        staging.path(tmp_path / "first.txt").write_text("first")
        age(tmp_path, 30)
        write_ours(tmp_path)
    assert (tmp_path / "first.txt").read_text() == "first"


@pytest.mark.parametrize("computer", [None, f"not {platform.node()}"])
def test_drafts_whose_run_cannot_be_seen_stay_for_a_day(tmp_path, computer):
    """The first release locked nothing, and the lock of another computer may not reach this one."""
    draft = tmp_path / ".qgstat-0123456789ab"
    draft.mkdir()
    (draft / "map.tif").touch()
    if computer:
        (draft / "lock").write_text(computer)
    age(tmp_path, 2)
    (draft / "map.tif").touch()
    assert draft.name in write_ours(tmp_path)
    age(tmp_path, 2)
    assert draft.name not in write_ours(tmp_path)


def test_other_hidden_folders_stay(tmp_path):
    (tmp_path / ".qgstat-notes").mkdir()
    age(tmp_path, 30)
    assert ".qgstat-notes" in write_ours(tmp_path)


def test_an_earlier_file_keeps_its_name_until_it_is_replaced(tmp_path, monkeypatch):
    """So a run that is killed between two steps leaves one file or the other."""
    (tmp_path / "ours.txt").write_text("earlier")
    contents = []

    def replace(source, target, real=os.replace):
        real(source, target)
        contents.append(Path(tmp_path / "ours.txt").read_text())

    monkeypatch.setattr(os, "replace", replace)
    write_ours(tmp_path)
    assert (contents[0], contents[-1]) == ("earlier", "ours")
