# @package _global_
name: study
n: 40
reps: 4
seed: 0
population: redrawn
populations: 1
case: null
cases: {}
scenario:
  _target_: default_cases.in_clusters
  binary: false
design:
  _target_: simstudy.designs.Cluster
  p: 0.5
  shares: null
estimators:
  a:
    method: auto
    draws: 20
    horizon: 0.5
