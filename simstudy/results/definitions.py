"""Each performance measure, and the formula for its Monte Carlo SE (Morris, White and Crowther, 2019)."""

from functools import partial

import numpy as np

from simstudy.arrays import Array
from simstudy.results.sample import Sample, Terms

# Papers often print these. A scenario's parameter may have such a name too, and then keeps it.
FURTHER = ("median_bias", "mean_se", "mse_ratio")
MEASURES = (
    *("bias", "relative_bias", "empirical_se", "mse", "rmse", "model_se", "model_se_error", "relative_efficiency"),
    *("coverage", "bias_eliminated_coverage", "power", "width", *FURTHER),
)
PROPORTIONS = ("coverage", "bias_eliminated_coverage", "power")


def values_of(sample: Sample, reference: int) -> dict[str, Array]:
    """By estimator, with the columns of the sample's `total`."""
    spread, mse = sample.deviations.sd, sample.squared_errors.mean
    return {name: terms.mean for name, terms in _means(sample).items()} | {
        "relative_bias": sample.errors.mean / sample.mean_truth,
        "empirical_se": spread,
        "rmse": sample.squared_errors.root_mean,
        "model_se": sample.variances.root_mean,
        "model_se_error": 100 * (sample.se_ratio - 1),
        "relative_efficiency": (spread[reference] / spread) ** 2,
        "median_bias": sample.errors.median,
        "mse_ratio": mse / mse[reference],
    }


def errors_of(sample: Sample, reference: int, values: dict[str, Array]) -> dict[str, Array]:
    """The Monte Carlo SEs of those `values`, as a column each."""
    errors = {name: _error_of_mean(terms, name in PROPORTIONS) for name, terms in _means(sample).items()}
    variance, variance_error = sample.variances.mean, _error_of_mean(sample.variances)
    ratio_error = np.sqrt((variance_error / variance) ** 2 / 4 + 1 / (2 * (sample.ses.count - 1)))
    return errors | {
        "relative_bias": errors["bias"] / abs(sample.mean_truth),
        "empirical_se": values["empirical_se"] * np.sqrt(1 / (sample.deviations.count - 1) / 2),
        "rmse": errors["mse"] / (2 * values["rmse"]),
        "model_se": variance_error / (2 * values["model_se"]),
        "model_se_error": 100 * sample.se_ratio * ratio_error,
        "relative_efficiency": values["relative_efficiency"] * _error_of_log_efficiency(sample, reference),
        "median_bias": sample.errors.median_error,
        "mse_ratio": values["mse_ratio"] * _error_of_log_ratio(sample.squared_errors, reference),
    }


def _means(sample: Sample) -> dict[str, Terms]:
    """The measures that are the mean of a term."""
    return {
        "bias": sample.errors,
        "mse": sample.squared_errors,
        "coverage": sample.covering(sample.variables["truth"]),
        "bias_eliminated_coverage": sample.covering_mean,
        "power": sample.rejected,
        "width": sample.widths,
        "mean_se": sample.ses,
    }


def _error_of_mean(terms: Terms, is_proportion: bool = False) -> Array:
    return np.sqrt((terms.mean * (1 - terms.mean) if is_proportion else terms.variance) / terms.count)


def _error_of_log_efficiency(sample: Sample, reference: int) -> Array:
    deviations, paired = sample.deviations, partial(sample.terms, counted=sample.used & sample.used[reference])
    centred, baseline = (values - paired(values).mean for values in (deviations.values, deviations.values[reference]))
    products = paired(centred * baseline)
    r2 = products.mean**2 / (paired(centred**2).mean * paired(baseline**2).mean)
    # The two variances have only the paired replicates in common; with no failures this is 4 (1 - r2) / (n - 1).
    inverse = 1 / (deviations.count - 1)
    variance = 2 * (inverse + inverse[reference]) - 4 * r2 * (products.count - 1) * inverse * inverse[reference]
    variance[reference] = 0
    return np.sqrt(np.maximum(variance, 0))


def _error_of_log_ratio(terms: Terms, reference: int) -> Array:
    """Of each mean over the reference's, by the delta method."""
    influence = np.where(terms.counted, terms.values / terms.mean - 1, 0) / np.sqrt(terms.count * (terms.count - 1))
    return np.sqrt(terms.total((influence - influence[reference]) ** 2))
