"""A container's limits, read from files laid out as Linux has them."""

import os

import psutil
import pytest

from backtest.study.checks.machine import available_cores, memory_limit

MB = 2**20
VERSION_2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
VERSION_1 = (
    "31 30 0:27 {top} /sys/fs/cgroup/cpu,cpuacct ro master:9 - cgroup cgroup rw,cpu,cpuacct\n"
    "32 30 0:28 {top} /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n"
    "33 30 0:29 / /sys/fs/cgroup/unified ro - cgroup2 cgroup2 rw\n"
)
IN_VERSION_1 = "5:cpuset:/other\n4:cpu,cpuacct:/jobs/a b\n3:memory:/jobs/a b\n0::/\n"


@pytest.fixture
def limits(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    def read(groups, mounts, files):
        named = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
        for name, text in (named | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return memory_limit(tmp_path), available_cores(tmp_path)

    return read


def test_version_2_in_a_container(limits):
    assert limits("0::/", VERSION_2, {"memory.max": 200 * MB, "cpu.max": "250000 100000"}) == (200 * MB, 3)


def test_the_tightest_group_above_binds_and_a_neighbour_does_not(limits):
    files = {"jobs/memory.max": 100 * MB, "jobs/mine/memory.max": 300 * MB, "jobs/theirs/memory.max": MB}
    files |= {"jobs/cpu.max": "max 100000", "jobs/mine/cpu.max": "50000 100000"}
    assert limits("0::/jobs/mine", VERSION_2, files) == (100 * MB, 1)


@pytest.mark.parametrize(("top", "below"), [("/", "/jobs/a b"), (r"/jobs/a\040b", ""), ("/jobs", "/a b")])
def test_version_1_wherever_its_tree_is_mounted_from(limits, top, below):
    files = {
        f"memory{below}/memory.limit_in_bytes": 200 * MB,
        f"cpu,cpuacct{below}/cpu.cfs_quota_us": 400_000,
        f"cpu,cpuacct{below}/cpu.cfs_period_us": 100_000,
    }
    assert limits(IN_VERSION_1, VERSION_1.format(top=top), files) == (200 * MB, 4)


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        ("", "", {}),
        ("nonsense", "nonsense", {"memory.max": MB}),
        ("0::/", VERSION_2, {"memory.max": "max", "cpu.max": "max 100000"}),
        ("0::/", VERSION_2, {"memory.max": "", "cpu.max": "100000 0"}),
        (
            IN_VERSION_1,
            VERSION_1.format(top="/"),
            {
                "memory/memory.limit_in_bytes": 9223372036854771712,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100_000,
            },
        ),
    ],
)
def test_without_a_limit_the_whole_machine_may_be_used(limits, groups, mounts, files):
    assert limits(groups, mounts, files) == (psutil.virtual_memory().total, 64)
