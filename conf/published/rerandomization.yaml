paper: Li and Ding (2020)
about: >-
  The designer balances the covariate x and the analyst adjusts for w, a noisy copy of it. The correlation of that noise
  with the outcome's error is rho. Table 1 comes from one unpublished population, so we judge it against the spread over
  30 populations. Its values are scaled by sqrt(n).
captions:
  figure_1: >-
    The estimators' errors under rerandomization, scaled by sqrt(n), with the limiting densities of Theorem 1. Compare
    the paper's Figure 1.
runs:
  # An SD varies by 2% between populations. Its Monte Carlo error, here 1%, must be well below that for the spread to show.
  populations: [populations=30, reps=5000, theory=false]
  # With rho 0, the design explains 0.8 of the unadjusted estimator's variance, and the best slope on w is about 0.
  analyses:
    - scenario.rho=0
    - reps=20000
    - estimators.lin_hc0={method:lin,variance:hc0}
    - estimators.unadjusted_known={method:unadjusted,variance:li_ding_design}
    - estimators.min_variance={method:min_variance,variance:li_ding_design}
    - estimators.fixed_slopes={method:fixed_slopes,slopes:{w:[0.3,0.7]}}
    - estimators.supposed={method:unadjusted,variance:li_ding_sensitivity}
    - estimators.supposed.design_r2=[0,0.4,0.8]
    - estimators.supposed.design_dimensions=1
    - estimators.supposed.acceptance=0.001
define:
  # The terms of Theorem 5: the variance under complete randomization, and the left side of (18) less its right side.
  total: theory("normal_sd", "unadjusted") ** 2 / (1 - r2_x)
  r2_x: theory("design_r2", "unadjusted")
  r2_adjusted: theory("design_r2", "lin")
  r2_w: 1 - theory("normal_sd", "lin") ** 2 / (1 - r2_adjusted) / total
  condition_18: r2_w + (1 - r2_w) * r2_adjusted - r2_x
measures:
  sampling_sd: {ours: sqrt(n) * sd(), run: populations}
  estimated_se: {ours: sqrt(n) * se(), run: populations}
claims:
  - source: Example 1
    item: adjustment helps when rho is 0.9
    holds: sd("lin", rho=0.9) < sd("unadjusted", rho=0.9)
    run: populations
    finding: &either >-
      After rerandomization, regression adjustment improves the precision when the analyst's covariate tells more about
      the outcome than the designer has balanced (rho = 0.9), and worsens it when it does not (rho = 0).
  - source: Example 1
    item: adjustment hurts when rho is 0
    holds: sd("lin", rho=0) > sd("unadjusted", rho=0)
    run: populations
    finding: *either
  - source: Section 6.2
    item: adjustment lowers the estimated SE
    holds: se("lin") < se("unadjusted")
    each: {rho: [0.9, 0]}
    run: populations
    finding: In Example 1, adjustment lowers the estimated SE at both values of rho.
  - source: Theorem 5
    item: condition 18 says whether adjustment helps, and by how much
    holds: (var("unadjusted") - var("lin")) / (total * condition_18) == 1
    margin: 0.1
    each: {rho: [0.9, 0]}
    quantity: the variance that adjustment removes, relative to the value that the two sides of condition 18 give,
    note: The condition holds where rho is 0.9, and fails where it is 0. The margin is that of 5% in an SD.
  - source: Theorem 1
    item: it gives the SD
    holds: &sd sd() / theory() == 1
    margin: 0.05
    each: &all {rho: [0.9, 0], estimator: [unadjusted, lin]}
  - source: Theorem 7
    item: it gives the estimated SE
    holds: &se se() / theory("asymptotic_se") == 1
    margin: 0.05
    each: *all
  - source: Theorem 1
    item: it gives the SD
    holds: *sd
    margin: 0.05
    each: {estimator: [min_variance, fixed_slopes]}
    run: analyses
  - source: Theorem 7
    item: it gives the estimated SE
    holds: *se
    margin: 0.05
    each: {estimator: fixed_slopes}
    run: analyses
  - source: Theorem 6
    item: it gives the estimated SE
    holds: *se
    margin: 0.05
    each: {estimator: &known [unadjusted_known, min_variance]}
    run: analyses
  - source: Section 6
    item: with a constant effect and a known design, intervals are asymptotically exact
    holds: coverage() == 0.95
    margin: 0.015
    each: {estimator: *known}
    run: analyses
  - source: Theorem 8
    item: the variance of equation 20 is the Huber-White variance
    holds: se("lin") / se("lin_hc0") == 1
    margin: 0.05
    run: analyses
  - source: Section A2.3
    item: no adjustment has a smaller variance than min_variance
    holds: sd("min_variance") / sd(than) <= 1
    margin: 0.05
    each: {than: [unadjusted, lin, fixed_slopes]}
    run: analyses
  - source: Section 5.2
    item: quantile ranges do not lengthen as R2 rises, so intervals for a larger supposed R2 are shorter
    holds: width("supposed[0]") > width("supposed[0.4]") > width("supposed[0.8]")
    run: analyses
  - source: Section 5.2
    item: supposing an R2 of 0 is conservative
    holds: coverage("supposed[0]") > 0.95
    run: analyses
checks:
  - item: supposing half the true R2 is conservative
    holds: coverage("supposed[0.4]") > 0.95
    run: analyses
  - {item: unbiased, holds: &bias bias() / sd() == 0, margin: 0.25, each: *all}
  - item: unbiased
    holds: *bias
    margin: 0.25
    each: {estimator: [min_variance, fixed_slopes]}
    run: analyses
  - item: the variance leaves lin's estimate alone
    holds: rmse("lin_hc0", minus="lin") == 0
    run: analyses
  - item: the variance leaves the unadjusted estimate alone
    holds: rmse(minus="unadjusted") == 0
    each: {estimator: [unadjusted_known, "supposed[0]", "supposed[0.4]", "supposed[0.8]"]}
    run: analyses
  - item: a supposed R2 scales equation 20's variance by that of its limit
    holds: se(f"supposed[{r2:g}]") / se("unadjusted") == sqrt(RerandomizedLimit(r2, 1, 0.001).var())
    margin: 1.0e-9
    each: {r2: [0, 0.4, 0.8]}
    run: analyses
  - item: supposing the true R2 gives about the interval of a known design
    holds: width("supposed[0.8]") / width("unadjusted_known") == 1
    margin: 0.2
    run: analyses
