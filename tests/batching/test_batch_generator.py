"""Each row of a batched draw is what its replicate's own generator gives."""

import numpy as np
import pytest

from simstudy.random.batch_generator import BatchGenerator, TooManyDraws, batch_generator
from simstudy.random.streams import generator

REPS, N = [3, 4, 5, 900, 7], 40
SHARED = np.linspace(0.1, 0.9, N)
DRAWS = {
    "normal": lambda rng: rng.normal(0.3, 1.7, size=(N, 2)),
    "one normal": lambda rng: rng.normal(),
    "shared location": lambda rng: rng.normal(SHARED, SHARED),
    "own location": lambda rng: rng.normal(rng.random(N), rng.random(N)),
    "own number": lambda rng: rng.normal(rng.normal(), size=(3, N)),
    "own column": lambda rng: rng.normal(np.asarray(rng.normal())[..., None], 2, N),
    "scale of 0": lambda rng: rng.normal(1, 0, N),
    "uniform": lambda rng: rng.uniform(-3, 7.1, N) + rng.uniform(SHARED, 2),
    "single precision": lambda rng: rng.random(3, dtype=np.float32),
    "exponential": lambda rng: rng.exponential(rng.random(N)) + rng.standard_exponential(N),
    "logistic": lambda rng: rng.logistic(1, 2.5, N),
    "bernoulli": lambda rng: rng.binomial(1, rng.random(5000)),
    "fair coin": lambda rng: rng.binomial(1, 0.5, N),
    "certain": lambda rng: rng.binomial(1, np.arange(N) % 2) + rng.binomial(1, 1.0, N),
    "binomial": lambda rng: rng.binomial(rng.integers(9, size=N), p=0.3),
    "poisson": lambda rng: rng.poisson(lam=rng.gamma(2, size=N)),
    "half a word": lambda rng: rng.integers(5, size=3, dtype=np.int32),
    "permutation": lambda rng: rng.permutation(rng.random(N)) + rng.permutation(N),
    "choice": lambda rng: rng.choice(rng.random(N), size=(2, N)),
    "as many categories as replicates": lambda rng: rng.choice(np.arange(5), N, p=np.full(5, 0.2)),
    "multivariate": lambda rng: rng.multivariate_normal(np.zeros(5), np.eye(5) + 0.5, N),
    "one dimension": lambda rng: rng.multivariate_normal(np.zeros(1), np.eye(1), N),
    "empty": lambda rng: rng.normal(size=(N, 0)),
}


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
@pytest.mark.parametrize("reps", [REPS, REPS[:1]])
def test_each_row_has_the_bits_of_its_stream_and_leaves_it_where_numpy_does(draw, reps):
    rng = batch_generator(b"key", reps)
    drawn, then = draw(rng), rng.integers(1000, size=4, dtype=np.int32)
    assert len(rng) == len(drawn) == len(reps)
    for rep, row, row_then in zip(reps, drawn, then):
        own = generator(b"key", rep)
        np.testing.assert_array_equal(row, draw(own), strict=True)
        np.testing.assert_array_equal(row_then, own.integers(1000, size=4, dtype=np.int32))


def test_shuffle_works_on_each_row_in_place():
    rows = np.tile(np.arange(N), (len(REPS), 1))
    batch_generator(b"key", REPS).shuffle(rows)
    np.testing.assert_array_equal(rows, [generator(b"key", rep).permutation(N) for rep in REPS])
    with pytest.raises(ValueError, match="a row for each replicate"):
        batch_generator(b"key", REPS).shuffle(np.arange(N))


@pytest.mark.parametrize(
    "draw", [lambda rng: rng.normal(0, -1), lambda rng: rng.binomial(1, 1.5), lambda rng: rng.normal(SHARED, size=3)]
)
def test_what_numpy_refuses_is_refused(draw):
    with pytest.raises(ValueError):
        draw(batch_generator(b"key", REPS))


@pytest.mark.parametrize("method", ["random", "integers"])
def test_a_draw_that_would_fill_the_memory_asks_for_a_smaller_batch(method):
    arguments = {"size": 10**5} | ({"low": 9} if method == "integers" else {})
    with pytest.raises(TooManyDraws):
        getattr(batch_generator(b"key", range(500)), method)(**arguments)
    assert getattr(BatchGenerator([generator(b"key", 0)]), method)(**arguments).shape == (1, 10**5)
