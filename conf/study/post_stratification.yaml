# @package _global_
defaults:
  - override /scenario: post_stratification
  - override /design: bernoulli

title: "Dammann (2024): three families of estimators for three arms, on our own scenario"
n: 2000
reps: 2000
cases:
  constant: {}
  varying: {scenario.confounding: 0.8}

options:
  estimand: [mean, difference, {average_effect: [-1, 0.5, 0.5]}]
  variance: sandwich
estimators:
  weighted: {method: known_ipw, covariates: []}
  weighted_adjusted: {method: known_ipw}
  weighted_contrast: {method: known_ipw_contrast}
  means: {method: unadjusted}
  means_adjusted: {method: lin}
  stratified: {method: post_stratified, covariates: []}
  stratified_adjusted: {method: post_stratified}

theory: true
figures:
  violin:
    kind: violin
    select: {estimand: ["mean[1]", "difference[2-0]"]}
    title: "Known propensities, constant or varying with the covariates"
  limits:
    kind: histogram
    root_n: true
    select: {case: constant, estimand: ["mean[1]", average_effect], estimator: [weighted_adjusted, means_adjusted, stratified_adjusted]}
    title: "Constant propensities: Dammann's (2024) Theorems 3.3, 3.10 and 3.17"
