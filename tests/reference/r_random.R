# Records r_random.txt: Rscript r_random.R > r_random.txt. It needs MASS and mvtnorm.
# Each line has a generator, a seed, a call, its values, and the next uniform, which shows how much of the stream the
# call took. The tests read each call as Python.
library(MASS)
library(mvtnorm)
library(parallel)
listed <- c(
  "runif(5)", "runif(4, -2, 3)", "runif(5, c(0, 1), c(1, 1, 4))", "runif(2.9)", "runif(c(7, 7, 7))", "runif(0)",
  "rnorm(5)", "rnorm(4, 10, 2)", "rnorm(7, c(1, 2, 3), c(0, 1))", "rnorm(3, 1, 0)", "rnorm(2, c(1, 2, 3))",
  "rexp(4)", "rexp(4, c(2, Inf))", "rgamma(3, 2, 4)", "rgamma(3, 0.5, scale=4)", "rgamma(6, c(0, 1, 3), scale=c(1, 0))",
  "rchisq(4, c(0, 3))", "rchisq(6, c(0, 3), c(0, 2, 40))", "rt(4, c(3, Inf))", "rt(3, 5, 0)", "rt(3, 5, c(1, -2))",
  "rbeta(8, c(0, 0, 2, 2), c(0, 2, 0, 3))", "rbeta(3, 2, 3, 1.5)", "rweibull(5, c(0.5, 2), c(1, 0, 3))", "rweibull(2, 3)",
  "rlnorm(3)", "rlnorm(4, 1, c(0, 2))", "rlogis(3)", "rlogis(4, 1, c(0, 2, -1))",
  "rbinom(12, 1, 0.5)", "rbinom(12, 1, c(0, 0.2, 1, 0.9))", "rbinom(8, 59, 0.5)", "rbinom(8, 60, 0.5)",
  "rbinom(8, c(0, 1, 5), 0.6)", "rbinom(12, c(1, 200, 0, 20), c(0.3, 0.6, 1))", "rpois(8, c(0, 0.5, 9.99, 10))",
  "rpois(2, 5e12)", "rnbinom(6, 2, c(0.3, 1))", "rnbinom(6, c(0.5, Inf), mu=c(0, 4, 30))",
  "rmultinom(3, 10, c(1, 0, 2, 1))", "rmultinom(2, 0, c(1, 1))", "rmultinom(2, 5, c(0.5, 0.5, 0))", "rmultinom(2, 4, 1)",
  "sample(5)", "sample(1)", "sample(16)", "sample(17, 4)", "sample(6, 10, TRUE)", "sample(c(0, 1), 9, TRUE)",
  "sample(c(2.5, 7, 4, 9))", "sample(c(4))", "sample(0.5)", "sample(10, 0)", "sample(10, 2.7)", "sample(32768, 3)",
  "sample(32769, 3)", "sample(100000, 4)", "sample(20000000, 4)", "sample(5000000000, 3, TRUE)", "sample(4e15, 2)",
  "sample(4, prob=c(1, 1, 1, 1))", "sample(5, 3, prob=c(0, 2, 1, 0, 1))", "sample(c(0, 1), 9, TRUE, c(0.5, 0.5))",
  "sample(1, 2, TRUE, 3)", "sample(300, 1, FALSE, weights(300))", "sample(300, 1, TRUE, weights(300))",
  "mvrnorm(2, c(1, 2, 3), decaying(3))", "mvrnorm(1, c(1, 2), decaying(2))", "mvrnorm(3, 1, 4)",
  "mvrnorm(2, c(0, 0, 0), diag(3))", "mvrnorm(4, c(1, 2), decaying(2), empirical=TRUE)",
  "rmvnorm(2, c(1, 2, 3), decaying(3))", "rmvnorm(1, c(1, 2))", "rmvnorm(2, sigma=decaying(3), method='svd')",
  "rmvnorm(2, sigma=decaying(3), method='chol')", "rmvt(2)", "rmvt(2, decaying(3), 4, c(1, 2, 3))",
  "rmvt(2, decaying(2), 4, c(1, 2), 'Kshirsagar')", "rmvt(2, decaying(2), Inf, c(1, 2))", "rmvt(2, decaying(2), 0)"
)
# So many draws that each algorithm takes its rare branches too. Only their digest is kept.
long <- c(
  "runif(5000)", "rnorm(20000)", "rexp(20000)", sprintf("rgamma(20000, %s)", c(0.05, 0.9, 1, 3.686, 3.7, 13.022, 13.1, 500)),
  "rgamma(20000, c(0.3, 2, 2, 20))", "rt(5000, c(1, 4.5))", "rchisq(5000, 3, c(1, 50))",
  sprintf("rbeta(20000, %s)", c("0.3, 0.3", "0.5, 4", "4, 0.5", "1, 1", "0.001, 0.002", "1.01, 1.01", "2, 30", "30, 2")),
  sprintf("rbinom(20000, %s)", c("1, 0.7", "10, 0.4", "100, 0.85", "1e6, 1e-5", "60, 0.5", "200, 0.4", "5000, 0.8", "1e8, 0.3")),
  "rbinom(20000, 3100, 0.01)", sprintf("rpois(20000, %s)", c(0.2, 3, 9.9, 10, 14.5, 60, 1e4)), "rpois(20000, c(2, 12, 12, 9))",
  "rnbinom(5000, 1.5, mu=12)", sprintf("rmultinom(500, %s)", c("1, c(1, 1, 1)", "200, weights(7)", "9, c(0.1, 0.2, 0.3, 0.2, 0.2)")),
  sprintf("rmultinom(50, 40, rep(0.1, %d))", 2:12), "sample(5000)", "sample(20000000, 30000)", "sample(1e11, 500, TRUE)",
  sprintf("sample(%d, 2000, TRUE, weights(%d))", c(7, 200, 220, 221, 1000), c(7, 200, 220, 221, 1000)),
  "sample(500, 2000, TRUE, rep(1, 500))", "sample(256, 2000, TRUE, rep(1, 256))", "sample(500, 300, FALSE, weights(500))",
  sprintf("sample(%d, 2000, TRUE, rep(0.1, %d))", 201:206, 201:206)
)
decaying <- function(k) outer(1:k, 1:k, function(i, j) 0.6^abs(i - j) * sqrt(i * j))
weights <- function(k) (1:k)^2 %% 11  # with ties and zeros
digest <- function(values) c(length(values), sum(values * sqrt(seq_along(values))), sum(values^2))

