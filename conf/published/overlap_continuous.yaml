paper: Zeng et al. (2021)
about: >-
  The settings are those of the authors' code, since the appendix's text does not give its tables. lr is Lin's
  estimator with HC1, which treats the covariate means as fixed; a further run shows what that costs in case het75.
runs:
  # Where arms are smallest, a few replicates can decide a variance, and 2,000 are too few to show how much it varies.
  longer: ["case=[r60,r70,misspecified_r70]", n=50, reps=12000]
  sandwich:
    - case=het75
    - n=500
    - estimators.lr_sandwich={method:lin,variance:sandwich}
measures:
  relative_efficiency: {ours: var("unadjusted") / var(), errors_from: [longer]}
  variance_ratio: {ours: se(max_se=100) ** 2 / var(), errors_from: [longer]}
  coverage:
    ours: coverage(max_se=100)
    their_se: sqrt(published * (1 - published) / with_se(max_se=100))
claims:
  - item: lr undercovers in het75 with the covariate means held fixed
    holds: coverage("lr") < 0.8
    run: sandwich
  - item: the sandwich variance, which allows for the means, mends it
    holds: coverage("lr_sandwich") == 0.95
    run: sandwich
