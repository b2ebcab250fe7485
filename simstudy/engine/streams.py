"""Random streams. Each is a hash of the seed, the settings and the replicate, so no stream depends on another."""

from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import DTypeLike


class _Seed(ISpawnableSeedSequence):
    """Seeds a generator several times faster than SeedSequence, which would cost as much as drawing a small trial."""

    def __init__(self, digest: bytes) -> None:
        self.digest = digest
        self.children: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> np.ndarray:
        return np.frombuffer(self.digest, dtype, n_words)

    def spawn(self, n_children: int) -> list[Any]:
        self.children = self.children or np.random.SeedSequence(int.from_bytes(self.digest))
        return list(self.children.spawn(n_children))


def stream_key(*parts: str) -> bytes:
    return blake2b("\n".join(parts).encode(), digest_size=32).digest()


def generator(key: bytes, rep: int) -> np.random.Generator:
    seed: Any = _Seed(blake2b(key + rep.to_bytes(8)).digest())
    return np.random.Generator(np.random.SFC64(seed))
