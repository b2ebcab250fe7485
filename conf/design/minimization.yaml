_target_: simstudy.designs.Minimization
p: 0.5
factors: null  # all, or else the strata
bias: 0.85
