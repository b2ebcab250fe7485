_target_: simstudy.designs.BiasedCoin
p: 0.5
factors: null  # all, or else the strata
bias: 0.6666666666666666
