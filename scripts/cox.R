# survival's bare fitting routine, for the benchmark. It neither draws nor reads a formula.
# Prints the arm's coefficient and its SE for each trial in the given CSV file, then the seconds that one fit takes.
library(survival)

data <- read.csv(commandArgs(trailingOnly = TRUE)[1])
columns <- c("z", setdiff(names(data), c("y", "z", "event", "rep")))
trials <- lapply(split(data, data$rep), \(trial) list(x = as.matrix(trial[columns]), y = Surv(trial$y, trial$event)))
control <- coxph.control()

analyse <- function(trial) {
  fit <- coxph.fit(trial$x, trial$y, NULL, NULL, NULL, control, NULL, "efron", NULL)
  c(fit$coefficients[1], sqrt(fit$var[1, 1]))
}

cat(sprintf("%.15g", sapply(trials, analyse)), "\n")
cat(system.time(for (round in 1:500) lapply(trials, analyse))[["elapsed"]] / 500 / length(trials), "\n")
