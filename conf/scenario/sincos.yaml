_target_: simstudy.scenarios.sincos.sincos
intercept: 1.0
slope: 2.0
