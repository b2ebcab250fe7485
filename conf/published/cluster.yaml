paper: Zhao and Ding (2022)
about: >-
  The paper states this theory without a simulation. The claims are judged over 10 populations. Consistency is read as
  an error that shrinks at least as 1 / sqrt(n) predicts, with 10% to spare.
runs:
  populations: [populations=10, reps=200]
claims:
  - item: consistent
    holds: rmse(n=2400) / rmse(n=600) <= 0.55
    each: {estimator: &all [unadjusted, fisher_mim, lin_mim, cluster_totals]}
    run: populations
  - item: intervals are conservative
    holds: coverage(n=2400) >= 0.95
    each: {estimator: *all}
    run: populations
  - item: cluster totals beat the unit-level fit
    holds: sd("cluster_totals", n=2400) < sd("lin_mim", n=2400)
    run: populations
