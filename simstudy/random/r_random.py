"""R's random numbers, so that a study that was written in R can be run on the very same data."""

from collections.abc import Callable
from typing import Literal, NoReturn, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from simstudy.arrays import Array
from simstudy.errors import InputError, check_choice, is_number, listing, whole_number
from simstudy.kernels import r_continuous, r_counts, r_uniform
from simstudy.random import lecuyer, r_multivariate, r_sample
from simstudy.random.r_arguments import (
    NOT_NEGATIVE,
    POSITIVE,
    POSITIVE_OR_INFINITE,
    POSITIVE_PROBABILITY,
    PROBABILITY,
    REAL,
    TRIALS,
    length,
    probabilities,
    recycled,
    vector,
)

Kind = Literal["Mersenne-Twister", "L'Ecuyer-CMRG"]
SampleKind = Literal["Rejection", "Rounding"]
LARGEST_INTEGER = 2**31 - 1
# Up to this, a float holds every whole number.
LARGEST_COUNT = 2**53
DRAWS = (
    *("runif", "rnorm", "rexp", "rgamma", "rchisq", "rt", "rbeta", "rweibull", "rlnorm", "rlogis"),
    *("rbinom", "rpois", "rnbinom", "rmultinom", "sample", "mvrnorm", "rmvnorm", "rmvt"),
)


class NotOffered(InputError, AttributeError):
    """A method that RRandom lacks. As an AttributeError, it lets `hasattr` and copying work."""


