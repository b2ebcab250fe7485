"""The calls that r_random.R recorded, and what RRandom makes of them."""

import numpy as np
from helpers import REFERENCE

from simstudy import RRandom
from simstudy.random.r_random import DRAWS


def decaying(k):
    i, j = np.indices((k, k)) + 1
    return 0.6 ** abs(i - j) * np.sqrt(i * j)


def digest(values):
    values = np.ravel(values, order="F").astype(float)
    return np.array([len(values), values @ np.sqrt(np.arange(1, len(values) + 1)), values @ values])


NAMES = {"c": lambda *items: list(items), "TRUE": True, "FALSE": False, "Inf": np.inf, "diag": np.eye, "rep": np.repeat}
NAMES |= {"decaying": decaying, "digest": digest, "weights": lambda k: np.arange(1, k + 1) ** 2 % 11}


def recorded(path=REFERENCE / "r_random.txt"):
    return [line.split("|") for line in path.read_text().splitlines()[1:]]


def check_call(kind, sample_kind, seed, call, shape, values, following):
    rng = RRandom(int(seed), kind, sample_kind)
    ours = eval(
        call, {name: getattr(rng, name) for name in (*DRAWS, "next_stream", "next_substream", "switched")} | NAMES
    )
    if isinstance(ours, RRandom):
        rng, ours = ours, ours.runif(2)
    assert ours.shape == tuple(map(int, shape.split()))
    # A digest's sums, and matrix products, round otherwise than R's.
    tolerance = 1e-11 if "digest" in call or "mv" in call else 0 if ours.dtype.kind == "i" else 1e-14
    np.testing.assert_allclose(ours.ravel(order="F"), np.array(values.split(), float), rtol=tolerance)
    assert rng.runif(1) == float(following)
