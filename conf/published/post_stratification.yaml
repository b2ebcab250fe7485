paper: Dammann (2024)
scenario: ours
version: We read that manuscript, with its proofs.
about: >-
  The paper has no simulation, so we test its theorems on a scenario with three arms and four strata. The propensities
  are known, and are either constant or vary with the covariates. The three families of estimators weight by the
  propensities (weighted), take arm means (means) or post-stratify (stratified). The paper's plug-in slopes and
  variances depend on where the outcome's zero lies, so our own estimators use asymptotically equivalent forms built
  from centred residuals. Further runs test the slopes and the variances as they are printed. The theorems are about
  arm means, so the results for contrasts are checks of ours, but for those of Appendix B.
misprints:
  - >-
    The last equation of Appendix B adds its second sum, which must be subtracted, as the corresponding sum on its right
    side is. We test the appendix's adjustment with that correction.
captions:
  violin: >-
    The distribution of each estimator's error, the estimate minus the truth, with constant and with varying
    propensities.
  limits: >-
    The errors of the three adjusted estimators under constant propensities, scaled by sqrt(n), with the normal
    densities of Theorems 3.3, 3.10 and 3.17.
runs:
  longer:
    - reps=10000
    - options.estimand=['mean[1]','difference[2-0]',{average_effect:[-1,0.5,0.5]}]
  printed_slopes:
    - reps=10000
    - options.estimand='mean[1]'
    - estimators=[weighted,weighted_adjusted,means,means_adjusted,stratified,stratified_adjusted]
    - estimators.weighted_printed={_target_:simstudy.scenarios.printed_formulas.adjusted_weighting,arm:1,estimand:'mean[1]'}
    - estimators.means_printed={method:plug_in,variance:plug_in}
    - estimators.stratified_printed={method:plug_in_stratified,variance:plug_in}
  other_slope:
    - case=constant
    - scenario.heterogeneity=0
    - scenario.level=0
    - reps=10000
    - theory=false
    - estimators=[printed_other,corrected_other]
    - estimators.printed_other={_target_:simstudy.scenarios.printed_formulas.adjusted_mean,arm:0,slope:-1,cross_sign:1,estimand:'mean[0]'}
    - estimators.corrected_other={_target_:simstudy.scenarios.printed_formulas.adjusted_mean,arm:0,slope:-1,cross_sign:-1,estimand:'mean[0]'}
  plug_in:
    - case=constant
    - scenario.heterogeneity=0
    - scenario.level=[0,10]
    - reps=10000
    - options.estimand='mean[0]'
    - theory=false
    - estimators=[means_adjusted,printed,corrected,printed_stratified,corrected_stratified]
    - estimators.printed={method:plug_in,variance:plug_in_published}
    - estimators.corrected={method:plug_in,variance:plug_in}
    - estimators.printed_stratified={method:plug_in_stratified,variance:plug_in_published}
    - estimators.corrected_stratified={method:plug_in_stratified,variance:plug_in}
