paper: Zhao and Ding (2022)
about: >-
  The estimators are labelled as in the Kenya trial, and mp is the strategy of missingness patterns. The claims are
  judged over 24 populations: those of section 5 at its own sizes, and the asymptotic ones with 10,000 units. The
  paper's mean effects among the complete and the incomplete units come from one unpublished population, so we judge
  them against the spread over 200 populations. We infer from them that about 112 of its 500 units are incomplete,
  which the paper does not print. That fits probabilities of a missing value of 0.2 and 0.1, twice those printed.
misprints:
  - >-
    Section 5 prints M_i1 = 1, which would make covariate 1 always missing. The sentence before it says that covariate 1
    is always observed, and we follow that.
captions:
  as_described/figure_1: >-
    The distribution of each estimator's error in one population for each scenario. Compare the paper's Figure 1. It
    shows the long tails of mp.L that the text describes, which in this population takes twice the printed probabilities of a
    missing value: the overrides scenario.missing_ill=0.2 scenario.missing_well=0.1.
  figure_1: >-
    The same with the probabilities as printed. In these populations of 500 units, the rarest pattern seldom has both
    arms, so mp nearly always falls back to mim, and has no long tails. Other populations do have them.
runs:
  as_described:
    - scenario.missing_ill=0.2
    - scenario.missing_well=0.1
    - theory=false
    # With other settings, a figure keeps its title and its labels only if they are changed too.
    - figures.figure_1.title='Missing covariates, with doubled probabilities (after Zhao and Ding, 2022, Figure 1)'
    - figures.figure_1.labels.case=scenario
  populations: ["case=[i,ii]", populations=24, reps=800]
  populations_doubled:
    [case=i, populations=100, reps=800, "estimators=[lin_mim,lin_mp]", scenario.missing_ill=0.2, scenario.missing_well=0.1]
  large: [n=10000, populations=24, reps=300, estimators.unadjusted=unadjusted]
  strategies:
    - n=10000
    - estimators=[lin_imp,lin_mim]
    - estimators.lin_cim={method:lin,missing:cim}
    - estimators.lin_mc={method:lin,missing:mc}
    - estimators.lin_mim_interactions={method:lin,missing:mim_interactions}
  identities:
    - case=iii
    - n=4000
    - reps=50
    - scenario.missing_ill=0.4
    - scenario.missing_well=0.2
    - theory=false
    - estimators=[fisher_mim,lin_mim,fisher_mp,lin_mp]
    - estimators.fisher_filled={_target_:simstudy.scenarios.printed_formulas.indicator_regression,interacted:false,fill:5}
    - estimators.lin_filled={_target_:simstudy.scenarios.printed_formulas.indicator_regression,interacted:true,fill:5}
    - estimators.fisher_aggregate={_target_:simstudy.scenarios.printed_formulas.aggregate_regression,interacted:false,fill:5}
    - estimators.lin_aggregate={_target_:simstudy.scenarios.printed_formulas.aggregate_regression,interacted:true,fill:5}
  inverted:
    - case=i
    - n=1000
    - reps=1500
    - theory=false
    - estimators=[lin_mim]
    - estimators.inverted_test={_target_:simstudy.scenarios.missing_covariates.inverted_test}
  printed: [case=i, populations=200, reps=2, "estimators=[lin_cc]"]
  doubled: [case=i, populations=200, reps=2, "estimators=[lin_cc]", scenario.missing_ill=0.2, scenario.missing_well=0.1]
our_runs: [as_described, populations_doubled, doubled, identities]
measures:
  complete_effect:
    ours: theory("complete_effect")
    run: printed
    if_differs: It fits probabilities of a missing value twice those printed.
  incomplete_effect: {ours: theory("incomplete_effect"), run: printed}
