"""The user's code crashes, or never returns."""

import contextlib
import dataclasses
import json
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
from faulty_studies import FAULTS, LIMIT, faulty_study, faulty_uniform, first, uniform
from helpers import ROOT, assert_same_bits, command, small_study, status_names, wait_until

import simstudy
from simstudy import InputError, RunError
from simstudy.parallel import pool

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("without_figures"),
    pytest.mark.skipif(sys.platform != "linux", reason="signals"),
]
WITH_STUDIES = os.environ | {"PYTHONPATH": str(ROOT / "tests")}


def assert_ended(pids):
    def is_running(pid):
        with contextlib.suppress(psutil.NoSuchProcess):
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE

    pids = list(map(int, pids))
    assert pids
    wait_until(lambda: not any(map(is_running, pids)), 20)


def assert_fails_as_an_exception_would(ds, raising, status, cause):
    failed = status_names(raising) == "error"
    assert failed.any()
    np.testing.assert_array_equal(status_names(ds), np.where(failed, status, status_names(raising)))
    assert_same_bits(ds.drop_vars("status"), raising.drop_vars("status"))
    assert json.loads(ds.errors) == [error | {"message": f"it {cause}"} for error in json.loads(raising.errors)]


@pytest.mark.parametrize(
    ("fault", "options", "status", "cause"),
    [
        ("segfault", {}, "crashed", "crashed with SIGSEGV"),
        ("exit", {"workers": 2, "block_size": 7}, "crashed", "ended its process with exit code 3"),
        ("memory", {"workers": 1, "timeout": 60}, "crashed", "was killed with SIGKILL, perhaps for lack of memory"),
        ("sleep", {"workers": 1, "timeout": 0.5}, "timed_out", "took more than timeout=0.5 s"),
        ("spin", {"workers": 2, "timeout": 0.5}, "timed_out", "took more than timeout=0.5 s"),
    ],
)
def test_a_fatal_replicate_is_a_failure_of_that_estimator_alone(fault, options, status, cause, capsys):
    ds = simstudy.run(faulty_study(fault, reps=8), **options)
    said, failed = capsys.readouterr().err, simstudy.performance(ds).n_failed.sel(estimator="faulty").item()
    assert f"faulty failed in {failed} ({status}). First error: it {cause}" in said
    assert_fails_as_an_exception_would(ds, simstudy.run(faulty_study("raise", reps=8), workers=1), status, cause)


def test_two_estimators_of_a_trial_crash_in_their_own_replicates_from_the_first_on():
    def study(fault):
        estimators = {"some": partial(first, fault=fault), "lin": "lin", "all": partial(first, fault=fault, limit=-99)}
        return small_study(estimators=estimators, n=[30, 40], reps=1)

    ds, raising = simstudy.run(study("exit")), simstudy.run(study("raise"), workers=1)
    assert_fails_as_an_exception_would(ds, raising, "crashed", "ended its process with exit code 3")


def test_a_slow_call_beside_a_fatal_one_is_not_blamed(tmp_path):
    def innocent(data):
        if data[0] <= LIMIT:  # it is under way whenever the other worker dies
            time.sleep(0.3)
        return first(data)

    study = faulty_study(estimators={"innocent": innocent, "faulty": partial(first, fault="memory")}, reps=8)
    statuses = status_names(simstudy.run(study, workers=2, block_size=1))
    assert (set(statuses[:, 0, 0]), set(statuses[:, 1, 0])) == ({"ok"}, {"ok", "crashed"})


def test_a_death_that_does_not_happen_again_is_no_failure(tmp_path, capsys):
    def once(data):
        if data[0] > LIMIT and not (tmp_path / str(data[0])).exists():
            (tmp_path / str(data[0])).touch()
            FAULTS["memory"]()
        return first(data)

    ds = simstudy.run(faulty_study(estimators={"faulty": once}, reps=20), workers=2)
    assert_same_bits(ds, simstudy.run(faulty_study(estimators={"faulty": first}, reps=20), workers=1))
    assert "while estimator faulty was in replicate" in capsys.readouterr().err


