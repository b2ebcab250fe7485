paper: Li and Ding (2020)
version: We read the authors' manuscript with its supplement, and not the journal's typeset text.
about: >-
  The unseen potential outcomes are predictions plus normal noise, which the paper does not mention. We rebuild the
  authors' noise from R's random stream, so this is their population. An acceptance of 1 is complete randomization. The
  normal coefficient is that of the normal part of the limiting distribution. It and the estimated SE are scaled by
  sqrt(n), as in the paper.
captions:
  figure_4: >-
    The estimators' errors under rerandomization, scaled by sqrt(n), with their limiting densities. Compare the paper's
    Figure 4.
measures:
  normal_coefficient: {ours: sqrt(n) * theory("normal_sd")}
  estimated_se: {ours: sqrt(n) * se()}
  coverage:
    ours: 100 * coverage()
    as_published: {unadjusted: &of_zero 100 * coverage(of=0), lin: *of_zero}
    error:
      unadjusted: &error the printed coverages are those of 0, and not of the true effect of 0.237
      lin: *error
  r2_of_w: {ours: '1 - (theory("asymptotic_sd", "lin", acceptance=1) / theory("asymptotic_sd", "unadjusted", acceptance=1)) ** 2'}
  r2_of_x: {ours: 'theory("design_r2", "unadjusted", acceptance=0.005)'}
claims:
  - source: Section 9.2
    item: under rerandomization, adjustment helps in case i
    holds: sd("lin", case="i", acceptance=0.005) < sd("unadjusted", case="i", acceptance=0.005)
    finding: &data >-
      On the Opportunity Knocks data, adjustment after rerandomization improves the precision in case i and worsens it
      in case ii.
  - source: Section 9.2
    item: under rerandomization, adjustment hurts in case ii
    holds: sd("lin", case="ii", acceptance=0.005) > sd("unadjusted", case="ii", acceptance=0.005)
    finding: *data
  - source: Section 9.2
    item: adjustment alone is more precise than rerandomization alone in case i
    holds: sd("lin", case="i", acceptance=1) < sd("unadjusted", case="i", acceptance=0.005)
  - source: Section 9.2
    item: adjustment alone is less precise than rerandomization alone in case ii
    holds: sd("lin", case="ii", acceptance=1) > sd("unadjusted", case="ii", acceptance=0.005)
  - source: Section 9.2
    item: the estimated SE is almost the same under both designs
    holds: se(acceptance=0.005) / se(acceptance=1) == 1
    margin: 0.01
    each: {case: [i, ii], estimator: [unadjusted, lin]}
  - source: Section 9.2
    item: adjustment lowers the estimated SE
    holds: se("lin") < se("unadjusted")
    each: {case: [i, ii], acceptance: [0.005, 1]}
  - source: Section 9.2
    item: rerandomization raises the coverage of the true effect
    holds: &raises coverage(acceptance=0.005) > coverage(acceptance=1)
    each: {case: [i, ii], estimator: unadjusted}
    finding: &survive >-
      The paper's conclusions survive the error in the coverages of Table 3. For the true effect too, all intervals are
      conservative, and rerandomization raises the coverage or leaves it as it is.
  - source: Section 9.2
    item: rerandomization raises the coverage of the true effect
    holds: *raises
    each: {case: ii, estimator: lin}
    finding: *survive
  - source: Corollary 15
    item: rerandomization does not lower the coverage of the true effect
    holds: coverage(acceptance=0.005) >= coverage(acceptance=1)
    margin: 0.005
    each: {case: i, estimator: lin}
    note: Table 3 prints almost no gain here, 97.1% against 97.0%.
    finding: *survive
  - source: Section 5.2
    item: the intervals are conservative
    holds: coverage() > 0.95
    each: {case: [i, ii], acceptance: [0.005, 1], estimator: [unadjusted, lin]}
    finding: *survive
checks:
  - item: unbiased
    holds: bias() / sd() == 0
    margin: 0.25
    each: &checked {case: [i, ii], acceptance: 0.005, estimator: [unadjusted, lin]}
  - item: the SD is that of Theorem 1
    holds: sd() / theory() == 1
    margin: 0.2
    each: *checked
  - item: the SE is that of Theorem 7
    holds: se() / theory("asymptotic_se") == 1
    margin: 0.2
    each: *checked