claims:
  - source: Section 5
    item: in scenario i, complete-case analysis is biased
    holds: bias() < 0
    each: {case: i, estimator: &complete_cases [fisher_cc, lin_cc]}
    run: populations
    finding: &cc >-
      In scenario i, complete-case analysis is biased: it estimates the effect among the complete cases.
  - source: Section 5
    item: in scenario i, the interacted regression is more precise than the additive one, but for mp
    holds: sd("lin_" + strategy) < sd("fisher_" + strategy)
    each: {case: i, strategy: [cc, ccov, imp, mim]}
    run: populations
    finding: >-
      In scenario i, the interacted regression is more precise than the additive one, for the four strategies other than
      missingness patterns.
  - source: Section 5
    item: in scenario i, lin_mp has long tails
    holds: &tails iqr("lin_mp") / sd("lin_mp") < iqr("lin_mim") / sd("lin_mim")
    each: {case: i}
    run: populations
  - source: Section 5
    item: in scenario ii, lin_mim is more precise than lin_imp
    holds: sd("lin_mim") < sd("lin_imp")
    each: {case: ii}
    run: populations
    finding: In scenario ii, adding missingness indicators is more precise than imputation alone.
  - source: Section 5
    item: in scenario iii, lin_mp is more precise than lin_mim, by interquartile range
    holds: iqr("lin_mp") < iqr("lin_mim")
    each: {case: iii}
    run: large
  - source: Proposition 1
    item: cc is centred on the complete cases' effect
    holds: (estimate() - theory("complete_effect")) / sd() == 0
    quantity: the mean estimate minus the effect among the complete cases, in units of the empirical SE,
    margin: 0.1
    each: {case: i, estimator: *complete_cases}
    run: large
    finding: *cc
  - source: Propositions 2 to 4 and 6, and section 4.5.1
    item: the other strategies are asymptotically unbiased
    holds: bias() / sd() == 0
    margin: 0.1
    each: &consistent
      case: &cases [i, ii, iii]
      estimator: [fisher_ccov, lin_ccov, fisher_imp, lin_imp, fisher_mim, lin_mim, fisher_mp, lin_mp]
    run: large
  - source: Propositions 2 to 4 and 6, and section 4.5.1
    item: the robust SE is asymptotically conservative
    holds: se() / sd() >= 1
    margin: 0.05
    each: *consistent
    run: large
    note: Even with 10,000 units, the rarest pattern has only about 8 treated ones, so lin_mp is still far from its limit.
  - source: Propositions 1 to 4 and 6
    item: their variances give the SD
    holds: sd() / theory() == 1
    margin: 0.05
    each:
      case: iii
      estimator: [fisher_cc, lin_cc, fisher_ccov, lin_ccov, fisher_imp, lin_imp, fisher_mim, lin_mim, lin_mp]
    run: large
  - source: Propositions 1 to 4, and section 4.5.2
    item: asymptotically, the interacted regression is at least as precise as the additive one
    holds: sd("lin_" + strategy) / sd("fisher_" + strategy) <= 1
    margin: 0.05
    each: {case: *cases, strategy: [cc, ccov, imp, mim, mp]}
    run: large
  - source: Proposition 7
    item: lin_mp is at least as precise as lin_mim
    holds: sd("lin_mp") / sd("lin_mim") <= 1
    margin: 0.05
    each: {case: *cases}
    run: large
    finding: &order >-
      With 10,000 units, the strategies have the order of precision that Proposition 7 gives, from missingness patterns
      down to no adjustment.
  - source: Proposition 7
    item: lin_mim is at least as precise as lin_imp
    holds: sd("lin_mim") / sd("lin_imp") <= 1
    margin: 0.05
    each: {case: *cases}
    run: large
    finding: *order
  - source: Proposition 7
    item: lin_imp is at least as precise as lin_ccov
    holds: sd("lin_imp") / sd("lin_ccov") <= 1
    margin: 0.05
    each: {case: *cases}
    run: large
    finding: *order
  - source: Proposition 7
    item: lin_ccov is at least as precise as unadjusted
    holds: sd("lin_ccov") / sd("unadjusted") <= 1
    margin: 0.05
    each: {case: *cases}
    run: large
    finding: *order
  - source: Lemma 3
    item: the estimate of mim does not depend on the imputed values
    holds: rmse(fit + "_filled", minus=fit + "_mim") == 0
    margin: 1.0e-8
    each: &fits {fit: [fisher, lin]}
    run: identities
  - source: Lemma 3
    item: nor does its SE
    holds: se(fit + "_filled") / se(fit + "_mim") == 1
    margin: 1.0e-8
    each: *fits
    run: identities
  - source: Propositions 5 and S5
    item: one aggregate regression gives the estimate of mp
    holds: rmse(fit + "_aggregate", minus=fit + "_mp") == 0
    margin: 1.0e-8
    each: *fits
    run: identities
  - source: Propositions 5 and S5
    item: it gives the SE of mp too
    holds: se(fit + "_aggregate") / se(fit + "_mp") == 1
    margin: 1.0e-8
    each: *fits
    run: identities
  - source: Section 7.1
    item: mim_interactions is more precise than mim where missingness interacts with the covariates
    holds: sd("lin_mim_interactions") < sd("lin_mim")
    each: {case: iii}
    run: strategies
  - source: Section 8
    item: the interval from inverting the randomization test is asymptotically conservative
    holds: coverage("inverted_test") >= 0.95
    margin: 0.015
    run: inverted
