"""Starts QGIS Desktop on a virtual screen, and runs the tests of the folder `inside` in it.

QGSTAT_DESKTOP_TESTS holds more arguments for those, such as "-k kriging". With a folder in
QGSTAT_PICTURES, each of them leaves a picture of the main window there.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from qgis.core import Qgis

from support.data import ROOT

_MOST_SECONDS = 900
# Otherwise QGIS fetches its news, and later versions a font.
_OFFLINE = """
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[fonts]
downloadMissingFonts=false
"""


@pytest.mark.slow
def test_every_dialog_model_and_the_tutorial_work_in_qgis_desktop(tmp_path):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins/qgstat").symlink_to(ROOT)
    settings = tmp_path / "profile/profiles/default/QGIS/QGIS3.ini"
    settings.parent.mkdir(parents=True)
    settings.write_text(_OFFLINE)
    environment = {
        **os.environ,
        "HOME": str(tmp_path),
        "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "profile"),
        "QGIS_PLUGINPATH": str(tmp_path / "plugins"),
        "QT_QPA_PLATFORM": "xcb",
        "QGSTAT_INSIDE": str(Path(__file__).with_name("inside")),
        "QGSTAT_PYTHON_PATH": json.dumps(sys.path),
    }
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x900x24 -nolisten tcp"]
    # Debian's qgis is a wrapper around qgis.bin. Another QGIS may come earlier on the PATH.
    program = shutil.which(f"{shutil.which('qgis')}.bin") or shutil.which("qgis")
    script = Path(__file__).with_name("inside") / "start.py"
    log = tmp_path / "log.txt"
    with log.open("w") as output:
        desktop = subprocess.Popen(
            [*screen, program, "--nologo", "--noversioncheck", "--code", str(script)],
            env=environment,
            cwd=tmp_path,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            desktop.wait(_MOST_SECONDS)
        finally:
            if desktop.poll() is None:
                os.killpg(desktop.pid, signal.SIGKILL)
            print(log.read_text(errors="replace"))
    assert desktop.returncode == 0
    assert f"QGIS {Qgis.version()}" in log.read_text(errors="replace")
    assert " passed" in log.read_text(errors="replace")
