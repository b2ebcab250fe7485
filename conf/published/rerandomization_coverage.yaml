paper: Li and Ding (2020)
about: The figures show one population at each n; the claims are judged over 30.
runs:
  populations: [populations=30, reps=1000, theory=false]
claims:
  - item: intervals shorten from unadjusted to lin to lin_xw
    holds: width("unadjusted") > width("lin") > width("lin_xw")
    each: {n: &sizes [100, 200, 300, 500, 1000]}
    run: populations
  - item: intervals are conservative
    holds: coverage() > 0.95
    each: {estimator: [unadjusted, lin], n: *sizes}
    run: populations
  - item: lin_xw covers about 94% or more
    holds: coverage("lin_xw") >= 0.94
    margin: 0.005  # the rounding of 94%
    each: {n: *sizes}
    run: populations
checks:
  - item: unbiased
    holds: bias() / sd() == 0
    margin: 0.25
    each: &checked {n: 1000, estimator: [unadjusted, lin, lin_xw]}
  - item: the SD is that of Theorem 1
    holds: sd() / theory() == 1
    margin: 0.2
    each: *checked
  - item: the SE is that of Theorem 7
    holds: se() / theory("asymptotic_se") == 1
    margin: 0.2
    each: *checked
