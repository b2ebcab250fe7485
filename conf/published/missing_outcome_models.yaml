paper: Zhao, Ding and Li (2024)
scenario: ours
about: >-
  The paper states these results without a simulation. Its x-reg is our lin, its x-ps is our ipw, and dr is the doubly
  robust estimator of its section 5.
captions:
  violin: >-
    The distribution of each estimator's error, the estimate minus the truth, with the outcome model, the missingness
    model, both or neither wrong.
runs:
  formulas:
    - case=both_wrong
    - reps=200
    - theory=false
    - estimators=[lin,dr]
    - estimators.augmented={_target_:simstudy.scenarios.printed_formulas.augmented,estimates_propensity:true}
    - estimators.augmented_known={_target_:simstudy.scenarios.printed_formulas.augmented,estimates_propensity:false}
define:
  # The ratio of the SD of ipw to that of unadjusted, by Theorem 1(i).
  theorem_1: theory(estimator="ipw") / theory(estimator="unadjusted")
claims:
  - source: Theorem 1(i)
    item: weighting by the estimated propensity lowers the variance
    holds: sd("ipw") < sd("unadjusted")
    each: {case: &missingness_right [both_right, outcome_wrong]}
    finding: >-
      In our own scenario with the right missingness model, weighting by the estimated propensity score lowers the
      variance even if the outcome model is wrong, as Theorem 1(i) says.
  - source: Theorem 1(i)
    item: it gives the size of that gain
    holds: sd("ipw") / sd("unadjusted") == theorem_1
    margin: min(0.05 * theorem_1, (1 - theorem_1) / 4)
    each: {case: *missingness_right}
  - source: Proposition 1
    item: with linear outcomes, regression lowers the variance
    holds: sd("lin") < sd("unadjusted")
    each: {case: both_right}
  - source: Proposition 1
    item: it does so by the variance of the two estimates' difference
    holds: sqrt(var("lin") + var("unadjusted", minus="lin")) / sd("unadjusted") == 1
    margin: 0.05
    each: {case: both_right}
    quantity: >-
      the square root of the variance of lin plus that of the difference, relative to the empirical SE of unadjusted,
  - source: Proposition S2
    item: lin is doubly robust
    holds: bias("lin") / sd("lin") == 0
    margin: 0.1
    each: &either {case: [both_right, outcome_wrong, missingness_wrong]}
    finding: &robust >-
      In our own scenario, the regression and the doubly robust estimators have a bias of less than a tenth of their SD
      if either the outcome model or the missingness model is right.
  - source: Section 5
    item: dr is doubly robust
    holds: bias("dr") / sd("dr") == 0
    margin: 0.1
    each: *either
    finding: *robust
  - source: Proposition S2
    item: lin equals its augmented formula
    holds: rmse("augmented_known", minus="lin") == 0
    margin: 1.0e-6
    run: formulas
  - source: Section 5
    item: the doubly weighted regression equals the augmented formula
    holds: rmse("augmented", minus="dr") == 0
    margin: 1.0e-6
    run: formulas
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
