paper: Li and Ding (2020)
about: The figures show one population at each n; the claims are judged over 10.
runs:
  populations: [populations=10, reps=1000]
claims:
  - item: intervals shorten from unadjusted to lin to lin_xw
    holds: width("unadjusted") > width("lin") > width("lin_xw")
    each: {n: &sizes [100, 200, 300, 500, 1000]}
    run: populations
  - item: intervals are conservative
    holds: coverage() > 0.95
    each: {estimator: [unadjusted, lin], n: *sizes}
    run: populations
  - item: lin_xw covers 94% or more
    holds: coverage("lin_xw") >= 0.94
    each: {n: *sizes}
    run: populations
