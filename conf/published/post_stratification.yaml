paper: Dammann (2024)
about: >-
  The paper has no simulation. Theorems 4.2 and 4.3 add a cross term that must be subtracted, and so does the last
  equation of Appendix B. With the right sign, the plug-in variance still depends on where the outcome's zero lies, so
  the estimators here use equivalent forms built from centred residuals.
runs:
  plug_in:
    - case=constant
    - scenario.heterogeneity=0
    - scenario.level=[0,10]
    - reps=1000
    - options.estimand='mean[0]'
    - theory=false
    - ~options.variance
    - estimators=[means_adjusted,printed,corrected,printed_stratified,corrected_stratified]
    - estimators.printed={method:plug_in,variance:plug_in_published}
    - estimators.corrected={method:plug_in}
    - estimators.printed_stratified={method:plug_in_stratified,variance:plug_in_published}
    - estimators.corrected_stratified={method:plug_in_stratified}
claims:
  - item: Theorem 3.3 gives the variance
    holds: n * var() == n * theory() ** 2
    each:
      case: [constant, varying]
      estimator: [weighted, weighted_adjusted, weighted_contrast]
      estimand: &estimands ["mean[1]", "difference[2-0]", average_effect]
  - item: Theorem 3.10 gives the variance
    holds: n * var() == n * theory() ** 2
    each: {case: constant, estimator: [means, means_adjusted], estimand: *estimands}
  - item: Theorem 3.17 gives the variance
    holds: n * var() == n * theory() ** 2
    each: {case: constant, estimator: [stratified, stratified_adjusted], estimand: *estimands}
  - item: the plain variances fall from weighting to means to post-stratification
    holds: n * var("weighted") > n * var("means") > n * var("stratified")
    each: {case: constant, estimand: *estimands}
  - item: the adjusted variances fall in that order
    holds: n * var("weighted_adjusted") > n * var("means_adjusted") > n * var("stratified_adjusted")
    each: {case: constant, estimand: *estimands}
  - item: Appendix B's adjustment is at least as good for its contrast
    holds: n * var("weighted_contrast") <= n * var("weighted_adjusted")
    each: {case: varying, estimand: ["difference[2-0]", average_effect]}
  - item: intervals cover
    holds: coverage() == 0.95
    each:
      case: constant
      estimator: [weighted, weighted_adjusted, weighted_contrast, means, means_adjusted, stratified, stratified_adjusted]
      estimand: ["mean[1]", "difference[2-0]"]
  - item: weighting stays valid
    holds: coverage() == 0.95
    each: {case: varying, estimator: [weighted, weighted_adjusted, weighted_contrast], estimand: ["mean[1]", "difference[2-0]"]}
  - item: the other families are biased
    holds: abs(bias()) / sd() > 1
    each: {case: varying, estimator: [means, means_adjusted, stratified, stratified_adjusted], estimand: "difference[2-0]"}
  - item: Theorem 4.2's variance, as printed, is that of the estimator
    holds: n * se("printed", level=0) ** 2 == n * var("printed", level=0)
    run: plug_in
    if_differs: &sign The cross term is added where it must be subtracted.
  - item: Theorem 4.3's variance, as printed, is that of the estimator
    holds: n * se("printed_stratified", level=0) ** 2 == n * var("printed_stratified", level=0)
    run: plug_in
    if_differs: *sign
  - item: with the cross term subtracted, it is
    holds: n * se(level=0) ** 2 == n * var(level=0)
    each: {estimator: [corrected, corrected_stratified]}
    run: plug_in
  - item: the corrected plug-in intervals cover when the outcome's mean is 10
    holds: coverage("corrected", level=10) * with_se("corrected", level=10) / 1000 == 0.95
    run: plug_in
    if_differs: >-
      The plug-in variance depends on where the outcome's zero lies, and is often negative; those replicates count as
      misses.
  - item: the centred form's intervals cover there
    holds: coverage("means_adjusted", level=10) == 0.95
    run: plug_in
