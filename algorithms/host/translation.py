"""Puts the dialogs and their help into the user's language, with Qt's own translation."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

CONTEXT = "QGstat"
FOLDER = Path(__file__).parents[2] / "i18n"


def tr(text: str) -> str:
    # PyQt takes text beyond ASCII, such as λ, only as bytes.
    return QCoreApplication.translate(CONTEXT, text.encode("utf-8"))


def install() -> QTranslator | None:
    """Load the compiled translation for QGIS's language, such as i18n/de.qm, if there is one."""
    translator = QTranslator()
    if not translator.load(QgsApplication.locale(), str(FOLDER)):
        return None
    QCoreApplication.installTranslator(translator)
    return translator
