"""Job arrays: parts of a run, computed at once into one folder."""

import os
import re
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from faulty_studies import faulty_study
from helpers import COMMAND, ROOT, assert_same_bits, shift, small_study, snapshot, status_names
from hypothesis import given
from hypothesis import strategies as st
from stored_runs import edit, run

import simstudy
from simstudy import InputError, RunError
from simstudy.grid.axes import Axis, Grid
from simstudy.locks import holding
from simstudy.store.shards import Shard

pytestmark = pytest.mark.usefixtures("without_figures", "folder")


def grid_of(*sizes):
    return Grid([Axis(f"axis{place}", tuple(range(size)), pinned=False) for place, size in enumerate(sizes)])


@given(st.integers(1, 100), st.integers(1, 9), st.integers(1, 50), st.integers(1, 20), st.booleans())
def test_every_replicate_is_in_exactly_one_shard(rows, columns, reps, count, whole):
    seen = np.zeros((rows, columns, reps), int)
    for number in range(1, count + 1):
        for position, own in Shard(number, count).replicates(grid_of(rows, columns), reps, whole).items():
            seen[position][own.start : own.stop] += 1
    assert (seen == 1).all()


@pytest.mark.parametrize(("rows", "reps"), [(1, 1000), (100, 1000), (2500, 10)])
def test_shards_get_about_the_same_work_when_it_grows_along_an_axis(rows, reps):
    parts = [Shard(number, 16).replicates(grid_of(rows, 4), reps, False) for number in range(1, 17)]
    costs = [sum(len(own) * 4 ** position[1] for position, own in part.items()) for part in parts]
    assert max(costs) < 1.3 * np.mean(costs)


@pytest.mark.parametrize(
    "study",
    [
        small_study(n=[30, 40]),
        small_study(reps=2),
        faulty_study("raise", n=[4, 5], reps=2000, mcse={"bias": 0.011}),
        faulty_study(scenario=lambda rng, n: rng.runif(n), n=[4, 5], stream="r"),
    ],
    ids=["trial", "fewer replicates than shards", "mcse", "R's stream"],
)
@pytest.mark.slow
def test_the_gathered_result_is_that_of_a_plain_run(study, computed):
    parts = [run(study, shard=f"{number}/3") for number in (2, 3, 1)]
    assert not Path("out/replicates.nc").exists()
    by_shards = Counter(computed)
    computed.clear()
    gathered = run(study)
    assert computed == []
    xr.testing.assert_identical(gathered, simstudy.run(study, workers=1))
    assert by_shards == Counter(computed)
    ran = [(part.status != 12).any("estimand") for part in parts]
    assert (sum(ran) == (gathered.status != 12).any("estimand")).all()
    assert sorted(path.name for path in Path("out").glob(".*")) == [".lock"]


@pytest.mark.slow
def test_a_missing_shard_costs_only_its_own_replicates_and_a_finished_one_nothing(computed):
    for shard in ("1/4", "2/4", "4/4", "2/4"):
        run(small_study(), shard=shard)
    assert len(computed) == 15
    with pytest.raises(InputError, match="without shard"):
        simstudy.load("out")
    computed.clear()
    gathered = run(small_study())
    assert computed == [(40, rep) for rep in range(10, 15)]
    assert_same_bits(gathered, simstudy.run(small_study()))


@pytest.mark.slow
def test_shards_extend_finished_results(computed):
    run(small_study(n=[40], reps=6, estimators={"lin": "lin"}))
    stored, larger = Path("out/replicates.nc").read_bytes(), small_study(n=[30, 40])
    for shard in ("1/2", "2/2"):
        run(larger, shard=shard)
    assert Path("out/replicates.nc").read_bytes() == stored
    computed.clear()
    gathered = run(larger)
    assert computed == []
    assert_same_bits(gathered, simstudy.run(larger))


@pytest.mark.parametrize("counts", [[3, 4], [4, 3]])
@pytest.mark.slow
def test_shards_whose_conditions_have_different_estimands(counts):
    def arms(rng, n, count=2):
        return simstudy.Population(rng.normal(size=(n, count)))

    study = small_study(scenario=arms, params={"count": counts}, reps=1, estimators={"plain": "unadjusted"})
    for shard in ("1/2", "2/2"):
        run(study, shard=shard)
    assert_same_bits(run(study), simstudy.run(study))


@pytest.mark.slow
def test_shards_run_at_once_and_one_is_killed(computed):
    overrides = ["case=base", "n=100", "reps=45000", "block_size=250"]
    shards = [
        subprocess.Popen([*COMMAND, "run", "study=overlap_continuous", *overrides, "workers=1", "output=out", shard])
        for shard in ("shard=1/3", "shard=2/3", "shard=3/3")
    ]
    while len(list(Path("out").glob(".blocks/*_2of3.npz"))) < 5:
        assert shards[1].poll() is None
        time.sleep(0.01)
    shards[1].kill()
    assert [shard.wait(120) for shard in shards] == [0, -9, 0]
    gathered = simstudy.run("overlap_continuous", overrides, output="out", workers=1)
    assert {rep for _, rep in computed} <= set(range(15_000 + 5 * 250, 30_000))
    assert_same_bits(gathered, simstudy.run("overlap_continuous", overrides))
    assert sorted(path.name for path in Path("out").glob(".*")) == [".lock"]


