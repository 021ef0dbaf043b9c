"""Makes the threads of QGIS's tasks safe for QGIS itself, and for SciPy and matplotlib."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from qgis.core import QgsCoordinateReferenceSystem
from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread

_local = threading.local()


@contextmanager
def on_any_thread() -> Iterator[None]:
    """Enclose all work that may run on another thread than QGIS's main one.

    QGIS caches each CRS, and erases the definitions that a thread has made when that thread ends,
    as a task's does after 30 idle seconds. A CRS that the main thread has used by then stays in the
    cache, empty, and every later transformation to it does nothing. QGIS makes a CRS for each
    parameter, layer and output that it opens, so ours are not the only ones at risk. But it erases
    only what is in the cache. Emptying that keeps them all whole, and QGIS fills it again.
    """
    if _is_main_thread():
        yield
        return
    _keep_thread_state()
    try:
        yield
    finally:
        QgsCoordinateReferenceSystem.invalidateCache()


def move_to_main_thread(receiver: QObject) -> None:
    """Have an object's slots run on the main thread, whichever thread has just made it."""
    application = QCoreApplication.instance()
    if application is not None:
        receiver.moveToThread(application.thread())


def _is_main_thread() -> bool:
    application = QCoreApplication.instance()
    return application is None or QThread.currentThread() == application.thread()


def _keep_thread_state() -> None:
    """Keep Python's state for this thread beyond the current task.

    QGIS reuses its threads, and Python makes a new state for each task. But pybind11, on which
    both libraries build, remembers the state in which it was first imported, and aborts QGIS when
    a later task on that thread finds it gone. An acquisition that is never released keeps it.
    """
    if not hasattr(_local, "is_kept"):
        _local.is_kept = True
        ctypes.pythonapi.PyGILState_Ensure()
