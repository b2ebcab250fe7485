paper: Ye et al. (2023)
scenario: ours
about: >-
  These are checks of ours of the theory behind robincar and calibrate, with the margins that papers' claims get. The
  strata hold 2.25 of the outcome's variance, the covariate 1 and the noise 1. Under minimization, robincar without
  calibrate is the variance of simple randomization.
checks:
  - item: ignoring the design is conservative
    holds: coverage() > 0.965
    each: {design: [blocks, biased_coin, minimization], estimator: [unadjusted_hc2, lin_hc2]}
  - item: under simple randomization there is nothing to ignore
    holds: &level coverage() == 0.95
    margin: 0.015
    each: {design: bernoulli, estimator: [unadjusted_hc2, lin_hc2]}
  - item: the design's variance restores the level
    holds: *level
    margin: 0.015
    each: {design: [bernoulli, blocks, biased_coin], estimator: [unadjusted_robincar, lin_robincar]}
  - item: under minimization the variance alone stays conservative
    holds: coverage() > 0.965
    each: {design: minimization, estimator: [unadjusted_robincar, lin_robincar]}
  - item: calibrating restores the level under every design
    holds: *level
    margin: 0.015
    each:
      design: &designs [bernoulli, blocks, biased_coin, minimization]
      estimator: [unadjusted_calibrated, lin_calibrated]
  - item: the default analysis has its level under every design
    holds: *level
    margin: 0.015
    each: {design: *designs, estimator: auto}
  - item: unbiased
    holds: bias() / sd() == 0
    margin: 0.1
    each:
      design: *designs
      estimator: [unadjusted_robincar, unadjusted_calibrated, lin_robincar, lin_calibrated, auto]
  - item: the variance leaves the estimate alone
    holds: rmse(f"{method}_hc2", minus=f"{method}_robincar") == 0
    each: {design: *designs, method: [unadjusted, lin]}
  - item: calibrating removes the strata's variance under every design
    holds: sd("unadjusted_calibrated") / (2 * sqrt(2 / n)) == 1
    margin: 0.05
    each: {design: *designs}
  - item: calibrating lin leaves only the noise under every design
    holds: sd("lin_calibrated") / (2 * sqrt(1 / n)) == 1
    margin: 0.05
    each: {design: *designs}
  - item: blocks remove the strata's variance by themselves
    holds: sd("unadjusted_hc2", design="blocks") / (2 * sqrt(2 / n)) == 1
    margin: 0.05
