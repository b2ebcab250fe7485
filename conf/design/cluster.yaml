_target_: simstudy.designs.Cluster
p: 0.5
