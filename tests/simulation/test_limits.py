"""What is refused at once because it cannot finish, and how numbers may be typed."""

import re
import shlex
import subprocess
import sys

import pytest
from helpers import CASES, COMMAND, D, analyse, small_study

import simstudy
from simstudy import Estimator, InputError, memory
from simstudy.cli.flags import whole

ESTIMATE = ("estimate", CASES / "plain.csv", "--outcome", "y", "--treatment", "arm")
VERSION_1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
VERSION_2 = "memory.max", "memory.current", "inactive_file"


@pytest.fixture
def cgroup(tmp_path, monkeypatch):
    """Gives this process a membership, and a group a limit of 0.5 GB, of which 0.2 GB is taken and 0.1 GB is cache."""
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)

    def limit(membership, group, names=VERSION_2, size=500_000_000):
        (tmp_path / "cgroup").write_text(membership)
        (tmp_path / group).mkdir(parents=True, exist_ok=True)
        files = {names[0]: size, names[1]: 300_000_000, "memory.stat": f"anon 200000000\n{names[2]} 100000000"}
        for name, text in files.items():
            (tmp_path / group / name).write_text(f"{text}\n")

    return limit


@pytest.mark.parametrize(
    ("membership", "group", "names"),
    [
        ("0::/slurm/job_7/step_0\n", "slurm/job_7", VERSION_2),
        ("0::/\n", "", VERSION_2),
        ("5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n", "memory/slurm/job_7", VERSION_1),
        ("4:memory:/docker/hidden\n", "memory", VERSION_1),
    ],
    ids=["slurm", "container", "slurm, version 1", "container, version 1"],
)
def test_the_memory_check_follows_a_cgroups_limit(cgroup, membership, group, names):
    cgroup(membership, "slurm/job_7/step_0", size="max")
    cgroup(membership, group, names)
    with pytest.raises(InputError, match=r"0.4 GB of memory, and 0.3 GB is free within the limit of this job"):
        simstudy.run(small_study(reps=2_500_000))
    memory.check_fits(290e6, "this", "")


@pytest.mark.parametrize("draws", [10**9, 1e15, 10**400])
def test_draws_that_cannot_finish_are_refused(draws):
    bootstrap = {"variance": "bootstrap", "draws": draws}
    for attempt in (
        lambda: analyse(D, **bootstrap),
        lambda: analyse(D, randomization_test=draws),
        lambda: simstudy.run(small_study(estimators={"b": Estimator("lin", **bootstrap)})),
    ):
        with pytest.raises(InputError, match="is too many to finish: give 100,000,000 at most"):
            attempt()


@pytest.mark.parametrize(
    "options",
    [
        {"variance": "bootstrap", "draws": 10**7},
        {"randomization_test": 10**7},
        {"randomization_test": 2 * 10**6, "randomization_interval": True},
    ],
)
def test_draws_that_do_not_fit_in_memory_are_refused(cgroup, options):
    cgroup("0::/\n", "")
    with pytest.raises(InputError, match="000,000 would need"):
        analyse(D, **options)


def test_flags_take_whole_numbers_as_overrides_do(cli):
    typed = cli(*ESTIMATE, "--variance", "bootstrap", "--draws", "2e2", "--seed", "1.0E1")
    assert typed == cli(*ESTIMATE, "--variance", "bootstrap", "--draws", "200", "--seed", "10")
    assert (typed[0], "200 draws, from seed 10" in typed[1] + typed[2]) == (0, True)
    assert (whole("12345678901234567890123"), whole("1e23")) == (12345678901234567890123, 10**23)
    for text in ("1.5", "1e-2", "many", "nan", "inf", "1e999999999"):
        code, _, errors = cli(*ESTIMATE, "--randomization-test", text)
        assert (code, f"{text!r} is not a whole number" in errors) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
@pytest.mark.parametrize("flag", ["-v", "-d"])
@pytest.mark.slow
def test_a_study_beyond_the_ulimit_is_refused_at_once(flag, folder):
    arguments = shlex.join([*COMMAND, "run", "study=sincos", "n=100", "estimators=[unadjusted]", "reps=50000000"])
    ended = subprocess.run(
        f"ulimit {flag} 3000000; {arguments}", shell=True, capture_output=True, text=True, timeout=120
    )
    assert ended.returncode == 2
    assert re.fullmatch(
        r"simstudy: error: the results would need 8.2 GB .* under this process's ulimit: .*\n", ended.stderr
    )
