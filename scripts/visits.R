# mmrm, or mice with lm, for the benchmark. The second argument says which. Neither draws its data.
# Prints the last visit's effect and its SE for each long trial in the given CSV file, then the seconds that one takes.
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
set.seed(1)

mixed_model <- function(trial) {
  trial <- transform(trial, id = factor(id), visit = factor(visit))
  fit <- mmrm::mmrm(y ~ 0 + visit + visit:z + visit:baseline + us(visit | id), trial,
                    method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
  unlist(mmrm::df_1d(fit, 1 * (names(coef(fit)) == "visit3:z"))[c("est", "se")])
}

# Dropout alone needs only one pass over the visits in their order, which spares mice four of its five iterations.
imputation <- function(trial) {
  y <- matrix(trial$y, ncol = 4, byrow = TRUE, dimnames = list(NULL, paste0("y", 1:4)))
  wide <- data.frame(trial[trial$visit == 0, c("z", "baseline")], y)
  is_monotone <- all(is.na(y[, -1]) >= is.na(y[, -4]))
  predictors <- if (is_monotone) 1 * lower.tri(diag(5)) else 1 - diag(5)
  dimnames(predictors) <- list(names(wide)[-1], names(wide)[-1])
  arms <- lapply(split(wide[-1], wide$z), mice::mice, m = 20, method = "norm", predictorMatrix = predictors,
                 maxit = if (is_monotone) 1 else 5, printFlag = FALSE)
  each <- sapply(1:20, function(k) {
    full <- rbind(cbind(mice::complete(arms[[1]], k), z = 0), cbind(mice::complete(arms[[2]], k), z = 1))
    coef(summary(lm(y4 ~ z + baseline, full)))["z", 1:2]
  })
  pooled <- mice::pool.scalar(each[1, ], each[2, ]^2, n = nrow(wide), k = 3)
  c(pooled$qbar, sqrt(pooled$t))
}

analyse <- if (arguments[2] == "mmrm") mixed_model else imputation
trials <- split(data, data$rep)
cat(sprintf("%.15g", sapply(trials, analyse)), "\n")
cat(system.time(for (round in 1:2) lapply(trials, analyse))[["elapsed"]] / 2 / length(trials), "\n")