claims:
  - source: Theorem 3.3
    item: it gives the variance
    holds: &sd sd() / theory() == 1
    margin: 0.05
    each: {case: &cases [constant, varying], estimator: [weighted, weighted_adjusted], estimand: "mean[1]"}
    run: longer
    finding: &theorems >-
      The SDs of the three families of estimators are within 5% of those that Theorems 3.3, 3.10 and 3.17 give.
  - source: Theorem 3.10
    item: it gives the variance
    holds: *sd
    margin: 0.05
    each: {case: constant, estimator: [means, means_adjusted], estimand: "mean[1]"}
    run: longer
    finding: *theorems
  - source: Theorem 3.17
    item: it gives the variance
    holds: *sd
    margin: 0.05
    each: {case: constant, estimator: [stratified, stratified_adjusted], estimand: "mean[1]"}
    run: longer
    finding: *theorems
  - source: Theorem 3.6
    item: its slope, as printed, attains the least variance of its family
    holds: &least sd(family + "_printed") / theory(estimator=family + "_adjusted") == 1
    margin: 0.05
    each: {case: *cases, family: weighted}
    run: printed_slopes
  - source: Theorems 3.14 and 3.21
    item: their slopes, as printed, attain the least variance of their families
    holds: *least
    margin: 0.05
    each: {case: constant, family: [means, stratified]}
    run: printed_slopes
  - source: Section 5
    item: optimal adjustment is more precise than none
    holds: &gain sd(family + "_printed") < sd(family)
    each: {case: constant, family: [weighted, means, stratified]}
    run: printed_slopes
    finding: &main >-
      In each family, the optimal adjustment is more precise than none, which is the paper's main point.
  - source: Section 5
    item: optimal adjustment is more precise than none
    holds: *gain
    each: {case: varying, family: weighted}
    run: printed_slopes
    finding: *main
  - source: Remarks 3.11 and 3.18
    item: the variances fall from weighting to arm means to post-stratification
    holds: &plain n * var("weighted") > n * var("means") > n * var("stratified")
    each: {case: constant, estimand: "mean[1]"}
    finding: &order >-
      With constant propensities, post-stratification is more precise than arm means, and arm means are more precise
      than weighting, with or without adjustment.
  - source: Section 5
    item: the adjusted variances fall in that order
    holds: &adjusted n * var("weighted_adjusted") > n * var("means_adjusted") > n * var("stratified_adjusted")
    each: {case: constant, estimand: "mean[1]"}
    finding: *order
  - source: Theorem 4.1
    item: its variance estimator is consistent
    holds: se("weighted_printed") / sd("weighted_printed") == 1
    margin: 0.05
    each: {case: *cases}
    run: printed_slopes
  - source: Theorem 4.1
    item: its intervals are asymptotically valid
    holds: coverage("weighted_printed") >= 0.95
    margin: 0.015
    each: {case: *cases}
    run: printed_slopes
  - source: Theorem 4.2
    item: its variance estimator is consistent, as its proof says
    holds: se("printed", level=0) / sd("printed", level=0) == 1
    margin: 0.05
    run: plug_in
    error: &sign >-
      The variance estimators of Theorems 4.2 and 4.3 add a cross term that must be subtracted, as it is in Theorem 4.1.
      At the optimal slopes this makes the intervals too wide: they still cover, but lose the gain from adjustment. With
      a slope of the other sign, which Remark 4.4 allows, they are too short.
    corrected: &subtracted >-
      with the cross term subtracted, the variance estimator is consistent
  - source: Theorem 4.3
    item: its variance estimator is consistent, as its proof says
    holds: se("printed_stratified", level=0) / sd("printed_stratified", level=0) == 1
    margin: 0.05
    run: plug_in
    error: *sign
    corrected: *subtracted
  - source: Theorem 4.2
    item: its intervals are valid at any slope, as Remark 4.4 says
    holds: coverage("printed_other") >= 0.95
    margin: 0.015
    run: other_slope
    note: The slope is -1 on each covariate, where the optimal one is 1.
    error: *sign
    corrected: *subtracted
  - source: Theorems 4.2 and 4.3
    item: at the optimal slopes, their intervals cover at least as often as they should
    holds: coverage(level=0) >= 0.95
    margin: 0.015
    each: {estimator: [printed, printed_stratified]}
    run: plug_in
  - source: Appendix B.3
    item: it gives the variance of a contrast
    holds: *sd
    margin: 0.05
    each:
      case: *cases
      estimator: &weighted [weighted, weighted_adjusted, weighted_contrast]
      estimand: &contrasts ["difference[2-0]", average_effect]
    run: longer
  - source: Remark 3.7 and Appendix B.4
    item: an adjustment for the contrast can do better than each arm's own
    holds: sd("weighted_contrast") < sd("weighted_adjusted")
    each: {case: varying}
    any_of: {estimand: *contrasts}
    run: longer
