"""QGIS Desktop runs this at its start. It loads the plugin, runs the tests beside it, and quits."""

import json
import os
import shlex
import sys
import traceback

from qgis import core, utils
from qgis.PyQt.QtCore import QTimer


def main():
    status = 1
    try:
        folder = os.environ["QGSTAT_INSIDE"]
        theirs = json.loads(os.environ["QGSTAT_PYTHON_PATH"])
        sys.path[:0] = [folder, *(path for path in theirs if path not in sys.path)]
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        import pytest

        print("QGIS", core.Qgis.version())
        assert utils.loadPlugin("qgstat") and utils.startPlugin("qgstat")
        # From the second start on, the toolbox holds stand-ins. That is what users work with.
        assert utils.unloadPlugin("qgstat")
        assert utils.loadPlugin("qgstat") and utils.startPlugin("qgstat")
        options = ["-q", "--tb=short", "--durations=5", "--import-mode=importlib", "-c", os.devnull]
        options += ["--capture=sys", "-p", "no:cacheprovider", "-W", "ignore::DeprecationWarning"]
        options += ["--rootdir", folder, "--confcutdir", folder, "--basetemp", "scratch"]
        status = pytest.main(
            [*options, *shlex.split(os.getenv("QGSTAT_DESKTOP_TESTS", "")), folder]
        )
    except BaseException:
        traceback.print_exc()
    sys.stdout.flush()
    os._exit(int(status))


QTimer.singleShot(0, main)
