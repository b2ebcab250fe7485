paper: Zhao and Ding (2022)
scenario: ours
about: >-
  The paper states this theory without a simulation. The claims are judged over 10 populations. We read a bias of at
  most a tenth of the SD at the larger n as consistency, and one that exceeds the SD there as inconsistency. The
  estimator lin_debiased imputes the values of section S1.3 (the strategy imp_debiased). Its default variance holds
  those values fixed and so undercovers; the bootstrap allows for their estimation.
captions:
  violin: >-
    The distribution of each estimator's error, the estimate minus the truth, in one population whose missingness
    depends on the treatment.
runs:
  populations: [populations=10, reps=1000, n=2000]
  bootstrap:
    - n=500
    - reps=3000
    - estimators=[lin_debiased,lin_bootstrap]
    - estimators.lin_bootstrap={method:lin,missing:imp_debiased,variance:bootstrap,draws:100}
claims:
  - source: Proposition S2
    item: ccov stays consistent
    holds: bias() / sd() == 0
    margin: 0.1
    each: {estimator: [fisher_ccov, lin_ccov]}
    run: populations
    finding: &dependent >-
      In our scenario where treatment affects the missingness, adjusting for the complete covariates stays about
      unbiased, and the other four strategies are biased.
  - source: Section 7.4
    item: the other strategies are inconsistent
    holds: abs(bias()) / sd() > 1
    each: {estimator: [fisher_cc, lin_cc, fisher_imp, lin_imp, fisher_mim, lin_mim, fisher_mp, lin_mp]}
    run: populations
    finding: *dependent
  - source: Section S1.3
    item: its imputed values remove the bias
    holds: bias("lin_debiased") / sd("lin_debiased") == 0
    margin: 0.1
    run: populations
  - source: Proposition S1
    item: it gives the bias
    holds: &formula (bias() - theory("asymptotic_bias")) / sd() == 0
    margin: 0.1
    each: {estimator: [fisher_cc, lin_cc]}
    run: populations
  - source: Proposition S3
    item: it gives the bias
    holds: *formula
    margin: 0.1
    each: {estimator: [fisher_imp, lin_imp, fisher_mim, lin_mim]}
    run: populations
  - source: Proposition S4
    item: as printed, it gives the bias
    holds: (bias() - 4 * theory("asymptotic_bias")) / sd() == 0
    margin: 0.1
    each: {estimator: lin_mp}
    run: populations
    quantity: the bias of lin_mp minus the printed formula's value, in units of its empirical SE,
    error: >-
      Proposition S4 divides each arm's slope by the other arm's proportion, where it must multiply by it, as
      Proposition S3 does. With equal arms, the printed formula gives four times the bias. Its conclusion, that mp
      can be biased, stands.
    corrected: Proposition S4, with the slopes multiplied by the proportions, gives the bias
checks:
  - item: Proposition S4, with the slopes multiplied by the proportions, gives the bias
    holds: *formula
    margin: 0.1
    each: {estimator: [fisher_mp, lin_mp]}
    run: populations
  - item: the bias is that of the theory
    holds: (bias() - theory("asymptotic_bias")) / sd() == 0
    margin: 0.25
    each: &checked
      n: 2000
      estimator:
        [unadjusted, fisher_cc, lin_cc, fisher_ccov, lin_ccov, fisher_imp, lin_imp, fisher_mim, lin_mim, fisher_mp,
         lin_mp, lin_debiased]
  - item: the SD is that of the theory
    holds: sd() / theory() == 1
    margin: 0.2
    each: *checked
  - item: the SE is that of the theory
    holds: se() / theory("asymptotic_se") == 1
    margin: 0.2
    each: *checked
  - item: the default intervals of imp_debiased undercover, since they hold the fill fixed
    holds: coverage("lin_debiased") < 0.9
    run: bootstrap
  - item: the bootstrap's intervals cover
    holds: coverage("lin_bootstrap") >= 0.95
    margin: 0.025
    run: bootstrap
  - item: the bootstrap's SE estimates the SD
    holds: se("lin_bootstrap") / sd("lin_bootstrap") == 1
    margin: 0.2
    run: bootstrap
