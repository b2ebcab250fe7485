# Writes visits.csv, synthetic trials with visits, and visits.json, R's results for them. Run it in this folder.
library(mmrm); library(mice); library(sandwich); library(jsonlite)
set.seed(1)

trial <- function(name, n, arms = 2, visits = 4, rho = 0.6, gaps = 0, scale = 1) {
  arm <- rep_len(seq_len(arms) - 1, n); base <- rnorm(n); site <- sample(c("a", "b", "c"), n, TRUE)
  sigma <- rho^abs(outer(1:visits, 1:visits, "-")) * tcrossprod(seq(1, 1.6, length.out = visits))
  y <- matrix(rnorm(n * visits), n) %*% chol(sigma) + outer(0.6 * base + 0.5 * (site == "b") + 0.4 * arm, 1:visits / 2)
  seen <- matrix(TRUE, n, visits)
  for (v in 2:visits) seen[, v] <- seen[, v - 1] & runif(n) > plogis(-2.6 + 0.6 * y[, v - 1] * (arm > 0))
  seen <- seen & matrix(runif(n * visits) >= gaps, n)
  y[!seen] <- NA
  data.frame(trial = name, id = 1:n, arm, base = round(base, 3), site,
             age = replace(round(50 + 8 * base + rnorm(n, sd = 6)), sample(n, n / 4), NA),
             grade = replace(cut(base + rnorm(n), c(-9, -0.6, 0.6, 9), c("i", "ii", "iii")), sample(n, n / 5), NA),
             week = rep(2 * (1:visits), each = n), y = round(c(y) * scale + 10 * scale, 4), ill = 1 * (c(y) > 0.5))
}
trials <- list(
  dropout = trial("dropout", 120), gaps = trial("gaps", 150, arms = 3, gaps = 0.15),
  small = trial("small", 20, visits = 3, gaps = 0.1), correlated = trial("correlated", 50, 2, 6, 0.97, 0.1, 100),
  aliased = trial("aliased", 40, visits = 3)
)
trials$aliased <- within(trials$aliased, y[site == "c" & week == 6] <- NA)
write.csv(do.call(rbind, trials), "visits.csv", row.names = FALSE)

# By visit and treated arm: the estimate, SE and degrees of freedom.
mixed <- function(name, covariates, variance) {
  d <- within(trials[[name]], {arm <- factor(arm); week <- factor(week); id <- factor(id)})
  f <- paste("y ~ 0 + week +", paste0("week:", c("arm", covariates), collapse = " + "), "+ us(week | id)")
  how <- if (variance == "satterthwaite") list() else list(method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
  tight <- list(optimizer = "nlminb", optimizer_control = list(rel.tol = 1e-13, sing.tol = 1e-20, iter.max = 1000))
  rough <- mmrm(as.formula(f), d)
  fit <- suppressWarnings(do.call(mmrm, c(list(as.formula(f), d, start = component(rough, "theta_est")), how, tight)))
  rows <- c(outer(levels(d$arm)[-1], levels(d$week), function(a, w) paste0("week", w, ":arm", a)))
  table <- summary(fit)$coefficients[rows, ]
  list(trial = name, covariates = I(covariates), variance = variance,
       estimate = unname(table[, 1]), se = unname(table[, 2]), df = unname(table[, 3]))
}
models <- list(list("dropout", "base"), list("dropout", character()), list("gaps", c("base", "site")),
               list("small", "base"), list("correlated", "base"), list("aliased", c("base", "site")))
fits <- unlist(lapply(c("kenward_roger", "satterthwaite"), function(variance)
  lapply(models, function(model) mixed(model[[1]], model[[2]], variance))), recursive = FALSE)

# mice within each arm, then lm at the last visit with the HC2 variance. `weeks` are the visits that it sees.
imputed <- function(name, outcome, covariates, weeks, m = 1000) {
  d <- subset(trials[[name]], week %in% weeks)
  wide <- reshape(d[c("id", "arm", covariates, "week", outcome)], direction = "wide", timevar = "week",
                  v.names = outcome)[-1]
  if (outcome == "ill") for (v in grep("ill", names(wide))) wide[[v]] <- factor(wide[[v]])
  by_arm <- lapply(split(wide, wide$arm), function(part) {
    method <- make.method(part[-1], defaultMethod = c("norm", "logreg", "polyreg", "polyreg"))
    mice(part[-1], m = m, method = method, maxit = 10, printFlag = FALSE)
  })
  each <- sapply(1:m, function(k) {
    full <- do.call(rbind, lapply(names(by_arm), function(a) cbind(complete(by_arm[[a]], k), arm = a)))
    full$last <- as.numeric(as.character(full[[paste0(outcome, ".", max(weeks))]]))
    fit <- lm(reformulate(c("arm", covariates), "last"), full)
    c(coef(fit)[["arm1"]], vcovHC(fit, "HC2")["arm1", "arm1"], df.residual(fit))
  })
  all <- pool.scalar(each[1, ], each[2, ], n = each[3, 1] + 1)
  list(trial = name, outcome = outcome, covariates = I(covariates), weeks = I(weeks), m = m,
       estimate = all$qbar, between = all$b, total = all$t, df = all$df)
}
imputations <- list(
  imputed("dropout", "y", "base", c(2, 4, 6, 8)), imputed("gaps", "y", "base", c(2, 4, 6, 8)),
  imputed("dropout", "y", "base", 8), imputed("dropout", "ill", "base", 8),
  imputed("dropout", "ill", "base", c(2, 4, 6, 8)), imputed("gaps", "ill", "base", c(4, 6, 8)),
  imputed("dropout", "y", "age", 8), imputed("dropout", "y", c("age", "grade"), c(4, 8))
)

estimates <- c(1.2, 0.7, 1.6, 1.1, 0.9); variances <- c(0.30, 0.26, 0.35, 0.28, 0.31)
rubin <- lapply(c(18, Inf), function(df) c(list(complete = df), pool.scalar(estimates, variances, n = df + 1)))
versions <- list(mmrm = format(packageVersion("mmrm")), mice = format(packageVersion("mice")))
write_json(list(versions = versions, mmrm = fits, mice = imputations, rubin = rubin), "visits.json",
           auto_unbox = TRUE, digits = 10, pretty = TRUE)
