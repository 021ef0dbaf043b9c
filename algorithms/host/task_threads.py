"""Makes the threads of QGIS's tasks safe for SciPy and matplotlib."""

from __future__ import annotations

import ctypes
import threading

_local = threading.local()


def keep_thread_state() -> None:
    """Keep Python's state for this thread beyond the current task. Call it first in every task.

    QGIS reuses its threads, and Python makes a new state for each task. But pybind11, on which
    both libraries build, remembers the state in which it was first imported, and aborts QGIS when
    a later task on that thread finds it gone. An acquisition that is never released keeps it.
    """
    if threading.current_thread() is threading.main_thread() or hasattr(_local, "is_kept"):
        return
    _local.is_kept = True
    ctypes.pythonapi.PyGILState_Ensure()
