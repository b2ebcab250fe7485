paper: Zhao and Ding (2022)
about: >-
  The paper states this theory without a simulation. The claims are judged over 10 populations. A bias that is a tenth
  of the SD or less at the larger n is read as consistency, and one that exceeds the SD there as inconsistency.
runs:
  populations: [populations=10, reps=200, n=2000]
claims:
  - item: stays consistent
    holds: -0.1 <= bias() / sd() <= 0.1
    each: {estimator: [fisher_ccov, lin_ccov]}
    run: populations
  - item: is inconsistent
    holds: abs(bias()) / sd() > 1
    each: {estimator: [fisher_cc, lin_cc, fisher_imp, lin_imp, fisher_mim, lin_mim, fisher_mp, lin_mp]}
    run: populations
  - item: the fill of section S1.3 removes the bias
    holds: -0.1 <= bias("lin_debiased") / sd("lin_debiased") <= 0.1
    run: populations
