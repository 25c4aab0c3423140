import pytest

from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.limits import memory_limit, require_memory


def test_too_large_a_job_is_refused_with_its_estimate():
    require_memory(1e6, "A small fit")
    with pytest.raises(InputError, match=r"The fit needs about 1,000,000\.0 GB"):
        require_memory(1e15, "The fit")


MACHINE = 2**36
V1_NO_LIMIT = 9223372036854771712
TREES = {
    "v2, a job above its task": (
        "0::/system.slice/slurmstepd.scope/job_7/step_0/user/task_0",
        {
            "system.slice/memory.max": 9000,
            "system.slice/slurmstepd.scope/job_7/memory.max": 4000,
            "system.slice/slurmstepd.scope/job_7/step_0/memory.max": 6000,
            "system.slice/slurmstepd.scope/job_7/step_0/user/task_0/memory.max": "max",
            "system.slice/slurmstepd.scope/job_8/memory.max": 1000,
        },
        4000,
    ),
    "v2, the process's own group": ("0::/a:b/c d", {"a:b/c d/memory.max": 3000, "memory.max": 5000}, 3000),
    "v2, a container": ("0::/", {"memory.max": 5000, "child/memory.max": 1000}, 5000),
    "v1 beside v2": (
        "9:memory:/slurm/uid_5/job_7/step_0\n4:cpu,cpuacct:/other\n1:name=systemd:/other\n0::/other",
        {
            "memory/memory.limit_in_bytes": V1_NO_LIMIT,
            "memory/slurm/uid_5/job_7/memory.limit_in_bytes": 2000,
            "memory/slurm/uid_5/job_7/step_0/memory.limit_in_bytes": V1_NO_LIMIT,
            "memory/other/memory.limit_in_bytes": 1000,
        },
        2000,
    ),
    "v1, controllers in one tree": ("3:cpu,memory:/job", {"memory/job/memory.limit_in_bytes": 2500}, 2500),
    "v1, a container": ("9:memory:/docker/3f2a", {"memory/memory.limit_in_bytes": 7000}, 7000),
    "no limit": ("9:memory:/\n0::/", {"memory/memory.limit_in_bytes": V1_NO_LIMIT}, MACHINE),
    "no list of groups": (None, {"memory.max": 8000}, 8000),
    "an unreadable list": ("nonsense", {"memory.max": 8000}, 8000),
    "not Linux": (None, {}, MACHINE),
}


@pytest.mark.parametrize(("groups", "files", "expected"), TREES.values(), ids=TREES)
def test_the_limit_is_the_smallest_above_the_process(groups, files, expected, tmp_path, monkeypatch):
    monkeypatch.setattr("os.sysconf", {"SC_PAGE_SIZE": 2**12, "SC_PHYS_PAGES": MACHINE // 2**12}.get)
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_CGROUP_MOUNT", tmp_path / "mount")
    if groups:
        (tmp_path / "own").write_text(f"{groups}\n")
    for name, limit in files.items():
        file = tmp_path / "mount" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{limit}\n")
    assert memory_limit() == expected
