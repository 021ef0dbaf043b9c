"""Runs batches on a Dask cluster. The package ``distributed`` is an optional extra."""

from __future__ import annotations

import ctypes
import platform
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from .errors import InputError, QGstatError
from .libraries import LazyModule

_distributed = LazyModule("distributed")

_CONNECT_SECONDS = 5
_ASK_EVERY_SECONDS = 1.0
_POLL_SECONDS = 0.005
_TRANSFER_SECONDS = 5.0
# Dask restarts a worker that crashed, which takes some seconds.
_RESTART_SECONDS = 15.0
# The numbers of two settings in glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_KEPT_BYTES = 64 * 2**20


def _identity(work: Any) -> Any:
    return work


def _call(work: _Opaque, batch: _Opaque) -> Any:
    _keep_freed_memory()
    return work.value(batch.value)


@cache
def _keep_freed_memory() -> None:
    """Dask has glibc return each freed array to the system, which doubles the time of kriging.

    That also ends glibc's own adjusting of its thresholds, so they are set to where it would end.
    """
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES // 2)
        library.mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)


class Cluster:
    """A connection to the scheduler at `address`. Its workers need this version of qgstat."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._last_asked = time.monotonic()
        self._empty_since: float | None = None
        connect = _distributed.Client
        try:
            self._client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            self.size = sum(self._client.nthreads().values())
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start it, or clear the address "
                "to run on this computer."
            ) from None
        if not self.size:
            self.close()
            raise InputError(f"The Dask scheduler at {address} has no workers. Start some.")

    def close(self) -> None:
        self._client.close()

    def require_workers(self) -> None:
        """Raise if the workers are gone for good, since the scheduler would wait for new ones."""
        now = time.monotonic()
        if now - self._last_asked < _ASK_EVERY_SECONDS:
            return
        self._last_asked = now
        if self._client.nthreads():
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
        elif now - self._empty_since > _RESTART_SECONDS:
            raise QGstatError(
                f"The last worker of the Dask cluster at {self._address} has stopped, and no "
                "output was written. Its log may show why, such as a lack of memory. Start "
                "workers and run again, or clear the address to run on this computer."
            )

    def submitter(self, work: Callable[[Any], Any]) -> Callable[[Any], _Task]:
        """Send `work`, with its samples, once. Each worker fetches it when first it needs it.

        It is a task and not scattered data, so the scheduler can replace a copy that is lost.
        """
        with _reported():
            shared = self._client.submit(_identity, _Opaque(work), key=f"qgstat-{uuid.uuid4().hex}")

        def submit(batch: Any) -> _Task:
            with _reported():
                return _Task(self._client.submit(_call, shared, _Opaque(batch), pure=False), self)

        return submit


class _Opaque:
    """Keeps Dask from searching a value for tasks of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


class _Task:
    def __init__(self, future: Any, cluster: Cluster) -> None:
        self._future = future
        self._cluster = cluster

    def result(self, timeout: float) -> Any:
        """Dask's own timeout would cut off the transfer too, so it waits only for that."""
        deadline = time.monotonic() + timeout
        with _reported():
            while not self._future.done() and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
            if self._future.done():
                # Dask raises the second where the time runs out in the middle of a transfer.
                with suppress(_distributed.TimeoutError, UnboundLocalError):
                    return self._future.result(_TRANSFER_SECONDS)
            self._cluster.require_workers()
        raise futures.TimeoutError


@contextmanager
def _reported() -> Iterator[None]:
    """Turn Dask's own failures into a message."""
    try:
        yield
    except QGstatError:
        raise
    except Exception as error:
        raise QGstatError(
            f"The Dask cluster failed: {error!r}. Check that it is running, and that its "
            "workers have the same versions of qgstat, Python and NumPy."
        ) from error
