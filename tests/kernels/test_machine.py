import pytest

from kzcenter.cli.options import Reading
from kzcenter.kernels import machine
from kzcenter.kernels.threads import count_threads


@pytest.fixture
def container(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def make(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return make


@pytest.mark.parametrize(
    "files",
    [
        {"cpu.max": "250000 100000", "memory.max": "600000000"},
        {
            "membership": "0::/pod/job",
            "pod/job/cpu.max": "max 100000",
            "pod/cpu.max": "300000 100000",
            "pod/job/memory.max": "600000000",
        },
        {
            "membership": "3:cpu,cpuacct:/job\n2:memory:/elsewhere",
            "cpu/job/cpu.cfs_quota_us": "300000",
            "cpu/job/cpu.cfs_period_us": "100000",
            "cpu/cpu.cfs_quota_us": "-1",
            "cpu/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "600000000",
        },
    ],
)
def test_a_containers_limits_are_the_defaults(container, files):
    container(files)
    assert (count_threads(None), count_threads(8), Reading().memory_bytes) == (3, 8, 300_000_000)


@pytest.mark.parametrize(("value", "count"), [("1", 1), ("4,2", 4), ("", 64), ("0", 64), ("x", 64)])
def test_omp_num_threads(container, monkeypatch, value, count):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert count_threads(None) == count
