# @package _global_
defaults:
  - override /scenario: small_trial
  - override /design: shuffled
  - _self_

title: "The default analysis of small trials, with no effect of treatment"
n: 40
reps: 4000
scenario:
  outcome: [normal, skewed, binary]
  r2: [0.0, 0.6]
cases:
  plain_n20_x2: {n: 20, scenario.covariates: 2}
  plain_n20_x5: {n: 20}
  plain_n30_x10: {n: 30, scenario.covariates: 10}
  plain_n40_x8: {scenario.covariates: 8}
  plain_n50_x5: {n: 50}
  plain_n60_x20: {n: 60, scenario.covariates: 20}
  plain_n100_x10: {n: 100, scenario.covariates: 10}
  plain_n150_x20: {n: 150, scenario.covariates: 20}
  missing_n40: {scenario.missing_outcomes: 0.1, scenario.missing_covariates: 0.1}
  missing_n60: {n: 60, scenario.covariates: 3, scenario.missing_covariates: 0.03}
  missing_n120: {n: 120, scenario.covariates: 7, scenario.missing_outcomes: 0.06}
  missing_n200: {n: 200, scenario.covariates: 3, scenario.missing_outcomes: 0.2}
  unequal_n24: {n: 24, scenario.covariates: 2, scenario.allocation: [1, 2]}
  unequal_n40: {scenario.allocation: [3, 1]}
  unequal_n90: {n: 90, scenario.allocation: [1, 2]}
  unequal_n200: {n: 200, scenario.covariates: 20, scenario.allocation: [4, 1]}
  arms_3: {n: 60, scenario.covariates: 6, scenario.allocation: [1, 1, 1]}
  clusters_6: {n: 90, scenario.clusters: 6, scenario.covariates: 2, design.by_cluster: true}
  clusters_8: {n: 80, scenario.clusters: 8, scenario.missing_outcomes: 0.05, design.by_cluster: true}
  clusters_12: {n: 200, scenario.clusters: 12, scenario.allocation: [2, 1], design.by_cluster: true}
  clusters_paired: {n: 120, scenario.clusters: 12, scenario.strata: 6, design.by_cluster: true, design.by_stratum: true}
  strata_pairs: {n: 24, scenario.strata: 12, scenario.covariates: 2, design.by_stratum: true}
  strata_1_to_4: {n: 100, scenario.strata: 20, scenario.covariates: 2, scenario.allocation: [4, 1], design.by_stratum: true}
  strata_4: {n: 160, scenario.strata: 4, scenario.covariates: 3, design.by_stratum: true}
  strata_15: {n: 50, scenario.strata: 15, scenario.missing_outcomes: 0.1, design.by_stratum: true}
  strata_25: {n: 200, scenario.strata: 25, design.by_stratum: true}
  lognormal_n20_x2: {n: 20, scenario.covariates: 2, scenario.lognormal_covariates: true}
  lognormal_n60: {n: 60, scenario.lognormal_covariates: true, scenario.covariates: 2, scenario.allocation: [2, 1]}
  lognormal_n200: {n: 200, scenario.lognormal_covariates: true}
  leverage_rare_levels: {n: 150, scenario.rare_levels: 5}
  leverage_outliers: {n: 200, scenario.outliers: 2, scenario.covariates: 3}
  leverage_near_copy: {n: 300, scenario.near_copy: true, scenario.covariates: 2}
  leverage_all: {n: 500, scenario.rare_levels: 3, scenario.outliers: 1, scenario.near_copy: true, scenario.missing_outcomes: 0.1}
  extreme_n40: {scenario.covariates: 2, scenario.allocation: [4, 1], scenario.skewness: 2, scenario.risk: 0.05}
  extreme_n100: {n: 100, scenario.skewness: 2, scenario.risk: 0.05}
  extreme_n210: {n: 210, scenario.covariates: 2, scenario.allocation: [2, 1], scenario.skewness: 2, scenario.risk: 0.02}
  extreme_n300: {n: 300, scenario.allocation: [1, 3], scenario.missing_outcomes: 0.1, scenario.covariates: 2, scenario.skewness: 2, scenario.risk: 0.97}

estimators:
  unadjusted: {method: unadjusted, covariates: [], missing_outcomes: drop, use_strata: false}
  auto: {method: auto}
  lin: {method: lin}

figures:
  type_1_error:
    kind: curve
    x: case
    measure: power
    select: {estimand: difference, estimator: [unadjusted, auto]}
    title: "Type I error, which is the power when there is no effect (trials of two arms)"
  efficiency:
    kind: curve
    x: case
    measure: relative_efficiency
    select: {estimand: difference}
    title: "Efficiency relative to the unadjusted estimator (trials of two arms)"