checks:
  - item: with the cross term subtracted, the variance estimator is consistent
    holds: se(level=0) / sd(level=0) == 1
    margin: 0.05
    each: {estimator: &corrected [corrected, corrected_stratified]}
    run: plug_in
  - {item: *subtracted, holds: se() / sd() == 1, margin: 0.05, each: {estimator: corrected_other}, run: other_slope}
  - item: a fixed slope leaves no bias
    holds: bias() / sd() == 0
    margin: 0.25
    each: {estimator: [printed_other, corrected_other]}
    run: other_slope
  - item: at the opposite slope, the two variances change places
    holds: se("printed_other") / sd("printed_other") / sqrt(5 / 21) == 1
    margin: 0.2
    run: other_slope
    quantity: the mean SE by the printed formula, in units of the empirical SE and relative to sqrt(5 / 21),
  - item: the variances of Theorems 3.10 and 3.17 extend to contrasts
    holds: *sd
    margin: 0.05
    each: {case: constant, estimator: &others [means, means_adjusted, stratified, stratified_adjusted], estimand: *contrasts}
    run: longer
  - {item: the plain variances of contrasts fall in the same order, holds: *plain, each: &of_contrasts {case: constant, estimand: *contrasts}}
  - {item: the adjusted variances of contrasts fall in the same order, holds: *adjusted, each: *of_contrasts}
  - item: our sandwich intervals cover
    holds: coverage() == 0.95
    margin: 0.015
    each:
      case: constant
      estimator: &all
        [weighted, weighted_adjusted, weighted_contrast, means, means_adjusted, stratified, stratified_adjusted]
      estimand: ["mean[1]", "difference[2-0]"]
    run: longer
  - item: with varying propensities, our sandwich intervals for weighting still cover
    holds: coverage() == 0.95
    margin: 0.015
    each: {case: varying, estimator: *weighted, estimand: ["mean[1]", "difference[2-0]"]}
    run: longer
  - item: with varying propensities, which the paper excludes for them, the other families are biased
    holds: abs(bias()) / sd() > 1
    each: {case: varying, estimator: *others, estimand: "difference[2-0]"}
  - item: our corrected plug-in intervals undercover at this n when the outcome's mean is 10
    holds: coverage("corrected", level=10) * with_se("corrected", level=10) / 10000 < 0.9
    run: plug_in
    note: >-
      The plug-in variance depends on where the outcome's zero lies, and is then often negative; those replicates count
      as misses. The formula is ours, and the paper's results are asymptotic, so this says nothing against them.
    quantity: the proportion of all replicates whose interval covers the truth
  - item: the printed slopes leave no bias
    holds: bias(family + "_printed") / sd(family + "_printed") == 0
    margin: 0.25
    each: {case: constant, family: [weighted, means, stratified]}
    run: printed_slopes
  - item: the corrected variances estimate those of the printed slopes
    holds: se() / sd() == 1
    margin: 0.2
    each: {case: constant, estimator: [means_printed, stratified_printed]}
    run: printed_slopes
  - item: the centred form's intervals cover when the outcome's mean is 10
    holds: coverage("means_adjusted", level=10) == 0.95
    margin: 0.025
    run: plug_in
  - item: unbiased
    holds: &bias bias() / sd() == 0
    margin: 0.25
    each: &checked {case: constant, estimand: "difference[2-0]", estimator: *all}
  - {item: the SD is that of the theory, holds: *sd, margin: 0.2, each: *checked}
  - {item: the SE is that of the theory, holds: se() / theory() == 1, margin: 0.2, each: *checked}
  - {item: unbiased, holds: *bias, margin: 0.25, each: {level: 0, estimator: *corrected}, run: plug_in}
  - item: the variance leaves the estimate alone
    holds: rmse("printed" + family, minus="corrected" + family, level=0) == 0
    each: {family: ["", _stratified]}
    run: plug_in
  - item: the printed variance tends to 21, where the true one is 5
    holds: se(level=0) / sqrt(21 / n) == 1
    margin: 0.2
    each: {estimator: [printed, printed_stratified]}
    run: plug_in
    note: >-
      With Y = x1 + x2 + noise and a propensity of 1/3, the printed variance is 3 + 2 (3 + 2 + 4), and the true one is
      3 + 2 (3 + 2 - 4).
    quantity: the mean SE by the printed formula, relative to sqrt(21 / n),
