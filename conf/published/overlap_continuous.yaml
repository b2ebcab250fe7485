paper: Zeng et al. (2021)
about: >-
  The settings are those of the authors' code, since the appendix's text does not give its tables. The tables are
  compared on the authors' own data, which we rebuild from R's random stream; the figures are from data of our own. In the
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
    - design.p=0.7
    - n=2000
    - estimators=[ipw,ow,att,entropy]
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
claims:
  - item: Proposition 1(a), ow has the variance of the augmented estimator with linear projections
    holds: sd("ow") / sqrt(adjusted_variance / n) == 1
    margin: 0.05
    each: {case: misspecified_r70}
    run: propositions
    quantity: the empirical SE of ow, relative to the asymptotic SD of the augmented estimator,
  - item: Proposition 1(b), more covariates make ow more precise
    holds: sd("ow") < sd("ow_fewer") < sd("unadjusted")
    each: {case: &two [het75, misspecified_r70]}
    run: propositions
    finding: >-
      With a continuous outcome, adjusting for more covariates makes overlap weighting more precise, as Proposition 1(b)
      says.
  - item: Proposition 1(c), with linear outcomes ow reaches the efficiency bound
    holds: sd("ow") / sqrt(adjusted_variance / n) == 1
    margin: 0.05
    each: {case: het75}
    run: propositions
    quantity: &bound >-
      the empirical SE of ow, relative to the efficiency bound,
    finding: With linear outcomes and equal arms, the SD of overlap weighting is within 5% of the efficiency bound.
  - item: Proposition 1(c), with linear outcomes and unequal arms ow reaches the efficiency bound
    holds: sd("ow") / sqrt((2 / (0.7 * 0.3) + 10 * 1.5 ** 2) / n) == 1
    margin: 0.05
    run: unequal
    quantity: *bound
    error: >-
      The proof of Proposition 1(c) is for any proportion treated, r, but the result needs a further condition. The
      tilting function h, at the estimated propensity, changes the units that are averaged over. That adds (h'/h)² r (1
      - r) times the variance of the effects that the covariates explain. For ow, this term is 0 only if r is 1/2 or the
      effects do not vary with the covariates, as in all the paper's own cases.
    corrected: with unequal arms, the SD is that of the bound plus the tilt's term
  - item: Proposition 2, other balancing weights have the variance of an augmented estimator
    holds: sd() / theory() == 1
    margin: 0.05
    each: &balancing {case: *two, estimator: [ipw, att, entropy]}
    run: propositions
    note: >-
      That variance is the efficiency bound plus (h'/h)² r (1 - r) times the variance of the effects that the covariates
      explain.
  - item: Proposition 2, other balancing weights are unbiased
    holds: bias() / sd() == 0
    margin: 0.1
    each: *balancing
    run: propositions
checks:
  - item: lr undercovers in het75 with the covariate means held fixed
    holds: coverage("lr", case="het75") < 0.8
    run: propositions
  - item: the sandwich variance, which allows for the means, corrects it
    holds: coverage("lr_sandwich", case="het75") == 0.95
    margin: 0.025
    run: propositions
  - item: with unequal arms, the SD is that of the bound plus the tilt's term
    holds: sd() / theory() == 1
    margin: 0.2
    each: {estimator: [ipw, ow, att, entropy]}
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
