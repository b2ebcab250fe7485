paper: Zeng et al. (2021)
about: >-
  The settings are those of the authors' code, since those in the appendix's text do not give its tables. The tables
  are compared on the authors' own data, which we rebuild from R's random stream; the figures are from data of our own. In the
  names of the cases, het means heterogeneous effects and r gives the percentage treated. The estimator lr is Lin's,
  with HC1, which treats the covariate means as fixed; a further run shows what that costs in case het75.
captions:
  figure_1: Efficiency relative to the unadjusted estimator, in four of the cases. Compare the paper's Figure 1.
  efficiency: Efficiency relative to the unadjusted estimator, in all eight cases.
runs:
  authors: [study=overlap_continuous_r]
  authors_500: [study=overlap_continuous_r, n=500]
  propositions:
    - case=[het75,misspecified_r70]
    - n=2000
    - reps=10000
    - estimators.lr_sandwich={method:lin,variance:sandwich}
    - estimators.ow_fewer={method:ow,variance:sandwich,covariates:[x1,x2,x3,x4,x5,x6,x7,x8]}
    - estimators.att={method:att,variance:sandwich}
    - estimators.entropy={method:entropy,variance:sandwich}
    - theory=true
  unequal:
    - case=het75
    - design.p=[0.7,0.8]
    - n=2000
    - reps=10000
    - estimators=[ipw,ow,att,entropy]
    - estimators.ow_fewer={method:ow,variance:sandwich,covariates:[x7,x8,x9,x10]}
    - estimators.att={method:att,variance:sandwich}
    - estimators.entropy={method:entropy,variance:sandwich}
    - theory=true
our_runs: [unequal]
measures:
  relative_efficiency: {ours: var("unadjusted") / var(), digits_from: &authors [authors, authors_500]}
  variance_ratio: {ours: se(max_se=100) ** 2 / var(), digits_from: *authors}
  coverage:
    ours: coverage(max_se=100)
    digits_from: *authors
    their_se: sqrt(published * (1 - published) / with_se(max_se=100))
define:
  # n times the limiting variance. The noise has variance 2, the main effects 4, and any products of neighbours 4; each of
  # the ten slopes is larger by 2 b1 in the treated arm.
  r: '{"r60": 0.6, "r70": 0.7, "misspecified_r70": 0.7}.get(case, 0.5)'
  b1: '{"het25": 0.25, "het50": 0.5, "het75": 0.75}.get(case, 0)'
  adjusted_variance: (6 if "misspecified" in case else 2) / (r * (1 - r)) + 10 * (2 * b1) ** 2
  # The same by Appendix B, in case het75 at any proportion treated. The arms' slopes m0 and m1 differ by 1.5,
  # and the squares of m0 add up to 4.
  sum_m0: 2 * sqrt(4 / 62) * (1 + sqrt(2) + 2 + sqrt(8) + 4)
  m00: 4
  m01: 4 + 1.5 * sum_m0
  m11: 4 + 3 * sum_m0 + 22.5
  appendix_b: >-
    (2 + m11) / p + (2 + m00) / (1 - p) - (p * (2 - 3 * p) * m11 + (p * (3 * p - 1) + (1 - p) * (2 - 3 * p)) * m01
    + (1 - p) * (3 * p - 1) * m00) / (p * (1 - p))
