"""A container's limits, from control-group files laid out as Linux lays them out."""

import os
import sys

import proclimits
import pytest

import sim
import theory
from theory import machine

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")


@pytest.fixture
def container(tmp_path, monkeypatch):
    """A host with 64 cores and 512 GiB. As in Kubernetes, the limits are on the group above."""

    def limit(cpu, memory):
        files = {
            "cgroup": "0::/pod/ours",
            "mountinfo": f"30 25 0:26 / {tmp_path}/groups rw - cgroup2 cgroup2 rw",
            "meminfo": f"MemTotal: {512 * 2**20} kB",
            "online": "0-63",
        }
        for group, (quota, most) in {"pod": (cpu, memory), "pod/ours": ("max", "max")}.items():
            files |= {
                f"groups/{group}/cpu.max": f"{quota} 100000",
                f"groups/{group}/memory.max": most,
                f"groups/{group}/memory.current": 1000,
                f"groups/{group}/memory.stat": "inactive_file 0",
            }
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n", "utf-8")
        for constant in (
            "PROC_SELF_CGROUP",
            "PROC_SELF_MOUNTINFO",
            "PROC_MEMINFO",
            "SYS_CPU_ONLINE",
        ):
            file = tmp_path / constant.rpartition("_")[2].lower()
            monkeypatch.setattr(f"proclimits._cgroup._{constant}", file)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
        proclimits.clear_cache()

    machine.memory.cache_clear()
    yield limit
    proclimits.clear_cache()
    machine.memory.cache_clear()


@linux_only
@pytest.mark.parametrize(("quota", "cores"), [(50_000, 1), (250_000, 3), ("max", 64)])
def test_threads_follow_the_containers_quota(container, quota, cores):
    container(quota, "max")
    assert (machine.cores(), machine.memory()) == (cores, 512 * 2**30)


@linux_only
def test_a_request_that_fits_the_host_and_not_the_container_is_refused(container):
    container("max", 200_000_000)
    with pytest.raises(ValueError, match="half of the 0.2 GB"):
        sim.simulate(theory.Poisson(0.5), runs=10**8)


def test_as_on_windows_nothing_is_assumed_without_sysconf(container, monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    monkeypatch.setattr(proclimits, "get_cpu_limit", lambda: None)
    monkeypatch.setattr(proclimits, "get_memory_budget", lambda: None)
    monkeypatch.setattr(proclimits, "get_machine_memory_bytes", lambda: 4 * 10**9)
    assert (machine.cores(), machine.memory()) == (6, 4 * 10**9)
