"""Tells an `(estimate, se)` from other pairs of numbers, by how the two move over some replicates."""

import numpy as np

from simstudy.arrays import Array

# So many replicates decide, if the first few leave a doubt.
STREAMS = 50


def is_doubtful(first: Array, second: Array) -> bool:
    """Whether these few pairs could be something else. Most real SEs vary too little for that."""
    if not np.ptp(second):
        return False
    may_be_p = _is_probability(second) and second.max() > (2 if second.max() > 0.5 else 20) * second.min()
    return bool(may_be_p or ((second >= first).all() and (first.min() >= 0 or second.std() > 0.3 * first.std())))


def misreading(first: Array, second: Array, truth: float) -> str | None:
    """Completes "the estimator ...", if the pairs are something else. `truth` is NaN where it is unknown."""
    if not np.ptp(first) or not np.ptp(second):
        return None
    real = 'If it is an estimate and its SE, return {"estimate": ..., "se": ...}'
    if _is_p_value(first, second):
        return (
            "returns a pair whose second value behaves like a p-value, and would be read as an SE: return "
            f'{{"p_value": p}}, with any "estimate" beside it. {real}'
        )
    if _are_limits(first, second, truth):
        return (
            "returns a pair that behaves like the limits of an interval, and would be read as an estimate and its SE: "
            f'return {{"lower": ..., "upper": ...}}. {real}'
        )
    return None


def _is_p_value(first: Array, second: Array) -> bool:
    """The SE of a proportion or a correlation also falls as the estimate leaves 0, but over a narrow range."""
    if not _is_probability(second):
        return False
    low, high = np.quantile(second[second > 0], [0.1, 0.9])
    is_tiny = high > 20 * low and np.median(second) < 0.1 * first.std()
    if not (is_tiny or high > 100 * low or (second.max() > 0.6 and second.min() < 0.25)):
        return False
    if _rank_correlation(abs(first), second) < (-0.4 if is_tiny else -0.8):
        return True
    # A statistic such as Mann and Whitney's U has its null value elsewhere than at 0, and may lie all below it. The
    # SE of a scale then looks alike, but keeps its proportion to the estimate.
    peak, ratios = np.median(first[second == second.max()]), (second / np.where(first, abs(first), np.nan))
    least, most = np.nanquantile(ratios, [0.1, 0.9])
    return bool(most > 3 * least and least > 0 and _rank_correlation(abs(first - peak), second) < -0.9)


def _are_limits(first: Array, second: Array, truth: float) -> bool:
    """The SE of a skewed mean also rises with it, and exceeds it if negative. But that mean is near the truth."""
    if (second < first).any() or np.mean(second == first) > 0.5 or 0.2 <= np.mean(first > truth) <= 0.8:
        return False
    varies_alike, rises = second.std() > 0.6 * first.std(), _rank_correlation(first, second) > 0.4
    covers = np.mean((first <= truth) & (truth <= second)) > 0.8
    return bool((second < 0).any() or (varies_alike and (rises or covers)) or (rises and first.min() >= 0))


def _is_probability(values: Array) -> bool:
    return bool(((values >= 0) & (values <= 1)).all())


def _rank_correlation(first: Array, second: Array) -> float:
    from scipy.stats import spearmanr  # slow to import

    return float(spearmanr(first, second).statistic)
