_target_: simstudy.designs.Pairs
p: 0.5
covariates: null  # all
