import json
import socket
import subprocess
import sys
import threading
import time

import pytest
from helpers import assert_same_bits, shift, small_study

import simstudy


def slow(rng, n):
    time.sleep(0.004)
    return shift(rng, n)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback. They cannot import this file."""
    dask, contact = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(contact),
    ]
    commands = [
        [*dask, "scheduler", "--port", "0", *shared],
        *[[*dask, "worker", "--nthreads", "1", "--no-nanny", *shared]] * 2,
    ]
    processes = [subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL) for words in commands]
    try:
        from distributed import Client

        with Client(scheduler_file=str(contact), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield json.loads(contact.read_text())["address"], processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_bits(cluster, tmp_path):
    (address, worker), folder, study = cluster, tmp_path / "out", small_study(scenario=slow, reps=1500)
    saved_at_kill = []

    def kill_midway():
        for _ in range(6000):
            if (count := len(list(folder.glob(".blocks/*.npz")))) >= 10:
                worker.kill()
                return saved_at_kill.append(count)
            time.sleep(0.02)

    threading.Thread(target=kill_midway, daemon=True).start()
    ds = simstudy.run(study, backend="dask", address=address, output=folder, block_size=25)
    assert saved_at_kill[0] < 50
    assert_same_bits(ds, simstudy.run(small_study(reps=1500), workers=1))


def test_a_local_cluster_gives_the_local_bits():
    overrides = ["n=100", "reps=30"]
    assert_same_bits(
        simstudy.run("sincos", [*overrides, "backend=dask", "workers=2"]), simstudy.run("sincos", overrides)
    )


def test_an_unreachable_scheduler_is_a_clear_error(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        code, _, errors = cli("run", "study=sincos", "backend=dask", f"backend.address={address}", "backend.timeout=1")
    assert code == 2
    assert f"no Dask scheduler answers at backend.address={address}" in errors
