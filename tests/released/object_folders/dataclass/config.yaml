# @package _global_
name: study
n: 10
reps: 60
seed: 0
population: redrawn
populations: 1
case: null
cases: {}
scenario:
  _target_: object_cases.sample
  noise:
  - '<Noise #0>'
  - '<Noise #1>'
design: null
estimators:
  mean:
    _target_: numpy.mean