record <- function(kind, sample_kind, seed, calls) for (call in calls) {
  suppressWarnings(if (getRversion() < "3.6") set.seed(seed, kind) else set.seed(seed, kind, sample.kind = sample_kind))
  values <- suppressWarnings(eval(parse(text = call)))
  shape <- if (is.matrix(values)) dim(values) else length(values)
  fields <- list(kind, sample_kind, seed, call, shape, sprintf("%.17g", values), sprintf("%.17g\n", runif(1)))
  cat(sapply(fields, paste, collapse = " "), sep = "|")
}
jump <- function(step, times) {
  for (i in seq_len(times)) .Random.seed <<- step(.Random.seed)
  runif(2)
}
next_stream <- function(times) jump(nextRNGStream, times)
next_substream <- function(times) jump(nextRNGSubStream, times)
switched <- function(kind) {
  RNGkind(kind)
  runif(2)
}

cat("#", R.version.string, "\n")
calls <- c(listed, sprintf("digest(%s)", long), "switched(\"L'Ecuyer-CMRG\")")
record("Mersenne-Twister", "Rejection", 1, calls)
record("Mersenne-Twister", "Rounding", 42, grep("sample", calls, value = TRUE))
record("L'Ecuyer-CMRG", "Rejection", -7, c(calls, "next_stream(1)", "next_stream(1000)", "next_substream(3)"))
record("L'Ecuyer-CMRG", "Rounding", 2071, c("sample(10)", "sample(1e11, 3)"))  # one word of this seed is drawn again
