_target_: simstudy.scenarios.standard.visits
effect: 0.5
sd: 1.0
r2: 0.3
dropout: 0.3
n_visits: 4
correlation: 0.7
mechanism: mar  # or mcar, or mnar
selection: 0.7
control_selection: 0.0
gaps: 0.0
n_covariates: null  # all
missing_covariates: 0.0
missing_outcomes: 0.0
