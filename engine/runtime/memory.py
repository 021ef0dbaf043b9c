"""How much more memory this process can get, so that a job is refused before it fills it."""

from __future__ import annotations

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from .errors import LimitError

# Asking the system costs more than a job of this size does.
_NEGLIGIBLE_BYTES = 50_000_000
# For versions 2 and 1 of Linux's control groups: where they are mounted, the files of the limit
# and of the use, and the entry of memory.stat for the cache that the system would give back.
_CONTROL_GROUPS = {
    "": ("sys/fs/cgroup", "memory.max", "memory.current", "{}_file"),
    "memory": (
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_{}_file",
    ),
}


def require(size: float, what: str, remedy: str) -> None:
    """Raise `LimitError` unless `size` more bytes fit. `what` is the subject of its sentence."""
    if size < _NEGLIGIBLE_BYTES:
        return
    free = available()
    if size > free:
        raise LimitError(
            f"{what} needs about {_amount(size)} of memory, and {_amount(free)} is available. "
            f"{remedy}"
        )


def available() -> float:
    """Return the bytes that this process can still get, with swap, or infinity if unknown."""
    if sys.platform == "win32":
        return _on_windows()
    if sys.platform == "linux":
        return max(on_linux(Path("/")), 0)
    # macOS compresses and swaps on demand, so what is free at the moment says little.
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (ValueError, OSError):
        return math.inf


def on_linux(root: Path) -> float:
    """Return the least that the machine, the process's limits and its control groups leave."""
    machine = _read(root / "proc/meminfo")
    free = _entry(machine, "MemAvailable:", math.inf) + _entry(machine, "SwapFree:", 0)
    return min([1024 * free, *_under_process_limits(root), *_in_control_groups(root)])


def _under_process_limits(root: Path) -> Iterator[float]:
    """Yield what ``ulimit -v`` and ``ulimit -d`` leave."""
    limits = _read(root / "proc/self/limits")
    status = _read(root / "proc/self/status")
    for limit, use in ("Max address space", "VmSize:"), ("Max data size", "VmData:"):
        yield _entry(limits, limit, math.inf) - 1024 * _entry(status, use, 0)


def _in_control_groups(root: Path) -> Iterator[float]:
    """Yield what a container or a batch job leaves. Any group above ours may set a limit."""
    for controllers, group in re.findall(r"\d+:(.*?):/(.*)", _read(root / "proc/self/cgroup")):
        for controller in _CONTROL_GROUPS.keys() & controllers.split(","):
            mount, limit_file, use_file, cache_entry = _CONTROL_GROUPS[controller]
            for ancestor in (Path(group), *Path(group).parents):
                folder = root / mount / ancestor
                limit = _entry(_read(folder / limit_file), "", math.inf)
                used = _entry(_read(folder / use_file), "", 0)
                statistics = _read(folder / "memory.stat")
                for kind in "active", "inactive":
                    used -= _entry(statistics, cache_entry.format(kind), 0)
                yield limit - used


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _entry(text: str, label: str, otherwise: float) -> float:
    """Return the number after `label` at the start of a line, and `otherwise` for a word."""
    match = re.search(rf"^{label}[ \t]*(\d+)", text, re.MULTILINE)
    return int(match[1]) if match else otherwise


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("free_physical", ctypes.c_uint64),
        ("total_with_page_file", ctypes.c_uint64),
        ("free_with_page_file", ctypes.c_uint64),
        ("total_addresses", ctypes.c_uint64),
        ("free_addresses", ctypes.c_uint64),
        ("reserved", ctypes.c_uint64),
    )


def _on_windows() -> float:
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    kernel = ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]
    if not kernel.GlobalMemoryStatusEx(ctypes.byref(status)):
        return math.inf
    return min(max(status.free_physical, status.free_with_page_file), status.free_addresses)


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
