# @package _global_
name: study
n: 96
reps: 60
seed: 0
population: redrawn
populations: 1
case: null
cases: {}
scenario:
  _target_: simstudy.scenarios.pilot.Pilot
  file: <DataFrame ea2e54f69a10>
  outcome: cured
  covariates:
  - x
  treatment: null
  control: null
  categorical: []
  decimal: null
  encoding: null
  sheet: null
  positive: null
  na_values: null
  cross_validate: true
  event: null
  factors: []
  cluster: null
  counts: false
  effect: 0.1
  arms: 2
  cluster_size: 1
  icc: 0.0
  copula: false
design:
  _target_: simstudy.designs.Complete
  p: 0.5
  shares: null
estimators:
  a:
    method: lin
    variance: hc2
