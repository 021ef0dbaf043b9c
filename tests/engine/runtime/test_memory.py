import math
import sys

import pytest

from qgstat.engine.runtime import memory
from qgstat.engine.runtime.errors import LimitError

GB = 1024**3
MACHINE = {
    "proc/meminfo": "MemTotal: 33554432 kB\nMemAvailable:   8388608 kB\nSwapFree:  2097152 kB\n",
    "proc/self/status": "VmSize:\t 2097152 kB\nVmData:\t 1048576 kB\n",
    "proc/self/limits": "Max data size   unlimited   unlimited   bytes\n",
}
CASES = {
    "the machine and its swap": ({}, 10),
    "ulimit -v": ({"proc/self/limits": f"Max address space  {6 * GB}  unlimited  bytes\n"}, 4),
    "ulimit -d": ({"proc/self/limits": f"Max data size  {6 * GB}  unlimited  bytes\n"}, 5),
    "a parent group, less the cache": (
        {
            "proc/self/cgroup": "0::/jobs/ours\n",
            "sys/fs/cgroup/jobs/ours/memory.max": "max\n",
            "sys/fs/cgroup/jobs/memory.max": f"{6 * GB}\n",
            "sys/fs/cgroup/jobs/memory.current": f"{5 * GB}\n",
            "sys/fs/cgroup/jobs/memory.stat": f"anon 7\ninactive_file {GB}\nactive_file {GB}\n",
        },
        3,
    ),
    "a container that sees its group of version 1 as the root": (
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/docker/a\n4:memory:/docker/a\n0::/\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{3 * GB}\n",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": f"{2 * GB}\n",
            "sys/fs/cgroup/memory/memory.stat": f"inactive_file 1\ntotal_inactive_file {GB}\n",
        },
        2,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_linux_leaves_the_least_of_its_limits(tmp_path, case):
    files, expected = CASES[case]
    for name, text in {**MACHINE, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.on_linux(tmp_path) == expected * GB


def test_a_system_that_says_nothing_refuses_nothing(tmp_path):
    assert memory.on_linux(tmp_path) == math.inf


def test_macos_has_its_installed_memory(monkeypatch):
    pages = {"SC_PHYS_PAGES": 2**19, "SC_PAGE_SIZE": 2**14}
    with monkeypatch.context() as patch:
        patch.setattr(memory.os, "sysconf", pages.get, raising=False)
        patch.setattr(sys, "platform", "darwin")
        found = memory.available()
    assert found == 8 * GB


def test_this_machine_has_room_for_a_small_job_and_not_for_a_huge_one():
    memory.require(1e8, "This", "")
    with pytest.raises(LimitError, match=r"^A map needs about 900,000\.0 GB .* available\. Clip"):
        memory.require(9e14, "A map", "Clip it.")


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces this limit.")
def test_a_real_limit_on_the_address_space_is_seen():
    import resource

    with open("/proc/self/statm") as file:
        used = int(file.read().split()[0]) * resource.getpagesize()
    former = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (used + GB // 2, former[1]))
    try:
        found = memory.available()
    finally:
        resource.setrlimit(resource.RLIMIT_AS, former)
    assert found == pytest.approx(GB / 2, rel=0.05)
