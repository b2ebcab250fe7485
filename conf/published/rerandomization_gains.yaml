paper: Li and Ding (2020)
scenario: ours
about: >-
  The paper states Corollaries 9 to 15 and Table 2 without a simulation. In the three cases the analyst has more
  covariates than the designer, fewer, or the same. We judge each gain as a ratio of SDs or of ranges, which must be
  within 5% of the formula's, and within a quarter of the gain. Some gains vanish as the acceptance probability falls,
  so we judge those at 0.5. We read a negligible gain as 5% of the SD or less. The quantile range of an estimate is its
  interquartile range, and that of an estimated distribution is its 95% interval. The last row of Table 2 is Example 1,
  which the study rerandomization judges.
captions:
  gains: >-
    The empirical SE and the model SE under rerandomization (acceptance 0.05) and under complete randomization
    (acceptance 1).
runs:
  loose: ["case=[designer_more,same]", design.acceptance=0.5, reps=160000]
define:
  # The paper's quantities for this population. The total is the variance under complete randomization.
  total: theory("normal_sd", "unadjusted") ** 2 / (1 - r2_x)
  r2_w: 1 - theory("normal_sd", "lin") ** 2 / (1 - theory("design_r2", "lin")) / total
  r2_x: theory("design_r2", "unadjusted")
  rho2: (r2_x - r2_w) / (1 - r2_w)
  kappa: theory("asymptotic_se", "unadjusted") ** 2 / total
  K: 1 if case == "analyst_more" else 3
  v: RerandomizedLimit(1, K, acceptance).var()
  quartile_0: RerandomizedLimit(0, K, acceptance).ppf(0.75)
  quartile_x: RerandomizedLimit(r2_x, K, acceptance).ppf(0.75)
  quartile_rho: RerandomizedLimit(rho2, K, acceptance).ppf(0.75)
  # What is left of the SD, the range or the estimated SE once the analyst, or the designer, has acted too.
  analyst_sd: sd("lin") / sd("unadjusted")
  analyst_range: iqr("lin") / iqr("unadjusted")
  analyst_se: se("lin") / se("unadjusted")
  analyst_se_known: se("lin_known") / se("unadjusted_known")
  analyst_width_known: width("lin_known") / width("unadjusted_known")
  designer_sd: sd("lin") / sd("lin", acceptance=1)
  designer_range: iqr("lin") / iqr("lin", acceptance=1)
  # The same by each corollary.
  sd_9: sqrt(1 - (r2_w - (1 - v) * r2_x) / (1 - (1 - v) * r2_x))
  range_9: sqrt(1 - r2_w) * quartile_0 / quartile_x
  sd_10: sqrt(1 - v * r2_w / (1 - (1 - v) * r2_x))
  range_10: sqrt(1 - r2_w) * quartile_rho / quartile_x
  sd_11: sqrt(1 - (1 - v) * rho2)
  range_11: quartile_rho / quartile_0
  se_12: sqrt(1 - (r2_w - (1 - v) * r2_x) / (kappa - (1 - v) * r2_x))
  width_12: sqrt(1 - r2_w / kappa) * 1.959964 / RerandomizedLimit(r2_x / kappa, K, acceptance).ppf(0.975)
  se_13: sqrt(1 - r2_w / kappa)
