_target_: simstudy.designs.Bernoulli
p: 0.5
