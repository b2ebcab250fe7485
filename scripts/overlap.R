# overlap_continuous in R, for the benchmark.
# Prints the estimates for the trial in the given CSV file, then the seconds that one whole replicate takes.
suppressMessages(library(estimatr))

analyse <- function(trial) {
  covariates <- reformulate(paste0("x", 1:10))
  plain <- lm_robust(y ~ z, trial, se_type = "HC2")
  lin <- lm_lin(y ~ z, covariates, trial, se_type = "HC1")
  probabilities <- fitted(glm(update(covariates, z ~ .), binomial, trial))
  propensity <- ifelse(trial$z == 1, probabilities, 1 - probabilities)
  difference <- function(y, w) weighted.mean(y, w * trial$z) - weighted.mean(y, w * (1 - trial$z))
  aipw <- coef(lin)[["z"]] + difference(trial$y - lin$fitted.values, 1 / propensity)
  c(coef(plain)[["z"]], difference(trial$y, 1 / propensity), coef(lin)[["z"]], aipw, difference(trial$y, 1 - propensity))
}

draw <- function(n) {
  x <- matrix(rnorm(10 * n), n, dimnames = list(NULL, paste0("x", 1:10)))
  slopes <- sqrt(4 * rep(2^(0:4), each = 2) / 62)
  data.frame(y = drop(x %*% slopes) + rnorm(n, sd = sqrt(2)), z = rbinom(n, 1, 0.5), x)
}

trial <- read.csv(commandArgs(trailingOnly = TRUE)[1])
cat(sprintf("%.15g", analyse(trial)), "\n")
cat(min(replicate(3, system.time(replicate(40, analyse(draw(nrow(trial)))))[["elapsed"]])) / 40, "\n")
