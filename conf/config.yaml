defaults:
  - _self_
  - scenario: null
  - design: complete
  - backend: local
  - study: null

# What decides the numbers. A study's file sets most of these.
n: null
truth: null  # a number, a mapping from estimands to numbers, or a function as {_target_: module.name}
reps: 1000
mcse: {}  # by measure, the Monte Carlo SE at which a condition stops short of reps
seed: 0
stream: independent  # or R's generator: r for one seed, or an RStream's settings, such as {seed: rep + 1}
population: redrawn  # or fixed: the scenario is called once, and in a trial only the assignment varies
populations: 1  # how many fixed populations
cases: {}
case: null
estimators: {}
options: {}  # for all estimators
hypothesis: {}  # alpha, alternative and margin: the test whose rejections count as power

# What does not.
name: null
title: null
aims: null  # what the study is to find out, for its report
figures: {}
theory: false  # also store the asymptotic variances
data: null  # the folder that holds real trials' files
output: null
fresh: false
recheck: null  # how many stored replicates to recompute, or all; by default all if your code has changed, or else 20
workers: null  # all cores
block_size: null  # replicates a block; the default follows the speed
progress: true
timeout: null  # the seconds that a function of yours may take in one replicate
shard: null  # such as 3/16: compute only the third of 16 parts, for a job array
