paper: Li and Ding (2020)
about: >-
  The estimator lin adjusts for the analyst's covariate w, and lin_xw for the designer's x too. The claims are judged
  over 30 populations at each n.
captions:
  figure_3ab: >-
    The estimators' errors in one population at each n, scaled by sqrt(n), with their limiting densities. Compare the
    paper's Figures 3a and 3b.
  figure_3cd: >-
    The mean width and the coverage of 95% intervals in one population at each n. Compare the paper's Figures 3c and 3d.
runs:
  populations: [populations=30, reps=1000, theory=false]
claims:
  - source: Section 9.1
    item: intervals shorten from unadjusted to lin to lin_xw
    holds: width("unadjusted") > width("lin") > width("lin_xw")
    each: {n: &sizes [100, 200, 300, 500, 1000]}
    run: populations
    finding: Intervals shorten when the analyst adjusts for w, and again when the analyst adds the design's covariate x.
  - source: Section 9.1
    item: intervals are conservative
    holds: coverage() > 0.95
    each: {estimator: [unadjusted, lin], n: *sizes}
    run: populations
    finding: Intervals that do not use the design's covariate are conservative, from 100 to 1,000 units.
  - source: Section 9.1
    item: lin_xw covers at least 94%
    holds: coverage("lin_xw") >= 0.94
    margin: 0.005  # the rounding of 94%
    each: {n: *sizes}
    run: populations
  - source: Section 9.1
    item: the coverage of lin_xw comes close to 95% as n grows
    holds: coverage("lin_xw", n=1000) == 0.95
    margin: 0.01  # the paper calls 94% fairly good
    run: populations
checks:
  - item: unbiased
    holds: bias() / sd() == 0
    margin: 0.25
    each: &checked {n: 1000, estimator: [unadjusted, lin, lin_xw]}
  - item: the SD is that of Theorem 1
    holds: sd() / theory() == 1
    margin: 0.2
    each: *checked
  - item: the SE is that of Theorem 7
    holds: se() / theory("asymptotic_se") == 1
    margin: 0.2
    each: *checked
