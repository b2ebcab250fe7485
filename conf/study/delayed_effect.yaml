# @package _global_
defaults:
  - override /scenario: delayed_effect
  - override /design: blocks
  - _self_

title: "Event times with staggered entry, dropout and a delayed effect"
n: 400
reps: 2000
scenario:
  delay: [0.0, 3.0, 6.0]
truth: {_target_: simstudy.scenarios.delayed_effect.truth}

estimators:
  logrank: {method: logrank, covariates: []}
  logrank_stratified: {method: logrank_stratified, covariates: []}
  logrank_adjusted: {method: logrank_stratified}
  cox: {method: cox_stratified}
  km: {method: km, estimand: [survival_difference, rmst_difference], horizon: 18}

figures:
  power: {kind: curve, x: delay, measure: power, title: "Power, by the delay of the effect"}
