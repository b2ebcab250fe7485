paper: Zhao, Ding and Li (2024)
scenario: ours
about: >-
  The paper does not study multiple imputation, so these are our own checks. The main run has four visits, and its
  treated units drop out completely at random (mcar), after a high outcome (mar), or at a high outcome that is then
  unseen (mnar). The estimator ipw is the paper's, whose weights use only the baseline. In a further run, a fifth of
  the baselines are missing, and get an indicator, except under imputed_baseline. Another has the paper's latent class
  scenario. There, ipw_mim is the paper's estimator, mim_imputation keeps its missingness indicators but
  imputes the outcomes, and imputation imputes the covariates too.
captions:
  comparison: The bias, the empirical SE and the coverage of 95% intervals at the last visit, for each kind of dropout.
  latent_class/comparison: >-
    The distribution of each estimator's error, the estimate minus the truth, in the latent class scenario.
runs:
  covariates:
    - scenario.mechanism=mar
    - scenario.missing_covariates=0.2
    - reps=400
    - estimators.imputed_baseline={method:fisher,missing:multiple,missing_outcomes:impute,imputations:10}
  latent_class: [study=multiple_imputation_latent_class]
checks:
  - item: unbiased if dropout is completely at random
    holds: &unbiased bias() / sd() == 0
    margin: 0.15
    each: {mechanism: mcar, estimator: [complete_cases, ipw, mmrm, imputation]}
  - item: the earlier visits remove the bias of dropout at random
    holds: *unbiased
    margin: 0.15
    each: {mechanism: mar, estimator: &both [mmrm, imputation]}
    finding: >-
      Where dropout depends on an earlier visit, the mixed model and multiple imputation are unbiased, while the
      complete cases and weights from the baseline are not.
  - item: the baseline alone does not
    holds: bias() / sd() < -0.5
    each: {mechanism: mar, estimator: [complete_cases, ipw]}
  - item: the intervals have their level under dropout at random
    holds: coverage() == 0.95
    margin: 0.02
    each: {mechanism: [mcar, mar], estimator: *both}
  - item: no method is unbiased if dropout is not at random
    holds: bias() / sd() < -0.5
    each: {mechanism: mnar, estimator: [complete_cases, ipw, mmrm, imputation]}
    finding: Where dropout depends on the unseen outcome, all four methods are biased.
  - item: imputation is about as precise as the mixed model
    holds: sd("imputation") / sd("mmrm") == 1
    margin: 0.1
    each: {mechanism: [mcar, mar]}
  - item: with missing baselines, the bias is under a third of the SD, with an indicator or with imputation
    holds: *unbiased
    margin: 0.33
    each: {estimator: [mmrm, imputation, imputed_baseline]}
    run: covariates
  - item: with missing baselines, weights with an indicator stay biased
    holds: bias("ipw") / sd("ipw") < -0.5
    run: covariates
  - item: in the latent class scenario, the bias is under half the SD
    holds: *unbiased
    margin: 0.5
    each: {estimator: &latent [ipw_mim, mim_imputation, imputation]}
    run: latent_class
  - item: in the latent class scenario, the SE estimates the SD
    holds: se() / sd() == 1
    margin: 0.2
    each: {estimator: *latent}
    run: latent_class
  - item: missingness indicators are more precise than imputed covariates
    holds: sd("mim_imputation") < sd("imputation")
    run: latent_class
    finding: >-
      In the latent class scenario, where missingness predicts the outcome, indicators for the missing covariates are
      more precise than imputing them.
