paper: Zhao and Ding (2022)
about: >-
  The paper states this theory without a simulation. The claims are judged over 10 populations. Consistency is read as
  an error that shrinks at least as 1 / sqrt(n) predicts, with 10% to spare.
runs:
  populations: [populations=10, reps=200]
claims:
  - item: consistent
    holds: rmse(n=2400) / rmse(n=600) <= 0.55
    each: {estimator: &all [unadjusted, fisher_mim, lin_ccov, lin_imp, lin_mim]}
    run: populations
  - item: intervals are conservative
    holds: coverage(n=2400) >= 0.95
    each: {estimator: *all}
    run: populations
