_target_: simstudy.scenarios.cluster.cluster
mean_size: 12.0
effect: 0.5
