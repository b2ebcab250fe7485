_target_: simstudy.designs.Complete
p: 0.5
