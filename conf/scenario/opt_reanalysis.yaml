_target_: simstudy.scenarios.opt_reanalysis.OptTrial
