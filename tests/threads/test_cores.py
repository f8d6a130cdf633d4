"""The default number of workers, under control groups made of mock files."""

import os

import pytest

from meco_cvx.threads import worker_count
from meco_cvx.threads.cores import usable_cores

V1 = "3:cpuset:/other\n2:cpu,cpuacct:/docker/abc\n0::/\n"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "50000\n"}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Makes the root of one with 16 cores, whose control groups are the given files."""

    def make(memberships, groups):
        files = {f"sys/fs/cgroup/{name}": text for name, text in groups.items()}
        if memberships is not None:
            files["proc/self/cgroup"] = memberships
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return str(tmp_path)

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    return make


CASES = {
    "v2 container": ("0::/\n", {"cpu.max": "200000 100000\n"}, 2),
    "v2 without a quota": ("0::/\n", {"cpu.max": "max 100000\n"}, 16),
    "a part of a core counts": ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
    "less than one core": ("0::/\n", {"cpu.max": "1000 100000\n"}, 1),
    "more than there are": ("0::/\n", {"cpu.max": "6400000 100000\n"}, 16),
    "v2 own group": ("0::/a/b\n", {"a/b/cpu.max": "3 1", "a/cpu.max": "5 1"}, 3),
    "v2 group above": ("0::/a/b\n", {"a/b/cpu.max": "max 1", "a/cpu.max": "5 1"}, 5),
    "v2 another's group": ("0::/a\n", {"b/cpu.max": "3 1"}, 16),
    "v1 container": (V1, v1("cpu", 200000), 4),
    "v1 own group": (V1, v1("cpu", -1) | v1("cpu/docker/abc", 100000), 2),
    "v1 without a quota": (V1, v1("cpu", -1), 16),
    "v1 another controller's group": (V1, v1("cpu/other", 100000), 16),
    "damaged": ("0::/a\n?\n", {"a/cpu.max": "", "cpu.max": "1 0"}, 16),
    "not Linux": (None, {}, 16),
}


@pytest.mark.parametrize(("memberships", "files", "expected"), CASES.values(), ids=CASES)
def test_the_default_keeps_to_the_quota(machine, memberships, files, expected):
    assert usable_cores(machine(memberships, files)) == expected


def test_the_usable_cores_are_the_default_and_a_number_that_is_given_stands():
    assert worker_count(None) == usable_cores()
    assert worker_count(usable_cores() + 7) == usable_cores() + 7
