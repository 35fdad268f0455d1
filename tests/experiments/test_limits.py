"""Workers and the memory check under a container's or a shell's limits, and as on Windows."""

import os
import signal
import sys

import pytest

import ranenv
from helpers import make, python
from ranenv.experiments.arguments import parse_controllers
from ranenv.experiments.sweeps import processes
from ranenv.experiments.sweeps.plan import plan_of_one_case
from ranenv.support import machine

# Each has 1 GB left of 2 GB, and time for 2.5 cores. The limits are on a group above the process's.
CONTAINERS = {
    "version 2": {
        "own": "0::/job/step",
        "job/step/memory.max": "max",
        "job/step/cpu.max": "max 100000",
        "job/memory.max": "2000000000",
        "job/memory.current": "1900000000",
        "job/memory.stat": "anon 1000000000\ninactive_file 900000000",
        "job/cpu.max": "250000 100000",
    },
    "version 1": {
        "own": "4:memory:/docker/id\n2:cpu,cpuacct:/docker/id",
        "memory/memory.limit_in_bytes": "2000000000",
        "memory/memory.usage_in_bytes": "1000000000",
        "cpu/docker/cpu.cfs_quota_us": "-1",
        "cpu/docker/cpu.cfs_period_us": "100000",
        "cpu/cpu.cfs_quota_us": "250000",
        "cpu/cpu.cfs_period_us": "100000",
    },
}
UNDER_ULIMIT = """
import resource, ranenv
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
ranenv.RanEnv("Multicell")
try:
    ranenv.RanEnv("Multicell", num_aps=3000, num_users=10000)
except ranenv.SettingsError as error:
    print(error)
"""


@pytest.fixture
def runs():
    return plan_of_one_case(make(), None, parse_controllers("random"), 200, 0, None).runs()


@pytest.fixture(params=CONTAINERS)
def container(request, tmp_path, monkeypatch):
    for name, text in CONTAINERS[request.param].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUPS_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    machine._container_limits_bytes.cache_clear()
    yield
    machine._container_limits_bytes.cache_clear()


def test_a_containers_limits_count(container, runs):
    assert (machine.usable_cores(), machine.free_memory_bytes()) == (3, 10**9)
    assert processes.worker_count(runs, None) == 2
    with pytest.raises(ranenv.SettingsError, match=r"can have 2\.0 GB"):
        make(num_aps=3000, num_users=10000)


def test_a_vector_has_no_more_threads_than_the_container_has_cores(container, monkeypatch):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 64)
    assert ranenv.VectorEnv("SectorPower", 8, "sectors-21").threads == 3


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_the_memory_check_knows_of_ulimit(tmp_path):
    assert "GB of memory" in python("-c", UNDER_ULIMIT, cwd=tmp_path)


def test_windows_gets_few_enough_workers_and_needs_no_sigkill(runs, monkeypatch):
    with monkeypatch.context() as patched, pytest.warns(UserWarning, match="only 61"):
        patched.setattr(sys, "platform", "win32")
        assert processes.worker_count(runs, 100) == 61
    monkeypatch.delattr(signal, "SIGKILL", raising=False)
    assert "signal 15" in processes._cause_of_death(-15)


def test_a_drive_letter_begins_no_option():
    agent, mine = parse_controllers(r"C:\agents\a.npz,mine:model=d:/net.pt:k=2")
    assert (agent.name, agent.options) == (r"C:\agents\a.npz", {})
    assert mine.options == {"model": "d:/net.pt", "k": 2}
