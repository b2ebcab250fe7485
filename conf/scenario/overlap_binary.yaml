_target_: simstudy.scenarios.overlap.binary
u: 0.5
b1: 0.0
misspecified: false
