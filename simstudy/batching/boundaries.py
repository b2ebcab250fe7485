"""Which replicates share a batch.

The boundaries depend on the size of the data alone. So a function meets the same batches however the work is divided,
and even rounding that depends on a batch's shape, as that of a matrix product does, is the same in every run.
"""

from collections.abc import Iterator

# Batches double from the smallest, so that a short run computes little beyond its end. Their sizes are no round
# numbers, and so seldom equal a sample size, with which the axis of replicates could be confused.
SMALLEST, LARGEST = 17, 17 * 32
# A batch's data have at most this many values, which take 4 MB.
MOST_VALUES = 2**19


def full_size(values: int) -> int:
    """The size that the batches reach, if a replicate's data have so many values."""
    fitting = min(MOST_VALUES // max(values, 1), LARGEST)
    return 1 if fitting < SMALLEST else _rounded_down(fitting)


def batch_of(rep: int, full: int) -> range:
    size = min(_rounded_down(max(rep, SMALLEST)), full)
    return range(start := rep - rep % size, start + size)


def batches(start: int, stop: int, full: int) -> Iterator[range]:
    """Those that have any of these replicates."""
    while start < stop:
        yield (batch := batch_of(start, full))
        start = batch.stop


def _rounded_down(size: int) -> int:
    return SMALLEST << (size // SMALLEST).bit_length() - 1
