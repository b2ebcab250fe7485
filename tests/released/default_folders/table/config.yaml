# @package _global_
name: study
n: 10
reps: 30
seed: 0
population: redrawn
populations: 1
case: null
cases: {}
scenario:
  _target_: default_cases.resampled
  pilot: <DataFrame 73e259d5571d>
design: null
estimators:
  z:
    _target_: default_cases.mean
