# @package _global_
name: study
n: 40
reps: 30
seed: 0
population: redrawn
populations: 1
case: null
cases: {}
scenario:
  _target_: simstudy.scenarios.pilot.Pilot
  file: <DataFrame be054d779905>
  outcome: y
  covariates:
  - x1
  treatment: null
  control: null
  categorical: []
  decimal: null
  encoding: null
  sheet: null
  effect: 0.5
design:
  _target_: simstudy.designs.Complete
  p: 0.5
  shares: null
estimators:
  lin:
    method: lin
    variance: bootstrap
    draws: 20
