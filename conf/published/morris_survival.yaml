paper: Morris, White and Crowther (2019)
about: >-
  The settings and the 36 values come from the authors' code and their stored estimates, not from the paper's text. The
  model SE is the root of the mean estimated variance.
measures:
  bias: {ours: bias()}
  empirical_se: {ours: sd()}
  model_se: {ours: model_se()}
  mse: {ours: rmse() ** 2}
  coverage: {ours: coverage()}
  power: {ours: power()}
