"""Runs batches on a Dask cluster. The package ``distributed`` is an optional extra."""

from __future__ import annotations

import asyncio
import ctypes
import platform
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import cache
from typing import Any
from weakref import WeakSet

from .errors import InputError, QGstatError
from .libraries import LazyModule
from .version import edition

_distributed = LazyModule("distributed")

# Round times: how long a wrong address may keep the user waiting, how often the scheduler is asked
# for its workers and a task for its state, and how long a transfer may hold up Cancel.
_CONNECT_SECONDS = 5
_ASK_EVERY_SECONDS = 1.0
_POLL_SECONDS = 0.005
# Dask restarts a worker that crashed, which takes some seconds.
_RESTART_SECONDS = 15.0
# The numbers of two settings in glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
# This is where glibc's own adjusting of the trim threshold ends.
_KEPT_BYTES = 64 * 2**20


def _identity(work: Any) -> Any:
    return work


def _call(work: _Opaque, batch: _Opaque, wanted: str) -> Any:
    # A worker may have joined since the run began.
    if edition() != wanted:
        raise _other_edition("A worker", edition(), wanted)
    _keep_freed_memory()
    return work.value(batch.value)


def _other_edition(worker: str, theirs: str, ours: str) -> InputError:
    return InputError(
        f"{worker} of the Dask cluster has another version of QGstat, {theirs}, and could give "
        f"other results. Install this one, {ours}, there and restart the worker, or clear the "
        "address to run on this computer."
    )


@cache
def _keep_freed_memory() -> None:
    """Keep glibc from returning each freed array to the system.

    Dask asks it to, which doubles the time of kriging. That also ends glibc's own adjusting of its
    thresholds, so they are set to where it would end.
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
        self._transfers: WeakSet[futures.Future[Any]] = WeakSet()
        connect = _distributed.Client
        try:
            self._client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            self.size = sum(self._client.nthreads().values())
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start it, or clear the address "
                "to run on this computer."
            ) from None
        try:
            if not self.size:
                raise InputError(f"The Dask scheduler at {address} has no workers. Start some.")
            self._check_editions()
        except QGstatError:
            self.close()
            raise

    def _check_editions(self) -> None:
        with _reported():
            answers = self._client.run(edition, on_error="return")
        for worker, answer in answers.items():
            # A worker that cannot be reached, say because it has just died, gets no tasks.
            if answer != edition() and not isinstance(answer, OSError):
                theirs = answer if isinstance(answer, str) else f"or none at all ({answer})"
                raise _other_edition(f"The worker {worker}", theirs, edition())

    def close(self) -> None:
        for transfer in self._transfers:
            transfer.cancel()
        self._client.close()

    def fetch(self, future: Any) -> futures.Future[Any]:
        """Start to bring the result of a finished task here, on Dask's own thread."""
        gathering = self._client.gather(future, asynchronous=True)
        transfer = asyncio.run_coroutine_threadsafe(gathering, self._client.loop.asyncio_loop)
        self._transfers.add(transfer)
        return transfer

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
                future = self._client.submit(_call, shared, _Opaque(batch), edition(), pure=False)
            return _Task(future, self)

        return submit


class _Opaque:
    """Keeps Dask from searching a value for tasks of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


class _Task:
    def __init__(self, future: Any, cluster: Cluster) -> None:
        self._future = future
        self._cluster = cluster
        self._transfer: futures.Future[Any] | None = None

    def result(self, timeout: float) -> Any:
        """The transfer goes on after a timeout. Dask's own timeout would cut it off each time."""
        deadline = time.monotonic() + timeout
        with _reported():
            while self._transfer is None and time.monotonic() < deadline:
                if self._future.done():
                    self._transfer = self._cluster.fetch(self._future)
                else:
                    time.sleep(_POLL_SECONDS)
            if self._transfer and futures.wait([self._transfer], timeout).done:
                return self._transfer.result()
            if not self._future.done():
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