claims:
  - source: Proposition 1(a)
    item: ow has the variance of an augmented estimator
    holds: &augmented sd() / theory() == 1
    margin: 0.05
    each: {case: &two [het75, misspecified_r70], estimator: ow}
    run: propositions
    note: &tilt >-
      That variance is the one with linear projections, plus (h'/h)² r (1 - r) times the variance of the effects that
      the covariates explain, where h is the tilting function.
  - source: Proposition 1(b)
    item: more covariates do not make ow less precise
    holds: &more sd("ow") / sd("ow_fewer") <= 1
    margin: 0.05
    each: {case: *two}
    run: propositions
    finding: &own_cases >-
      Propositions 1(b) and 1(c) hold in the paper's own cases that we tested, where the arms are equal or the effects
      do not vary with the covariates.
  - source: Appendix A's Proposition 1(b)
    item: with unequal arms and effects that vary, more covariates do not make ow less precise
    holds: *more
    margin: 0.05
    each: {p: &unequal [0.7, 0.8]}
    run: unequal
    error: &condition >-
      Appendix A proves Propositions 1(b) and 1(c) for any proportion treated, r, but both can fail unless r is 1/2 or
      the effects do not vary with the covariates. All the paper's own cases meet that condition. Otherwise the
      estimated propensity changes the units that are averaged over, which adds (1 - 2r)² / (r (1 - r)) times the
      variance of the effects that the covariates explain. A further covariate can then cost more than it gains. The
      expansion in the proof of Proposition 1(a) lacks that term, though ow is still an augmented estimator. The
      variance in the paper's own Appendix B has this term. We have not read the main text, which may state the
      condition.
    corrected: &appendix_b it gives the variance of ow with unequal arms and effects that vary
  - source: Proposition 1(c)
    item: with linear outcomes, ow reaches the efficiency bound
    holds: sd("ow") / sqrt(adjusted_variance / n) == 1
    margin: 0.05
    each: {case: het75}
    run: propositions
    quantity: &bound >-
      the empirical SE of ow, relative to the efficiency bound,
    finding: *own_cases
  - source: Appendix A's Proposition 1(c)
    item: with linear outcomes, unequal arms and effects that vary, ow reaches the efficiency bound
    holds: sd("ow") / sqrt((2 / (p * (1 - p)) + 10 * 1.5 ** 2) / n) == 1
    margin: 0.05
    each: {p: *unequal}
    run: unequal
    quantity: *bound
    error: *condition
    corrected: *appendix_b
  - source: Appendix B
    item: *appendix_b
    holds: sd("ow") / sqrt(appendix_b / n) == 1
    margin: 0.05
    each: {p: *unequal}
    run: unequal
    quantity: the empirical SE of ow, relative to the value that Appendix B gives,
  - source: Proposition 2
    item: other balancing weights have the variance of an augmented estimator
    holds: *augmented
    margin: 0.05
    each: &balancing {case: *two, estimator: [ipw, att, entropy]}
    run: propositions
    note: *tilt
  - source: Proposition 2
    item: other balancing weights are asymptotically unbiased
    holds: bias() / sd() == 0
    margin: 0.1
    each: *balancing
    run: propositions
checks:
  - item: in the paper's own cases, more covariates make ow more precise
    holds: sd("ow") < sd("ow_fewer") < sd("unadjusted")
    each: {case: *two}
    run: propositions
  - item: lr undercovers in het75 with the covariate means held fixed
    holds: coverage("lr", case="het75") < 0.8
    run: propositions
  - item: the sandwich variance, which allows for the means, corrects it
    holds: coverage("lr_sandwich", case="het75") == 0.95
    margin: 0.025
    run: propositions
  - item: with unequal arms, the SD has the tilting function's term
    holds: sd() / theory() == 1
    margin: 0.2
    each: {p: *unequal, estimator: [ipw, ow_fewer, att, entropy]}
    run: unequal
  - item: unbiased
    holds: &bias bias() / sd() == 0
    margin: 0.25
    each: &checked {case: base, n: 500, estimator: [unadjusted, ipw, lr, aipw, ow]}
  - {item: the SE estimates the SD, holds: &se se() / sd() == 1, margin: 0.2, each: *checked}
  - item: the SD is that of the theory
    holds: sd() / sqrt(adjusted_variance / n) == 1
    margin: 0.2
    each: {case: [base, het25, het50, het75, r60, r70, misspecified, misspecified_r70], n: 500, estimator: ow}
    quantity: the empirical SE of ow, relative to its asymptotic SD,
  - item: unbiased
    holds: *bias
    margin: 0.25
    each: {case: het75, estimator: [lr_sandwich, ow_fewer]}
    run: propositions
  - item: the SE estimates the SD
    holds: *se
    margin: 0.2
    each: {case: het75, estimator: [lr_sandwich, ow_fewer, att, entropy]}
    run: propositions
