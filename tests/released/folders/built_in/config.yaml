# @package _global_
name: sincos
n: 100
reps: 30
seed: 0
population: redrawn
populations: 1
case: null
cases: {}
scenario:
  _target_: simstudy.scenarios.sincos.sincos
  intercept: 1.0
  slope: 2.0
design:
  _target_: simstudy.designs.Bernoulli
  p:
  - 0.2
  - 0.5
  shares: null
estimators:
  unadjusted:
    method: unadjusted
    missingness_model: covariates
  lin:
    method: lin
    missingness_model: covariates
  ipw:
    method: ipw
    missingness_model: covariates
  dr:
    method: dr
    missingness_model: covariates
