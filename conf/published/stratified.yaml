paper: Zhao and Ding (2022)
scenario: ours
about: >-
  The paper states this theory without a simulation. The claims are judged over 10 populations. We read consistency as
  an error that shrinks at least as 1 / sqrt(n) predicts, with 10% to spare.
captions:
  violin: >-
    The distribution of each estimator's error, the estimate minus the truth, under stratified randomization of one
    population.
  coverage: The empirical SE and the coverage of 95% intervals, under stratified randomization of one population.
runs:
  populations:
    - populations=10
    - reps=1000
    - estimators.fisher_cc={method:fisher,missing:cc,variance:hc2}
    - estimators.lin_cc={method:lin,missing:cc,variance:hc2}
    - estimators.fisher_mp={method:fisher,missing:mp,variance:hc2}
    - estimators.lin_mp={method:lin,missing:mp,variance:hc2}
claims:
  - source: Section 7.3
    item: the strategies other than cc are consistent
    holds: rmse(n=2400) / rmse(n=600) <= 0.5
    margin: 0.05
    each: {estimator: &consistent [fisher_mim, lin_ccov, lin_imp, lin_mim, fisher_mp, lin_mp]}
    run: populations
  - source: Section 7.3
    item: their intervals are asymptotically conservative
    holds: coverage(n=2400) >= 0.95
    margin: 0.015
    each: {estimator: *consistent}
    run: populations
  - source: Section 7.3
    item: cc is centred on the effects among the strata's complete cases
    holds: abs(bias() - theory("asymptotic_bias")) / sd() == 0
    margin: 0.1
    each: {n: 2400, estimator: [fisher_cc, lin_cc]}
    run: populations
    quantity: the distance of the mean estimate from the weighted mean of those effects, in units of the empirical SE,
checks:
  - item: the bias is that of the theory
    holds: &bias (bias() - theory("asymptotic_bias")) / sd() == 0
    margin: 0.25
    each: &checked {n: 2400, estimator: [unadjusted, fisher_mim, lin_ccov, lin_imp, lin_mim]}
  - item: the SD is that of the theory
    holds: &sd sd() / theory() == 1
    margin: 0.2
    each: *checked
  - item: the SE is that of the theory
    holds: &se se() / theory("asymptotic_se") == 1
    margin: 0.2
    each: *checked
  - item: the bias is that of the theory
    holds: *bias
    margin: 0.25
    each: &further {n: 2400, estimator: [fisher_cc, lin_cc, fisher_mp, lin_mp]}
    run: populations
  - {item: the SD is that of the theory, holds: *sd, margin: 0.2, each: *further, run: populations}
  - {item: the SE is that of the theory, holds: *se, margin: 0.2, each: *further, run: populations}