@pytest.mark.parametrize(
    ("held", "shard", "message"),
    [
        (".shard-2of3", None, "shard 2/3 is still writing"),
        (".shard-2of3", "2/3", "another run of shard 2/3"),
        (".lock", "2/3", "a run without shard is writing"),
    ],
)
def test_a_shard_excludes_its_twin_and_a_whole_run(held, shard, message):
    run(small_study(), shard="1/3")
    before = snapshot(Path("out/.blocks"))
    with holding(Path("out") / held), pytest.raises(InputError, match=message):
        run(small_study(), shard=shard)
    assert snapshot(Path("out/.blocks")) == before


def test_a_shard_of_another_study_or_of_edited_code_is_refused(users_study):
    run(users_study(), shard="1/3")
    before = snapshot(Path("out"))
    with pytest.raises(InputError, match="seed was 1"):
        run(users_study(seed=2), shard="2/3")
    edit("my_constants.py", "1.0", "1.5")
    with pytest.raises(InputError, match="is stored as"):
        run(users_study(), shard="2/3")
    assert snapshot(Path("out")) == before


@pytest.mark.parametrize("odd", [7, 23, 38])
@pytest.mark.slow
def test_gathering_rechecks_every_shard(odd, monkeypatch):
    effect = 0.3
    study = small_study(scenario=lambda rng, n: shift(rng, n, effect), reps=80)
    with monkeypatch.context() as patch:  # as if they had all started at the same moment
        patch.setattr("simstudy.store.checkpoints.SHARDS_RECHECKED", 0)
        for number in range(1, 41):
            effect = 0.4 if number == odd else 0.3
            run(study, shard=f"{number}/40")
    with pytest.raises(InputError, match=f"in replicate ({2 * odd - 2}|{2 * odd - 1}) of n=40 is stored as"):
        run(study)


def test_a_failing_shard_leaves_the_folder_tied_only_while_another_runs(monkeypatch):
    def fail(*arguments):
        raise RunError("full")

    with monkeypatch.context() as patch:
        patch.setattr("simstudy.store.checkpoints.Checkpoints.save", fail)
        Path("out").mkdir()
        with holding(Path("out/.shard-2of2"), remove=True), pytest.raises(RunError):
            run(small_study(), shard="1/2")
        assert Path("out/.blocks/study.json").exists()
        with pytest.raises(RunError):
            run(small_study(), shard="1/2")
    assert "ok" in status_names(run(small_study(n=50), shard="1/2"))


def test_a_shard_that_starts_at_the_same_moment_as_one_of_another_study_is_refused(monkeypatch):
    def meanwhile(*arguments):
        monkeypatch.setattr("simstudy.engine.runner.check_left_out", lambda *arguments: None)
        run(small_study(seed=2), shard="2/2")

    monkeypatch.setattr("simstudy.engine.runner.check_left_out", meanwhile)
    with pytest.raises(InputError, match="seed was 2"):
        run(small_study(), shard="1/2")


@pytest.mark.slow
def test_the_command_gives_shards_one_folder(cli, computed):
    arguments = "run", "study=sincos", "n=100", "reps=6", "output=out"
    code, output, _ = cli(*arguments, "-m", "shard=1/2,2/2")
    assert (code, "Shard 2/2 is saved in out." in output) == (0, True)
    assert "shard 99/99 has nothing to do" in cli(*arguments, "shard=99/99")[2]
    computed.clear()
    assert (cli(*arguments)[0], computed) == (0, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *((["run", f"shard={text}"], "shard must be") for text in ("0/16", "17/16", "3", "/16", "a/b", "1/0", "0.5")),
        (["run", "shard=1/2", "fresh=true"], "give them a new output"),
        (["reproduce", "shard=1/2"], "unknown key 'shard'"),
        (["sample-size", "shard=1/2"], "cannot be run in shards"),
    ],
)
@pytest.mark.slow
def test_a_wrong_shard_is_refused(cli, arguments, message):
    code, _, errors = cli(*arguments, "study=sincos")
    assert (code, message in errors, list(Path().iterdir())) == (2, True, [])


@pytest.mark.slow
def test_the_manuals_job_script_computes_its_shard():
    (script,) = re.findall(r'(?ms)^```bash title="array.sh"\n(.*?)^```', (ROOT / "docs" / "clusters.md").read_text())
    slurm = {"SLURM_ARRAY_TASK_ID": "7", "SLURM_CPUS_PER_TASK": "1", "PATH": str(Path(sys.executable).parent)}
    subprocess.run(["/bin/sh", "-c", f"{script.strip()} reps=16"], env=os.environ | slurm, check=True, timeout=120)
    assert {path.name.partition("-")[2] for path in Path("overlap/.blocks").glob("*.npz")} == {"6-7_7of16.npz"}


def test_a_shard_needs_a_folder():
    with pytest.raises(InputError, match="give the same output"):
        simstudy.run(small_study(), shard="1/2")
