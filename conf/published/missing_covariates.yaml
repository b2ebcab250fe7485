paper: Zhao and Ding (2022)
about: >-
  The figure shows one population; the claims are judged over 12. The paper prints M_i1 = 1, but covariate 1 is always
  observed, as its text says. Its subgroup effects come from one unpublished population, so they are judged against the
  spread over 200, with the chances of a missing value as printed (0.1 and 0.05) and doubled.
runs:
  populations: [populations=12, reps=400]
  printed: [case=i, populations=200, reps=2, "estimators=[lin_cc]"]
  doubled: [case=i, populations=200, reps=2, "estimators=[lin_cc]", scenario.missing_ill=0.2, scenario.missing_well=0.1]
measures:
  complete_effect:
    ours: theory("complete_effect")
    run: printed
    if_differs: It fits chances of a missing value twice those printed.
  incomplete_effect: {ours: theory("incomplete_effect"), run: printed}
  incomplete_units:
    ours: theory("incomplete_units")
    run: printed
    note: &implied Not printed, but implied by the two subgroup effects, whose mean over 500 units is 0.
    if_differs: The printed chances of a missing value are too small to give it. Doubled, they give it.
  incomplete_units_doubled: {ours: theory("incomplete_units"), run: doubled, note: *implied}
  complete_effect_doubled: {ours: theory("complete_effect"), run: doubled}
  incomplete_effect_doubled: {ours: theory("incomplete_effect"), run: doubled}
claims:
  - item: cc is centred on the complete cases' effect
    holds: -0.1 <= (estimate() - theory("complete_effect")) / sd() <= 0.1
    each: {case: [i], estimator: [fisher_cc, lin_cc]}
    run: populations
  - item: cc is not centred on 0
    holds: bias() < 0
    each: {case: [i], estimator: [fisher_cc, lin_cc]}
    run: populations
  - item: about unbiased
    holds: -0.1 <= bias() / sd() <= 0.1
    each:
      case: [i, ii, iii]
      estimator: [fisher_ccov, lin_ccov, fisher_imp, lin_imp, fisher_mim, lin_mim, fisher_mp, lin_mp]
    run: populations
  - item: lin beats fisher
    holds: sd("lin_" + strategy) < sd("fisher_" + strategy)
    each: {case: [i, ii, iii], strategy: [cc, ccov, imp, mim]}
    run: populations
  - item: lin_mim beats lin_imp
    holds: sd("lin_mim") < sd("lin_imp")
    each: {case: ii}
    run: populations
  - item: lin_mp beats lin_mim, by interquartile range
    holds: iqr("lin_mp") < iqr("lin_mim")
    each: {case: iii}
    run: populations
  - item: Lemma 1 gives the SD
    holds: sd() / theory() == 1
    each: {case: iii, estimator: [fisher_cc, lin_cc, fisher_ccov, lin_ccov, fisher_imp, lin_imp, fisher_mim, lin_mim]}
    run: populations
