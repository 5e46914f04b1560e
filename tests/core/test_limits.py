"""The limits of a batch job on memory and processors."""

import math
import os

import pytest

from sparsenleq.core import cgroups, memory, threads
from tests.processes import run

V2 = "30 23 0:26 {top} /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"
V1 = (
    "31 23 0:27 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "32 23 0:28 / /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
)


@pytest.fixture
def system(tmp_path, monkeypatch):
    def build(groups, mounts, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        files |= {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    return build


def test_limits_in_a_parent_of_version_2(system):
    files = {
        "job/memory.max": "1000\n",
        "job/memory.stat": "anon 300\nfile 600\n",
        "job/cpu.max": "150000 100000\n",
        "job/step/memory.max": "max\n",
        "job/step/cpu.max": "max 100000\n",
        "other/memory.max": "10\n",
    }
    system("0::/job/step\n", V2.format(top="/"), files)
    assert (cgroups.memory(), cgroups.processors(), memory.available()) == (700, 1.5, 700)


def test_limits_in_a_parent_of_version_1(system):
    files = {
        "memory/job/memory.limit_in_bytes": "1000\n",
        "memory/job/memory.stat": "rss 1\ntotal_rss 200\n",
        "memory/job/step/memory.limit_in_bytes": "9223372036854771712\n",
        "cpu,cpuacct/task/cpu.cfs_quota_us": "300000\n",
        "cpu,cpuacct/task/cpu.cfs_period_us": "100000\n",
        "cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
        "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
    }
    system("5:memory:/job/step\n4:cpu,cpuacct:/task\n", V1, files)
    assert (cgroups.memory(), cgroups.processors()) == (800, 3)


def test_a_container_sees_only_its_part_of_the_tree(system):
    system("0::/pods/a/inner\n", V2.format(top="/pods/a"), {"inner/memory.max": "500\n"})
    assert cgroups.memory() == 500


def test_a_system_without_control_groups(system):
    assert cgroups.memory() == cgroups.processors() == math.inf


@pytest.mark.parametrize(("cores", "quota", "expected"), [(3, 8, 3), (8, 1.5, 2)])
def test_threads_follow_the_affinity_and_the_quota(monkeypatch, cores, quota, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
    monkeypatch.setattr(threads, "_quota", lambda: quota)
    monkeypatch.setattr(threads, "numba", _NumbaWithEightThreads)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert threads.count() == expected


class _NumbaWithEightThreads:
    class config:
        NUMBA_NUM_THREADS = 8

    @staticmethod
    def get_num_threads():
        return 8


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_compiles_and_threads_follow_numba():
    program = """
import os, signal, threading, time, numba
from numba.core.compiler_lock import global_compiler_lock
from sparsenleq.core import threads

def compile_slowly():
    with global_compiler_lock:
        started.set()
        time.sleep(0.2)

started = threading.Event()
threading.Thread(target=compile_slowly).start()
started.wait()
if not os.fork():
    signal.alarm(60)
    os._exit(numba.njit(lambda: 7)())
before = threads.count()
numba.set_num_threads(2)
print(os.waitstatus_to_exitcode(os.wait()[1]), before, threads.count())
"""
    assert run(program, NUMBA_NUM_THREADS=3) == "7 3 2"
