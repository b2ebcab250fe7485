# The studies of users_studies.py in SimDesign, for the benchmark. The arguments are a CSV file, and trial or general.
# Prints the estimate and the SE for the data in the file, then the seconds that one whole replicate takes.
suppressMessages(library(SimDesign))
arguments <- commandArgs(trailingOnly = TRUE)

if (arguments[2] == "trial") {
  generate <- function(condition, fixed_objects) {
    n <- condition$n
    x <- matrix(rnorm(3 * n), n)
    z <- rbinom(n, 1, 0.5)
    list(y = rowSums(x) + rnorm(n) + z, z = z, x = x)
  }
  analyse <- function(condition, dat, fixed_objects) {
    treated <- dat$y[dat$z == 1]
    control <- dat$y[dat$z == 0]
    variance <- var(treated) / length(treated) + var(control) / length(control)
    c(estimate = mean(treated) - mean(control), se = sqrt(variance))
  }
} else {
  generate <- function(condition, fixed_objects) list(y = rexp(condition$n))
  analyse <- function(condition, dat, fixed_objects) c(estimate = mean(dat$y), se = sd(dat$y) / sqrt(length(dat$y)))
}
summarise <- function(condition, results, fixed_objects) colMeans(results)

data <- read.csv(arguments[1])
cat(sprintf("%.15g", analyse(NULL, data)), "\n")
run <- function(reps) runSimulation(createDesign(n = nrow(data)), reps, generate, analyse, summarise, verbose = FALSE)
invisible(run(10))
cat(system.time(run(20000))[["elapsed"]] / 20000, "\n")
