import sys
from unittest.mock import MagicMock

from qgstat.startup.plugin import Plugin


def test_a_missing_qt_backend_gets_a_message_in_place_of_the_modeler(qgis_app, monkeypatch):
    monkeypatch.delitem(sys.modules, "qgstat.gui.canvas", raising=False)
    for backend in ("qtagg", "qt5agg"):
        monkeypatch.setitem(sys.modules, f"matplotlib.backends.backend_{backend}", None)
    plugin = Plugin(MagicMock())
    plugin.show_modeler()
    assert plugin.modeler is None
    assert "matplotlib's Qt backend" in plugin.iface.messageBar().pushWarning.call_args[0][1]
