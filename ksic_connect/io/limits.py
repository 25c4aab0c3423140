"""Limits on the input, well above real use, and on memory."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ksic_connect.errors import InputError
from ksic_connect.io.formats.file_access import report_if_system_fault

# Judgement: anything shorter is a fragment, and not a time series.
MIN_VOLUMES = 5

# Judgements: each is far above real use, so that a damaged header is refused before memory is taken for it.
MAX_VOLUMES = 100_000
MAX_REGIONS = 20_000
MAX_VOXELS = 1_000_000
MAX_GRID_VOXELS = 512**3
MAX_TABLE_BYTES = 2**30
MAX_IMAGE_BYTES = 2**36

# Derived: as many float64 values as fit in MAX_TABLE_BYTES.
MAX_TABLE_VALUES = MAX_TABLE_BYTES // 8

# Judgement: a longer repetition time, in seconds, was most likely given in milliseconds.
MAX_T_R = 30.0
# Judgement: the fastest fMRI takes about 25 ms for a volume. Anything shorter is seconds marked as
# milliseconds, or the time of one slice.
MIN_T_R = 0.02

# Convention: where Linux lists the control groups of a process, and where it mounts their trees.
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_MOUNT = Path("/sys/fs/cgroup")


def memory_limit() -> int | None:
    """Give the bytes of memory that the machine, container or cluster job has; None where none tells."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _cgroup_limit_files():
        # A group without a limit says "max", or has no such file.
        with suppress(ValueError, OSError):
            limits.append(int(file.read_text()))
    return min((limit for limit in limits if limit > 0), default=None)


def _cgroup_limit_files() -> Iterator[Path]:
    """Yield the limit files of this process's control group and of all above it, in cgroup v2 and v1.

    SLURM limits the job, some levels above the process. A container may see its own group as the root.
    """
    for folder in _cgroup_and_parents(controller=""):
        yield _CGROUP_MOUNT / folder / "memory.max"
    for folder in _cgroup_and_parents(controller="memory"):
        yield _CGROUP_MOUNT / "memory" / folder / "memory.limit_in_bytes"


def _cgroup_and_parents(controller: str) -> list[Path]:
    """Give paths from the root of a controller's tree, which is among them. Version 2 names no controller."""
    group = Path()
    with suppress(ValueError, OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", maxsplit=2)
            if controller in controllers.split(","):
                group = Path(path.lstrip("/"))
    return [group, *group.parents]


def require_memory(n_bytes: float, what: str) -> None:
    """Raise InputError, with the estimate, if ``what`` needs more memory than there is."""
    limit = memory_limit()
    if limit is not None and n_bytes > limit:
        report_if_system_fault(MemoryError())
        raise InputError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and there is {limit / 1e9:,.1f} GB. "
            "Use fewer scans, regions or voxels, or a larger machine or cluster job."
        )


def require_at_most(count: int, limit: int, unit: str, path: Path) -> None:
    """Raise InputError if a file has, or claims to have, more than ``limit`` of something."""
    if count > limit:
        raise InputError(
            f"{path}: has {count:,} {unit}, and the limit is {limit:,}. "
            "Check that it is the right file and is not damaged."
        )