checks:
  - item: the printed probabilities give far fewer than 112 incomplete units
    holds: theory("incomplete_units") < 75
    run: printed
    quantity: &incomplete the mean number of incomplete units
    finding: &doubled >-
      The paper's two subgroup effects fit probabilities of a missing value that are twice those printed. This is our
      inference, and changes none of its conclusions.
  - item: the doubled probabilities give about 112
    holds: theory("incomplete_units") == 112
    margin: 9  # the SD between populations
    run: doubled
    quantity: *incomplete
    finding: *doubled
  - item: the doubled probabilities give about the printed effects
    holds: theory(group + "_effect") / {"complete":-0.402, "incomplete":1.393}[group] == 1
    margin: 0.25
    each: {group: [complete, incomplete]}
    run: doubled
    quantity: the mean effect in the group, relative to the printed one,
    finding: *doubled
  - item: with the doubled probabilities, lin_mp has long tails
    holds: *tails
    run: populations_doubled
  - item: about unbiased with 500 units
    holds: bias() / sd() == 0
    margin: 0.1
    each: {case: [i, ii], estimator: [fisher_ccov, lin_ccov, fisher_imp, lin_imp, fisher_mim, lin_mim, fisher_mp, lin_mp]}
    run: populations
  - item: with 500 units, the robust SE of lin_mp is too small
    holds: se("lin_mp") / sd("lin_mp") < 1
    each: {case: i}
    run: populations
    note: >-
      The paper's result on this SE is asymptotic. A rare pattern may have only as many treated units as coefficients,
      and its exact fit then gives large errors that the residuals do not show.
  - item: one term for missingness gives a precision between those of mim and imp
    holds: sd("lin_mim") / sd() <= 1 <= sd("lin_imp") / sd()
    margin: 0.05
    each: {case: *cases, estimator: [lin_cim, lin_mc]}
    run: strategies
  - item: unadjusted has the SD of the theory
    holds: sd("unadjusted") / theory(estimator="unadjusted") == 1
    margin: 0.2
    each: {case: iii}
    run: large
  - item: unadjusted has the SE of the theory
    holds: se("unadjusted") / theory("asymptotic_se", "unadjusted") == 1
    margin: 0.2
    each: {case: iii}
    run: large
  - {item: unadjusted is unbiased, holds: bias() / sd() == 0, margin: 0.25, each: {case: iii, estimator: unadjusted}, run: large}
  - item: the bias is that of the theory
    holds: &bias (bias() - theory("asymptotic_bias")) / sd() == 0
    margin: 0.25
    each: &checked
      case: iii
      estimator:
        [fisher_cc, lin_cc, fisher_ccov, lin_ccov, fisher_imp, lin_imp, fisher_mim, lin_mim, fisher_mp, lin_mp]
  - item: the SD is that of the theory
    holds: &sd sd() / theory() == 1
    margin: 0.2
    each: *checked
  - item: the SE is that of the theory
    holds: &se se() / theory("asymptotic_se") == 1
    margin: 0.2
    each: *checked
  - item: the bias is that of the theory
    holds: *bias
    margin: 0.25
    each: &further {case: iii, estimator: [lin_cim, lin_mc, lin_mim_interactions]}
    run: strategies
  - {item: the SD is that of the theory, holds: *sd, margin: 0.2, each: *further, run: strategies}
  - {item: the SE is that of the theory, holds: *se, margin: 0.2, each: *further, run: strategies}
  - item: the inverted test has lin_mim's estimate
    holds: rmse("inverted_test", minus="lin_mim") == 0
    margin: 1.0e-9
    run: inverted
  - item: the inverted test's interval is about as wide as the Wald interval
    holds: width("inverted_test") / width("lin_mim") == 1
    margin: 0.2
    run: inverted
