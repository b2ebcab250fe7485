_target_: simstudy.designs.Rerandomized
p: 0.5
acceptance: 0.001
covariates: null  # all
