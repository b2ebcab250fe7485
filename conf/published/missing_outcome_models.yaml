paper: Zhao, Ding and Li (2024)
scenario: ours
about: The paper states these results without a simulation. Its x-reg is lin, and its x-ps is ipw.
claims:
  - item: Theorem 1(i), weighting by the estimated propensity lowers the variance
    holds: sd("ipw") < sd("unadjusted")
    each: {case: &missingness_right [both_right, outcome_wrong]}
  - item: Theorem 1(i) gives ipw's SD from unadjusted's
    holds: sd("ipw") / sqrt(var("unadjusted") - theory(estimator="unadjusted") ** 2 + theory(estimator="ipw") ** 2) == 1
    margin: 0.05
    each: {case: *missingness_right}
  - item: Proposition 1, with linear outcomes regression lowers the variance
    holds: sd("lin") < sd("unadjusted")
    each: {case: both_right}
  - item: Proposition 1, it does so by the variance of the two estimates' difference
    holds: sqrt(var("lin") + var("unadjusted", minus="lin")) / sd("unadjusted") == 1
    margin: 0.05
    each: {case: both_right}
  - item: unbiased if either model is right
    holds: bias() / sd() == 0
    margin: 0.1
    each: {case: [both_right, outcome_wrong, missingness_wrong], estimator: [lin, dr]}
checks:
  - item: biased if both models are wrong
    holds: abs(bias()) / sd() > 1
    each: {case: both_wrong, estimator: [lin, dr]}
  - item: without an outcome model, biased if the missingness model is wrong
    holds: abs(bias()) / sd() > 0.25
    each: {case: missingness_wrong, estimator: &weighted [unadjusted, ipw]}
  - item: without an outcome model, unbiased if the missingness model is right
    holds: bias() / sd() == 0
    margin: 0.25
    each: {case: *missingness_right, estimator: *weighted}
  - item: the SE estimates the SD
    holds: se() / sd() == 1
    margin: 0.2
    each: {case: *missingness_right, estimator: [unadjusted, lin, ipw, dr]}
