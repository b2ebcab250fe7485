paper: Zhao, Ding and Li (2024)
about: >-
  The paper's x-reg is our lin, its x-ps is our ipw, and its e is our p; dr is the doubly robust estimator of its
  section 5. The probability of observing an outcome falls to 6e-9 here, so the asymptotic theory says little at this n
  and the sandwich intervals undercover. We test Theorem S1 on a milder scenario, with a slope of 0.2 in the missingness
  model. The gain of Theorem 1(i) is only about 1% of the variance in either scenario, which no run of this size can
  tell from none, so the study missing_outcome_models tests it.
captions:
  figure_1a: >-
    The distribution of each estimator's error, the estimate minus the truth, with missing outcomes. Compare the paper's
    Figure 1a.
runs:
  mild: [scenario.slope=0.2, n=2000]
our_runs: [mild]
claims:
  - source: Section 4.1
    item: lin is less precise than unadjusted
    holds: sd("lin") > sd("unadjusted")
    each: {p: &p [0.2, 0.5]}
    finding: >-
      With missing outcomes and a wrong outcome model, regression adjustment is less precise than no adjustment, as in
      Figure 1a.
  - source: Theorem S1
    item: its variances give the SD
    holds: sd() / theory() == 1
    margin: 0.05
    each: {p: *p, estimator: [unadjusted, lin, ipw]}
    run: mild
checks:
  - item: ipw has about the SD of unadjusted, since a line in x explains little
    holds: sd("ipw") / sd("unadjusted") == 1
    margin: 0.05
    each: {p: *p}
  - item: weighting by an estimate of a constant propensity adds no bias
    holds: bias(weighted, minus=plain) / sd(plain) == 0
    margin: 0.25
    each: {p: *p, weighted: ipw, plain: unadjusted}
  - item: dr has the same limit as lin, in its mean
    holds: bias("dr", minus="lin") / sd("lin") == 0
    margin: 0.25
    each: {p: *p}
  - item: dr has the same limit as lin, in its SD
    holds: sd("dr") / sd("lin") == 1
    margin: 0.2
    each: {p: *p}
  - item: dr has the same limit as lin, in its SE
    holds: se("dr") / se("lin") == 1
    margin: 0.2
    each: {p: *p}
  - item: ipw has about the SE of unadjusted
    holds: se("ipw") / se("unadjusted") == 1
    margin: 0.2
    each: {p: *p}
  - item: the SE exceeds that of a trial with no missing outcome
    holds: se() > sqrt(0.45 / (n * p * (1 - p)))
    each: {p: *p, estimator: &all [unadjusted, lin, ipw, dr]}
    note: A line in x leaves a variance of over 0.45 in both sin x and cos x.
  - item: unbiased, on the milder scenario
    holds: bias() / sd() == 0
    margin: 0.25
    each: {p: 0.2, estimator: *all}
    run: mild
  - item: the SE estimates the SD, on the milder scenario
    holds: se() / sd() == 1
    margin: 0.2
    each: {p: 0.2, estimator: *all}
    run: mild
