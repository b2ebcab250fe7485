_target_: simstudy.scenarios.overlap.continuous
b1: 0.0
misspecified: false
effect: 0.0
