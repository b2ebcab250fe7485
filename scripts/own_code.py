"""Studies of a user's own functions against the loops that would run them without simstudy."""

import io
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import users_studies as users
from contests import BARE_LOOP, ROUNDS, Row, contest, first_results
from regression_studies import REGRESSIONS, Regression
from timing import Timer, best, loop, r_has, r_script, seconds, stored_run
from write_examples import PART, ROOT

import simstudy


def each_replicate(study: simstudy.Study) -> Timer:
    return lambda: stored_run(study) / study.reps


def check_alike(study: simstudy.Study, other: simstudy.Study) -> None:
    first, second = (first_results(each, 40) for each in (study, other))
    for name in ("estimate", "se"):
        np.testing.assert_allclose(first[name], second[name], rtol=1e-7)


def users_study(kind: str, study: simstudy.Study, batched: simstudy.Study, bare_loop: Callable[..., object]) -> Row:
    check_alike(study, batched)
    ds = first_results(study, 1)
    data, expected = simstudy.replay(ds, 0), np.append(ds["estimate"], ds["se"])
    (estimator,) = study.estimators.values()
    np.testing.assert_allclose(cast(Callable, estimator)(data), expected)
    others: dict[str, Timer] = {BARE_LOOP: lambda: seconds(partial(bare_loop, 100, study.reps)) / study.reps}
    ours, bare = best({"batched": each_replicate(batched)} | others, ROUNDS).values()
    if r_has("SimDesign"):
        table = data if kind == "trial" else pd.DataFrame({"y": data})
        others["SimDesign"] = r_script("simdesign.R", table, expected, kind)
    row = contest(f"{kind} study, n = 100", study, others)
    return row | {"batched, ms a replicate": f"{1000 * ours:.4f}", "bare loop over batched": f"{bare / ours:.1f}"}


def users_functions() -> pd.DataFrame:
    study, design = partial(simstudy.Study, n=100), simstudy.designs.Bernoulli()
    trial = study(scenario=users.population, design=design, estimators={"difference": users.difference}, reps=40_000)
    general = study(scenario=users.sample, truth=1, estimators={"mean": users.mean}, reps=100_000)
    trials = replace(trial, scenario=users.populations, estimators={"difference": users.differences}, reps=200_000)
    samples = replace(general, scenario=users.samples, estimators={"mean": users.means}, reps=500_000)
    rows = (
        users_study("trial", trial, trials, users.bare_trials),
        users_study("general", general, samples, users.bare_samples),
    )
    return pd.DataFrame(rows)


def regression(label: str, model: Regression) -> Row:
    study = simstudy.Study(scenario=model.scenario, n=200, truth=0.5, estimators={"fit": model.ours}, reps=10_000)
    check_alike(study, replace(study, estimators={"fit": model.statsmodels}))
    studies, rng = {"plain": study}, np.random.default_rng(1)
    if not isinstance(model.scenario(rng, 200), pd.DataFrame):
        marked = {"fit": simstudy.batched(model.ours)}
        studies["batched"] = replace(study, scenario=simstudy.batched(model.scenario), estimators=marked, reps=40_000)
        check_alike(study, studies["batched"])
    timers = {name: each_replicate(each) for name, each in studies.items()}
    times = best(timers | {"loop": loop(lambda: model.statsmodels(model.scenario(rng, 200)))}, ROUNDS)
    row = {"study, n = 200": label, "statsmodels loop, ms": f"{1000 * times['loop']:.2f}"}
    return row | {name: f"{times['loop'] / times[name]:.1f}" for name in studies}


def regressions() -> pd.DataFrame:
    return pd.DataFrame([regression(label, model) for label, model in REGRESSIONS.items()]).fillna("")


def steps() -> pd.DataFrame:
    """Those of the manual, whose page is run until it has defined them. Each gets about two seconds a round."""
    scope: dict[str, Any] = {"__name__": "__main__"}
    for part in PART.finditer((ROOT / "docs" / "fast-code.md").read_text(encoding="utf-8")):
        if part["language"] == "python" and "steps" not in scope:
            with redirect_stdout(io.StringIO()):
                exec(part["body"], scope)
    studies = {name: replace(study, reps=1000) for name, study in scope["steps"].items()}
    timers = {name: each_replicate(replace(each, reps=int(2000 / stored_run(each)))) for name, each in studies.items()}
    times = pd.Series(best(timers, ROUNDS))
    columns = {
        "ms a replicate": (1000 * times).map("{:.3f}".format),
        "gain of the step": (times.shift() / times).map("{:.1f}".format, na_action="ignore"),
        "gain so far": (times.iloc[0] / times).map("{:.0f}".format),
    }
    return pd.DataFrame(columns).fillna("").rename_axis("step").reset_index()
