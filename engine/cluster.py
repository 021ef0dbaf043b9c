"""Runs batches on a Dask cluster. The package ``distributed`` is an optional extra."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from concurrent import futures
from typing import Any

from .errors import InputError, QGstatError
from .libraries import LazyModule

_distributed = LazyModule("distributed")

_CONNECT_SECONDS = 5


def _identity(work: Any) -> Any:
    return work


def _call(work: _Opaque, batch: _Opaque) -> Any:
    return work.value(batch.value)


class Cluster:
    """A connection to the scheduler at `address`. Its workers need this version of qgstat."""

    def __init__(self, address: str) -> None:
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

    def submitter(self, work: Callable[[Any], Any]) -> Callable[[Any], _Task]:
        """Send `work`, with its samples, once. Each worker fetches it when first it needs it.

        It is a task and not scattered data, so the scheduler can replace a copy that is lost.
        """
        shared = self._client.submit(_identity, _Opaque(work), key=f"qgstat-{uuid.uuid4().hex}")
        return lambda batch: _Task(self._client.submit(_call, shared, _Opaque(batch), pure=False))


class _Opaque:
    """Keeps Dask from searching a value for tasks of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


class _Task:
    def __init__(self, future: Any) -> None:
        self._future = future

    def result(self, timeout: float) -> Any:
        try:
            return self._future.result(timeout)
        except QGstatError:
            raise
        except _distributed.TimeoutError:
            raise futures.TimeoutError from None
        except Exception as error:
            raise QGstatError(
                f"The Dask cluster failed: {error!r}. Check that it is running, and that its "
                "workers have the same versions of qgstat, Python and NumPy."
            ) from error