claims:
  - source: Corollary 9
    item: the analyst's gain in variance
    holds: analyst_sd / sd_9 == 1
    margin: min(0.05, (1 / sd_9 - 1) / 4)
    each: {case: analyst_more, acceptance: 0.05}
    quantity: the ratio of the empirical SE with adjustment to that without, divided by the corollary's value,
    finding: &gains >-
      In our own scenario, the gains of the analyst and of the designer in variance are those that Corollaries 9 to 13
      give, to within a quarter of each gain and 5% of the SE.
  - source: Corollary 9
    item: the analyst's gain in variance
    holds: analyst_sd / sd_9 == 1
    margin: min(0.05, (1 / sd_9 - 1) / 4)
    each: {case: same, acceptance: 0.5}
    quantity: the ratio of the empirical SE with adjustment to that without, divided by the corollary's value,
    finding: *gains
    run: loose
  - source: Corollary 9
    item: the analyst's gain in the quantile range
    holds: analyst_range / range_9 == 1
    margin: min(0.05, (1 / range_9 - 1) / 4)
    each: {case: analyst_more, acceptance: 0.05}
    quantity: the ratio of the interquartile range with adjustment to that without, divided by the corollary's value,
  - source: Corollary 9
    item: the analyst's gain in the quantile range
    holds: analyst_range / range_9 == 1
    margin: min(0.05, (1 / range_9 - 1) / 4)
    each: {case: same, acceptance: 0.5}
    quantity: the ratio of the interquartile range with adjustment to that without, divided by the corollary's value,
    run: loose
  - source: Corollary 10
    item: the analyst's gain in variance
    holds: analyst_sd / sd_10 == 1
    margin: min(0.05, (1 / sd_10 - 1) / 4)
    each: {case: designer_more, acceptance: 0.5}
    quantity: the ratio of the empirical SE with adjustment to that without, divided by the corollary's value,
    finding: *gains
    run: loose
  - source: Corollary 10
    item: the analyst's gain in the quantile range
    holds: analyst_range / range_10 == 1
    margin: min(0.05, (1 / range_10 - 1) / 4)
    each: {case: designer_more, acceptance: 0.5}
    quantity: the ratio of the interquartile range with adjustment to that without, divided by the corollary's value,
    run: loose
  - source: Corollary 11
    item: the designer's gain in variance
    holds: designer_sd / sd_11 == 1
    margin: min(0.05, (1 / sd_11 - 1) / 4)
    each: {case: designer_more, acceptance: 0.05}
    quantity: the ratio of the empirical SE with rerandomization to that without, divided by the corollary's value,
    finding: *gains
  - source: Corollary 11
    item: the designer's gain in the quantile range
    holds: designer_range / range_11 == 1
    margin: min(0.05, (1 / range_11 - 1) / 4)
    each: {case: designer_more, acceptance: 0.05}
    quantity: the ratio of the interquartile range with rerandomization to that without, divided by the corollary's value,
  - source: Corollary 12
    item: the analyst's gain in estimated variance, with the design known
    holds: analyst_se_known / se_12 == 1
    margin: min(0.05, (1 / se_12 - 1) / 4)
    each: {case: analyst_more, acceptance: 0.05}
    quantity: the ratio of the mean SE with adjustment to that without, divided by the corollary's value,
    finding: *gains
  - source: Corollary 12
    item: the analyst's gain in estimated variance, with the design known
    holds: analyst_se_known / se_12 == 1
    margin: min(0.05, (1 / se_12 - 1) / 4)
    each: {case: same, acceptance: 0.5}
    quantity: the ratio of the mean SE with adjustment to that without, divided by the corollary's value,
    finding: *gains
    run: loose
  - source: Corollary 12
    item: the analyst's gain in the interval, with the design known
    holds: analyst_width_known / width_12 == 1
    margin: min(0.05, (1 / width_12 - 1) / 4)
    each: {case: analyst_more, acceptance: 0.05}
    quantity: the ratio of the interval width with adjustment to that without, divided by the corollary's value,
    finding: *gains
  - source: Corollary 12
    item: the analyst's gain in the interval, with the design known
    holds: analyst_width_known / width_12 == 1
    margin: min(0.05, (1 / width_12 - 1) / 4)
    each: {case: same, acceptance: 0.5}
    quantity: the ratio of the interval width with adjustment to that without, divided by the corollary's value,
    finding: *gains
    run: loose
  - source: Corollary 13
    item: the analyst's gain in estimated variance, with the design unknown
    holds: analyst_se / se_13 == 1
    margin: min(0.05, (1 / se_13 - 1) / 4)
    each: {case: &cases [analyst_more, designer_more, same], acceptance: 0.05}
    quantity: the ratio of the mean SE with adjustment to that without, divided by the corollary's value,
    finding: *gains
  - source: Corollary 14
    item: with the design known, rerandomization leaves the interval's length
    holds: width("lin_known", acceptance=0.05) / width("lin_known", acceptance=1) == 1
    margin: 0.05
    each: &no_less {case: [analyst_more, same]}
  - source: Corollary 14
    item: with the design known, rerandomization leaves the coverage
    holds: coverage("lin_known", acceptance=0.05) == coverage("lin_known", acceptance=1)
    margin: 0.015
    each: *no_less
  - source: Corollary 15 and Table 2
    item: with the design unknown, rerandomization leaves the interval's length
    holds: width(acceptance=0.05) / width(acceptance=1) == 1
    margin: 0.05
    each: &unknown {case: [analyst_more, designer_more, same], estimator: [unadjusted, lin]}
  - source: Corollary 15
    item: with the design unknown, rerandomization does not lower the coverage
    holds: coverage(acceptance=0.05) >= coverage(acceptance=1)
    margin: 0.015
    each: *unknown
  - source: Section 8.1 (i)
    item: an analyst with more covariates gains substantially in sampling precision
    holds: analyst_sd < 0.95
    each: {case: analyst_more, acceptance: 0.05}
  - source: Table 2
    item: the analyst's gain in sampling precision is negligible
    holds: analyst_sd == 1
    margin: 0.05
    each: {case: [designer_more, same], acceptance: 0.05}
  - source: Section 8.1 (i)
    item: a designer with more covariates gains substantially in sampling precision
    holds: designer_sd < 0.95
    each: {case: designer_more, acceptance: 0.05}
  - source: Table 2
    item: the designer's gain in sampling precision is negligible
    holds: designer_sd == 1
    margin: 0.05
    each: {case: [analyst_more, same], acceptance: 0.05}
  - source: Table 2
    item: with the design unknown, the analyst's gain in estimated precision can be substantial
    holds: analyst_se < 0.95
    each: {case: *cases, acceptance: 0.05}
  - source: Table 2
    item: with the design known, the analyst's gain in estimated precision is negligible
    holds: analyst_se_known == 1
    margin: 0.05
    each: {case: same, acceptance: 0.05}
checks:
  - item: unbiased
    holds: bias() / sd() == 0
    margin: 0.25
    each: &checked {case: designer_more, acceptance: 0.05, estimator: [unadjusted, lin, unadjusted_known, lin_known]}
  - {item: the SD is that of Theorem 1, holds: sd() / theory() == 1, margin: 0.2, each: *checked}
  - {item: the SE is that of Theorem 6 or 7, holds: se() / theory("asymptotic_se") == 1, margin: 0.2, each: *checked}
