_target_: simstudy.designs.Blocks
p: 0.5
factors: null  # all, or else the strata
size: null  # twice the sum of the allocation ratio; a list is drawn from at random
