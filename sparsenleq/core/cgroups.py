"""The limits that Linux's control groups put on this process, in either of their versions.

A batch system or a container may set a limit on any group from the process's own up to the root.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ROOT = Path("/")


def memory() -> float:
    """The bytes that can still be had. Cached files do not count as used, since they give way."""
    room = [math.inf]
    for group in _groups("memory"):
        for limit, used in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):
            with suppress(OSError, ValueError):  # the other version, or "max" for no limit
                room.append(float((group / limit).read_text()) - _statistic(group, used))
    return min(room)


def processors() -> float:
    """How many processors' worth of time the process may take."""
    shares = [math.inf]
    for group in _groups("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                words = " ".join((group / name).read_text() for name in files).split()
                quota, period = map(float, words)
                if quota > 0:  # version 1 writes -1 for no limit
                    shares.append(quota / period)
    return min(shares)


def _statistic(group: Path, name: str) -> float:
    with suppress(OSError, ValueError):
        words = (group / "memory.stat").read_text().split()
        return float(words[words.index(name) + 1])
    return 0.0


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's group and of all its parents that are mounted."""
    with suppress(OSError, ValueError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            if controllers and controller not in controllers.split(","):
                continue
            for top, mount in _mounts(controller if controllers else None):
                # A container is shown only a part of the tree, which starts at top.
                path = PurePosixPath(own)
                below = path.relative_to(top).parts if path.is_relative_to(top) else ()
                yield from (mount.joinpath(*below[:depth]) for depth in range(len(below) + 1))


def _mounts(controller: str | None) -> Iterator[tuple[str, Path]]:
    """Which group is mounted where, for a controller of version 1, or with None for version 2."""
    for line in (ROOT / "proc/self/mountinfo").read_text().splitlines():
        mounted, _, system = line.partition(" - ")
        kind, options = system.split()[0], system.split()[-1].split(",")
        if (kind == "cgroup" and controller in options) or (kind == "cgroup2" and not controller):
            top, mount = map(_unescaped, mounted.split()[3:5])
            yield top, ROOT / mount.lstrip("/")


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)
