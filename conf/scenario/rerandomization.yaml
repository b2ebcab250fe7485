_target_: simstudy.scenarios.rerandomization.rerandomization
rho: 0.0
effect: 1.0
