_target_: simstudy.scenarios.kenya.kenya
