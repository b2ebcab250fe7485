"""Refuses work that cannot fit in memory, before it starts."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from simstudy.errors import InputError

MEMBERSHIP, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version of cgroups: its folder, the files with the limit and the use, and the prefix of its statistics.
VERSION_1 = "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
VERSION_2 = "", "memory.max", "memory.current", ""
# Less than this is not worth reading the limits for.
NEGLIGIBLE = 1e6


def check_fits(size: float, what: str, remedy: str, processes: int = 1) -> None:
    """`size` is in bytes, for each of so many `processes`."""
    if (size := size * processes) < NEGLIGIBLE:
        return
    available, within = psutil.virtual_memory().available, ""
    if (allowed := min(_left_in_groups(), default=available)) < available:
        available, within = max(allowed, 0), " within the limit of this job or container"
    if (allowed := processes * min(_left_under_ulimit(), default=available)) < available:
        available, within = max(allowed, 0), " under this process's ulimit"
    if size > available:
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and {available / 1e9:.1f} GB is free{within}: {remedy}"
        )


def _left_under_ulimit() -> Iterator[int]:
    """For `ulimit -v` and `ulimit -d`, which Linux enforces for each process."""
    if sys.platform == "linux":
        use = (process := psutil.Process()).memory_info()
        for kind, used in ((psutil.RLIMIT_AS, use.vms), (psutil.RLIMIT_DATA, use.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - used


def _left_in_groups() -> Iterator[int]:
    """For each control group that holds this process. Slurm sets the limit on one above the innermost."""
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                root, *files = VERSION_1 if controllers else VERSION_2
                for group in (innermost := PurePosixPath(name.lstrip("/")), *innermost.parents):
                    with suppress(OSError, ValueError):  # it has no limit, or a container hides it
                        yield _left_in(GROUPS / root / group, *files)


def _left_in(group: Path, limit: str, use: str, prefix: str) -> int:
    left = int((group / limit).read_text()) - int((group / use).read_text())
    with suppress(OSError):  # cached files count as used, but give way
        statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        left += sum(int(statistics.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
    return left
