paper: Dammann (2024)
scenario: ours
about: >-
  The paper has no simulation, so we test its theorems on a scenario with three arms and four strata. The propensities
  are known, and are either constant or vary with the covariates. The three families of estimators weight by the
  propensities (weighted), take arm means (means) or post-stratify (stratified). The paper's plug-in variance depends on
  where the outcome's zero lies, whichever sign its cross term has, so our estimators use equivalent forms built from
  centred residuals.
misprints:
  - >-
    The last equation of Appendix B adds its second sum, which must be subtracted, as the corresponding sum on its right
    side is.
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
  - item: Theorem 3.3 gives the variance
    holds: &sd sd() / theory() == 1
    margin: 0.05
    each:
      case: [constant, varying]
      estimator: &weighted [weighted, weighted_adjusted, weighted_contrast]
      estimand: &estimands ["mean[1]", "difference[2-0]", average_effect]
    run: longer
    finding: &theorems >-
      The SDs of the three families of estimators are within 5% of those that Theorems 3.3, 3.10 and 3.17 give.
  - item: Theorem 3.10 gives the variance
    holds: *sd
    margin: 0.05
    each: {case: constant, estimator: [means, means_adjusted], estimand: *estimands}
    run: longer
    finding: *theorems
  - item: Theorem 3.17 gives the variance
    holds: *sd
    margin: 0.05
    each: {case: constant, estimator: [stratified, stratified_adjusted], estimand: *estimands}
    run: longer
    finding: *theorems
  - item: the plain variances fall from weighting to means to post-stratification
    holds: n * var("weighted") > n * var("means") > n * var("stratified")
    each: {case: constant, estimand: *estimands}
    finding: &order >-
      With constant propensities, post-stratification is more precise than arm means, and arm means are more precise
      than weighting, with or without adjustment.
  - item: the adjusted variances fall in that order
    holds: n * var("weighted_adjusted") > n * var("means_adjusted") > n * var("stratified_adjusted")
    each: {case: constant, estimand: *estimands}
    finding: *order
  - item: Appendix B's adjustment is at least as good for its contrast
    holds: sd("weighted_contrast") / sd("weighted_adjusted") <= 1
    margin: 0.05
    each: {case: varying, estimand: ["difference[2-0]", average_effect]}
    run: longer
  - item: intervals cover
    holds: coverage() == 0.95
    margin: 0.015
    each:
      case: constant
      estimator: &all
        [weighted, weighted_adjusted, weighted_contrast, means, means_adjusted, stratified, stratified_adjusted]
      estimand: ["mean[1]", "difference[2-0]"]
    run: longer
  - item: weighting stays valid
    holds: coverage() == 0.95
    margin: 0.015
    each: {case: varying, estimator: *weighted, estimand: ["mean[1]", "difference[2-0]"]}
    run: longer
    finding: &varying >-
      When the propensities vary with the covariates, weighting keeps its coverage, and the other two families are
      biased.
  - item: the other families are biased
    holds: abs(bias()) / sd() > 1
    each: {case: varying, estimator: [means, means_adjusted, stratified, stratified_adjusted], estimand: "difference[2-0]"}
    finding: *varying
  - item: Theorem 4.2's variance, as printed, is that of the estimator
    holds: se("printed", level=0) / sd("printed", level=0) == 1
    margin: 0.05
    run: plug_in
    error: &sign >-
      The variance estimators of Theorems 4.2 and 4.3 add a cross term that must be subtracted.
    corrected: &subtracted >-
      with the cross term subtracted, it is
  - item: Theorem 4.3's variance, as printed, is that of the estimator
    holds: se("printed_stratified", level=0) / sd("printed_stratified", level=0) == 1
    margin: 0.05
    run: plug_in
    error: *sign
    corrected: *subtracted
  - item: with the cross term subtracted, it is
    holds: se(level=0) / sd(level=0) == 1
    margin: 0.05
    each: {estimator: &corrected [corrected, corrected_stratified]}
    run: plug_in
  - item: the corrected plug-in intervals cover when the outcome's mean is 10
    holds: coverage("corrected", level=10) * with_se("corrected", level=10) / 10000 == 0.95
    margin: 0.015
    run: plug_in
    if_differs: >-
      The plug-in variance depends on where the outcome's zero lies, and is often negative; those replicates count as
      misses.
    quantity: the proportion of all replicates whose interval covers the truth
checks:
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
