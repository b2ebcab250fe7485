_target_: simstudy.scenarios.stratified.stratified
effect: 0.5
