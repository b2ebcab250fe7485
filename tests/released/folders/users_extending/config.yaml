# @package _global_
name: study
n:
- 40
- 60
reps: 30
seed: 3
population: redrawn
populations: 1
case: null
cases: {}
scenario:
  _target_: released_cases.trial
  binary: false
  arms: 2
  dropout: 0.0
  incomplete: 0.0
design:
  _target_: simstudy.designs.Complete
  p: 0.5
  shares: null
estimators:
  lin:
    method: lin
  median:
    _target_: released_cases.median_difference
