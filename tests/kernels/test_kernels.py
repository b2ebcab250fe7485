import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import ROOT
from scipy.optimize import linprog
from scipy.special import expit

from simstudy import kernels
from simstudy.kernels import jit
from simstudy.status import Status


def plain(rows):
    rows = np.ascontiguousarray(rows)
    return rows, rows[:1], len(rows)


def fit_logistic(rows, events, weights=None, as_glm=False):
    weights = np.ones(len(events)) if weights is None else weights
    return kernels.logistic(plain(rows), events.astype(float), np.empty(0), weights, np.array([0, len(events)]), as_glm)


@pytest.mark.parametrize("degree", [1, 3, 8])
def test_weighted_least_squares_matches_lapack_however_ill_conditioned(degree):
    rng = np.random.default_rng(degree)
    rows, y, weights = rng.uniform(1, 3, 150) ** np.arange(degree + 1)[:, None], rng.normal(size=150), rng.random(150)
    *_, ranks, _, residuals = kernels.least_squares(plain(rows), y, weights, np.array([0, 150]))
    basis = np.linalg.qr((rows * np.sqrt(weights)).T)[0]
    assert ranks.item() == degree + 1
    np.testing.assert_allclose(residuals, y - basis @ (basis.T @ (y * np.sqrt(weights))) / np.sqrt(weights), atol=1e-7)


def test_weighted_logistic_matches_statsmodels():
    rng = np.random.default_rng(1)
    rows, weights = np.vstack([np.ones(300), rng.normal(size=(3, 300))]), rng.integers(0, 4, 300).astype(float)
    events = rng.random(300) < expit(rows.sum(axis=0))
    coefficients, factors, *_ = fit_logistic(rows, events, weights)
    expected = sm.GLM(events, rows.T, sm.families.Binomial(), freq_weights=weights).fit(tol=1e-13)
    factor = np.tril(factors[0])
    np.testing.assert_allclose(coefficients[0], expected.params, rtol=1e-9)
    np.testing.assert_allclose(np.linalg.inv(factor @ factor.T), expected.cov_params(), rtol=1e-6)


@pytest.mark.slow
def test_separation_is_reported_exactly_when_a_linear_program_finds_it():
    rng, found = np.random.default_rng(2), []
    for _ in range(400):
        rows = np.vstack([np.ones(18), rng.normal(size=(2, 18)), rng.random((2, 18)) < 0.25])
        events = rng.random(18) < expit(rows[1])
        margins = (rows * (2 * events - 1)).T
        separated = -linprog(-margins.sum(axis=0), -margins, np.zeros(18), bounds=(-1, 1)).fun > 1e-7
        assert fit_logistic(rows, events)[4].item() == (Status.SEPARATION if separated else 0)
        found.append(separated)
    assert 100 < sum(found) < 300


def test_rare_events_that_gather_in_a_small_group_are_fitted():
    """A first step from the overall share of events would overshoot so far as to look like separation."""
    units = np.arange(100_000)
    coefficients, _, _, _, status, *_ = fit_logistic([np.ones(len(units)), units < 100], (units > 0) & (units < 102))
    assert status.item() == 0
    np.testing.assert_allclose(expit(np.cumsum(coefficients[0])), [2 / 99_900, 0.99], rtol=1e-8)


def test_a_large_linear_predictor_is_not_separation_but_fails_under_the_glm_rule():
    rng = np.random.default_rng(3)
    rows = np.vstack([np.ones(2000), rng.uniform(-30, 30, 2000)])
    events = rng.random(2000) < expit(2 * rows[1])
    coefficients, _, _, _, status, *_ = fit_logistic(rows, events)
    assert abs(coefficients[0] @ rows).max() > 40
    assert status.item() == 0
    assert fit_logistic(rows, events, as_glm=True)[4].item() == Status.NO_CONVERGENCE


@pytest.mark.slow
def test_the_cache_follows_an_edit_of_a_helper_and_keeps_the_bits(tmp_path):
    """In a copy of the package. Only the kernel that is called is compiled."""
    shutil.copytree(ROOT / "simstudy", tmp_path / "simstudy", ignore=shutil.ignore_patterns("__pycache__"))
    script = (
        "import numpy as np; from simstudy import kernels\n"
        "print(repr(kernels.sums(np.sin(np.arange(999.0))[None], np.array([0, 999])).item()))"
    )

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return float(done.stdout), "Compiling" in done.stderr

    (fresh, compiled), (cached, compiled_again) = run(), run()
    assert (compiled, compiled_again, cached) == (True, False, fresh)
    assert [file.name.split("-")[0] for file in tmp_path.glob("cache/**/*.nbi")] == ["segments._sums"]
    helper = tmp_path / "simstudy" / "kernels" / "lanes_in_llvm.py"
    helper.write_text(helper.read_text().replace('"add": "fadd"', '"add": "fsub"'))
    assert run() == (pytest.approx(-fresh), True)


@pytest.mark.parametrize(("age", "announced"), [(0, False), (3600, True)])
def test_a_process_does_not_repeat_the_message_that_another_has_just_given(age, announced, tmp_path, monkeypatch):
    (receipt := tmp_path / "logistic.compiled").touch()
    os.utime(receipt, (receipt.stat().st_mtime - age,) * 2)
    monkeypatch.setattr(jit, "_cache_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_compiled", {})
    monkeypatch.setattr(jit, "_announce", (messages := []).append)
    assert kernels.sums(np.ones((1, 3)), np.array([0, 3])).item() == 3
    assert bool(messages) == announced


def test_kernels_compile_without_a_cache_where_nothing_is_writable(monkeypatch, capsys):
    def refuse(*arguments, **options):
        raise PermissionError

    monkeypatch.setattr(jit.tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(jit, "_compiled", {})
    for remembering in ("_cache_folder", "_announce"):
        monkeypatch.setattr(jit, remembering, getattr(jit, remembering).__wrapped__)
    assert kernels.sums(np.ones((1, 3)), np.array([0, 3])).item() == 3
    assert "no folder for a cache is writable" in capsys.readouterr().err
