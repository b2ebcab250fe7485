paper: Zhao, Ding and Li (2024)
about: >-
  The three weighted estimators use only the complete covariates (ipw_ccov), impute the others (ipw_imp), or add
  missingness indicators too (ipw_mim). We read "empirically unbiased" as a bias of at most a tenth of the SD. The paper
  does not say which missingness model it fits. The main run fits the true one, and a further run fits the interacted
  model of its Algorithm 1. In each, all four estimators have the same missingness model.
captions:
  figure_1b: >-
    The distribution of each estimator's error, the estimate minus the truth, with missing outcomes and covariates.
    Compare the paper's Figure 1b.
runs:
  algorithm_1: [study=latent_class_algorithm_1]
define:
  # What Theorem 1(i) takes from the variance, whatever the probabilities of being observed.
  reduction: theory(estimator="unadjusted") ** 2 - theory() ** 2
claims:
  - source: Section 4.2
    item: all four estimators are empirically unbiased
    holds: bias() / sd() == 0
    margin: 0.1
    each: {estimator: &all [unadjusted, ipw_ccov, ipw_imp, ipw_mim]}
  - source: Section 4.2
    item: ipw_mim is the most precise
    holds: sd("ipw_mim") < sd(than)
    each: {than: &others [unadjusted, ipw_ccov, ipw_imp]}
    finding: &best >-
      With missing outcomes and covariates, weighting with missingness indicators is the most precise of the four
      estimators in Figure 1b, with the true missingness model and with that of Algorithm 1.
  - source: Section 4.2
    item: ipw_mim is the most precise, with Algorithm 1's missingness model
    holds: sd("ipw_mim") < sd(than)
    each: {than: *others}
    run: algorithm_1
    finding: *best
  - source: Proposition 2
    item: the estimate does not depend on the imputed values
    holds: rmse("ipw_mim_filled", minus="ipw_mim") / sd("ipw_mim") == 0
    margin: 0.001
    run: algorithm_1
    quantity: the root mean squared difference between imputing 5 and imputing 0, in units of the empirical SE,
    note: The margin allows for where the iterations of the logistic fits stop.
checks:
  - item: about unbiased, with Algorithm 1's missingness model
    holds: bias() / sd() == 0
    margin: 0.1
    each: {estimator: *all}
    run: algorithm_1
  - item: the SD is near that which Theorem 1(i) gives from unadjusted's
    holds: sd() / sqrt(var("unadjusted") - reduction) == 1
    margin: 0.2
    each: {estimator: [ipw_ccov, ipw_imp, ipw_mim]}
    quantity: the empirical SE, relative to the value that Theorem 1(i) gives from that of unadjusted,
  - item: the SE estimates the SD
    holds: se() / sd() == 1
    margin: 0.2
    each: {estimator: *all}
  - item: the SE does not depend on the imputed values
    holds: se("ipw_mim_filled") / se("ipw_mim") == 1
    margin: 0.01
    run: algorithm_1
