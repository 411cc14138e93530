"""Limits, read from copies of the files that Linux shows."""

import math
import os
import sys

import psutil
import pytest

from tvcm.runtime import cgroups, limits, parallel


@pytest.fixture
def system(tmp_path, monkeypatch):
    def lay_out(memberships, mounts, files):
        lines = [f"3 2 0:9 {branch} {tmp_path / folder} rw shared:4 - {kind}" for branch, folder, kind in mounts]
        files |= {"cgroup": memberships, "mountinfo": "\n".join(["2 1 8:1 / / rw - ext4 /dev/root rw", *lines])}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    return lay_out


def test_the_tightest_of_nested_limits_counts_and_cached_files_do_not(system):
    files = {
        "tree/batch/memory.max": 9000,
        "tree/batch/memory.current": 7000,
        "tree/batch/memory.stat": "anon 4000\nactive_file 1000\ninactive_file 2000",
        "tree/batch/cpu.max": "250000 100000",
        "tree/batch/job/memory.max": 8000,
        "tree/batch/job/memory.current": 1000,
        "tree/batch/job/memory.stat": "anon 1000",
        "tree/batch/job/cpu.max": "800000 100000",
        "tree/batch/job/step/memory.max": "max",
        "tree/batch/job/step/cpu.max": "max 100000",
        "tree/batch/other/memory.max": 1,
    }
    system("0::/batch/job/step", [("/", "tree", "cgroup2 cgroup2 rw")], files)
    assert (limits.free_memory(), parallel.cores()) == (5000, 3)


def test_version_one_in_a_container_that_is_shown_its_own_branch(system):
    mounts = [("/pod", "memory", "cgroup cgroup rw,memory"), ("/pod", "cpu", "cgroup cgroup rw,cpu,cpuacct")]
    files = {
        "memory/app/memory.limit_in_bytes": 6000,
        "memory/app/memory.usage_in_bytes": 3000,
        "memory/app/memory.stat": "inactive_file 5\ntotal_inactive_file 1000",
        "cpu/cpu.cfs_quota_us": 20000,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/app/cpu.cfs_quota_us": -1,
        "cpu/app/cpu.cfs_period_us": 100000,
    }
    system("4:memory:/pod/app\n2:cpu,cpuacct:/pod/app\n0::/", mounts, files)
    assert (limits.free_memory(), cgroups.cpu_quota(), parallel.cores()) == (4000, 0.2, 1)


def test_where_only_the_limit_is_shown_the_process_counts_itself(system):
    limit = psutil.Process().memory_info().rss // 2
    system("0::/", [("/", "tree", "cgroup2 cgroup2 rw")], {"tree/memory.max": limit})
    assert limits.free_memory() == 0


@pytest.mark.usefixtures("system")
def test_a_system_without_control_groups_has_no_such_limits():
    assert (cgroups.free_memory(), parallel.cores()) == (math.inf, 64)
    assert limits.free_memory() > 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit's limits on memory")
@pytest.mark.parametrize(("kind", "measure"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_limit_from_ulimit_counts(monkeypatch, kind, measure):
    import resource

    cap = getattr(psutil.Process().memory_info(), measure) + 50_000_000
    limited = {getattr(resource, kind): cap}
    monkeypatch.setattr(resource, "getrlimit", lambda asked: (limited.get(asked, resource.RLIM_INFINITY),) * 2)
    assert limits.free_memory() == pytest.approx(50_000_000, rel=0.1)
