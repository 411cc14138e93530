"""Linux's limits on this process: those of its control group and of each group above it, in version 1 or 2."""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

PROCESS = Path("/proc/self")

# For each version: the limit, the use, and the prefix of the statistics that count the groups below too.
_MEMORY_FILES = (("memory.max", "memory.current", ""), ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"))
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def free_memory() -> float:
    """Bytes left under the tightest limit. Infinite if there is none."""
    free = math.inf
    for group in _groups(PROCESS, "memory"):
        for limit, use, prefix in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):  # "max" stands for no limit
                free = min(free, int((group / limit).read_text()) - _memory_in_use(group, use, prefix))
    return free


def cpu_quota() -> float:
    """Cores' worth of time that the tightest quota allows. Infinite if there is none."""
    return _cpu_quota(PROCESS)


def _memory_in_use(group: Path, use: str, prefix: str) -> int:
    """Without cached files, which the kernel gives up on demand."""
    try:
        statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        cached = sum(int(statistics.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
        return int((group / use).read_text()) - cached
    except (OSError, ValueError):  # some sandboxes show only the limit
        return psutil.Process().memory_info().rss


@functools.cache
def _cpu_quota(process: Path) -> float:
    cores = math.inf
    for group in _groups(process, "cpu"):
        for names in _QUOTA_FILES:
            with contextlib.suppress(OSError, ValueError):  # "max" and -1 stand for no quota
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                if quota > 0:
                    cores = min(cores, quota / period)
    return cores


@functools.cache
def _groups(process: Path, controller: str) -> tuple[Path, ...]:
    try:
        return tuple(_find_groups(process, controller))
    except (OSError, ValueError):  # not Linux, or no /proc
        return ()


def _find_groups(process: Path, controller: str) -> Iterator[Path]:
    memberships = (line.split(":", 2) for line in (process / "cgroup").read_text().splitlines())
    # Version 2 has one tree for all controllers, and lists it under an empty name.
    own = {name: PurePosixPath(path) for _, names, path in memberships for name in names.split(",")}
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = line.partition(" - ")
        if system.startswith("cgroup2 "):
            group = own.get("")
        elif system.startswith("cgroup ") and controller in system.split()[-1].split(","):
            group = own.get(controller)
        else:
            continue
        # A container is often shown only its own branch of the tree.
        branch, folder = mount.split()[3:5]
        below = group.relative_to(branch) if group and group.is_relative_to(branch) else PurePosixPath()
        yield from (Path(folder, level) for level in (below, *below.parents))
