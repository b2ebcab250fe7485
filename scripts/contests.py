"""Whole replicates of simstudy against the alternatives, each of which must first give the same results."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import alternatives
import numpy as np
import pandas as pd
import xarray as xr
from timing import Timer, best, loop, r_has, r_script, seconds, stored_run

import simstudy
from simstudy.simulation.source import Source

ROUNDS = 5
OVERLAP = ("overlap_continuous", ["case=base", "n=200"])
# For these, the table gives simstudy's time over theirs.
FLOOR, BARE_LOOP = "over the floor", "over a bare loop"
Analysis = Callable[..., alternatives.Result]
Row = dict[str, str]


def contest(label: str, study: simstudy.Study, others: dict[str, Timer]) -> Row:
    times = best({"simstudy": lambda: stored_run(study) / study.reps} | others, ROUNDS)
    ours = times.pop("simstudy")
    ratios = {
        name: f"{ours / taken:.2f}" if name in (FLOOR, BARE_LOOP) else f"{taken / ours:.1f}"
        for name, taken in times.items()
    }
    return {"work": label, "ms a replicate": f"{1000 * ours:.3f}"} | ratios


def first_results(study: simstudy.Study, reps: int = 10) -> xr.Dataset:
    ds = simstudy.run(replace(study, reps=reps), workers=1, progress=False)
    return ds.isel(dict.fromkeys(set(ds.dims) - {"rep", "estimator"}, 0))


def check(study: simstudy.Study, analyse: Analysis, covariates: slice = slice(None)) -> None:
    ds = first_results(study)
    for rep in ds["rep"].values.tolist():
        trial = simstudy.replay(ds, rep)
        x = trial.drop(columns=["y", "z"]).iloc[:, covariates].to_numpy(float)
        estimates, errors = analyse(trial["y"].to_numpy(float), trial["z"].to_numpy(float), x)
        identified = ds["status"].values[rep] != ds["status"].flag_meanings.split().index("not_identified")
        for name, theirs in (("estimate", estimates), ("se", errors)):
            compared = identified[: len(theirs)] & ((name == "estimate") | np.isfinite(theirs))
            ours = ds[name].values[rep, : len(theirs)]
            np.testing.assert_allclose(np.array(theirs)[compared], ours[compared], rtol=1e-5, atol=1e-7)


def drawing(study: simstudy.Study, p: float) -> Callable[[], tuple[np.ndarray, ...]]:
    """A replicate's data, from the study's NumPy scenario and one generator."""
    rng, condition = np.random.default_rng(1), study.condition(next(iter(study.grid)))
    scenario = partial(condition.scenario, rng, condition.n, **condition.params)
    population, arms = Source(condition).population(0), (np.arange(condition.size) < p * condition.size) * 1.0

    def draw() -> tuple[np.ndarray, ...]:
        units = population if condition.fixed else scenario()
        z = rng.permutation(arms) if condition.fixed else (rng.random(condition.n) < p) * 1.0
        y = np.where(z == 1, units.outcomes[:, 1], units.outcomes[:, 0])
        return y if units.observed is None else np.where(units.observed, y, np.nan), z, units.covariates

    return draw


def python_loops(study: simstudy.Study, p: float, analysis: Callable[[bool], Analysis]) -> dict[str, Timer]:
    """`analysis` gives the lean version, or else that of statsmodels."""
    draw, timers = drawing(study, p), {}
    for library, analyse in (("statsmodels", analysis(False)), ("lean NumPy", analysis(True))):
        check(study, analyse)
        timers[library] = loop(partial(lambda analyse: analyse(*draw()), analyse))
    return timers if study.population == "fixed" else timers | {FLOOR: loop(draw)}


def overlap() -> Row:
    study = replace(simstudy.study(*OVERLAP), reps=30_000)
    others = python_loops(study, 0.5, lambda lean: partial(alternatives.overlap, lean=lean))
    if r_has("estimatr"):
        ds = first_results(study, 1)
        others["R"] = r_script("overlap.R", simstudy.replay(ds, 0), ds["estimate"].values)
    return contest("overlap_continuous, n = 200", study, others)


def latent_class() -> Row:
    study = simstudy.study("latent_class", ["reps=6000"])
    others = python_loops(study, 0.2, lambda lean: partial(alternatives.latent_class, lean=lean))
    return contest("latent_class", study, others)


def missing_covariates(case: str, reps: int) -> Row:
    study = simstudy.study("missing_covariates", [f"case={case}", f"reps={reps}"])

    def analysis(lean: bool) -> Analysis:
        prepared = alternatives.missing_covariates(drawing(study, 0.2)()[2], lean)
        return lambda y, z, x: prepared(y, z)

    return contest(f"missing_covariates, case {case}", study, python_loops(study, 0.2, analysis))


def rerandomization() -> Row:
    study, rng = simstudy.study("rerandomization", ["scenario.rho=0", "reps=20000"]), np.random.default_rng(1)
    check(study, alternatives.li_ding, covariates=slice(1, None))
    y, z, x = drawing(study, 0.5)()

    def replicate() -> None:
        arms = alternatives.permutation_loop(rng, x[:, 0].copy(), 0.001)
        alternatives.li_ding(y - z + arms, arms, x[:, 1:])

    def same_candidates() -> float:  # the number of candidates is geometric, so every round takes the same stream
        rng.bit_generator.state = np.random.default_rng(1).bit_generator.state
        return seconds(replicate, 300)

    return contest("rerandomization, n = 1,000, acceptance 0.001", study, {"lean NumPy": same_candidates})


def minimization() -> Row:
    study = simstudy.study(
        "adaptive_designs", ["n=500", "design=minimization", "estimators=[lin_robincar]", "reps=25000"]
    )
    condition, rng = study.condition(next(iter(study.grid))), np.random.default_rng(1)
    design, scenario = simstudy.designs.Minimization(), partial(condition.scenario, rng, 500, **condition.params)
    check(study, alternatives.lin_robincar, covariates=slice(1))
    units = scenario()
    np.testing.assert_array_equal(
        alternatives.minimization(np.random.default_rng(2), units.factors, design.bias),
        design.sampler(units)(np.random.default_rng(2)),
    )

    def replicate() -> None:
        units = scenario()
        z = alternatives.minimization(rng, units.factors, design.bias)
        alternatives.lin_robincar(np.where(z == 1, units.outcomes[:, 1], units.outcomes[:, 0]), z, units.covariates)

    return contest("minimization, lin and robincar, n = 500", study, {"lean NumPy": loop(replicate)})


def cox(covariates: int) -> Row:
    overrides = ["n=500", "scenario.gamma=1.5", f"scenario.n_covariates={covariates}", "estimators=[cox]"]
    study, others = simstudy.study("morris_survival", [*overrides, "reps=15000"]), {}
    if r_has("survival"):
        ds = first_results(study)
        trials = pd.concat([simstudy.replay(ds, rep).assign(rep=rep) for rep in range(ds.sizes["rep"])])
        others["R"] = r_script("cox.R", trials.astype(float), np.hstack([ds["estimate"].values, ds["se"].values]))
    return contest(f"cox, n = 500, {covariates or 'no'} covariates", study, others)


def visits(method: str, gaps: float) -> Row:
    """R's imputations have other random numbers, so they must agree only to a few of their Monte Carlo SEs."""
    overrides = ["n=200", "scenario.mechanism=mar", f"scenario.gaps={gaps}", f"estimators=[{method}]"]
    overrides += ["scenario.missing_covariates=0", f"reps={5000 if method == 'mmrm' else 300}"]
    study, others = simstudy.study("multiple_imputation", overrides), {}
    if r_has("mmrm" if method == "mmrm" else "mice"):
        ds = first_results(study, 5)
        trials = pd.concat([simstudy.replay(ds, rep).assign(rep=rep) for rep in range(ds.sizes["rep"])])
        within = 1e-4 if method == "mmrm" else 6 * ds["imputation_mcse"].max().item()
        expected = np.hstack([ds["estimate"].values, ds["se"].values])
        others["R"] = r_script("visits.R", trials, expected, method, within=within)
    return contest(f"{method}, n = 200, four visits{', with gaps' if gaps else ''}", study, others)


def with_visits() -> pd.DataFrame:
    return pd.DataFrame([visits(method, gaps) for method in ("mmrm", "imputation") for gaps in (0, 0.1)])


def built_in() -> pd.DataFrame:
    rows = [overlap(), latent_class(), missing_covariates("i", 25_000), missing_covariates("iii", 1500)]
    return pd.DataFrame([*rows, rerandomization(), minimization(), cox(0), cox(5)]).fillna("")
