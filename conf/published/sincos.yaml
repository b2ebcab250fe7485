paper: Zhao, Ding and Li (2024)
about: >-
  The chance of observing an outcome falls to 6e-9 here, so Theorem S1 says little at this n and the sandwich intervals
  undercover. The theorem is tested on a milder scenario, with a slope of 0.2 in the missingness model.
runs:
  mild: [scenario.slope=0.2, n=2000, reps=2000, theory=true]
claims:
  - item: lin is less precise than unadjusted
    holds: sd("lin") > sd("unadjusted")
    each: {p: [0.2, 0.5]}
  - item: Theorem S1 gives the SD, on the milder scenario
    holds: sd() == theory()
    each: {p: [0.2, 0.5], estimator: [unadjusted, lin, ipw]}
    run: mild
