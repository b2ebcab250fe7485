# Writes models.csv, a synthetic data set, and models.json, R's fits to it. Run it in this folder.
library(survival); library(sandwich); library(jsonlite)
set.seed(1)
n <- 120
d <- data.frame(z = rbinom(n, 1, 0.5), age = round(rnorm(n, 60, 9), 1), u = round(rnorm(n), 3),
                site = sample(c("north", "east", "south"), n, TRUE), sex = sample(c("f", "m"), n, TRUE),
                ward = sample(1:15, n, TRUE), w = round(runif(n, 0.05, 3), 2), years = round(runif(n, 0.2, 4), 2),
                trials = sample(1:9, n, TRUE), rare = rep(c(1, 0), c(6, n - 6)))
risk <- 0.6 * d$z + 0.04 * (d$age - 60) + 0.5 * d$u
d <- within(d, {
  y <- round(risk + rnorm(n, sd = 1 + z), 3); ill <- rbinom(n, 1, plogis(risk)); count <- rpois(n, years * exp(risk))
  successes <- rbinom(n, trials, plogis(risk)); time <- ceiling(10 * rexp(n, exp(risk))); event <- rbinom(n, 1, 0.75)
  twice <- 2 * age - 3 * u; constant <- 4; year <- 2000 + ward; small_w <- w / 4
  ill_apart <- ill * (1 - rare); count_apart <- count * (1 - rare); event_apart <- event * (1 - rare)
  gappy <- replace(u, sample(n, 15), NA); y_gappy <- replace(y, sample(n, 12), NA)
  ill_gappy <- replace(ill, sample(n, 12), NA); site_gappy <- replace(site, sample(n, 9), NA)
  time_gappy <- replace(time, sample(n, 7), NA); w_gappy <- replace(w, sample(n, 5), NA)
  lost <- ifelse(is.na(gappy), "a", sex)
})
write.csv(d, "models.csv", row.names = FALSE)

# `formula` is simstudy's, and `r` is R's where that differs.
case <- function(model, formula, weights = NULL, r = formula) {
  d$.w <- if (is.null(weights)) rep(1, n) else d[[weights]]
  f <- as.formula(r)
  if (model == "cox") {
    control <- coxph.control(eps = 1e-11, iter.max = 50, toler.chol = 1e-13)
    fit <- coxph(f, d, weights = .w, robust = FALSE, control = control, model = TRUE)
    variances <- list(model = vcov(fit, complete = FALSE))
    kept <- !is.na(coef(fit))
    variances$robust <- coxph(f, d, weights = .w, robust = TRUE, control = control)$var[kept, kept, drop = FALSE]
    variances$cr0 <- coxph(f, d, weights = .w, cluster = ward, control = control)$var[kept, kept, drop = FALSE]
    fitted <- exp(model.matrix(fit)[, kept, drop = FALSE] %*% coef(fit)[kept])
  } else {
    if (model == "ols") fit <- lm(f, d, weights = .w) else {
      # The second fit has its weights, and so its variance, at the maximum.
      fit <- glm(f, model, d, weights = .w, control = glm.control(1e-12, 24))
      kept <- !is.na(coef(fit))
      if (!all(kept) || !fit$converged) stopifnot(grepl("apart|twice|constant", r))
      fit <- glm(f, model, d, weights = .w, start = replace(coef(fit), !kept, 0), control = glm.control(1e-9, 1))
    }
    ward <- d[rownames(model.frame(fit)), "ward"]
    variances <- list(model = vcov(fit, complete = FALSE))
    for (type in 0:3) variances[[paste0("hc", type)]] <- vcovHC(fit, type = paste0("HC", type))
    variances$cr0 <- vcovCL(fit, ward, type = "HC0", cadjust = FALSE)
    variances$cr1 <- vcovCL(fit, ward, type = if (model == "ols") "HC1" else "HC0")
    if (model == "ols" && is.null(weights)) variances$cr2 <- vcovCL(fit, ward, type = "HC2")
    fitted <- fitted(fit)
  }
  shown <- list(model = unbox(model), formula = unbox(formula), weights = unbox(if (is.null(weights)) NA else weights))
  rows <- as.integer(rownames(model.frame(fit)))
  c(shown, list(estimate = unname(coef(fit)), n = unbox(length(rows)), rows = rows[1:8] - 1,
                fitted = unname(c(fitted))[1:8], se = lapply(variances, function(v) unname(sqrt(diag(v)))),
                first_row = unname(variances$model[1, ])))
}
cases <- suppressWarnings(list(
  case("ols", "y ~ z + age"),
  case("ols", "y ~ z * site + I(u**2) + log(age)", "w"),
  case("ols", "y ~ 0 + site + sex + z:sex"),
  case("ols", "y ~ z + site:u + site * sex"),
  case("ols", "y ~ z * scale(age) + poly(u, 3)"),
  case("ols", "y ~ z + bs(age, df=5)", r = "y ~ z + splines::bs(age, df=5)"),
  case("ols", "y ~ z + year + C(site, contr.sum)"),
  case("ols", "y ~ z + constant + age + u + twice + sex"),
  case("ols", "y_gappy ~ z + gappy + site_gappy + lost", "w_gappy"),
  case("ols", "y ~ z + u + offset(age)"),
  case("binomial", "ill ~ z + age + site"),
  case("binomial", "ill ~ z + age + offset(u)", "w"),
  case("binomial", "ill ~ z + u", "small_w"),
  case("binomial", "ill ~ 0 + age + z"),
  case("binomial", "I(successes / trials) ~ z + u", "trials"),
  case("binomial", "ill ~ z + age + u + twice + constant"),
  case("binomial", "ill_gappy ~ z + gappy + site_gappy"),
  case("binomial", "ill_apart ~ z + age + rare"),
  case("poisson", "count ~ z + age + site + offset(log(years))"),
  case("poisson", "count ~ 0 + year + z + u", "w"),
  case("poisson", "count ~ z + age + u + twice"),
  case("poisson", "count ~ z + gappy", "w_gappy"),
  case("poisson", "count_apart ~ z + age + rare + offset(log(years))"),
  case("cox", "Surv(time, event) ~ z + age + site"),
  case("cox", "Surv(time, event) ~ z * u + strata(site, sex)", "w"),
  case("cox", "Surv(time, event) ~ z + age + u + twice + constant"),
  case("cox", "Surv(time_gappy, event) ~ z + gappy + strata(site_gappy)"),
  case("cox", "Surv(time, event_apart) ~ z + age + rare")
))
writeLines(c("[", paste0(sapply(cases, toJSON, digits = I(13), na = "null"), c(rep(",", length(cases) - 1), "")), "]"), "models.json")
cat(R.version.string, format(packageVersion("survival")), format(packageVersion("sandwich")), "\n")