class RRandom:
    """R's random number generator, as it is after `set.seed(seed, kind, sample.kind=sample_kind)`.

    A study on an `RStream` passes one to its scenario as `rng`. The methods have R's names, argument order, defaults
    and meaning, and any other method is refused, as are parameters for which R gives NaN. A distribution's parameters
    may be vectors, which are recycled, and a matrix that is passed is read column by column. A result is a flat array,
    unless R's is a matrix. R's `matrix(values, n, k)` is `values.reshape(n, k, order="F")`.

    Whole numbers are R's exactly, and other values to about 15 digits, for R 3.5 to 4.6.

    Parameters
    ----------
    seed : int
        The argument of `set.seed`.
    kind : {"Mersenne-Twister", "L'Ecuyer-CMRG"}, default "Mersenne-Twister"
        The generator of uniform values. R's packages for parallel work use the second.
    sample_kind : {"Rejection", "Rounding"}, default "Rejection"
        How `sample` draws. Before R 3.6.0, of April 2019, it was "Rounding".

    References
    ----------
    The generators are those of Matsumoto and Nishimura (1998) and L'Ecuyer (1999).

    Examples
    --------
    >>> import simstudy
    >>> simstudy.RRandom(42).runif(2).round(7)
    array([0.914806 , 0.9370754])
    >>> simstudy.RRandom(42).sample(5)
    array([1, 5, 4, 3, 2])
    """

    def __init__(self, seed: int, kind: Kind = "Mersenne-Twister", sample_kind: SampleKind = "Rejection") -> None:
        check_kinds(kind, sample_kind)
        self._state = r_uniform.seeded(checked_seed(seed), kind == "L'Ecuyer-CMRG")
        self._rounds = sample_kind == "Rounding"

    @property
    def kind(self) -> Kind:
        return "L'Ecuyer-CMRG" if len(self._state) == r_uniform.LECUYER_WORDS else "Mersenne-Twister"

    def runif(self, n: ArrayLike, min: ArrayLike = 0.0, max: ArrayLike = 1.0) -> Array:
        """Draw uniform values.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        min, max : float or array_like, default 0 and 1
            The ends of the range.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        low, high = recycled("runif", n, min=(min, REAL), max=(max, REAL))
        if (high < low).any():
            raise InputError("runif's max is below its min: swap them")
        return low + self._scaled(high - low, r_uniform.uniforms)

    def rnorm(self, n: ArrayLike, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0) -> Array:
        """Draw normal values.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        mean, sd : float or array_like, default 0 and 1
            The mean and the standard deviation.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        means, sds = recycled("rnorm", n, mean=(mean, REAL), sd=(sd, NOT_NEGATIVE))
        return means + self._scaled(sds, _normals)

    def rexp(self, n: ArrayLike, rate: ArrayLike = 1.0) -> Array:
        """Draw exponential values.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        rate : float or array_like, default 1
            One over the mean.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        (rates,) = recycled("rexp", n, rate=(rate, POSITIVE_OR_INFINITE))
        return self._scaled(1 / rates, r_uniform.exponentials)

    def rgamma(
        self, n: ArrayLike, shape: ArrayLike, rate: ArrayLike | None = None, scale: ArrayLike | None = None
    ) -> Array:
        """Draw gamma values.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        shape : float or array_like
            The shape.
        rate, scale : float or array_like, optional
            The rate, or else one over it. By default both are 1.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        if rate is None:
            scale = 1.0 if scale is None else scale
            shapes, scales = recycled("rgamma", n, shape=(shape, NOT_NEGATIVE), scale=(scale, NOT_NEGATIVE))
            return r_continuous.gammas(self._state, shapes, scales)
        if scale is not None:
            raise InputError("rgamma was given a rate and a scale: give only one")
        shapes, rates = recycled("rgamma", n, shape=(shape, NOT_NEGATIVE), rate=(rate, POSITIVE_OR_INFINITE))
        return r_continuous.gammas(self._state, shapes, 1 / rates)

    def rchisq(self, n: ArrayLike, df: ArrayLike, ncp: ArrayLike = 0.0) -> Array:
        """Draw chi-squared values.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        df : float or array_like
            The degrees of freedom.
        ncp : float or array_like, default 0
            The noncentrality.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        dfs, ncps = recycled("rchisq", n, df=(df, NOT_NEGATIVE), ncp=(ncp, NOT_NEGATIVE))
        return r_counts.noncentral_chi_squares(self._state, dfs, ncps)

    def rt(self, n: ArrayLike, df: ArrayLike, ncp: ArrayLike | None = None) -> Array:
        """Draw values of Student's t.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        df : float or array_like
            The degrees of freedom.
        ncp : float or array_like, optional
            The noncentrality. As in R, giving it changes the algorithm, even if it is 0.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        if ncp is None:
            return r_continuous.students(self._state, *recycled("rt", n, df=(df, POSITIVE_OR_INFINITE)))
        dfs, ncps = recycled("rt", n, df=(df, POSITIVE), ncp=(ncp, REAL))
        return self.rnorm(n, ncps) / np.sqrt(self.rchisq(n, dfs) / dfs)

    def rbeta(self, n: ArrayLike, shape1: ArrayLike, shape2: ArrayLike, ncp: ArrayLike | None = None) -> Array:
        """Draw beta values.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        shape1, shape2 : float or array_like
            The shapes. The mean is the first over their sum.
        ncp : float or array_like, optional
            The noncentrality. As in R, giving it changes the algorithm, even if it is 0.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        firsts, seconds = recycled("rbeta", n, shape1=(shape1, NOT_NEGATIVE), shape2=(shape2, NOT_NEGATIVE))
        if ncp is None:
            return r_continuous.betas(self._state, firsts, seconds)
        part = self.rchisq(n, 2 * firsts, ncp)
        return part / (part + self.rchisq(n, 2 * seconds))

    def rweibull(self, n: ArrayLike, shape: ArrayLike, scale: ArrayLike = 1.0) -> Array:
        """Draw Weibull values, whose survival function is exp(-(t / scale) ** shape).

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        shape : float or array_like
            The shape.
        scale : float or array_like, default 1
            The scale.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        shapes, scales = recycled("rweibull", n, shape=(shape, POSITIVE), scale=(scale, NOT_NEGATIVE))
        powers = 1 / shapes[scales > 0]
        return self._scaled(scales, lambda state, count: (-np.log(r_uniform.uniforms(state, count))) ** powers)

    def rlnorm(self, n: ArrayLike, meanlog: ArrayLike = 0.0, sdlog: ArrayLike = 1.0) -> Array:
        """Draw log-normal values.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        meanlog, sdlog : float or array_like, default 0 and 1
            The mean and the standard deviation of their logarithm.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        return np.exp(self.rnorm(n, *recycled("rlnorm", n, meanlog=(meanlog, REAL), sdlog=(sdlog, NOT_NEGATIVE))))

    def rlogis(self, n: ArrayLike, location: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> Array:
        """Draw logistic values.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        location, scale : float or array_like, default 0 and 1
            The mean and the scale.

        Returns
        -------
        numpy.ndarray
            R's values.
        """
        locations, scales = recycled("rlogis", n, location=(location, REAL), scale=(scale, REAL))
        return locations + self._scaled(scales, _logistics)

    def rbinom(self, n: ArrayLike, size: ArrayLike, prob: ArrayLike) -> Array:
        """Draw binomial counts.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        size : int or array_like
            The number of trials, up to 100 million.
        prob : float or array_like
            The probability of success in each trial.

        Returns
        -------
        numpy.ndarray
            R's counts of successes.
        """
        return r_counts.binomials(self._state, *recycled("rbinom", n, size=(size, TRIALS), prob=(prob, PROBABILITY)))

    def rpois(self, n: ArrayLike, lam: ArrayLike) -> Array:
        """Draw Poisson counts.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        lam : float or array_like
            The mean, R's `lambda`.

        Returns
        -------
        numpy.ndarray
            R's counts.
        """
        return _as_counts(r_counts.poissons(self._state, *recycled("rpois", n, lam=(lam, NOT_NEGATIVE))))

    def rnbinom(
        self, n: ArrayLike, size: ArrayLike, prob: ArrayLike | None = None, mu: ArrayLike | None = None
    ) -> Array:
        """Draw negative binomial counts.

        Parameters
        ----------
        n : int or array_like
            The number of values. As in R, a vector stands for its length.
        size : float or array_like
            The number of successes, or the shape of the gamma distribution that mixes a Poisson one.
        prob, mu : float or array_like
            The probability of success, or else the mean.

        Returns
        -------
        numpy.ndarray
            R's counts of failures.
        """
        if prob is not None and mu is None:
            sizes, p = recycled("rnbinom", n, size=(size, POSITIVE), prob=(prob, POSITIVE_PROBABILITY))
            scales = (1 - p) / p
        elif mu is not None and prob is None:
            sizes, means = recycled("rnbinom", n, size=(size, POSITIVE_OR_INFINITE), mu=(mu, NOT_NEGATIVE))
            sizes = np.minimum(sizes, np.finfo(float).max / 2)
            scales = means / sizes
        else:
            raise InputError("rnbinom needs either prob or mu: give just one")
        return _as_counts(r_counts.negative_binomials(self._state, sizes, scales))

    def rmultinom(self, n: int, size: int, prob: ArrayLike) -> Array:
        """Draw multinomial counts.

        Parameters
        ----------
        n : int
            The number of vectors.
        size : int
            The number of trials in each.
        prob : array_like
            The categories' probabilities, or weights in proportion to them.

        Returns
        -------
        numpy.ndarray
            R's matrix, with a row for each category and a column for each vector.
        """
        count, trials = length("rmultinom's n", n), vector("rmultinom's size", length("rmultinom's size", size), TRIALS)
        # R takes each probability from the total in extended precision, whose last bit can change a draw.
        p = probabilities("rmultinom's prob", prob).astype(np.longdouble)
        left = np.subtract.accumulate([np.cumsum(p)[-1], *p[:-1]])
        conditionals = np.divide(p, left, out=(p > 0).astype(p.dtype), where=left > p).astype(float)
        conditionals[-1] = 1
        return r_counts.multinomials(self._state, count, int(trials[0]), conditionals)

    def sample(
        self, x: ArrayLike, size: int | None = None, replace: bool = False, prob: ArrayLike | None = None
    ) -> Array:
        """Draw a sample or a permutation.

        Parameters
        ----------
        x : int or array_like
            The items. As in R, a single number of 1 or more stands for the whole numbers from 1 to `x`.
        size : int, optional
            The number to draw; by default as many as there are.
        replace : bool, default False
            Whether to draw with replacement.
        prob : array_like, optional
            The items' probabilities, or weights in proportion to them; by default equal ones.

        Returns
        -------
        numpy.ndarray
            The items that R draws, in its order.
        """
        return r_sample.sample(self._state, self._rounds, x, size, replace, prob)

    def mvrnorm(
        self,
        n: int = 1,
        mu: ArrayLike | None = None,
        Sigma: ArrayLike | None = None,
        tol: float = 1e-6,
        empirical: bool = False,
    ) -> Array:
        """Draw normal vectors, as `MASS::mvrnorm` does.

        The values depend on the signs of `Sigma`'s eigenvectors, and on their choice where eigenvalues are equal. Those
        are up to LAPACK, so R itself can give other data, of the same distribution, on another machine. Compare the
        first row with the script's.

        Parameters
        ----------
        n : int, default 1
            The number of vectors.
        mu : array_like
            The mean.
        Sigma : array_like
            The covariance matrix.
        tol : float, default 1e-6
            How far below 0 an eigenvalue may be, as a proportion of the largest.
        empirical : bool, default False
            Whether `mu` and `Sigma` are to be those of the sample itself.

        Returns
        -------
        numpy.ndarray
            A row for each vector or, if `n` is 1, that vector.
        """
        centre, covariance = r_multivariate.mean_and_covariance("mvrnorm", mu, Sigma)
        sds, axes = r_multivariate.principal_axes("mvrnorm", covariance, tol)
        count = length("mvrnorm's n", n)
        normals = self.rnorm(count * len(centre)).reshape(count, len(centre), order="F")
        rows = centre + (r_multivariate.whitened(normals) if empirical else normals) @ (axes * sds).T
        return rows[0] if count == 1 else rows

    def rmvnorm(
        self, n: int, mean: ArrayLike | None = None, sigma: ArrayLike | None = None, method: str = "eigen"
    ) -> Array:
        """Draw normal vectors, as `mvtnorm::rmvnorm` does.

        Parameters
        ----------
        n : int
            The number of vectors.
        mean : array_like, optional
            The mean; by default 0.
        sigma : array_like, optional
            The covariance matrix; by default the identity.
        method : {"eigen", "svd", "chol"}, default "eigen"
            Which root of `sigma` correlates the values. None depends on the signs of eigenvectors.

        Returns
        -------
        numpy.ndarray
            A row for each vector.
        """
        centre, covariance = r_multivariate.mean_and_covariance("rmvnorm", mean, sigma)
        root, count = r_multivariate.root("rmvnorm", covariance, method), length("rmvnorm's n", n)
        return self.rnorm(count * len(centre)).reshape(count, len(centre)) @ root + centre

    def rmvt(
        self,
        n: int,
        sigma: ArrayLike = ((1, 0), (0, 1)),
        df: float = 1,
        delta: ArrayLike | None = None,
        type: str = "shifted",
        *,
        method: str = "eigen",
    ) -> Array:
        """Draw vectors from a multivariate t distribution, as `mvtnorm::rmvt` does.

        Parameters
        ----------
        n : int
            The number of vectors.
        sigma : array_like, optional
            The scale matrix; by default the identity in two dimensions.
        df : float, default 1
            The degrees of freedom. With 0 or infinity, the vectors are normal.
        delta : array_like, optional
            The noncentrality; by default 0.
        type : {"shifted", "Kshirsagar"}, default "shifted"
            Whether `delta` is added to the t vectors, or to the normal vectors in their numerators.
        method : {"eigen", "svd", "chol"}, default "eigen"
            Which root of `sigma` correlates the values. None depends on the signs of eigenvectors.

        Returns
        -------
        numpy.ndarray
            A row for each vector.
        """
        check_choice("type of rmvt", type, ("shifted", "Kshirsagar"))
        shift, scale = r_multivariate.mean_and_covariance("rmvt", delta, sigma)
        normals = self.rmvnorm(n, sigma=scale, method=method)
        if df in (0, np.inf):
            return normals + shift
        dfs = vector("rmvt's df", df, POSITIVE, len(normals))
        divisors = np.sqrt(self.rchisq(len(dfs), dfs) / dfs)[:, None]
        return normals / divisors + shift if type == "shifted" else (normals + shift) / divisors

    def next_stream(self, times: int = 1) -> "RRandom":
        """Give the generator of the next stream, as `parallel::nextRNGStream` does. This one is left as it is.

        Parameters
        ----------
        times : int, default 1
            How many streams to go on by.

        Returns
        -------
        RRandom
            A new generator, 2¹²⁷ draws further on for each stream.
        """
        return self._jumped(times, lecuyer.STREAM)

    def next_substream(self, times: int = 1) -> "RRandom":
        """Give the generator of the next substream, as `parallel::nextRNGSubStream` does. This one is left as it is.

        Parameters
        ----------
        times : int, default 1
            How many substreams to go on by.

        Returns
        -------
        RRandom
            A new generator, 2⁷⁶ draws further on for each substream.
        """
        return self._jumped(times, lecuyer.SUBSTREAM)

    def switched(self, kind: Kind) -> "RRandom":
        """Give the generator that `RNGkind(kind)` switches to, which is seeded by one draw from this one.

        Parameters
        ----------
        kind : {"Mersenne-Twister", "L'Ecuyer-CMRG"}
            The kind of the new generator.

        Returns
        -------
        RRandom
            A new generator, with the same kind of sampling.
        """
        check_choice("kind", kind, get_args(Kind))
        seed = int(self.runif(1)[0] * r_uniform.LOWER_32)
        return self._with_state(r_uniform.seeded(seed, kind == "L'Ecuyer-CMRG"))

    def __getattr__(self, name: str) -> NoReturn:
        raise NotOffered(f"R's stream does not offer {name}: write the draw with {listing(DRAWS)}")

    def __copy__(self) -> "RRandom":
        return self._with_state(self._state.copy())

    def _with_state(self, state: Array) -> "RRandom":
        other = object.__new__(type(self))
        other._state, other._rounds = state, self._rounds
        return other

    def _jumped(self, times: int, doublings: int) -> "RRandom":
        if self.kind != "L'Ecuyer-CMRG":
            raise InputError("""only L'Ecuyer's generator has streams: give kind="L'Ecuyer-CMRG\"""")
        return self._with_state(lecuyer.jumped(self._state, whole_number("times", times, 0), doublings))

    def _scaled(self, scales: Array, draw: Callable[[Array, int], Array]) -> Array:
        """Standard values times their scales. One whose scale is 0 takes nothing from the stream."""
        if (count := int(np.count_nonzero(scales))) == len(scales):
            return scales * draw(self._state, count)
        scales[scales != 0] *= draw(self._state, count)
        return scales


def check_kinds(kind: object, sample_kind: object) -> None:
    check_choice("kind", kind, get_args(Kind))
    check_choice("sample_kind", sample_kind, get_args(SampleKind))


def checked_seed(seed: object) -> int:
    if not is_number(seed) or abs(seed) > LARGEST_INTEGER:
        raise InputError(f"a seed for R must be a whole number within ±{LARGEST_INTEGER}, not {seed!r}")
    if seed != int(seed):
        raise InputError(f"a seed for R must be a whole number, not {seed}: drop its fraction with int(), as R does")
    return int(seed)


def _normals(state: Array, count: int) -> Array:
    """Another quantile function would change last bits, and with them the stored results of separated fits."""
    return ndtri(r_uniform.fine_uniforms(state, count))


def _logistics(state: Array, count: int) -> Array:
    uniforms = r_uniform.uniforms(state, count)
    return np.log(uniforms / (1 - uniforms))


def _as_counts(values: Array) -> Array:
    """As integers, unless they are too large for that."""
    return values.astype(np.int64) if values.max(initial=0) <= LARGEST_COUNT else values
