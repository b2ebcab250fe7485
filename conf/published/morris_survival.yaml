paper: Morris, White and Crowther (2019)
version: >-
  We did not read the paper's text. The settings come from the authors' code, and the 36 numbers are computed from the
  estimates that they stored with it, so the paper may not print them all.
about: >-
  Three proportional hazards models estimate a log hazard ratio. The event times are exponential where gamma is 1, and
  Weibull where it is 1.5. The model SE is the root of the mean estimated variance. The authors' 1,600 replicates leave a
  coverage near 95% too uncertain for a match to count, so a longer run of ours checks the coverages against 95%.
captions:
  zip_plot: Each replicate's 95% interval for the log hazard ratio, ranked by how far it lies from the truth.
  lollipop: The performance of the three models for the log hazard ratio.
runs:
  longer: [reps=10000]
measures:
  bias:
    ours: bias()
    finding: >-
      As in the worked example, the exponential model is biased when the hazard rises over time, and the Weibull and Cox
      models are about unbiased.
  empirical_se: {ours: sd()}
  model_se: {ours: model_se()}
  mse: {ours: rmse() ** 2}
  coverage: {ours: coverage()}
  power: {ours: power()}
checks:
  - item: the intervals cover about 95% of the time
    holds: coverage() == 0.95
    margin: 0.025
    each: {gamma: [1, 1.5], estimator: [exponential, weibull, cox]}
    run: longer
    finding: The intervals of all three models cover the truth about 95% of the time.
  - item: the models have about the same power when the hazard is constant
    holds: power(gamma=1) == power("cox", gamma=1)
    margin: 0.025
    each: {estimator: [exponential, weibull]}
    run: longer
    finding: The three models have about the same power when the hazard is constant.
