"""How much memory this process has used, and how much more its node can give."""

import math
import os
import re
import resource
import sys
from pathlib import Path

# By cgroup version: where its tree is mounted, and the file that holds a group's limit.
CGROUPS = {"": ("/sys/fs/cgroup", "memory.max"), "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")}


def _read(path: str | Path) -> str:
    try:
        return Path(path).read_text()
    except OSError:
        return ""


def _entry(path: str, name: str) -> int | None:
    match = re.search(rf"^{name}:\s*(\d+) kB", _read(path), re.MULTILINE)
    return 1024 * int(match[1]) if match else None


def peak_bytes() -> int:
    # getrusage would count the peak of the process that this one was forked from.
    unit = 1 if sys.platform == "darwin" else 1024
    return _entry("/proc/self/status", "VmHWM") or unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _cgroup_limit() -> float:
    """Schedulers and containers limit a job through its control group, or one above it."""
    limits = []
    for line in _read("/proc/self/cgroup").splitlines():
        _, controller, group = line.split(":", 2)
        if controller in CGROUPS:
            mount, file = CGROUPS[controller]
            limits += [_read(f"{mount}{level}/{file}").strip() for level in (group, *Path(group).parents)]
    return min((int(limit) for limit in limits if limit.isdecimal()), default=math.inf)


def available_bytes(ranks_on_node: int) -> float:
    """One rank's share of what is free."""
    node = _entry("/proc/meminfo", "MemAvailable") or os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    share = min(node, _cgroup_limit()) / ranks_on_node
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        share = min(share, address_space - (_entry("/proc/self/status", "VmSize") or 0))
    return share