@pytest.mark.parametrize(("fault", "cause"), [("segfault", "crashed with SIGSEGV"), ("sleep", "took more than")])
def test_a_fatal_scenario_stops_the_run_by_name_and_the_finished_blocks_are_kept(folder, computed, fault, cause):
    def study(fault):
        return faulty_study(scenario=lambda rng, n: faulty_uniform(rng, n, fault, 0.995), reps=400)

    whole = simstudy.run(study("none"), workers=1)
    rep = int((whole.estimate.sel(estimator="faulty") > 0.995).values.argmax())
    assert rep >= 30
    with pytest.raises(RunError, match=f"the scenario {cause}.* in replicate {rep} of n=5: fix it"):
        simstudy.run(study(fault), output="out", workers=1, timeout=1, block_size=10)
    computed.clear()
    assert_same_bits(simstudy.run(study("none"), output="out", workers=1), whole)
    assert min(computed) == (5, rep // 10 * 10)


@dataclasses.dataclass
class FatalDesign:
    def sampler(self, population):
        FAULTS["exit"]()


@pytest.mark.parametrize(
    ("study", "named"),
    [
        (faulty_study(scenario=partial(faulty_uniform, fault="exit", limit=-1)), "the scenario .* 0 of n=5"),
        (faulty_study(scenario=lambda rng, n: os._exit(1) if n > 5 else uniform(rng, n), n=[5, 6]), "0 of n=6"),
        (faulty_study(truth=lambda: os._exit(1)), "the truth .* 0 of n=5"),
        (small_study(design=FatalDesign()), "the design .* 0 of n=40"),
    ],
)
def test_code_that_is_fatal_when_it_is_first_tried_is_named_too(study, named):
    with pytest.raises(RunError, match=named):
        simstudy.run(study)


def test_a_crash_outside_the_users_functions_names_the_replicates():
    class Fatal:
        def __deepcopy__(self, memo):
            os._exit(4)

    study = faulty_study(
        scenario=lambda rng, n: Fatal() if n > 5 else rng.random(), n=[5, 6], estimators={"one": lambda data: 1}
    )
    with pytest.raises(RunError, match="exit code 4, twice, in replicates 0 to 19 of n=6, outside your functions"):
        simstudy.run(study, block_size=20)


def test_crashed_replicates_are_neither_rechecked_nor_replayed(folder, capsys):
    simstudy.run(faulty_study("exit", reps=10), output="out")
    ds = simstudy.run(faulty_study("exit", reps=10), output="out", workers=1, recheck="all")  # in this process
    assert "in which faulty crashed or timed out stay failures" in capsys.readouterr().err
    (error,) = json.loads(ds.errors)
    assert simstudy.replay(ds, error["rep"])[0] > LIMIT


def test_the_recheck_refuses_a_new_crash_and_survives_a_new_timeout(folder, capsys):
    stored = simstudy.run(faulty_study(reps=10), output="out", workers=1)
    with pytest.raises(InputError, match="is stored as ok, but is now crashed"):
        simstudy.run(faulty_study("exit", reps=10), output="out")
    assert_same_bits(simstudy.run(faulty_study("sleep", reps=10), output="out", timeout=0.3), stored)
    assert "faulty could not all be rechecked within the timeout" in capsys.readouterr().err


def test_the_timeout_is_for_each_call_and_ends_what_the_call_started(tmp_path):
    def slow(data):
        time.sleep(0.4)
        return first(data)

    def stuck(data):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        (tmp_path / str(child.pid)).touch()
        child.wait()

    estimators = {"a": slow, "b": slow, "c": slow, "d": slow, "stuck": stuck}
    ds = simstudy.run(faulty_study(estimators=estimators, reps=1), timeout=1.5)
    assert status_names(ds).ravel().tolist() == [*["ok"] * 4, "timed_out"]
    assert_ended(os.listdir(tmp_path))


@pytest.mark.parametrize(
    ("how", "options"),
    [
        ("child", {}),
        ("child", {"workers": 1}),
        ("orphan", {"workers": 2}),
        ("session", {"workers": 2}),
        ("crash", {"workers": 2}),
        ("child", {"workers": 2, "backend": "dask"}),
    ],
)
def test_the_processes_that_a_function_starts_end_with_the_run(tmp_path, how, options):
    def starting(data):
        if how == "orphan":
            os.system(f"sleep 600 & touch {tmp_path}/$!")
        else:
            (tmp_path / str(subprocess.Popen(["sleep", "600"], start_new_session=how == "session").pid)).touch()
        return first(data, "exit" if how == "crash" else "none", limit=-1)

    with subprocess.Popen(["sleep", "600"]) as bystander:
        simstudy.run(faulty_study(estimators={"a": starting}, reps=1), **options)
        assert_ended(os.listdir(tmp_path))
        assert bystander.poll() is None
        bystander.kill()


def test_compiling_does_not_count_towards_the_timeout():
    def compiling(data):
        from simstudy.steps import paused

        with paused():
            time.sleep(0.7)
        return first(data)

    assert simstudy.run(faulty_study(estimators={"a": compiling}, reps=1), timeout=0.3).status.item() == 0


def test_a_long_call_is_named_when_there_is_no_timeout(monkeypatch, capsys):
    monkeypatch.setattr(pool, "LONG_STEP_SECONDS", 0.1)
    simstudy.run(faulty_study(estimators={"slow": lambda data: time.sleep(0.5) or 1}, reps=1))
    assert capsys.readouterr().err.count("estimator slow has been in replicate 0 of n=5 for") == 1


def test_code_that_would_act_otherwise_in_a_worker_stays_in_this_process(tmp_path):
    seen, lock = [], threading.Lock()

    def is_ever_here(function, **options):
        def noting(data):
            if data[0] == last:
                (tmp_path / "pid").write_text(str(os.getpid()))
            return function(data)

        simstudy.run(faulty_study(estimators={"a": noting}), **options)
        return (tmp_path / "pid").read_text() == str(os.getpid())

    last = simstudy.run(faulty_study(), workers=1).estimate.sel(estimator="faulty")[-1].item()
    assert not is_ever_here(first)
    assert is_ever_here(first, workers=1)
    assert is_ever_here(lambda data: seen.append(data) or data[0])
    assert is_ever_here(lambda data: np.random.random() and data[0])  # noqa: NPY002
    assert is_ever_here(lambda data: lock and data[0])
    with pytest.raises(InputError, match="timeout needs a worker, and the study cannot be sent"):
        is_ever_here(lambda data: lock and 1, timeout=1)


@pytest.mark.parametrize("part", ["scenario", "estimators"])
@pytest.mark.parametrize("in_workers", [lambda: 1, lambda: 1 / 0], ids=["other numbers", "an error"])
def test_a_default_run_has_the_state_that_the_session_gave_a_library(monkeypatch, part, in_workers):
    def factor():
        return getattr(json, "my_setting", None) or in_workers()

    monkeypatch.setattr(json, "my_setting", 2, raising=False)
    monkeypatch.setattr("simstudy.parallel.dispatch.WORTH_WORKERS", -1)  # as if it were long
    changed = {"scenario": lambda rng, n: factor() * rng.random(n), "estimators": {"a": lambda y: factor() * y[0]}}
    study = faulty_study(**{part: changed[part]})
    assert_same_bits(simstudy.run(study), simstudy.run(study, workers=1))


def test_a_short_run_keeps_the_settings_of_the_session():
    study = faulty_study(estimators={"root": lambda data: np.nan_to_num(np.sqrt(LIMIT - data[0]))})
    with np.errstate(all="raise"):
        ds = simstudy.run(study)
        assert_same_bits(ds, simstudy.run(study, workers=1))
    assert set(status_names(ds).ravel()) == {"ok", "error"}


def test_workers_get_the_globals_that_only_a_formula_or_a_query_names():
    def fit(data):
        import pandas as pd
        from statsmodels.formula.api import ols

        table = pd.DataFrame({"y": data, "x": range(1, 6)}).query("x > @LIMIT + 1")
        return ols("y ~ np.log(x)", table).fit().params.iloc[1]

    study = faulty_study(estimators={"fit": fit}, reps=3)
    assert_same_bits(simstudy.run(study, workers=2), simstudy.run(study, workers=1))


def test_the_global_generator_does_not_start_again_after_each_crash():
    def drawing(data):
        return first(data, "exit") and np.random.random()  # noqa: NPY002

    estimates = simstudy.run(faulty_study(estimators={"a": drawing}, reps=8), workers=2).estimate.dropna("rep")
    assert len(np.unique(estimates)) == estimates.size > 5


def test_a_run_beside_other_threads_or_inside_joblib_survives_a_crash():
    def crashes():
        return set(status_names(simstudy.run(faulty_study("exit", reps=8))).ravel())

    with joblib.parallel_config("threading"):
        assert joblib.Parallel(2)(joblib.delayed(crashes)() for _ in range(2)) == [{"ok", "crashed"}] * 2


def test_a_worker_that_is_kept_follows_the_folder_the_environment_and_edits(tmp_path, monkeypatch):
    def reading(data):
        return float(Path("value.txt").read_text()) + float(os.environ["MY_VALUE"])

    def importing(data):
        return __import__("my_value").VALUE

    for function in (reading, importing):
        for value in (1, 20):
            (folder := tmp_path / f"{function.__name__}{value}").mkdir()
            (folder / "value.txt").write_text(str(value / 2))
            (folder / "my_value.py").write_text(f"VALUE = {value}\n")
            monkeypatch.chdir(folder)
            monkeypatch.syspath_prepend(folder)
            monkeypatch.setenv("MY_VALUE", str(value / 2))
            assert (simstudy.run(faulty_study(estimators={"a": function}), timeout=60).estimate == value).all()


def test_a_crash_in_the_callers_own_process_is_named():
    script = "import simstudy, faulty_studies as f; simstudy.run(f.faulty_study('exit'), workers=1)"
    ended = subprocess.run(
        [sys.executable, "-c", script], env=WITH_STUDIES, capture_output=True, text=True, timeout=120
    )
    (error,) = json.loads(simstudy.run(faulty_study("raise"), workers=1).errors)
    assert ended.returncode == 3
    assert f"ended while estimator faulty was running in replicate {error['rep']} of n=5" in ended.stderr


def test_the_command_survives_a_crash_even_with_one_worker(folder):
    Path("study").mkdir()
    Path("study/mine.yaml").write_text(
        "# @package _global_\nscenario: {_target_: faulty_studies.uniform}\nn: 5\nreps: 8\ntruth: 0.5\n"
        "estimators: {faulty: {_target_: faulty_studies.first, fault: segfault}}\n"
    )
    ended = command("run", "-cd", ".", "study=mine", "workers=1", env=WITH_STUDIES)
    assert (ended.returncode, "it crashed with SIGSEGV" in ended.stderr, "Traceback" in ended.stderr) == (
        0,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("ending", "workers"), [(signal.SIGINT, None), (signal.SIGINT, 2), (signal.SIGKILL, None), (signal.SIGKILL, 2)]
)
def test_a_run_that_hangs_can_be_ended_and_leaves_no_process(tmp_path, ending, workers):
    script = (
        "import simstudy, faulty_studies as f\n"
        "def stuck(data):\n"
        "    if data[0] > 0.995: open('stuck', 'w'); f.FAULTS['spin']()\n"
        "    return 1\n"
        f"simstudy.run(f.faulty_study(estimators=dict(a=stuck), reps=400), workers={workers})"
    )
    process = subprocess.Popen([sys.executable, "-c", script], env=WITH_STUDIES, cwd=tmp_path, stderr=subprocess.PIPE)
    while not (tmp_path / "stuck").exists():
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(ending)
    process.communicate(timeout=60)  # returns only once the workers, which share the pipe, have ended too
    assert process.returncode == -ending


@pytest.mark.parametrize("timeout", [0, -1, "soon", True])
def test_a_timeout_must_be_a_number_of_seconds(timeout):
    with pytest.raises(InputError, match="timeout, in seconds, must be a number above 0"):
        simstudy.run(small_study(), [f"timeout={timeout}"])


def test_a_worker_that_is_killed_as_it_sends_its_results_is_replaced(tmp_path):
    script = (
        "import faulty_studies as f, simstudy, sys\n"
        "study = f.faulty_study(estimators={'first': f.partial(f.dying_as_it_sends, once=sys.argv[1])}, reps=4000)\n"
        "print(simstudy.run(study, workers=2, block_size=1000, timeout=60).estimate.count().item())"
    )
    run = [sys.executable, "-c", script, tmp_path / "killed"]
    done = subprocess.run(run, env=WITH_STUDIES, capture_output=True, text=True, timeout=120)
    assert (done.stdout.split(), (tmp_path / "killed").exists()) == (["4000"], True), done.stderr
