paper: Zhao and Ding (2022)
scenario: ours
about: >-
  The paper states this theory without a simulation. The claims are judged over 160 populations, since the SD varies
  much between them. We read consistency as an error that shrinks at least as 1 / sqrt(n) predicts, with 10% to spare.
captions:
  violin: >-
    The distribution of each estimator's error, the estimate minus the truth, under cluster randomization of one
    population.
  coverage: The empirical SE and the coverage of 95% intervals, under cluster randomization of one population.
runs:
  populations: [populations=160, reps=50, theory=false]
claims:
  - source: Section 7.2
    item: the estimators are consistent
    holds: rmse(n=2400) / rmse(n=600) <= 0.5
    margin: 0.05
    each: {estimator: &adjusted [fisher_mim, lin_mim, cluster_totals]}
    run: populations
  - source: Section 7.2
    item: their intervals are asymptotically conservative
    holds: coverage(n=2400) >= 0.95
    margin: 0.015
    each: {estimator: *adjusted}
    run: populations
  - source: Section 7.2
    item: regression on cluster totals is asymptotically more precise than on units
    holds: sd("cluster_totals", n=2400) < sd("lin_mim", n=2400)
    run: populations
    finding: In our cluster-randomized scenario, regression on cluster totals is more precise than regression on units.
checks:
  - item: the bias is that of the theory
    holds: (bias() - theory("asymptotic_bias")) / sd() == 0
    margin: 0.25
    each: &checked {n: 2400, estimator: [unadjusted, fisher_mim, lin_mim, cluster_totals]}
  - item: the SD is that of the theory
    holds: sd() / theory() == 1
    margin: 0.2
    each: *checked
  - item: the SE is that of the theory
    holds: se() / theory("asymptotic_se") == 1
    margin: 0.2
    each: *checked
  - item: the interval is about that of a normal estimate with its SE
    holds: width() / (2 * 1.96 * se()) == 1
    margin: 0.2
    each: *checked
    quantity: the mean interval width, relative to 2 × 1.96 mean SEs,
