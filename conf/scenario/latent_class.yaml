_target_: simstudy.scenarios.latent_class.latent_class
share_ill: 0.4
observed_ill: 0.5
observed_well: 0.95
incomplete: 9
effect: null  # the paper's
noise: 1.0
n_covariates: null  # all
missing_covariates: 0.0
missing_outcomes: 0.0
