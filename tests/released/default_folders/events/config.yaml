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
  _target_: default_cases.timed
design:
  _target_: simstudy.designs.Complete
  p: 0.5
  shares: null
estimators:
  cox:
    method: cox
  logrank:
    method: logrank
