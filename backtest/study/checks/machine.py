"""The memory and the cores that this process may use. In a container, that is less than the machine has.

Linux sets such limits on control groups. A process belongs to one, and is bound by it and by every group above it.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_ROOT = Path("/")


def memory_limit(root: Path = _ROOT) -> float:
    """Return the most memory that this process may use, in bytes. `root` is the folder that holds `proc` and `sys`."""
    limits = [float(psutil.virtual_memory().total)]
    for group in _control_groups("memory", root):
        limits += _numbers(group / "memory.max")  # version 2
        limits += _numbers(group / "memory.limit_in_bytes")  # version 1
    return min(limits)


def available_cores(root: Path = _ROOT) -> int:
    """Return how many cores this process can keep busy. A part of a core counts as one."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _control_groups("cpu", root):
        version_2 = _numbers(group / "cpu.max")
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for setting in (version_2, version_1):
            if len(setting) == 2:
                quota, period = setting
                limits.append(math.ceil(quota / period))
    return min(limits)


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""


def _numbers(file: Path) -> list[int]:
    """Return the positive numbers in a file. That leaves out "max" and "-1", which both mean that there is no limit."""
    return [int(word) for word in _text(file).split() if word.isdecimal() and int(word) > 0]


def _control_groups(controller: str, root: Path) -> Iterator[Path]:
    """Yield the folder of each group that may limit this process's "memory" or "cpu"."""
    # Lines such as "4:cpu,cpuacct:/docker/1f3a" in version 1, and "0::/user.slice" in version 2.
    for controllers, name in re.findall(r"^\d+:([^:\n]*):(.*)$", _text(root / "proc/self/cgroup"), re.MULTILINE):
        if controllers and controller not in controllers.split(","):
            continue
        for top, folder in _mounts(controller if controllers else None, root):
            yield folder
            group = PurePosixPath(name)
            if group.is_relative_to(top) and ".." not in group.parts:
                for part in group.relative_to(top).parts:
                    folder /= part
                    yield folder


def _mounts(controller: str | None, root: Path) -> Iterator[tuple[str, Path]]:
    """Yield the top group and the folder of each mount of a version 1 controller or, for None, of version 2."""
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .*- (cgroup2?) \S* (\S+)$"
    for top, folder, kind, options in re.findall(pattern, _text(root / "proc/self/mountinfo"), re.MULTILINE):
        wanted = kind == "cgroup2" if controller is None else controller in options.split(",")
        if wanted:
            yield _unescaped(top), root / _unescaped(folder).lstrip("/")


def _unescaped(name: str) -> str:
    """The list of mounts writes a space or a backslash as a backslash and three octal digits."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), name)
