_target_: simstudy.designs.Stratified
p: 0.5
