paper: Zhao, Ding and Li (2024)
about: >-
  "About unbiased" is read as a bias of at most a tenth of the SD. The paper does not say which missingness model it
  fits. The main run fits the true one, and a further run fits the interacted model of its Algorithm 1.
runs:
  interacted: [options.missingness_model=interacted, options.missingness_covariates=null, theory=false]
claims:
  - item: about unbiased
    holds: bias() / sd() == 0
    margin: 0.1
    each: {estimator: &all [unadjusted, ipw_ccov, ipw_imp, ipw_mim]}
  - item: ipw_mim is more precise
    holds: sd("ipw_mim") < sd(than)
    each: {than: &others [unadjusted, ipw_ccov, ipw_imp]}
  - item: about unbiased, with Algorithm 1's missingness model
    holds: bias() / sd() == 0
    margin: 0.1
    each: {estimator: *all}
    run: interacted
  - item: ipw_mim is more precise, with Algorithm 1's missingness model
    holds: sd("ipw_mim") < sd(than)
    each: {than: *others}
    run: interacted
checks:
  - item: Theorem 1(i) gives the SD from unadjusted's
    holds: sd() / sqrt(var("unadjusted") - theory(estimator="unadjusted") ** 2 + theory() ** 2) == 1
    margin: 0.2
    each: {estimator: [ipw_ccov, ipw_imp, ipw_mim]}
  - item: the SE estimates the SD
    holds: se() / sd() == 1
    margin: 0.2
    each: {estimator: *all}
