"""Network file systems, which may lack flock and fallocate."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from helpers import assert_same_bits, small_study
from stored_runs import run

import simstudy
from simstudy import InputError, RunError, locks
from simstudy.kernels import jit
from simstudy.locks import holding
from simstudy.runs.summary_files import read_theory
from simstudy.store.checkpoints import Checkpoints

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_figures", "folder")]


def failing(code):
    def fail(*arguments):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.fixture
def no_flock(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOLCK))
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.0)


def abandon(path, machine):
    """Leaves a lease as a process on that machine does when it is killed."""
    script = (
        f"import os, socket; socket.gethostname = lambda: {machine!r}\n"
        "from pathlib import Path; from simstudy import locks\n"
        "locks.LEASE_SECONDS, locks._has_flock = 1.0, lambda folder: False\n"
        f"with locks.holding(Path({str(path)!r})): os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
    assert Path(f"{path}.lease").exists()


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL])
def test_runs_and_shards_work_without_flock_and_fallocate(monkeypatch, code):
    monkeypatch.setattr(fcntl, "flock", failing(code))
    monkeypatch.setattr(os, "posix_fallocate", failing(code), raising=False)
    run(small_study(reps=10))
    run(small_study(), shard="2/2")
    run(small_study())
    assert_same_bits(simstudy.load("out"), simstudy.run(small_study(), workers=1))
    assert not list(Path("out").glob("*.lease"))


@pytest.mark.parametrize(("held", "message"), [(".lock", "another run"), (".shard-1of2", "shard 1/2 is still")])
def test_without_flock_a_running_holder_still_excludes(no_flock, held, message):
    Path("out").mkdir()
    with holding(Path("out") / held), pytest.raises(InputError, match=message):
        run(small_study())


@pytest.mark.parametrize("machine", [socket.gethostname(), "another-node"], ids=["here", "elsewhere"])
def test_without_flock_a_killed_holder_does_not_block_for_ever(no_flock, machine):
    Path("out").mkdir()
    for name in (".lock", ".shard-1of2"):
        abandon(Path("out") / name, machine)
    assert_same_bits(run(small_study()), simstudy.run(small_study(), workers=1))


@pytest.mark.parametrize("shard", [None, "1/2"])
@pytest.mark.parametrize("has_flock", [True, False])
def test_a_run_that_loses_its_lock_writes_no_more_and_can_be_resumed(request, monkeypatch, has_flock, shard):
    if not has_flock:
        request.getfixturevalue("no_flock")
    lock, save, successor = Path("out", ".shard-1of2" if shard else ".lock"), Checkpoints.save, ExitStack()

    def taken_over(*arguments):
        """As when a job is suspended for longer than its lease, or a user removes the lock's file."""
        save(*arguments)
        lock.with_name(lock.name + ("" if has_flock else ".lease")).unlink()
        held.append(successor.enter_context(holding(lock)))

    held = []
    with monkeypatch.context() as patch, successor:
        patch.setattr(Checkpoints, "save", taken_over)
        with pytest.raises(RunError, match="has lost its lock on out"):
            run(small_study(), shard=shard, block_size=2)
        assert (len(list(Path("out/.blocks").glob("*.npz"))), [is_held() for is_held in held]) == (1, [True])
    assert_same_bits(run(small_study()), simstudy.run(small_study(), workers=1))


@pytest.mark.parametrize("holder", ["killed", "stuck"])
def test_the_lock_of_the_compile_cache_never_hangs_a_run(no_flock, monkeypatch, folder, holder):
    monkeypatch.setattr(jit, "_cache_folder", lambda: folder)
    monkeypatch.setattr(jit, "_compiled", {})
    monkeypatch.setattr(jit, "_compile", lambda function, *arguments, **options: function)
    if holder == "killed":
        abandon(folder / "segments._sums.lock", "another-node")
        jit.compile_kernels()
    else:
        monkeypatch.setattr(jit, "LONGEST_WAIT", 0)
        with holding(folder / "segments._sums.lock"):
            jit.compile_kernels()
    assert jit._compiled.keys() == jit._signatures.keys()


def test_result_files_are_written_and_read_when_hdf5_could_not_lock_them():
    """HDF5 calls flock from C, where it cannot be replaced; but it fails as well on a file that is locked already."""
    Path("out").mkdir()
    with open("out/.replicates.nc.part", "w") as draft:
        fcntl.flock(draft, fcntl.LOCK_EX)
        ds = simstudy.run("rerandomization", ["n=100", "reps=5", "theory=true"], output="out")
        assert os.path.samestat(os.fstat(draft.fileno()), os.stat("out/replicates.nc"))
        assert_same_bits(simstudy.load("out"), ds)
    with open("out/theory.nc", "r+") as theory:
        fcntl.flock(theory, fcntl.LOCK_EX)
        assert "asymptotic_sd" in read_theory(Path("out"))


def test_without_fallocate_a_full_disk_is_still_found_before_hdf5_writes(monkeypatch):
    monkeypatch.setattr(os, "posix_fallocate", failing(errno.EOPNOTSUPP), raising=False)
    monkeypatch.setattr("xarray.Dataset.to_netcdf", lambda *arguments, **options: pytest.fail("there is no room"))
    if not Path("/dev/full").exists():
        pytest.skip("needs /dev/full")
    Path("out").mkdir()
    Path("out/.replicates.nc.part").symlink_to("/dev/full")
    with pytest.raises(RunError, match="No space left"):
        run(small_study())
    assert list(Path("out/.blocks").glob("*.npz"))
