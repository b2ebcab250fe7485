"""Dask clusters, all on loopback."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress

import psutil
import pytest
from faulty_studies import faulty_study, faulty_uniform
from helpers import ROOT, assert_same_bits, shift, small_study, status_names, wait_until

import simstudy
from simstudy import RunError

pytestmark = pytest.mark.slow

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def slow(rng, n):
    time.sleep(0.004)
    return shift(rng, n)


class Cluster(ExitStack):
    """Its processes cannot import this file."""

    def __init__(self, folder):
        super().__init__()
        self.folder, contact = folder, folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", contact, *LOOPBACK)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def start(self, *words):
        process = psutil.Popen([sys.executable, "-m", "dask", *words], cwd=self.folder, stderr=subprocess.DEVNULL)
        self.callback(stop, process)
        return process

    def add_worker(self, nanny="--no-nanny"):
        return self.start("worker", self.address, "--nthreads", "1", nanny, *LOOPBACK)

    def run(self, study, patience=60, **options):
        return simstudy.run(study, [f"backend.timeout={patience}"], backend="dask", address=self.address, **options)

    def meanwhile(self, blocks, action):
        """Once so many blocks have been saved in the folder `out`."""

        def act():
            wait_until(lambda: len(list(self.folder.glob("out/.blocks/*.npz"))) >= blocks)
            action()

        threading.Thread(target=act, daemon=True).start()


def stop(process):
    for each in (process, *process.children(recursive=True)) if process.poll() is None else ():
        with suppress(psutil.NoSuchProcess):
            each.kill()
    process.wait()


def listening(process):
    sockets = process.net_connections()
    for child in process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):  # as it starts, Dask runs `uname`, which may have ended by now
            sockets += child.net_connections()
    return [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN]


@pytest.fixture
def cluster(tmp_path, without_figures):
    with Cluster(tmp_path) as started:
        yield started


def test_a_cluster_that_loses_a_worker_gives_the_local_bits(cluster, tmp_path):
    worker, _ = cluster.add_worker(), cluster.add_worker()
    cluster.meanwhile(10, worker.kill)
    ds = cluster.run(small_study(scenario=slow, reps=1500), output=tmp_path / "out", block_size=25)
    assert worker.poll() is not None
    assert_same_bits(ds, simstudy.run(small_study(reps=1500), workers=1))


def test_the_only_worker_does_the_work_and_one_that_joins_later_takes_part(cluster, tmp_path):
    def parent(data):
        (tmp_path / f"parent-{os.getppid()}").touch()
        time.sleep(0.3 if len(list(tmp_path.glob("parent-*"))) < 3 else 0)
        return os.getppid()

    workers = [cluster.add_worker()]
    cluster.meanwhile(1, lambda: workers.append(cluster.add_worker()))
    ds = cluster.run(faulty_study(estimators={"parent": parent}, reps=300), output=tmp_path / "out", block_size=1)
    assert set(ds.estimate.values.ravel()) == {worker.pid for worker in workers}


def test_an_adaptive_cluster_starts_and_is_shown_enough_work_to_grow(tmp_path):
    from distributed import LocalCluster

    def waiting(data):
        (tmp_path / str(data[0])).touch()
        time.sleep(0 if (tmp_path / "seen").exists() else 0.4)
        return 1

    def watch():
        wait_until(lambda: len(os.listdir(tmp_path)) > 12)  # by when the slow first task is forgotten
        wanted.append(adaptive.scheduler.adaptive_target())
        (tmp_path / "seen").touch()

    quiet = {"dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    scheduler, wanted = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}, []
    with LocalCluster(0, threads_per_worker=1, scheduler_kwargs=scheduler, **quiet) as adaptive:
        adaptive.adapt(minimum=0, maximum=1, interval="200ms")
        threading.Thread(target=watch, daemon=True).start()
        overrides = ["backend=dask", f"backend.address={adaptive.scheduler_address}", "backend.timeout=60"]
        ds = simstudy.run(faulty_study(estimators={"a": waiting}, reps=100), overrides, block_size=1)
    assert wanted[0] > 1
    assert (ds.estimate == 1).all()


def test_crashes_and_hangs_are_found_and_leave_the_dask_worker_alive(cluster):
    cluster.add_worker("--nanny")
    failed = status_names(simstudy.run(faulty_study("raise", reps=8), workers=1)) == "error"
    assert failed.any()
    for fault, status in (("segfault", "crashed"), ("spin", "timed_out")):
        assert ((status_names(cluster.run(faulty_study(fault, reps=8), timeout=0.5)) == status) == failed).all()
    with pytest.raises(RunError, match=r"the scenario ended its process with exit code 3 in replicate \d+ of n=5"):
        cluster.run(faulty_study(scenario=lambda rng, n: faulty_uniform(rng, n, "exit", 0.995), reps=400))


def test_a_run_that_stops_frees_a_worker_that_is_stuck(cluster, tmp_path):
    def scenario(rng, n):
        if rng.random() > 0.995:
            (tmp_path / f"stuck-{os.getpid()}").touch()
            time.sleep(600)
        return rng.random(n)

    def interrupt(*arguments):
        if list(tmp_path.glob("stuck-*")):
            raise KeyboardInterrupt
        return 100

    cluster.add_worker()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("simstudy.parallel.dask_cluster.Cluster.room", interrupt)
        cluster.run(faulty_study(scenario=scenario, reps=400))
    (stuck,) = tmp_path.glob("stuck-*")
    wait_until(lambda: not psutil.pid_exists(int(stuck.name[6:])), 20)


@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_cluster_that_goes_away_stops_the_run_in_one_line(cluster, tmp_path, lost, computed):
    process = cluster.add_worker() if lost == "worker" else (cluster.add_worker(), cluster.scheduler)[1]
    cluster.run(small_study(reps=1))
    cluster.meanwhile(2, process.kill)
    study = small_study(scenario=slow, reps=1500)
    with pytest.raises(RunError, match="has no workers after 3 s" if lost == "worker" else "Dask"):
        cluster.run(study, 3, output=tmp_path / "out", block_size=25)
    assert len(list(tmp_path.glob("out/.blocks/*.npz"))) >= 2


def test_the_manuals_commands_listen_only_on_loopback(tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        text = (ROOT / "docs" / "clusters.md").read_text().replace("8786", str(free.getsockname()[1]))
    with Cluster(tmp_path) as cluster:
        commands = re.findall(r"(?m)^dask (.*) &$", text.replace("\\\n", ""))
        scheduler, worker = (cluster.start(*shlex.split(words)) for words in commands)
        wait_until(lambda: len(listening(scheduler)) >= 2 and len(listening(worker)) >= 3)
        assert {*listening(scheduler), *listening(worker)} == {"127.0.0.1"}


def test_a_script_without_a_main_guard_is_quiet_and_listens_only_on_loopback(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, psutil, simstudy\n"
        "print('once')\n"
        "def open_ports(data, run=os.getpid()):\n"
        "    ports = [each for each in psutil.Process(run).net_connections() if each.status == 'LISTEN']\n"
        "    return {'estimate': len(ports), 'public': sum(each.laddr.ip != '127.0.0.1' for each in ports)}\n"
        "study = simstudy.Study(scenario=lambda rng: rng.random(), estimators={'a': open_ports}, reps=9)\n"
        "ds = simstudy.run(study, backend='dask', workers=2)\n"
        "print(bool(ds.estimate.min() > 0), int(ds.public.max()))\n"
    )
    ended = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (ended.stdout, ended.stderr) == ("once\nTrue 0\n", "")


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
