# @package _global_
defaults:
  - override /scenario: visits
  - _self_

title: "Dropout between visits: multiple imputation beside weighting and the mixed model, on our own scenario"
n: 200
reps: 2400
scenario:
  mechanism: [mcar, mar, mnar]

estimators:
  complete_cases: {method: fisher, missing_outcomes: drop}
  ipw: {method: ipw}
  mmrm: {method: mmrm, variance: kenward_roger}
  imputation: {method: fisher, missing_outcomes: impute, imputations: 20}

figures:
  comparison:
    kind: lollipop
    measure: [bias, empirical_se, coverage]
    title: "Dropout that is completely at random, at random, and not at random"
